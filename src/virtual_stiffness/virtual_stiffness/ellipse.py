"""Stiffness ellipses and ellipsoids: the image of the unit sphere under a stiffness matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array


def principal_axes(stiffness: ArrayLike) -> tuple[Array, Array]:
    """Semi-axes (..., d), longest first, and their directions as columns (..., d, d).

    The semi-axes are the singular values, so an indefinite matrix has an ellipse too.
    """
    directions, lengths, _ = np.linalg.svd(np.asarray(stiffness, dtype=float))
    return lengths, directions


def enclosed(lengths: Array) -> Array:
    """Area of ellipses or volume of ellipsoids with semi-axes (..., d)."""
    half = lengths.shape[-1] / 2
    return np.asarray(math.pi**half / math.gamma(half + 1) * lengths.prod(axis=-1))


def angle_between(first: Array, second: Array) -> Array:
    """Angle in [0, pi/2] rad between the lines along unit vectors (..., d)."""
    return np.asarray(np.arccos(np.minimum(np.abs((first * second).sum(axis=-1)), 1.0)))


def positive_definite(stiffness: ArrayLike, floor: float, ceiling: float = math.inf) -> Array:
    """The nearest symmetric matrices (Frobenius norm) with eigenvalues in [floor, ceiling]."""
    matrix = np.asarray(stiffness, dtype=float)
    values, vectors = np.linalg.eigh((matrix + matrix.swapaxes(-1, -2)) / 2)
    result = (vectors * np.clip(values, floor, ceiling)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return np.asarray((result + result.swapaxes(-1, -2)) / 2)
