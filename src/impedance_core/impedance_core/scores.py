"""How well an estimate fits a reference. Pairs with a missing value are left out."""

import math

import numpy as np

from impedance_core.arrays import Array


def _pairs(reference: Array, estimate: Array) -> tuple[Array, Array]:
    known = np.isfinite(reference) & np.isfinite(estimate)
    return reference[known], estimate[known]


def r_squared(reference: Array, estimate: Array) -> float:
    """Return 1 − Σ(y − ŷ)² / Σ(y − ȳ)² for two (samples,) arrays; NaN if y never changes."""
    y, fitted = _pairs(reference, estimate)
    if not len(y) or np.ptp(y) == 0:
        return math.nan
    return float(1 - np.mean((y - fitted) ** 2) / np.var(y))


def rmse(reference: Array, estimate: Array) -> float:
    """Return √mean((y − ŷ)²), in the unit of y."""
    y, fitted = _pairs(reference, estimate)
    return float(np.sqrt(np.mean((y - fitted) ** 2))) if len(y) else math.nan
