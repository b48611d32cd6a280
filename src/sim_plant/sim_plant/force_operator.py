"""How the simulated person steers a cursor by force. It sees only what the screen shows."""

import math
from collections import deque

import numpy as np

from impedance_core.arrays import Array
from impedance_core.messages import Task

_AIM_S = 0.08
_SETTLED_S = 0.7  # until then, error and movement are expected and left alone
_WINDOW_S = 0.45
_ALL_OUT = 3.0


class ForceOperator:
    """Push towards the target, correct the error seen after a delay, and stiffen against shaking.

    How hard to push and to stiffen is learnt from trial to trial.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 13])
        self._delay_s = rng.uniform(0.12, 0.2)
        self._correction_s = rng.uniform(1.8, 2.6)
        self._accepted = rng.uniform(0.3, 0.45)  # RMS shaking, as a share of the tolerance
        self._screens: deque[tuple[float, Task]] = deque()
        self._path: deque[tuple[float, Array]] = deque()
        self._target: tuple[float, ...] = ()
        self._aim, self._correction = np.zeros((2, 3))
        self._time = self._since = self._firmness = self._level = 0.0
        self._gain = 1.0

    def decide(self, task: Task | None, seconds: float) -> tuple[Array, float]:
        """Return the force (3,), as a share of the person's strength, and co-contraction (0–1)."""
        self._time += seconds
        self._screens.append((self._time, task or Task()))
        while len(self._screens) > 1 and self._screens[1][0] <= self._time - self._delay_s:
            self._screens.popleft()
        seen = self._screens[0][1]
        wanted, level = np.zeros(3), 0.0
        if seen.phase == "push":
            wanted = _ALL_OUT * np.array(seen.target)
        elif seen.phase in ("reach", "hold"):
            self._watch(seen, seconds)
            wanted, level = self._gain * np.array(seen.target) + self._correction, self._firmness
        else:
            self._target = ()
        share = -math.expm1(-seconds / _AIM_S)
        self._aim += (wanted - self._aim) * share
        self._level += (level - self._level) * share
        return self._aim, self._level

    def _watch(self, seen: Task, seconds: float) -> None:
        if tuple(seen.target) != self._target:
            self._target, self._since = tuple(seen.target), self._time
            self._correction = np.zeros(3)
        if not len(seen.cursor):
            return
        self._path.append((self._time, np.array(seen.cursor)))
        while self._path[0][0] < self._time - _WINDOW_S:
            self._path.popleft()
        if self._time - self._since < _SETTLED_S + _WINDOW_S or len(self._path) < 3:
            return
        times, path = (np.array(column) for column in zip(*self._path, strict=True))
        target, centre = np.array(seen.target), path.mean(axis=0)
        step = (target - centre) * seconds / self._correction_s
        self._correction = np.clip(self._correction + step, -0.2, 0.2)
        if target.any():
            self._gain = min(max(self._gain + step @ target / (target @ target), 0.3), 3.0)
        times -= times.mean()
        drift = np.outer(times, times @ path) / (times @ times)
        shaking = math.sqrt(((path - centre - drift) ** 2).sum(axis=1).mean())
        excess = min(shaking / (self._accepted * seen.tolerance) - 1, 2.0)
        self._firmness = min(max(self._firmness + 0.15 * excess * seconds, 0.0), 1.0)
