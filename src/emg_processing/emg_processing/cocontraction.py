"""The standard indices of co-contraction, from the envelopes of two opposed muscles.

Each takes two (frames,) arrays as fractions of each muscle's own reference, such as its MVC. At
every frame `low` is the smaller of the two and `high` the larger, so their order does not matter.
Frames with a missing value are left out.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.errors import InputError


def terms(agonist: ArrayLike, antagonist: ArrayLike) -> tuple[Array, Array, Array]:
    """Return each frame's 2·low, low + high, and Rudolph's (low / high)·(low + high)."""
    first, second = np.asarray(agonist, float), np.asarray(antagonist, float)
    if first.shape != second.shape or first.ndim != 1:
        raise InputError(f"expected two envelopes of one length, got {first.shape}, {second.shape}")
    low, high = np.minimum(first, second), np.maximum(first, second)
    if np.any(low < 0):
        raise InputError("an envelope is negative; rectify and smooth the EMG first")
    return 2 * low, low + high, low / np.where(high > 0, high, 1.0) * (low + high)


def falconer_winter(agonist: ArrayLike, antagonist: ArrayLike) -> float:
    """Return 100·∫2·low dt / ∫(low + high) dt, in % (Falconer and Winter, 1985)."""
    shared, total, _ = terms(agonist, antagonist)
    area = np.nansum(total)
    return float(100 * np.nansum(shared) / area) if area > 0 else math.nan


def rudolph(agonist: ArrayLike, antagonist: ArrayLike) -> float:
    """Return the mean of (low / high)·(low + high), 0 to 2 (Rudolph et al., 2000)."""
    index = terms(agonist, antagonist)[2]
    return float(np.nanmean(index)) if np.isfinite(index).any() else math.nan
