"""The planar two-joint, six-muscle Hill arm of Borzelli et al. (2023), Appendix A.

A posture is q = (shoulder, elbow) flexion in radians, 0 being straight; x points along the arm
at q = 0. Postures (..., 2) and activations (..., 6) broadcast against each other.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.errors import InputError

StiffnessKind = Literal["active", "total", "short_range"]

MUSCLES = ("BRD", "TriLat", "PecMaj", "DeltP", "BB", "TriLong")
UPPER_ARM, FOREARM = 0.30, 0.25  # m

# Table A1, with the scaled lengths as printed.
MAX_FORCE = np.array([261.33, 624.30, 364.41, 259.88, 435.56, 798.52])  # N
_OPTIMAL = np.array([0.1173, 0.0967, 0.1298, 0.0957, 0.1099, 0.1273])  # m
_SLACK = np.array([0.1467, 0.0833, 0.0025, 0.0027, 0.1827, 0.1358])  # m
_ORIGIN = np.array([0.130, 0.022, 0.042, 0.110, 0.037, 0.010])  # m
_INSERTION = np.array([0.200, 0.190, 0.071, 0.056, 0.039, 0.041])  # m
_FLEXOR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])
_SPANS_SHOULDER = np.array([0.0, 0.0, 1.0, 1.0, 1.0, 1.0])
_SPANS_ELBOW = np.array([1.0, 1.0, 0.0, 0.0, 1.0, 1.0])

_WIDTH = 0.66
# From the definitions under A2 and A3: the tabulated springs contradict them.
_PARALLEL = MAX_FORCE / _WIDTH**2  # N per squared fibre strain
_SERIAL = MAX_FORCE / (0.04 * _SLACK) ** 2  # N/m^2
_SHORT_RANGE = 23.4  # fibre stiffness in units of force / optimal length (Cui et al., 2008)
_DEFLECTION = np.radians(0.01)


def workspace(count: int = 169) -> Array:
    """`count` of the study's 169 postures, (count, 2): 5 to 125° in steps of 10 at each joint."""
    if not 1 <= count <= 169:
        raise InputError(f"{count} poses; give 1 to 169")
    angles = np.radians(np.arange(5.0, 126.0, 10.0))
    grid = np.stack(np.meshgrid(angles, angles, indexing="ij"), axis=-1).reshape(-1, 2)
    return grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]


def joint_positions(q: ArrayLike) -> Array:
    """Shoulder, elbow and hand positions (..., 3, 2) in m."""
    direction = np.cumsum(np.asarray(q, dtype=float), axis=-1)
    links = np.stack([np.cos(direction), np.sin(direction)], axis=-1) * [[UPPER_ARM], [FOREARM]]
    return np.concatenate([np.zeros_like(links[..., :1, :]), np.cumsum(links, axis=-2)], axis=-2)


def jacobian(q: ArrayLike) -> Array:
    """J = d(hand)/dq, (..., 2, 2) in m/rad."""
    points = joint_positions(q)
    levers = points[..., 2:, :] - points[..., :2, :]
    return np.stack([-levers[..., 1], levers[..., 0]], axis=-2)


def geometry(q: ArrayLike) -> tuple[Array, Array]:
    """Muscle-tendon lengths l (..., 6) and moment arms R = -dl/dq (..., 2, 6), in m (A5, A6)."""
    angles = np.asarray(q, dtype=float)
    shoulder = angles[..., :1] * _SPANS_SHOULDER
    both = shoulder + angles[..., 1:] * _SPANS_ELBOW
    biarticular = _SPANS_SHOULDER * _SPANS_ELBOW
    # The wire as a complex number. Extensors attach on the far side of each joint they span.
    humerus = biarticular * UPPER_ARM * np.exp(1j * shoulder)
    distal = np.where(biarticular, _FLEXOR, 1.0) * _INSERTION * np.exp(1j * both)
    wire = _FLEXOR * _ORIGIN + humerus + distal
    length = np.abs(wire)
    about_shoulder = (wire.conj() * (humerus + distal)).imag * _SPANS_SHOULDER
    about_elbow = (wire.conj() * distal).imag * _SPANS_ELBOW
    return length, np.stack([about_shoulder, about_elbow], axis=-2) / length[..., None, :]


