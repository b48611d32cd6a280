"""The causal envelope chain as a stateful object."""

import numpy as np

from emg_processing import _kernel as kernel
from emg_processing.design import design
from emg_processing.settings import Preprocessing
from emg_processing.whitening import Whitener
from impedance_core.arrays import Array
from impedance_core.errors import InputError

LONGEST_BRIDGED_GAP_S = 0.05


def normalisation(settings: Preprocessing, channels: int) -> tuple[Array, Array, float]:
    """Return rest (channels,), span (channels,) and floor of max((e − rest) / span, floor)."""
    whitened = settings.whitening.signal_power if settings.whitening else None
    for levels in (settings.rest, settings.mvc, settings.noise, whitened):
        if levels is not None and len(levels) != channels:
            raise InputError(
                f"the normalisation is for {len(levels)} channels and the signal has {channels}; "
                "calibrate on these channels"
            )
    if any(max(pool) >= channels for pool in settings.pools):
        raise InputError(
            f"the pools name a channel beyond the signal's {channels}; calibrate on these channels"
        )
    rest = np.zeros(channels) if settings.rest is None else np.array(settings.rest)
    span = np.ones(channels) if settings.mvc is None else np.array(settings.mvc) - rest
    signed = not settings.rectify and settings.rest is None and settings.mvc is None
    return rest, span, -np.inf if signed else 0.0


def pool_channels(frames: Array, settings: Preprocessing) -> Array:
    """Give each channel of a pool the pool's mean, in `frames` (frames, channels) itself."""
    for pool in settings.pools:
        frames[:, pool] = sum(frames[:, [channel]] for channel in pool) / len(pool)
    return frames


class EnvelopeStream:
    """Turn blocks of EMG into envelope frames. Any split into blocks gives the same frames.

    Frame j ends after round(j · step_s · rate) samples, and at most one frame ends per sample.
    Up to 50 ms of missing (non-finite) samples are bridged with the last value. In a longer gap
    the channel's envelope is NaN, and its filters restart when the signal returns.

    Attributes:
        notes: what the sampling rate ruled out, for the user.
        step_s: mean time between frames.
    """

    def __init__(self, settings: Preprocessing, rate_hz: float, channels: int) -> None:
        filters = design(settings, rate_hz)
        per_frame = max(settings.step_s * rate_hz, 1.0)
        self.notes = filters.notes
        self.step_s = per_frame / rate_hz
        self._channels = channels
        self._settings = settings
        # The whitener sits between the band-pass and the rectifier, so it splits the chain.
        band = filters.band[:0] if settings.whitening else filters.band
        self._sos = np.concatenate([band, filters.smoothing])
        # With a section's two delays side by side, the compiled loop is 1.6 times as slow.
        self._state = np.zeros((2, len(self._sos), channels))
        width = max(round(settings.window_s * rate_hz), 1) if settings.smoothing == "rms" else 0
        self._window = np.zeros((width, channels))
        self._memory = np.zeros((7, channels))
        self._memory[kernel.GAP] = np.inf
        self._plan = np.zeros(6)
        self._plan[kernel.PER_FRAME] = per_frame
        self._plan[kernel.BAND_SECTIONS] = len(band)
        self._plan[kernel.RECTIFY] = settings.rectify
        self._plan[kernel.LONGEST_GAP] = LONGEST_BRIDGED_GAP_S * rate_hz
        self.normalise(settings)
        self._memory[kernel.NOISE] = settings.noise or 0.0
        self._front: tuple[EnvelopeStream, Whitener] | None = None
        if settings.whitening:
            self._front = (
                EnvelopeStream(settings.band_only(), rate_hz, channels),
                Whitener(settings.whitening, rate_hz, settings.pools),
            )
            self._plan[kernel.LONGEST_GAP] = 0.0  # the front has bridged the short gaps

    @property
    def missing(self) -> int:
        """How many non-finite values have come in, over all channels."""
        return self._front[0].missing if self._front else int(self._memory[kernel.MISSING].sum())

    def frame_ends(self, samples: int) -> np.ndarray:
        """Return the rows at which frames end, in the stream's first `samples` samples."""
        per_frame = self._plan[kernel.PER_FRAME]
        ends = np.floor(np.arange(1, samples / per_frame + 2) * per_frame + 0.5)
        return np.asarray(ends[ends <= samples] - 1, int)

    def keep_frames_of(self, previous: "EnvelopeStream") -> None:
        """End frames where the stream that this one replaces would have, if their steps agree."""
        if previous._plan[kernel.PER_FRAME] == self._plan[kernel.PER_FRAME]:
            counters = [kernel.SAMPLES, kernel.FRAMES]
            self._plan[counters] = previous._plan[counters]

    def normalise(self, settings: Preprocessing) -> None:
        """Take over the rest and MVC levels of `settings`, keeping the filters' state."""
        rest, span, floor = normalisation(settings, self._channels)
        self._memory[kernel.REST] = rest
        self._memory[kernel.SPAN] = span
        self._memory[kernel.FLOOR] = floor

    def process(self, block: np.ndarray) -> tuple[np.ndarray, Array]:
        """Filter `block` (samples, channels).

        Returns the rows of the block at which frames end (frames,), and the envelopes there
        (frames, channels).
        """
        block = np.ascontiguousarray(block, dtype=np.float64)
        if block.ndim != 2 or block.shape[1] != self._channels:
            raise InputError(f"expected samples × {self._channels} channels, got {block.shape}")
        if self._front:
            band, whitener = self._front
            block = whitener.process(band.process(block)[1])
        rows, frames = kernel.run_chain(
            block, self._sos, self._state, self._window, self._memory, self._plan
        )
        return rows, pool_channels(frames, self._settings)
