"""Finds a logger that polls faster than its device delivers, and so writes samples again."""

import re
from collections.abc import Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_core.mapped import release
from impedance_core.recording import Channel

_SAMPLES = 8192  # from the middle of a channel
_VOLTS_OR_COUNTS = re.compile(r"|\w?v|\w*volts?|counts?|adc|raw|a\.?u\.?", re.IGNORECASE)
_SLOW_SENSOR = re.compile(r"acc|gyr|magn|quat|orient|force|torque|angle|load", re.IGNORECASE)


def repeated(channels: Sequence[Channel]) -> dict[str, float]:
    """Return the share of samples that repeat the one before, where that is no chance."""
    shares = {}
    for channel in channels:
        if not _VOLTS_OR_COUNTS.fullmatch(channel.unit) or _SLOW_SENSOR.search(channel.name):
            continue
        first = max(len(channel.values) - _SAMPLES, 0) // 2
        if share := _share(channel.values[first : first + _SAMPLES]):
            shares[channel.name] = share
        release(channel.values)
    return shares


def is_noise_like(values: Array) -> bool:
    """Tell whether each sample is far from the last, as in raw EMG and unlike a force or angle."""
    known = values[np.isfinite(values)]
    return len(known) > 2 and bool(np.var(np.diff(known)) > 0.05 * np.var(known) > 0)


def _share(values: Array) -> float:
    values = values[np.isfinite(values)]
    starts = np.flatnonzero(np.diff(values)) + 1
    if not 100 < len(starts) < 0.95 * len(values):
        return 0.0
    readings, runs = values[starts[:-1]], np.diff(starts)
    levels = np.unique(readings)
    # A slow sensor's held value is no fault, nor is a clipped or a quiet signal's.
    if len(levels) < 8 or not is_noise_like(readings):
        return 0.0
    held = np.mean((runs > 1) & (readings > levels[0]) & (readings < levels[-1]))
    by_chance = np.mean(np.abs(np.diff(readings)) < 1.5 * np.diff(levels).min())
    return 1 - len(runs) / runs.sum() if held > max(0.1, 1.5 * by_chance) else 0.0
