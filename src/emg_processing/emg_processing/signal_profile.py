"""Measuring what a signal is like: its kind, its levels, and how its channels vary together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from impedance_core.arrays import Array
from impedance_core.models import Pattern, Signal
from impedance_core.recording import Aligned, Table

WINDOW_S = 0.1
_REST, _PEAK = 5, 99  # percentiles of the amplitude
_SLOWEST_RAW_HZ = 150.0
_AXES = 4
_LEAST_SPREAD = 0.15  # of a log amplitude; one window's estimate is no better


class Meter:
    """Sum up EMG in windows of 0.1 s, block by block, so that a long recording takes little room.

    Attributes:
        samples: how many it has been given.
    """

    def __init__(self, names: Sequence[str], units: Sequence[str], rate_hz: float) -> None:
        self.names, self.units, self.rate_hz = tuple(names), tuple(units), rate_hz
        self.width = max(round(WINDOW_S * rate_hz), 4)
        self.samples = 0
        self._waiting = np.empty((0, len(names)))
        self._windows = bytearray()  # (windows, 5, channels); it grows without being copied

    @classmethod
    def of(cls, emg: Table | Aligned) -> "Meter":
        """Return the meter of a whole recording."""
        meter = cls(emg.names, emg.units, emg.rate_hz)
        for table in emg.blocks() if isinstance(emg, Aligned) else [emg]:
            meter.add(table.values)
        return meter

    @classmethod
    def joined(cls, meters: Sequence["Meter"], units: Sequence[str]) -> "Meter":
        """Return the meter of several trials of the same channels."""
        whole = cls(meters[0].names, units, meters[0].rate_hz)
        whole._windows = bytearray().join(meter._windows for meter in meters)
        return whole

    def add(self, block: np.ndarray) -> None:
        """Take samples (rows, channels)."""
        self.samples += len(block)
        values = np.concatenate([self._waiting, block])
        whole = len(values) - len(values) % self.width
        self._waiting = values[whole:]
        if whole:
            x = values[:whole].reshape(-1, self.width, values.shape[1])
            with np.errstate(all="ignore"):
                mean = x.mean(axis=1)
                centred = x - mean[:, None]
                sums = [(centred * centred).mean(axis=1), (np.diff(x, axis=1) ** 2).mean(axis=1)]
                sums += [(centred * centred * centred).mean(axis=1), x.min(axis=1)]
            self._windows += np.stack([mean, *sums], axis=1, dtype=float).tobytes()

    def _column(self, channel: int) -> Array:
        """Return mean, variance, mean squared step, third moment and minimum, (5, windows)."""
        column = np.frombuffer(self._windows).reshape(-1, 5, len(self.names))[:, :, channel].T
        return np.where(np.isfinite(column).all(axis=0), column, np.nan)

    def kinds(self) -> list[Any]:
        """Return each channel's kind: raw, rectified, envelope, or empty if that is unclear.

        Raw EMG swings evenly about a level, which may be a converter's offset. A rectified signal
        is as quick but stays above zero, and an envelope is smooth.
        """
        kinds = []
        for channel in range(len(self.names)):
            column = self._column(channel)
            mean, variance, step, third, least = column[:, column[1] > 0]
            if len(mean) < 2:
                kinds.append("")
                continue
            spread = np.sqrt(variance)
            # White noise has steps of √2 deviations, and EMG at 10 kHz about a tenth of that.
            quick = np.median(np.sqrt(step) / spread) * max(self.rate_hz / 500, 1) > 0.75
            offset, skew = np.median(mean / spread), np.median(third / spread**3)
            if least.min() >= 0 and 0.6 < offset < 2.2 and skew > 0.3 and quick:
                kinds.append("rectified" if self.rate_hz >= _SLOWEST_RAW_HZ else "envelope")
            elif quick and abs(offset) < 0.5 and np.median(least) < 0:
                kinds.append("raw")
            elif quick and self.rate_hz >= _SLOWEST_RAW_HZ:
                # On an offset: an envelope's level follows the effort, and a converter's does not.
                steady = np.ptp(np.percentile(mean, [10, 90])) < 2 * np.percentile(spread, 90)
                kinds.append("raw" if steady else "")
            else:
                kinds.append("envelope" if np.median(least) >= 0 and not quick else "")
        return kinds

    def amplitudes(self, raw: Sequence[bool]) -> Array:
        """Return (windows, channels): the deviation of `raw` channels, and the others' mean."""
        columns = (self._column(channel) for channel in range(len(self.names)))
        pairs = zip(columns, raw, strict=True)
        return np.column_stack([np.sqrt(c[1]) if swings else np.abs(c[0]) for c, swings in pairs])

    def flat(self) -> np.ndarray:
        """Mark the windows (windows, channels) in which a channel never changes."""
        return np.column_stack([self._column(c)[2] == 0 for c in range(len(self.names))])

    def signal(self, raw: bool) -> Signal:
        """Return what a model stores, whose filters are for `raw` EMG or not."""
        amplitudes = self.amplitudes([raw] * len(self.names))
        rest, peak = levels(amplitudes)
        return Signal(
            rate_hz=self.rate_hz,
            units=self.units,
            kinds=tuple(self.kinds()),
            rest=_brief(rest),
            peak=_brief(peak),
            pattern=_pattern(shapes(amplitudes, rest, peak)),
        )


def levels(amplitudes: Array) -> Array:
    """Return each channel's level at rest and in effort, (2, channels); 0 for no signal."""
    columns = [column[column > 0] for column in amplitudes.T]
    return np.array([np.percentile(c if len(c) else [0.0], [_REST, _PEAK]) for c in columns]).T


def shapes(amplitudes: Array, rest: Array, peak: Array) -> Array:
    """Return log amplitudes less their mean over channels, in the windows with an effort."""
    if not (peak > 0).all():
        return amplitudes[:0]
    known = amplitudes[(amplitudes > 0).all(axis=1)]
    active = known[((known - rest) / np.maximum(peak - rest, 1e-3 * peak)).max(axis=1) > 0.25]
    logs = np.log(np.maximum(active, rest))
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))


def _pattern(rows: Array) -> Pattern | None:
    if rows.shape[1] < 3 or len(rows) < 30:
        return None
    centred = rows - rows.mean(axis=0)
    _, sizes, directions = np.linalg.svd(centred / np.sqrt(len(rows)), full_matrices=False)
    axes = (sizes[:, None] * directions)[:_AXES]
    left = np.maximum(centred.var(axis=0) - (axes**2).sum(axis=0), 0.0)
    return Pattern(
        mean=_brief(rows.mean(axis=0)),
        axes=tuple(map(_brief, axes)),
        spread=_brief(np.sqrt(left + _LEAST_SPREAD**2)),
    )


def _brief(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)
