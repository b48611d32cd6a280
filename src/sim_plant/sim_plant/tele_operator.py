"""How the simulated person stiffens while watching a robot's tool follow a path."""

import math
from collections import deque

import numpy as np

from impedance_core.messages import Task

_SURPRISE_S, _CALM_S = 0.3, 1.0
_NOTICED = 0.005  # m/s


class TeleOperator:
    """Stiffen when asked to, or when the tool is seen to stray sideways, after a visual delay.

    Lagging along the path is expected and raises no alarm, so neither does a head-on contact.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 13])
        self._delay_s = rng.uniform(0.12, 0.2)
        self._alarming = rng.uniform(0.02, 0.04)  # m/s that bring full co-contraction
        self._screens: deque[tuple[float, Task]] = deque()
        self._time = self._alarm = 0.0
        self._last = Task()
        self._heading = np.zeros(3)

    def decide(self, task: Task | None, seconds: float) -> float:
        """Return the co-contraction (0 to 1) for the next `seconds`."""
        self._time += seconds
        self._screens.append((self._time, task or Task()))
        while len(self._screens) > 1 and self._screens[1][0] <= self._time - self._delay_s:
            self._screens.popleft()
        seen = self._screens[0][1]
        wanted = min(max(self._straying(seen) / seconds - _NOTICED, 0.0) / self._alarming, 1.0)
        lag = _SURPRISE_S if wanted > self._alarm else _CALM_S
        self._alarm += (wanted - self._alarm) * -math.expm1(-seconds / lag)
        return max(seen.cocontraction, self._alarm)

    def _straying(self, seen: Task) -> float:
        """Return how far (m) the tool has moved across the path since the last look."""
        last, self._last = self._last, seen
        if any(len(shown) != 3 for shown in (seen.target, seen.cursor, last.target, last.cursor)):
            return 0.0
        advance = np.subtract(seen.target, last.target)
        if (length := np.linalg.norm(advance)) > 1e-4:
            self._heading = advance / length
        moved = np.subtract(seen.cursor, last.cursor)
        return float(np.linalg.norm(moved - (moved @ self._heading) * self._heading))
