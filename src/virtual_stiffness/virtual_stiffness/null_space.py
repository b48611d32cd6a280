"""The part of muscle activation that makes no force (Borzelli et al., 2023, Eqs. 2 and 8)."""

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.errors import InputError

# Singular values of H below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-11


def null_basis(matrix: ArrayLike) -> Array:
    """Orthonormal basis N (muscles, muscles - rank) of the null space of H (axes, muscles)."""
    h = np.atleast_2d(np.asarray(matrix, dtype=float))
    if h.ndim != 2 or h.size == 0 or not np.isfinite(h).all():
        raise InputError(f"H must be a finite matrix of axes by muscles; got shape {h.shape}")
    _, values, rows = np.linalg.svd(h)
    return rows[np.count_nonzero(values > _RANK_TOLERANCE * values[0]) :].T


def null_projection(matrix: ArrayLike, activation: ArrayLike) -> Array:
    """n = N N^T m = (I - H^+ H) m for activations (..., muscles). H n = 0."""
    basis = null_basis(matrix)
    return np.asarray(np.asarray(activation, dtype=float) @ basis @ basis.T)


def anatomical_matrix(jacobian: ArrayLike, moment_arms: ArrayLike, max_force: ArrayLike) -> Array:
    """H = pinv(J^T) M diag(F_max), (axes, muscles) in N per unit activation (Eq. 2, corrected).

    `jacobian` is (axes, joints) in m/rad, `moment_arms` (joints, muscles) in m, and `max_force`
    (muscles,) in N.
    """
    j, arms, peak = (np.asarray(a, dtype=float) for a in (jacobian, moment_arms, max_force))
    if j.ndim != 2 or peak.ndim != 1 or arms.shape != (j.shape[1], len(peak)):
        raise InputError(
            f"jacobian {j.shape}, moment_arms {arms.shape} and max_force {peak.shape} disagree; "
            "give (axes, joints), (joints, muscles) and (muscles,)"
        )
    if not all(np.isfinite(a).all() for a in (j, arms, peak)):
        raise InputError("jacobian, moment_arms and max_force must be finite")
    return np.asarray(np.linalg.pinv(j.T) @ arms * peak)
