"""Lag, jitter and agreement of evenly sampled signals, each (frames,) with NaN where missing."""

import math

import numpy as np
import scipy

from impedance_core.arrays import Array

LONGEST_LAG_S = 1.0
JITTER_HZ = 2.0
_RELATED = 0.5  # below this correlation, the best shift is chance
_FEWEST = 10


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    known = np.isfinite(first) & np.isfinite(second)
    return first[known], second[known]


def correlation(first: Array, second: Array) -> float:
    """Return Pearson's r; NaN if either never changes."""
    x, y = _pairs(first, second)
    varies = len(x) >= _FEWEST and np.ptp(x) > 0 and np.ptp(y) > 0
    return float(np.corrcoef(x, y)[0, 1]) if varies else math.nan


def concordance(first: Array, second: Array) -> float:
    """Return 2·cov / (var₁ + var₂ + (mean₁ − mean₂)²), which is 1 only if equal (Lin, 1989)."""
    x, y = _pairs(first, second)
    if len(x) < _FEWEST or (spread := x.var() + y.var() + (x.mean() - y.mean()) ** 2) == 0:
        return math.nan
    return float(2 * np.mean((x - x.mean()) * (y - y.mean())) / spread)


def lag(reference: Array, estimate: Array, step_s: float) -> float:
    """Return how far (s) the estimate trails: the shift at which they correlate most.

    It is NaN for signals that are hardly related, or that would need over `LONGEST_LAG_S`.
    """
    if math.isnan(at_zero := correlation(reference, estimate)):
        return math.nan
    most = min(round(LONGEST_LAG_S / step_s), len(reference) // 4)
    x, y = (np.nan_to_num((v - np.nanmean(v)) / np.nanstd(v)) for v in (reference, estimate))
    has_x, has_y = (np.isfinite(v).astype(float) for v in (reference, estimate))

    def sums(early: Array, late: Array) -> Array:
        return np.asarray(scipy.signal.correlate(late, early)[len(x) - 1 - most : len(x) + most])

    # Pearson's r of each overlap: the plain cross-correlation leans towards no shift.
    count, sum_x, sum_y = sums(has_x, has_y), sums(x, has_y), sums(has_x, y)
    spread = (count * sums(x * x, has_y) - sum_x**2) * (count * sums(has_x, y * y) - sum_y**2)
    r = (count * sums(x, y) - sum_x * sum_y) / np.sqrt(np.maximum(spread, 1e-6))
    r = -r if at_zero < -_RELATED else r
    best = int(r.argmax())
    if r[best] < _RELATED or best in (0, 2 * most):
        return math.nan
    before, peak, after = r[best - 1 : best + 2]
    return float((best - most + (after - before) / (2 * (2 * peak - before - after))) * step_s)


def jitter(values: Array, step_s: float) -> float:
    """Return the RMS of what is faster than `JITTER_HZ`, in the signal's unit."""
    known = np.isfinite(values)
    if known.sum() < 2 * _FEWEST or JITTER_HZ * step_s >= 0.45:
        return math.nan
    index = np.arange(len(values))
    filled = np.interp(index, index[known], values[known])
    fast = scipy.signal.butter(4, JITTER_HZ, "highpass", fs=1 / step_s, output="sos")
    padding = min(len(values) - 1, round(2 / step_s))
    return float(
        np.sqrt(np.mean(scipy.signal.sosfiltfilt(fast, filled, padlen=padding)[known] ** 2))
    )
