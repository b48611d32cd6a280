"""A simulated right arm, strapped to a force sensor, with the 12 muscles of Borzelli et al. (2023).

x points right, y forward and z up. The anatomy is made of round, plausible numbers: it has the
structure of an arm, and is nobody's in particular.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from impedance_core.arrays import Array
from sim_plant.emg import EmgSynthesiser, crosstalk

# Moment arms (cm) for horizontal flexion, elevation, internal rotation and elbow flexion; then
# peak force (N) and optimal fibre length (cm).
_MUSCLES = {
    "BRD": (0.0, 0.0, 0.0, 6.0, 260, 17),
    "BicLong": (1.0, 1.0, 0.0, 4.0, 620, 12),
    "BicShort": (2.5, 0.5, 0.0, 4.0, 440, 13),
    "PecMaj": (4.5, -1.5, 1.5, 0.0, 900, 14),
    "DeltA": (2.5, 3.0, 0.5, 0.0, 900, 10),
    "DeltM": (-0.5, 3.0, 0.0, 0.0, 1100, 11),
    "DeltP": (-4.0, 0.5, -0.5, 0.0, 600, 14),
    "TriLat": (0.0, 0.0, 0.0, -2.2, 1200, 11),
    "TriLong": (-2.0, -2.0, 0.0, -2.2, 800, 13),
    "InfraSp": (-1.0, 0.3, -2.2, 0.0, 1200, 8),
    "TerMaj": (-1.5, -4.0, 1.0, 0.0, 430, 16),
    "LatDorsi": (-2.0, -4.0, 1.0, 0.0, 800, 25),
}
CHANNELS = tuple(_MUSCLES)

_ELEVATION, _AZIMUTH = math.radians(65), math.radians(55)
_UPPER_ARM, _FOREARM = 0.30, 0.33  # m
_SHORT_RANGE = 23.4  # fibre stiffness in units of force / optimal length (Cui et al., 2008)
_TENDON = 150.0  # 1/m: tendon stiffness per newton of peak force
_PASSIVE = 40.0  # N/m
_FIRMEST = 0.6  # typical excitation at full co-contraction
_NOISE, _NOISE_S = 0.06, 0.15  # each muscle's wander, as a share of its command


def _jacobian() -> Array:
    """d(hand)/dq, (3, 4) in m/rad, with the elbow at 90° and the forearm level."""
    forward = np.array([-math.sin(_AZIMUTH), math.cos(_AZIMUTH), 0.0])
    outward = np.array([math.cos(_AZIMUTH), math.sin(_AZIMUTH), 0.0])
    humerus = math.sin(_ELEVATION) * outward - [0.0, 0.0, math.cos(_ELEVATION)]
    flexion = np.cross(humerus, forward)
    hand = _UPPER_ARM * humerus + _FOREARM * forward
    shoulder = np.cross([flexion, -forward, -humerus], hand)
    return np.vstack([shoulder, np.cross(flexion, _FOREARM * forward)]).T


@dataclass(frozen=True, eq=False)
class Anatomy:
    """`pulling` (3, 12): hand force per newton of tension. `peak` in N and `fibre` in m, (12,)."""

    pulling: Array
    peak: Array
    fibre: Array

    @classmethod
    def of(cls, rng: np.random.Generator | None = None) -> "Anatomy":
        """Return the generic arm, or with `rng` a person whose every number differs by 15%."""
        table = np.array(list(_MUSCLES.values()), dtype=float).T
        if rng is not None:
            table *= rng.lognormal(0, 0.15, table.shape)
        return cls(np.linalg.pinv(_jacobian().T) @ table[:4] / 100, table[4], table[5] / 100)

    def stiffness(self, activation: Array) -> Array:
        """Short-range endpoint stiffness (..., 3, 3) in N/m at activations (..., 12)."""
        fibre = _SHORT_RANGE * activation / self.fibre
        muscle = self.peak * fibre * _TENDON / (fibre + _TENDON)
        return np.asarray(
            (self.pulling * muscle[..., None, :]) @ self.pulling.T + _PASSIVE * np.eye(3)
        )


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
