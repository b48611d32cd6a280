"""What one second of raw EMG looks like, per channel. Nothing here depends on the unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from impedance_core.arrays import Array

MAINS_HZ = (50.0, 60.0)
MOVEMENT_BELOW_HZ = 15.0
EMG_BAND_HZ = (20.0, 450.0)
_LINE_HALF_WIDTH_HZ = 1.6  # the Hann window's main lobe, and the grid's own wander
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Features:
    """Arrays of shape (channels,). Powers are mean squares, in the signal's unit squared."""

    missing: Array  # share of samples that are not finite
    constant: NDArray[np.bool_]  # the newest samples all have one value
    clipped: Array  # share of samples piled up at the extremes
    changing: Array  # share of samples that differ from the one before
    emg: Array  # power in the EMG band, less the mains lines
    hum: Array  # power of the mains lines above the spectrum around them
    mains_hz: Array
    slow: Array  # power below MOVEMENT_BELOW_HZ, less the mean
    median_hz: Array
    twin: NDArray[np.intp]  # the earlier channel that this one resembles most
    likeness: Array  # |correlation| with it, away from hum and movement

    @property
    def level_db(self) -> Array:
        """EMG-band power in dB re one unit squared."""
        return decibels(self.emg)


def decibels(power: Array) -> Array:
    """Return 10 log10(power), finite at zero."""
    return 10 * np.log10(np.maximum(power, _TINY))


class WindowAnalyser:
    """Computes `Features` from windows of `size` samples by a Hann periodogram."""

    def __init__(self, channels: int, rate_hz: float, size: int) -> None:
        self._extremes = np.full((2, channels), -np.inf)  # of the signal and of its negative
        self._taper = np.hanning(size + 2)[1:-1]
        self._scale = 2 / (size * np.sum(self._taper**2))
        # Coarse devices repeat values by chance, so flatness needs enough samples too.
        self._newest = min(size, max(round(0.25 * rate_hz), 100))
        hz = fft.rfftfreq(size, 1 / rate_hz)
        self._slow = hz < MOVEMENT_BELOW_HZ
        self._band = (hz >= EMG_BAND_HZ[0]) & (hz <= EMG_BAND_HZ[1])
        self._hz = hz[self._band]
        # A row for each harmonic of each mains frequency, and a column for each bin.
        centres = [np.arange(f, self._hz[-1] - _LINE_HALF_WIDTH_HZ, f) for f in MAINS_HZ]
        away = np.abs(self._hz - np.concatenate(centres)[:, None])
        self._kinds = np.repeat(np.eye(len(MAINS_HZ)), [len(own) for own in centres], axis=0)
        self._lines = away <= _LINE_HALF_WIDTH_HZ
        self._widths = self._lines.sum(axis=1)
        sides = (away > 2.5) & (away <= 8.5)
        self._means = [(bins / bins.sum(axis=1, keepdims=True)).T for bins in (self._lines, sides)]
        self._between_lines = ~self._lines.any(axis=0)

    def __call__(self, window: Array) -> Features:
        """Analyse `window`, of shape (channels, size)."""
        finite = np.abs(window) < 1e100  # beyond this, squares overflow
        if finite.all():
            count, known = np.full((len(window), 1), window.shape[1]), window
            centred = window - window.sum(axis=1, keepdims=True) / count
        else:
            count, known = finite.sum(axis=1, keepdims=True), np.where(finite, window, np.nan)
            total = np.nansum(known, axis=1, keepdims=True)
            centred = np.where(finite, known - total / count.clip(1), 0.0)
        spectrum = fft.rfft(centred * self._taper)
        power = self._scale * (spectrum.real**2 + spectrum.imag**2)
        clean, hum, mains_hz = self._without_hum(power[:, self._band])
        cumulative = np.cumsum(clean, axis=1)
        newest = window[:, -self._newest :]
        twin, likeness = _twins(spectrum[:, self._band][:, self._between_lines])
        return Features(
            missing=1 - count[:, 0] / window.shape[1],
            constant=finite[:, -1] & (newest == newest[:, -1:]).all(axis=1),
            clipped=self._clipped(known),
            changing=np.mean(window[:, 1:] != window[:, :-1], axis=1),
            emg=cumulative[:, -1],
            hum=hum,
            mains_hz=mains_hz,
            slow=power[:, self._slow].sum(axis=1),
            median_hz=self._hz[(cumulative >= cumulative[:, -1:] / 2).argmax(axis=1)],
            twin=twin,
            likeness=likeness,
        )

    def _clipped(self, window: Array) -> Array:
        share = np.zeros(len(window))
        for side, extreme in zip((window, -window), self._extremes, strict=True):
            share += _share_at_top(side, top := np.fmax.reduce(side, axis=1), extreme)
            np.fmax(extreme, top, out=extreme)
        return share

    def _without_hum(self, power: Array) -> tuple[Array, Array, Array]:
        """Return the spectrum with the mains lines levelled, their power, and 50 or 60 Hz."""
        clean = power.copy()
        line, around = (power @ weights for weights in self._means)
        stands_out = line / np.maximum(around, _TINY) > 5
        hum = np.where(stands_out, (line - around) * self._widths, 0.0) @ self._kinds
        for harmonic in np.flatnonzero(stands_out.any(axis=0)):
            bins = np.outer(stands_out[:, harmonic], self._lines[harmonic])
            np.copyto(clean, around[:, harmonic, None], where=bins)
        return clean, hum.max(axis=1), np.array(MAINS_HZ)[hum.argmax(axis=1)]


def _share_at_top(window: Array, top: Array, highest_ever: Array) -> Array:
    """Share of samples at an upper rail: a maximum that the signal returns to again and again."""
    share = np.zeros(len(window))
    at_top = window == top[:, None]
    if np.count_nonzero(at_top) <= np.count_nonzero(np.isfinite(top)):  # no ties
        return share
    visits = (at_top[:, 1:] & ~at_top[:, :-1]).sum(axis=1)
    # A few ties below the channel's record are chance; many are a rail after a change of gain.
    for channel in np.flatnonzero(visits >= np.where(top >= highest_ever, 3, 10)):
        known = window[channel, np.isfinite(window[channel])]
        values, counts = np.unique(known, return_counts=True)
        if len(values) < 6:
            continue
        # A quiet channel of a coarse converter also revisits its maximum, but no more often than
        # the three steps below it, give or take chance.
        near = values[:-1] > values[-1] - 3.5 * np.diff(values).min()
        expected = counts[:-1][near].sum() / 3
        if visits[channel] > 2 + expected + 3 * np.sqrt(expected):
            share[channel] = counts[-1] / window.shape[1]
    return share


def _twins(spectrum: NDArray[np.complex128]) -> tuple[NDArray[np.intp], Array]:
    """Return each channel's most correlated earlier channel, and that |correlation|."""
    parts = np.hstack([spectrum.real, spectrum.imag])
    parts /= np.maximum(np.linalg.norm(parts, axis=1, keepdims=True), _TINY)
    likeness = np.tril(np.abs(parts @ parts.T), -1)
    return likeness.argmax(axis=1), likeness.max(axis=1)
