"""Rest-to-rest moves with bounded speed, acceleration and jerk."""

import numpy as np

from impedance_core.arrays import Array

MAX_SPEED = 0.8  # rad/s
MAX_ACCELERATION = 2.0  # rad/s²
MAX_JERK = 10.0  # rad/s³


class BoundedJerkMove:
    """The shortest minimum-jerk move within the limits. All joints arrive together.

    q = start + Δ·(10s³ − 15s⁴ + 6s⁵) with s = t/T. Its speed peaks at 15Δ/8T, its acceleration
    at 10Δ/√3T² and its jerk at 60Δ/T³.
    """

    def __init__(self, start: Array, goal: Array) -> None:
        self._start, self._travel = start.copy(), goal - start
        furthest = float(np.abs(self._travel).max())
        self.duration = max(
            15 / 8 * furthest / MAX_SPEED,
            (10 / 3**0.5 * furthest / MAX_ACCELERATION) ** (1 / 2),
            (60 * furthest / MAX_JERK) ** (1 / 3),
            1e-3,
        )

    def at(self, time: float) -> tuple[Array, Array]:
        """Return the angles (rad) and speeds (rad/s), `time` s after the start."""
        s = min(max(time / self.duration, 0.0), 1.0)
        share = s**3 * (10 - 15 * s + 6 * s**2)
        rate = 30 * (s * (1 - s)) ** 2 / self.duration
        return self._start + share * self._travel, rate * self._travel
