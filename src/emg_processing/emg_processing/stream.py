"""The causal envelope chain as a stateful object."""

import numpy as np

from emg_processing import _kernel as kernel
from emg_processing.design import design
from emg_processing.settings import Preprocessing
from impedance_core.arrays import Array
from impedance_core.errors import InputError

LONGEST_BRIDGED_GAP_S = 0.05


def normalisation(settings: Preprocessing, channels: int) -> tuple[Array, Array, float]:
    """Return rest (channels,), span (channels,) and floor of max((e − rest) / span, floor)."""
    for levels in (settings.rest, settings.mvc):
        if levels is not None and len(levels) != channels:
            raise InputError(
                f"the normalisation is for {len(levels)} channels and the signal has {channels}; "
                "calibrate on these channels"
            )
    rest = np.zeros(channels) if settings.rest is None else np.array(settings.rest)
    span = np.ones(channels) if settings.mvc is None else np.array(settings.mvc) - rest
    signed = not settings.rectify and settings.rest is None and settings.mvc is None
    return rest, span, -np.inf if signed else 0.0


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
        self._sos = np.concatenate([filters.band, filters.smoothing])
        self._state = np.zeros((len(self._sos), 2, channels))
        width = max(round(settings.window_s * rate_hz), 1) if settings.smoothing == "rms" else 0
        self._window = np.zeros((width, channels))
        self._memory = np.zeros((6, channels))
        self._memory[kernel.GAP] = np.inf
        self._plan = np.zeros(6)
        self._plan[kernel.PER_FRAME] = per_frame
        self._plan[kernel.BAND_SECTIONS] = len(filters.band)
        self._plan[kernel.RECTIFY] = settings.rectify
        self._plan[kernel.LONGEST_GAP] = LONGEST_BRIDGED_GAP_S * rate_hz
        self.normalise(settings)

    @property
    def missing(self) -> int:
        """How many non-finite values have come in, over all channels."""
        return int(self._memory[kernel.MISSING].sum())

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
        return kernel.run_chain(
            block, self._sos, self._state, self._window, self._memory, self._plan
        )
