"""A simulated person's variant of the generic arm, strapped to a force sensor."""

import math

import numpy as np
from scipy.optimize import nnls

from impedance_core.arrays import Array
from impedance_core.generic_arm import CHANNELS, Anatomy
from sim_plant.emg import EmgSynthesiser, crosstalk

_FIRMEST = 0.6  # typical excitation at full co-contraction
_NOISE, _NOISE_S = 0.06, 0.15  # each muscle's wander, as a share of its command


class IsometricArm:
    """Share a wanted force and co-contraction among the muscles, and emit their raw EMG.

    Unlike the model that is fitted to it, tension lags the EMG and is not proportional to it,
    and each electrode hears its neighbours.

    Attributes:
        force: the force (3,) on the sensor, in N.
        strength: the median over the six axis directions of the largest force, in N.
    """

    def __init__(self, seed: int, rate_hz: float = 1000.0) -> None:
        self._rng = rng = np.random.default_rng([seed, 12])
        self._anatomy = Anatomy.of(rng)
        self._matrix = self._anatomy.pulling * self._anatomy.peak
        self._habit = _FIRMEST * rng.uniform(0.6, 1.3, len(CHANNELS))
        self._power = rng.uniform(0.85, 1.0, len(CHANNELS))
        self._lag_s = rng.uniform(0.05, 0.08)
        self._emg = EmgSynthesiser(crosstalk(len(CHANNELS), 0.1, rng), rate_hz, rng)
        self._rate_hz = rate_hz
        self._problem = np.vstack([self._matrix, np.eye(len(CHANNELS))])
        self._wander, self._activation = np.zeros((2, len(CHANNELS)))
        self.force = np.zeros(3)
        pushes = 1e4 * np.vstack([np.eye(3), -np.eye(3)])
        peaks = [self._matrix @ self._share(push, 0.0) for push in pushes]
        self.strength = float(np.median(np.linalg.norm(peaks, axis=1)))

    @property
    def stiffness(self) -> Array:
        """The true endpoint stiffness (3, 3), in N/m."""
        return self._anatomy.stiffness(self._activation)

    def step(self, force: Array, cocontraction: float, count: int) -> Array:
        """Return `count` samples (count, 12) in V, aiming at `force` (3,) in N.

        `cocontraction` is from 0 to 1. What the muscles cannot give is scaled down.
        """
        seconds = count / self._rate_hz
        kept = math.exp(-seconds / _NOISE_S)
        fresh = _NOISE * math.sqrt(1 - kept**2) * self._rng.standard_normal(len(CHANNELS))
        self._wander = kept * self._wander + fresh
        wanted = self._share(force, cocontraction) * np.exp(self._wander)
        self._activation += (wanted - self._activation) * -math.expm1(-seconds / self._lag_s)
        self.force = self._matrix @ self._activation
        return self._emg.generate(wanted ** (1 / self._power), count)

    def _share(self, force: Array, cocontraction: float) -> Array:
        """The non-negative activations that make the force and lie nearest the person's habit."""
        activation = nnls(self._problem, np.concatenate([force, cocontraction * self._habit]))[0]
        return np.asarray(activation / max(activation.max(), 1.0))