def muscle_forces(length: ArrayLike, activation: ArrayLike) -> tuple[Array, Array]:
    """Active and passive forces (..., 6) in N where the tendon balances the fibre (A1-A4)."""
    reach, peak = np.broadcast_arrays(
        np.maximum(np.asarray(length) - _SLACK, 0.0), np.asarray(activation) * MAX_FORCE
    )

    def fibre_forces(fibre: Array) -> tuple[Array, Array]:
        strain = fibre / _OPTIMAL - 1.0
        active = peak * np.maximum(1.0 - (strain / _WIDTH) ** 2, 0.0)
        return active, _PARALLEL * np.maximum(strain, 0.0) ** 2

    # Bisection, since the clamps put corners in the balance. 48 halvings reach 1e-15 m.
    fibre, step = reach / 2, reach / 4
    for _ in range(48):
        active, passive = fibre_forces(fibre)
        fibre = fibre + np.copysign(step, _SERIAL * (reach - fibre) ** 2 - active - passive)
        step = step / 2
    return fibre_forces(fibre)


def _pulling_vectors(q: Array) -> tuple[Array, Array]:
    """Lengths (..., 6), and the endpoint force per newton of tension, J^-T R, as (..., 6, 2)."""
    length, moment_arms = geometry(q)
    pulling = np.linalg.solve(jacobian(q).swapaxes(-1, -2), moment_arms)
    return length, np.asarray(pulling, dtype=float).swapaxes(-1, -2)


def force_by_muscle(q: ArrayLike, activation: ArrayLike, *, passive: bool = False) -> Array:
    """Each muscle's share (..., 6, 2) of the endpoint force, in N."""
    length, pulling = _pulling_vectors(np.asarray(q, dtype=float))
    active, elastic = muscle_forces(length, activation)
    tension = active + elastic if passive else active
    return tension[..., None] * pulling


def stiffness_by_muscle(
    q: ArrayLike, activation: ArrayLike, kind: StiffnessKind = "active"
) -> Array:
    """Each muscle's share (..., 6, 2, 2) of the endpoint stiffness K = -dF/dx, in N/m.

    "active" (the paper's) and "total" differentiate the active or the whole force by central
    differences, J and R included, and are often indefinite. "short_range" puts the fibres'
    short-range stiffness in series with the tendon, and is positive semi-definite.
    """
    angles = np.asarray(q, dtype=float)
    if kind == "short_range":
        return _short_range(angles, activation)
    if kind not in ("active", "total"):
        raise ValueError(f"kind must be 'active', 'total' or 'short_range', not {kind!r}")
    slopes = [
        force_by_muscle(angles + step, activation, passive=kind == "total")
        - force_by_muscle(angles - step, activation, passive=kind == "total")
        for step in _DEFLECTION * np.eye(2)
    ]
    per_radian = np.stack(slopes, axis=-1) / (2 * _DEFLECTION)
    stiffness = -per_radian @ np.linalg.inv(jacobian(angles))[..., None, :, :]
    # Tension depends on length alone, so any asymmetry is truncation error.
    return np.asarray((stiffness + stiffness.swapaxes(-1, -2)) / 2)


def _short_range(q: Array, activation: ArrayLike) -> Array:
    length, pulling = _pulling_vectors(q)
    active, passive = muscle_forces(length, activation)
    fibre = _SHORT_RANGE * active / _OPTIMAL
    tendon = 2 * np.sqrt(_SERIAL * (active + passive))
    series = fibre * tendon / np.maximum(fibre + tendon, np.finfo(float).tiny)
    return np.asarray(series[..., None, None] * pulling[..., :, None] * pulling[..., None, :])


def endpoint_force(q: ArrayLike, activation: ArrayLike, *, passive: bool = False) -> Array:
    """Force at the hand (..., 2) in N, from the active elements alone unless `passive`."""
    return np.asarray(force_by_muscle(q, activation, passive=passive).sum(axis=-2))


def endpoint_stiffness(
    q: ArrayLike, activation: ArrayLike, kind: StiffnessKind = "active"
) -> Array:
    """Stiffness at the hand (..., 2, 2) in N/m; see `stiffness_by_muscle`."""
    return np.asarray(stiffness_by_muscle(q, activation, kind).sum(axis=-3))
