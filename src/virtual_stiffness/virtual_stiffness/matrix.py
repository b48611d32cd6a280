"""The full endpoint stiffness matrix from muscle activations: K(m) = K_0 + Σ_j m_j K_j.

The terms are symmetric but otherwise free. Forcing each to be rank-one or positive fails on arms
whose geometric stiffness is negative, so only the sum is made positive definite.
"""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.models import Settings
from virtual_stiffness import arm
from virtual_stiffness.ellipse import positive_definite
from virtual_stiffness.postures import Rows
from virtual_stiffness.regression import FOLDS, RIDGES, ridge_path

# Perturbations must span every direction by at least this share of the widest.
_LEAST_SPREAD = 0.05


def entry_names(axes: int) -> tuple[str, ...]:
    """The names of a matrix's entries, row by row: xx, xy, …"""
    return tuple(row + column for row in "xyz"[:axes] for column in "xyz"[:axes])


class StiffnessMap(Settings):
    """`terms` (1 + muscles, d, d) in N/m, K_0 first, for d = 1, 2 or 3 of the axes x, y, z.

    Estimates have their eigenvalues limited to [floor, ceiling] N/m. `r2` is the cross-validated
    score of the fit that gave the terms.
    """

    terms: tuple[Rows, ...] = Field(min_length=2)
    floor: float = Field(default=10.0, gt=0)
    ceiling: float = 5000.0
    r2: float | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "StiffnessMap":
        if np.shape(self.terms)[1:] not in ((1, 1), (2, 2), (3, 3)):
            raise ValueError("terms must be square matrices of 1 to 3 axes")
        # A wider ratio would lose the floor in the rounding error of the ceiling.
        if not self.floor <= self.ceiling <= 1e9 * self.floor:
            raise ValueError("ceiling must be between floor and 1e9 times floor")
        return self

    def affine(self, activation: ArrayLike) -> Array:
        """K (..., d, d) for activations (..., muscles), as fitted. It may be indefinite."""
        terms = np.array(self.terms)
        return np.asarray(terms[0] + np.tensordot(np.asarray(activation), terms[1:], 1))

    def stiffness(self, activation: ArrayLike) -> Array:
        """Symmetric positive definite K (..., d, d) in N/m at finite activations (..., muscles)."""
        return positive_definite(self.affine(activation), self.floor, self.ceiling)

    @classmethod
    def from_perturbations(
        cls, activation: ArrayLike, displacement: ArrayLike, force: ArrayLike
    ) -> "StiffnessMap":
        """Fit force = K(m) · displacement by cross-validated ridge regression.

        A row is one perturbation: activations (n, muscles), the hand's displacement (n, d) in m,
        and the change (n, d) in N of the force on the hand that holds it there.
        """
        m, dx, df = (np.asarray(a, dtype=float) for a in (activation, displacement, force))
        if m.ndim != 2 or dx.ndim != 2 or dx.shape != df.shape or len(m) != len(dx):
            raise InputError(
                "give activations (n, muscles), and displacements and forces (n, axes)"
            )
        if not 1 <= dx.shape[1] <= 3 or not all(np.isfinite(a).all() for a in (m, dx, df)):
            raise InputError("perturbations must be finite, and along 1 to 3 axes")
        return cls._fit(m, dx, df, np.arange(len(m)) % FOLDS)

    @classmethod
    def from_matrices(cls, activation: ArrayLike, stiffness: ArrayLike) -> "StiffnessMap":
        """Fit to known matrices (n, d, d) in N/m, from a model arm, at activations (n, muscles)."""
        m, k = np.asarray(activation, dtype=float), np.asarray(stiffness, dtype=float)
        if m.ndim != 2 or k.shape not in [(len(m), d, d) for d in (1, 2, 3)]:
            raise InputError("give activations (n, muscles) and matrices (n, axes, axes)")
        if not (np.isfinite(m).all() and np.isfinite(k).all()):
            raise InputError("activations and stiffness matrices must be finite")
        # A matrix is d unit perturbations, which stay in one fold.
        count, axes = k.shape[:2]
        return cls._fit(
            np.repeat(m, axes, axis=0),
            np.tile(np.eye(axes), (count, 1)),
            k.swapaxes(1, 2).reshape(-1, axes),
            np.repeat(np.arange(count) % FOLDS, axes),
        )

    @classmethod
    def from_arm(
        cls, posture: ArrayLike, kind: arm.StiffnessKind = "short_range"
    ) -> "StiffnessMap":
        """Fit to the six-muscle arm at (shoulder, elbow) rad; muscles in `arm.MUSCLES` order."""
        activation = np.random.default_rng(0).uniform(size=(500, len(arm.MUSCLES)))
        return cls.from_matrices(activation, arm.endpoint_stiffness(posture, activation, kind))

    @classmethod
    def _fit(cls, m: Array, dx: Array, df: Array, fold: np.ndarray) -> "StiffnessMap":
        count, axes = dx.shape
        units = _symmetric_basis(axes)
        needed = max(2 * FOLDS, int(np.ceil(0.75 * (m.shape[1] + 1) * (axes + 1))))
        if count < needed:
            raise InputError(f"{count} perturbations are too few; record at least {needed}")
        spread = np.linalg.svd(dx, compute_uv=False)
        if not spread[-1] > _LEAST_SPREAD * spread[0]:
            raise InputError(f"the displacements do not span {axes} axes; push along each of them")

        mean = m.mean(axis=0)
        # Scaled up, the mean stiffness escapes the penalty: the fit shrinks towards it, not to 0.
        features = np.column_stack([np.full(count, 100.0), m - mean])
        design = np.einsum("nj,uab,nb->naju", features, units, dx).reshape(count * axes, -1)
        target, fold = df.reshape(-1, 1), np.repeat(fold, axes)
        penalties = RIDGES * (design[:, len(units) :] ** 2).sum(axis=0).mean()

        def solve(rows: np.ndarray) -> Array:
            return ridge_path(
                design[rows].T @ design[rows], design[rows].T @ target[rows], penalties
            )

        errors = np.zeros(len(RIDGES))
        for k in range(FOLDS):
            residual = design[fold == k] @ solve(fold != k) - target[fold == k]
            errors += (residual**2).sum(axis=(1, 2))
        weights = solve(fold >= 0)[errors.argmin()].reshape(-1, len(units))
        terms = np.tensordot(weights, units, 1)
        terms[0] = 100.0 * terms[0] - np.tensordot(mean, terms[1:], 1)
        total = max(float((target**2).sum()), np.finfo(float).tiny)
        return cls(terms=terms.tolist(), r2=1 - float(errors.min()) / total)


def _symmetric_basis(axes: int) -> Array:
    """An orthonormal basis (d(d+1)/2, d, d) of symmetric matrices, so no frame is favoured."""
    rows, columns = np.triu_indices(axes)
    units = np.zeros((len(rows), axes, axes))
    entries = np.where(rows == columns, 1.0, np.sqrt(0.5))
    units[np.arange(len(rows)), rows, columns] = entries
    units[np.arange(len(rows)), columns, rows] = entries
    return units
