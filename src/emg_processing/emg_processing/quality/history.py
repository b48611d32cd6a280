"""What a channel has shown so far, in constant memory: its levels and its median frequency."""

import numpy as np
from numpy.typing import NDArray

from impedance_core.arrays import Array

Mask = NDArray[np.bool_]

_LOWEST_DB, _HIGHEST_DB = -240, 200  # from picovolts in V to 32-bit counts


def _bin(level_db: Array, width_db: int) -> NDArray[np.intp]:
    inside = np.clip(level_db, _LOWEST_DB, _HIGHEST_DB - 1)
    return ((inside - _LOWEST_DB) // width_db).astype(np.intp)


class Levels:
    """Each channel's noise floor and contraction level, in dB; NaN until it has shown any.

    They are the levels that the channel has stayed below, and above, for `seconds` in all, so
    that neither a brief dropout nor a brief artefact sets them.
    """

    def __init__(self, channels: int, hop_s: float, seconds: float = 0.75) -> None:
        self._hop_s, self._enough_s = hop_s, seconds
        self._histogram = np.zeros((channels, _HIGHEST_DB - _LOWEST_DB))
        self.seconds = np.zeros(channels)
        self.quiet_s = np.zeros(channels)  # spent no more than 3 dB above the floor
        self.floor_db = np.full(channels, np.nan)
        self.peak_db = np.full(channels, np.nan)

    @property
    def range_db(self) -> Array:
        """The signal-to-noise ratio shown so far."""
        return self.peak_db - self.floor_db

    def add(self, level_db: Array, trusted: Mask) -> None:
        """Count one window on the `trusted` channels."""
        self._histogram[trusted, _bin(level_db[trusted], 1)] += self._hop_s
        self.seconds += self._hop_s * trusted
        below = np.cumsum(self._histogram, axis=1)
        known = self.seconds >= 2 * self._enough_s
        floor = (below >= self._enough_s).argmax(axis=1)
        peak = (below > (self.seconds - self._enough_s)[:, None]).argmax(axis=1)
        self.quiet_s = below[np.arange(len(below)), np.minimum(floor + 3, below.shape[1] - 1)]
        self.floor_db = np.where(known, floor + _LOWEST_DB + 0.5, np.nan)
        self.peak_db = np.where(known, peak + _LOWEST_DB + 0.5, np.nan)


class MedianFrequencyTrend:
    """The median frequency of recent contractions, as a fraction of the earliest ones'.

    Median frequency also depends on effort, so each window is compared with the first `seconds`
    spent within about 4 dB of its own level. `fraction` is the median over the latest `seconds`
    of such comparisons, and NaN until there are that many.
    """

    _WIDTH_DB = 3

    def __init__(self, channels: int, hop_s: float, seconds: float = 6.0) -> None:
        self._needed = round(seconds / hop_s)
        bins = (_HIGHEST_DB - _LOWEST_DB) // self._WIDTH_DB + 3
        self._early_sum = np.zeros((channels, bins))
        self._early_count = np.zeros((channels, bins), dtype=int)
        self._recent = np.full((channels, self._needed), np.nan)
        self._compared = np.zeros(channels, dtype=int)
        self.fraction = np.full(channels, np.nan)

    def add(self, level_db: Array, median_hz: Array, active: Mask) -> None:
        """Count one window on the `active` channels."""
        channels = np.flatnonzero(active)
        own = _bin(level_db[channels], self._WIDTH_DB) + 1
        ready = self._early_count[channels, own] == self._needed
        judged = channels[ready]
        early_hz = self._early_sum[judged, own[ready]] / self._needed
        self._recent[judged, self._compared[judged] % self._needed] = median_hz[judged] / early_hz
        self._compared[judged] += 1
        self.fraction[judged] = np.sort(self._recent[judged], axis=1)[:, self._needed // 2]
        self.fraction[self._compared < self._needed] = np.nan
        for near in (own - 1, own, own + 1):
            filling = self._early_count[channels, near] < self._needed
            self._early_sum[channels, near] += median_hz[channels] * filling
            self._early_count[channels, near] += filling
