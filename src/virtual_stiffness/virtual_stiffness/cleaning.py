"""Force readings made fit for regression: spikes removed, noise averaged, gaps left as gaps."""

import numpy as np
import scipy

from impedance_core.arrays import Array
from impedance_core.recording import Aligned, Channel, Table
from virtual_stiffness.regression import MAD_TO_SIGMA

_MEDIAN_S, _AVERAGE_S = 0.15, 0.04
_LARGEST = 1e30
_FAULTY_SHARE = 0.1


def clean_force(force: Table | Aligned, time: Array) -> tuple[Array, int]:
    """Return the force (len(time), axes) at `time` in s, and the number of readings dropped.

    It looks ahead, which suits a fit's target and a score's reference, and never an estimate.
    """
    columns, dropped = [], 0
    for readings in map(Aligned.of(force).column, range(len(force.names))):
        good = _plausible(readings, force.rate_hz)
        spikes = int((np.isfinite(readings) & ~good).sum())
        dropped += spikes
        if spikes > _FAULTY_SHARE * good.sum() > 0:
            # A sensor this faulty also hides faults in its noise, and they would bias a mean.
            readings = _running_median(readings, good, force.rate_hz)
        window = np.ones(_odd(_AVERAGE_S * force.rate_hz))
        total = scipy.ndimage.convolve1d(np.where(good, readings, 0.0), window, mode="constant")
        count = scipy.ndimage.convolve1d(good.astype(float), window, mode="constant")
        mean = np.where(count > 0.5, total / np.maximum(count, 1.0), np.nan)
        mean = close_holes(mean, force.rate_hz)
        columns.append(Channel("", "", force.rate_hz, mean, force.start_s).at(time))
    return np.column_stack(columns), dropped


def close_holes(values: Array, rate_hz: float) -> Array:
    """Interpolate across runs of NaN in `values` (n,) that are shorter than 0.15 s."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    near = scipy.ndimage.binary_closing(known, np.ones(_odd(_MEDIAN_S * rate_hz, 5)))
    return np.where(near | known, _bridged(values, known), np.nan)


def _plausible(readings: Array, rate_hz: float) -> np.ndarray:
    """Hampel's test against a running median, repeated with the first pass's spikes bridged."""
    finite = np.abs(readings) < _LARGEST
    good = finite
    for _ in range(2):
        if not good.any():
            break
        median = _running_median(readings, good, rate_hz)
        miss = np.abs(readings - median)
        # The median clips real peaks and is exact on clean slopes, hence the second bound.
        span = np.subtract(*np.percentile(median, [95, 5]))
        good = finite & (miss <= max(4 * MAD_TO_SIGMA * np.median(miss[good]), 0.25 * span))
    return good


def _running_median(readings: Array, good: np.ndarray, rate_hz: float) -> Array:
    width = _odd(_MEDIAN_S * rate_hz, 5)
    return np.asarray(scipy.ndimage.median_filter(_bridged(readings, good), width, mode="mirror"))


def _bridged(values: Array, known: np.ndarray) -> Array:
    index = np.arange(len(values))
    return np.asarray(np.interp(index, index[known], values[known]))


def _odd(samples: float, least: int = 1) -> int:
    return max(2 * int(samples / 2) + 1, least)
