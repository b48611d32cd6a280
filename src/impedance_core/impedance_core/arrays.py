"""The array type of all public functions."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def clipped(values: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """Return `np.clip(values, low, high)`, in a third of its time for a few numbers."""
    return np.minimum(np.maximum(values, low), high)


def is_finite(*vectors: ArrayLike) -> bool:
    """Whether all numbers are finite. For a few numbers, this is quicker than NumPy."""
    return all(all(map(math.isfinite, np.asarray(v).ravel().tolist())) for v in vectors)
