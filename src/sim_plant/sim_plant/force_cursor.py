"""The cursor of Borzelli et al. (2023, Fig. 6B): two mass-spring-dampers, critically damped."""

import math

import numpy as np

from impedance_core.arrays import Array

_MEAN_HZ, _SHAKEN_HZ = 0.8, 8.0  # natural frequencies; the second's at relative stiffness 1
_SHAKE_HZ = np.array([1.9, 2.3, 2.7])  # unlike, so that no direction is safe
_SOFTEST, _STIFFEST = 0.5, 100.0
_STEP_S = 0.01


def _settle(state: Array, rest: Array, omega: float, seconds: float) -> Array:
    """Advance (position, velocity) of x'' = ω²(rest − x) − 2ωx' exactly."""
    error, velocity = state[0] - rest, state[1]
    slope, decay = velocity + omega * error, math.exp(-omega * seconds)
    position = rest + (error + slope * seconds) * decay
    return np.array([position, (velocity - omega * slope * seconds) * decay])


class ForceCursor:
    """The first mass follows the force. The second rides on it, shaken by a sine along each axis.

    Its offset y obeys y'' + 2ω√s y' + ω² s y = ω² (shake / √3) sin Ωt at relative stiffness s,
    so it swings by about shake / s at most. Positions (3,) are in the unit of the force.
    """

    def __init__(self) -> None:
        self._mean, self._offset = np.zeros((2, 2, 3))
        self._time = 0.0

    @property
    def mean(self) -> Array:
        """The first mass."""
        return np.asarray(self._mean[0])

    @property
    def position(self) -> Array:
        """The second mass, which is what the person sees."""
        return np.asarray(self._mean[0] + self._offset[0])

    def step(self, force: Array, stiffness: float, shake: float, seconds: float) -> None:
        """Advance under `force` (3,), at a relative `stiffness` that is limited to 0.5–100."""
        self._mean = _settle(self._mean, force, 2 * math.pi * _MEAN_HZ, seconds)
        stiffness = min(max(stiffness, _SOFTEST), _STIFFEST)
        omega = 2 * math.pi * _SHAKEN_HZ * math.sqrt(stiffness)
        count = max(round(seconds / _STEP_S), 1) if shake else 1
        for _ in range(count):
            wave = np.sin(2 * math.pi * _SHAKE_HZ * (self._time + seconds / count / 2))
            rest = shake / math.sqrt(3) / stiffness * wave
            self._offset = _settle(self._offset, rest, omega, seconds / count)
            self._time += seconds / count
