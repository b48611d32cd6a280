"""How the simulated person steers a cursor with the wrist. It sees only what the screen shows."""

import math
from collections import deque

import numpy as np

from impedance_core.messages import Task
from sim_plant.wrist import RANGE

_AIM_S, _LEAD_S = 0.1, 0.45
_JUMP = 2.0  # rad/s
_SURPRISE_S, _CALM_S = 0.4, 3.0
_NOTICED = 0.05  # rad/s of cursor speed, away from the target, that passes for noise


class WristOperator:
    """Aim at the target, correct the error seen after a delay, and stiffen when disturbed."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 2])
        self._delay_s = rng.uniform(0.12, 0.2)
        self._correction_s = rng.uniform(1.4, 2.0)
        self._alarm_gain = rng.uniform(2.0, 4.0)
        self._screens: deque[tuple[float, Task]] = deque()
        self._time = self._aim = self._correction = self._alarm = self._drift = 0.0
        self._target = self._speed = 0.0
        self._last: tuple[float, float] | None = None

    def decide(self, task: Task | None, seconds: float) -> tuple[float, float]:
        """Return the intended angle (rad) and co-contraction (0 to 1) for the next `seconds`."""
        self._time += seconds
        self._screens.append((self._time, task or Task()))
        while len(self._screens) > 1 and self._screens[1][0] <= self._time - self._delay_s:
            self._screens.popleft()
        seen, share = self._screens[0][1], -math.expm1(-seconds / _AIM_S)
        target = seen.target[0] if len(seen.target) else 0.0
        # People lead a smoothly moving target by about their own lag; a jump they cannot foresee.
        speed, self._target = (target - self._target) / seconds, target
        self._speed += ((speed if abs(speed) < _JUMP else 0.0) - self._speed) * share
        self._aim += (target + _LEAD_S * self._speed - self._aim) * share
        if len(seen.cursor) and len(seen.target):
            self._watch(target, seen.cursor[0], seconds)
        else:
            self._correction *= math.exp(-seconds / _AIM_S)
            self._alarm *= math.exp(-seconds / _SURPRISE_S)
            self._last = None
        intent = min(max(self._aim + self._correction, -RANGE), RANGE)
        return intent, max(seen.cocontraction, min(self._alarm, 1.0))

    def _watch(self, target: float, cursor: float, seconds: float) -> None:
        # While the aim is still on its way, the error is expected and left alone.
        error = target - cursor
        if abs(target + _LEAD_S * self._speed - self._aim) < 0.1:
            self._correction += seconds * error / self._correction_s
            self._correction = min(max(self._correction, -RANGE / 2), RANGE / 2)
        away = 0.0
        if self._last is not None and self._last[0] == target:
            away = (abs(error) - abs(target - self._last[1])) / seconds
        self._last = (target, cursor)
        self._drift += (max(away, 0.0) - self._drift) * -math.expm1(-seconds / _SURPRISE_S)
        wanted = self._alarm_gain * max(self._drift - _NOTICED, 0.0)
        lag = _SURPRISE_S if wanted > self._alarm else _CALM_S
        self._alarm += (wanted - self._alarm) * -math.expm1(-seconds / lag)
