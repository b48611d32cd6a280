"""Envelopes of whole recordings: causal, as the live node gives them, or zero-phase."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from emg_processing.design import design
from emg_processing.settings import Preprocessing
from emg_processing.stream import EnvelopeStream, normalisation, pool_channels
from emg_processing.whitening import Whitener
from impedance_core.arrays import Array
from impedance_core.mapped import WINDOW
from impedance_core.recording import Aligned, Table

_BLOCK = 2**12  # samples


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Frames `values` (frames, channels) at `time` (frames,) in s, on the input's own axis.

    A frame's time is that of the last sample in it. NaN marks a gap in the input.
    """

    time: Array
    values: Array
    step_s: float
    notes: tuple[str, ...]


def envelope(
    emg: Table | Aligned, settings: Preprocessing, zero_phase: bool | Literal["smoothing"] = False
) -> Envelopes:
    """Return the envelopes of a recording.

    The causal result equals the live node's, which receives the samples as float32. With
    `zero_phase`, filters run forward and backward and the RMS window is centred: there is no lag,
    but a model fitted on that does not hold live. With `zero_phase="smoothing"`, and whenever the
    chain whitens, the filters before the rectifier stay causal, so levels are those seen live.
    """
    given, emg = emg, Aligned.of(emg)
    run = EnvelopeRun(emg, settings)
    values, done = np.empty((len(run.time), len(emg.names))), 0
    blocks: Iterable[Array] = (table.values for table in emg.blocks())
    if isinstance(given, Table):  # whose rows need no gathering
        blocks = np.split(given.values, range(_BLOCK, len(emg), _BLOCK))
    for block in blocks:
        frames = run.process(block)
        values[done : done + len(frames)] = frames
        done += len(frames)
    if zero_phase and done:
        rest, span, floor = normalisation(settings, len(emg.names))
        causal_band = zero_phase == "smoothing" or settings.whitening is not None
        smooth = _zero_phase(emg, settings, causal_band, run.rows)
        if settings.noise:
            smooth = np.sqrt(np.maximum(np.maximum(smooth, 0) ** 2 - np.square(settings.noise), 0))
        smooth = pool_channels(np.maximum((smooth - rest) / span, floor), settings)
        values = np.where(np.isnan(values), np.nan, smooth)
    return Envelopes(run.time, values, run.step_s, run.notes)


class EnvelopeRun:
    """The causal envelopes of a recording, a block at a time.

    Attributes:
        rows, time: the last sample of each frame that is to come, and its time in s.
    """

    def __init__(self, emg: Aligned, settings: Preprocessing) -> None:
        self._stream = EnvelopeStream(settings, emg.rate_hz, len(emg.names))
        self.rows, self.step_s = self._stream.frame_ends(len(emg)), self._stream.step_s
        self.time = emg.start_s + self.rows / emg.rate_hz

    def process(self, block: Array) -> Array:
        """Return the frames (frames, channels) that end within the next samples."""
        with np.errstate(over="ignore"):
            return self._stream.process(block.astype(np.float32))[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the filters have noticed so far."""
        missing = self._stream.missing
        gaps = f"{missing} EMG samples are missing; gaps over 50 ms have no envelope"
        return self._stream.notes + (gaps,) * bool(missing)


def _zero_phase(
    emg: Aligned, settings: Preprocessing, causal_band: bool, rows: np.ndarray
) -> Array:
    """Return the smoothed signal at `rows`. Only a channel or a pool is in memory at a time."""
    filters, smooth = design(settings, emg.rate_hz), np.empty((len(rows), len(emg.names)))
    # Mirrored padding: odd padding would pull a rectified signal towards its end value.
    padding = {"padtype": "even", "padlen": min(len(emg) - 1, round(2 * emg.rate_hz))}
    pools = settings.pools if settings.whitening else ()
    alone = set(range(len(emg.names))).difference(*pools)
    for group in (*map(sorted, pools), *([channel] for channel in alone)):
        signals = [_bridged(emg.column(channel)) for channel in group]
        if causal_band:
            _causal_band(signals, group, settings, emg.rate_hz)
        for channel in group:
            values = signals.pop(0)
            if len(filters.band) and not causal_band:
                values = scipy.signal.sosfiltfilt(filters.band, values, **padding)
            if settings.rectify:
                values = np.abs(values)
            if len(filters.smoothing):
                values = scipy.signal.sosfiltfilt(filters.smoothing, values, **padding)
            if settings.smoothing == "rms":
                width = max(round(settings.window_s * emg.rate_hz), 1)
                values = np.sqrt(np.maximum(scipy.ndimage.uniform_filter1d(values**2, width), 0))
            smooth[:, channel] = values[rows]
    return smooth


def _bridged(samples: Array) -> Array:
    """Interpolate the missing samples, in place."""
    known = np.isfinite(samples)
    if not known.any():
        samples[:] = 0.0
    elif not known.all():
        samples[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), samples[known])
    return samples


def _causal_band(
    signals: list[Array], pool: Sequence[int], settings: Preprocessing, rate_hz: float
) -> None:
    """Band-pass and whiten one pool's channels in place as the stream does, less the delay."""
    band = EnvelopeStream(settings.band_only(), rate_hz, len(pool))
    whitener, delay = None, 0
    if settings.whitening:
        whitener = Whitener(settings.whitening.of(pool), rate_hz, [range(len(pool))])
        delay = whitener.delay
    count = len(signals[0])
    for first in range(0, count, WINDOW):
        block = band.process(np.column_stack([s[first : first + WINDOW] for s in signals]))[1]
        if whitener:
            flush = delay * (first + WINDOW >= count)
            block = whitener.process(np.pad(block, ((0, flush), (0, 0))))[max(delay - first, 0) :]
        start = max(first - delay, 0)
        for signal, column in zip(signals, block.T, strict=True):
            signal[start : start + len(block)] = column
