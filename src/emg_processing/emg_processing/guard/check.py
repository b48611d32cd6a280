"""The per-frame check of raw EMG against what a muscle can give."""

import numpy as np

from emg_processing.design import butterworth, notch
from emg_processing.guard import _kernel as kernel
from emg_processing.settings import Preprocessing
from impedance_core.arrays import Array

_TICK_S, _FLAT_S = 0.01, 0.1
#: A quiet channel of an 8-bit converter repeats a value up to 30 times by chance.
_FLAT_SAMPLES = 48
_RMS_PER_MEAN = 1.25  # of Gaussian noise, rectified
#: A muscle that the calibration hardly used can do far more: it counts as this share of the others.
_WEAKEST = 0.6
_UNCHANGED = np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])


def raw_levels(settings: Preprocessing, channels: int) -> tuple[Array, Array]:
    """Return the RMS (channels,) at rest and at full effort, in the signal's unit; 0 if unknown."""
    if settings.whitening:
        powers = settings.whitening.noise_power, settings.whitening.signal_power
        return np.sqrt(powers[0]), np.sqrt(powers[1])
    factor = _RMS_PER_MEAN if settings.rectify and settings.smoothing != "rms" else 1.0
    levels = settings.rest or settings.noise, settings.mvc
    rest, mvc = (factor * np.abs(level or np.zeros(channels)) for level in levels)
    return rest, mvc


def _sections(settings: Preprocessing, rate_hz: float) -> tuple[Array, bool]:
    """Return a cheap likeness of the model's band, and whether its last section is a notch."""
    highest = 0.45 * rate_hz if settings.rectify else 0.0
    edges = ((settings.highpass_hz or 20.0, True), (settings.lowpass_hz, False))
    sections = [
        butterworth(2, hertz, rate_hz, high) for hertz, high in edges if hertz and hertz < highest
    ]
    notches = [
        notch(hertz, settings.notch_width_hz, rate_hz)
        for hertz in settings.notch_hz[:1]
        if hertz < highest
    ]
    return np.concatenate([*sections, *(notches or [_UNCHANGED])]), bool(notches)


class EmgCheck:
    """Find faults within a few frames. Any split of the samples into blocks gives the same.

    Levels are judged against those in `settings`, and otherwise against the signal so far.
    """

    def __init__(self, settings: Preprocessing, rate_hz: float, channels: int) -> None:
        self._sos, notched = _sections(settings, rate_hz)
        self._state = np.zeros((2, len(self._sos), channels))
        self._past = np.zeros((max(round(rate_hz / 1000), 1), channels))
        self._ring = np.zeros((kernel.LONG, kernel.SUMS, channels))
        self._memory = np.zeros((kernel.ROWS, channels))
        self._memory[[kernel.FLOOR, kernel.QUIETEST, kernel.BOTTOM]] = np.inf
        self._memory[kernel.TOP], self._memory[kernel.LAST] = -np.inf, np.nan
        self._plan = np.zeros(kernel.ENTRIES)
        raw = settings.rectify and rate_hz >= 100
        self._plan[[kernel.RATE, kernel.RAW, kernel.NOTCHED]] = rate_hz, raw, notched
        self._plan[kernel.TICK] = max(round(_TICK_S * rate_hz), 4 if raw else 1)
        flat = max(_FLAT_S * rate_hz, _FLAT_SAMPLES) if raw else max(3 * _FLAT_S * rate_hz, 3)
        self._plan[kernel.FLAT_RUN] = flat
        self.expect(settings)

    def alive(self) -> np.ndarray:
        """Return which channels (channels,) have shown a usable signal."""
        return np.isfinite(self._memory[kernel.FLOOR]) | (not self._plan[kernel.RAW])

    def expect(self, settings: Preprocessing) -> None:
        """Take over the rest and MVC levels of `settings`."""
        rest, mvc = raw_levels(settings, self._memory.shape[1])
        self._memory[kernel.REST] = rest
        self._memory[kernel.MVC] = np.maximum(mvc, _WEAKEST * np.median(mvc))

    def process(self, block: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the findings (frames, channels) at the `rows` of `block` that end a frame."""
        block = np.ascontiguousarray(block, dtype=np.float64)
        arrays = self._sos, self._state, self._past, self._ring, self._memory, self._plan
        return kernel.run_check(block, rows, *arrays)
