"""Envelopes of whole recordings: causal, as the live node gives them, or zero-phase."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from emg_processing.design import design
from emg_processing.settings import Preprocessing
from emg_processing.stream import EnvelopeStream, normalisation, pool_channels
from emg_processing.whitening import Whitener
from impedance_core.arrays import Array
from impedance_core.recording import Aligned, Table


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
    emg: Table, settings: Preprocessing, zero_phase: bool | Literal["smoothing"] = False
) -> Envelopes:
    """Return the envelopes of a recording.

    The causal result equals the live node's, which receives the samples as float32. With
    `zero_phase`, filters run forward and backward and the RMS window is centred: there is no lag,
    but a model fitted on that does not hold live. With `zero_phase="smoothing"`, and whenever the
    chain whitens, the filters before the rectifier stay causal, so levels are those seen live.
    """
    stream = EnvelopeStream(settings, emg.rate_hz, len(emg.names))
    with np.errstate(over="ignore"):
        rows, values = stream.process(emg.values.astype(np.float32))
    if zero_phase and len(rows):
        rest, span, floor = normalisation(settings, len(emg.names))
        causal_band = zero_phase == "smoothing" or settings.whitening is not None
        smooth = _zero_phase(emg, settings, causal_band)[rows]
        if settings.noise:
            smooth = np.sqrt(np.maximum(np.maximum(smooth, 0) ** 2 - np.square(settings.noise), 0))
        smooth = pool_channels(np.maximum((smooth - rest) / span, floor), settings)
        values = np.where(np.isnan(values), np.nan, smooth)
    return _frames(stream, emg.start_s + rows / emg.rate_hz, values)


def envelope_in_blocks(blocks: Iterable[Array], emg: Aligned, settings: Preprocessing) -> Envelopes:
    """Return the causal envelopes of `emg`, whose samples come as `blocks` (rows, channels)."""
    stream = EnvelopeStream(settings, emg.rate_hz, len(emg.names))
    most = int(len(emg) / (stream.step_s * emg.rate_hz)) + 2
    rows, values = np.empty(most), np.empty((most, len(emg.names)))
    frames = samples = 0
    for block in blocks:
        with np.errstate(over="ignore"):
            ends, found = stream.process(block.astype(np.float32))
        rows[frames : frames + len(ends)], values[frames : frames + len(ends)] = (
            samples + ends,
            found,
        )
        frames, samples = frames + len(ends), samples + len(block)
    return _frames(stream, emg.start_s + rows[:frames] / emg.rate_hz, values[:frames])


def _frames(stream: EnvelopeStream, time: Array, values: Array) -> Envelopes:
    notes = stream.notes
    if stream.missing:
        notes += (f"{stream.missing} EMG samples are missing; gaps over 50 ms have no envelope",)
    return Envelopes(time, values, stream.step_s, notes)


def _zero_phase(emg: Table, settings: Preprocessing, causal_band: bool) -> Array:
    filters = design(settings, emg.rate_hz)
    index = np.arange(len(emg.values))
    values = np.zeros(emg.values.shape)
    for column, samples in enumerate(emg.values.T):
        known = np.isfinite(samples)
        if known.any():
            values[:, column] = np.interp(index, index[known], samples[known])
    # Mirrored padding: odd padding would pull a rectified signal towards its end value.
    padding = {"axis": 0, "padtype": "even", "padlen": min(len(index) - 1, round(2 * emg.rate_hz))}
    if causal_band:
        values = _causal_band(values, settings, emg.rate_hz)
    elif len(filters.band):
        values = signal.sosfiltfilt(filters.band, values, **padding)
    if settings.rectify:
        values = np.abs(values)
    if len(filters.smoothing):
        values = signal.sosfiltfilt(filters.smoothing, values, **padding)
    if settings.smoothing == "rms":
        width = max(round(settings.window_s * emg.rate_hz), 1)
        values = np.sqrt(np.maximum(ndimage.uniform_filter1d(values**2, width, axis=0), 0))
    return values


def _causal_band(values: Array, settings: Preprocessing, rate_hz: float) -> Array:
    """Band-pass and whiten as the stream does, then take out the whitener's delay."""
    values = EnvelopeStream(settings.band_only(), rate_hz, values.shape[1]).process(values)[1]
    if settings.whitening is None:
        return values
    whitener = Whitener(settings.whitening, rate_hz, settings.pools)
    flushed = np.pad(values, ((0, whitener.delay), (0, 0)))
    return whitener.process(flushed)[whitener.delay :]
