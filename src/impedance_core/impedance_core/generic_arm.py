"""A generic right arm with the 12 muscles of Borzelli et al. (2023), and its endpoint stiffness.

x points right, y forward and z up. The anatomy is made of round, plausible numbers: it has the
structure of an arm, and is nobody's in particular.
"""

import math
from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array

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
