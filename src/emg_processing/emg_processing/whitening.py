"""Adaptive whitening (Clancy and Farry 2000).

A channel is x = s·u + v: effort s times a coloured process u of spectrum S, plus noise v of
spectrum S₀. Flattening the spectrum gives the amplitude estimate more independent samples, but
at low effort it mostly amplifies noise. So the filter follows a first estimate ŝ of the effort:

    H(f) ∝ (1 / √S) · ŝ² / (ŝ² + S₀ / S),

a fixed whitener times a Wiener filter, with the gain that makes the output's variance ŝ².
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit, total
from impedance_core.errors import InputError
from impedance_core.models import Settings

Spectra = tuple[tuple[Annotated[float, Field(ge=0)], ...], ...]

_BAND_HZ = (15.0, 600.0)
_RESOLUTION_HZ = 16.0
_DELAY_S = 1 / 64
_TAPERED = 0.8  # share of the taps under the slopes of their Tukey window
_PILOT_WINDOW_S = 0.25
_LOWEST_EFFORT = 0.005
_LEVELS = 64  # filters per channel, for efforts spaced evenly in ratio up to MVC
_LEVEL_RATIO = (1 / _LOWEST_EFFORT) ** (1 / (_LEVELS - 1))


class Whitening(Settings):
    """Per-channel spectra after the band-pass and notches, at 0, `step_hz`, 2·`step_hz`, ….

    `signal` is S, at full effort, and `noise` is S₀, in the signal's unit² per Hz. They cover
    the whitened band; `signal_power` and `noise_power` are the totals over all frequencies.
    """

    step_hz: float = Field(gt=0)
    signal: Spectra
    noise: Spectra
    signal_power: tuple[Annotated[float, Field(gt=0)], ...]
    noise_power: tuple[Annotated[float, Field(ge=0)], ...]

    @model_validator(mode="after")
    def _one_spectrum_per_channel(self) -> "Whitening":
        rows = (self.signal, self.noise, self.signal_power, self.noise_power)
        if len({len(row) for row in rows}) != 1 or not self.signal:
            raise ValueError("each of the spectra and powers needs one entry per channel")
        if len({len(spectrum) for spectrum in self.signal + self.noise}) != 1:
            raise ValueError("the spectra must all have the same length")
        if any(min(spectrum, default=0) <= 0 for spectrum in self.signal):
            raise ValueError("the signal's spectra must be positive")
        return self

    def of(self, channels: Sequence[int]) -> "Whitening":
        """Return the spectra of some of the channels."""
        own = {key: tuple(rows[c] for c in channels) for key, rows in self if key != "step_hz"}
        return self.model_copy(update=own)

    @classmethod
    def measure(
        cls, rest: Sequence[Array], active: Sequence[Array], rate_hz: float, effort: float
    ) -> "Whitening":
        """Take the spectra of each channel's band-passed samples, at rest and at `effort`."""
        length = max(round(rate_hz / _RESOLUTION_HZ), 16)
        noise, both = (
            np.array(
                [scipy.signal.welch(x, rate_hz, nperseg=length, detrend=False)[1] for x in part]
            )
            for part in (rest, active)
        )
        clean = (both - noise) / effort**2
        clean = np.maximum(clean, 1e-6 * clean.max(axis=1, keepdims=True))
        step = rate_hz / length
        bins = int(_BAND_HZ[1] / step) + 2
        return cls(
            step_hz=step,
            signal=tuple(_rounded(row[:bins]) for row in clean),
            noise=tuple(_rounded(row[:bins]) for row in noise),
            signal_power=_rounded(clean.sum(axis=1) * step),
            noise_power=_rounded(noise.sum(axis=1) * step),
        )


def _rounded(values: Array) -> tuple[float, ...]:
    """Four digits keep a model file readable; the spectra are only known to two."""
    return tuple(float(f"{value:.4g}") for value in values)


def design_filters(whitening: Whitening, rate_hz: float) -> Array:
    """Return linear-phase FIR filters (channels, levels, taps), one for each tabulated effort."""
    half = max(round(_DELAY_S * rate_hz), 8)
    size = 16 * half
    frequency = np.fft.rfftfreq(size, 1 / rate_hz)
    measured = whitening.step_hz * np.arange(len(whitening.signal[0]))
    clean, noise = (
        np.array([np.interp(frequency, measured, row) for row in spectra])[:, None]
        for spectra in (whitening.signal, whitening.noise)
    )
    in_band = (frequency >= _BAND_HZ[0]) & (frequency <= min(_BAND_HZ[1], measured[-1]))
    if not in_band.any():
        raise InputError(f"{rate_hz:g} Hz is too slow to whiten EMG; check the rate")
    variance = (_LOWEST_EFFORT * _LEVEL_RATIO ** np.arange(_LEVELS))[:, None] ** 2
    expected = variance * clean + noise
    response = in_band * np.sqrt(clean) / expected
    taps = np.roll(np.fft.irfft(response, size), half, axis=-1)[..., : 2 * half + 1]
    inward = 1 - np.abs(np.arange(-half, half + 1)) / (half + 1)
    taps *= np.sin(np.pi / 2 * np.minimum(inward / _TAPERED, 1)) ** 2
    # The gain comes from the filters as built, so their short length costs no bias.
    output = np.sum(np.abs(np.fft.rfft(taps, size)) ** 2 * expected, axis=-1, keepdims=True)
    return np.ascontiguousarray(taps * np.sqrt(variance / (output * rate_hz / size)))


class Whitener:
    """Whiten band-passed EMG, sample by sample. Any split into blocks gives the same output.

    The output's standard deviation is the effort, as a fraction of MVC. Channels in one of the
    `pools` share their first estimate, a noise-subtracted 250 ms mean square. NaN stays NaN.

    Attributes:
        delay: of the filters, in samples (16 ms above 500 Hz).
    """

    def __init__(
        self, whitening: Whitening, rate_hz: float, pools: Sequence[Sequence[int]] = ()
    ) -> None:
        self._filters = design_filters(whitening, rate_hz)
        channels, _, taps = self._filters.shape
        self.delay = taps // 2
        self._powers = np.array([whitening.signal_power, whitening.noise_power])
        self._pool = np.arange(channels)
        for pool in pools:
            self._pool[list(pool)] = pool[0]
        self._history = np.zeros((channels, 2 * taps))
        self._squares = np.zeros((max(round(_PILOT_WINDOW_S * rate_hz), 1), channels))
        self._sums = np.zeros(channels)
        self._seen = 0

    def process(self, block: Array) -> Array:
        """Return the whitened `block` (samples, channels)."""
        block = np.ascontiguousarray(block, dtype=np.float64)
        state = (self._history, self._squares, self._sums)
        output = _whiten(block, self._filters, self._powers, self._pool, *state, self._seen)
        self._seen += len(block)
        return output


@cached_njit(fastmath={"reassoc"})
def _dot(taps: Array, samples: Array) -> float:
    result = 0.0
    for tap in range(len(taps)):
        result += taps[tap] * samples[tap]
    return result


@cached_njit(nogil=True)
def _whiten(
    block: Array,
    filters: Array,
    powers: Array,
    pool: np.ndarray,
    history: Array,
    squares: Array,
    sums: Array,
    seen: int,
) -> Array:
    channels, levels, taps = filters.shape
    width = len(squares)
    output = np.empty(block.shape)
    variance, members = np.empty(channels), np.empty(channels)
    for row in range(len(block)):
        slot, newest = seen % width, seen % taps
        seen += 1
        variance[:], members[:] = 0.0, 0.0
        for c in range(channels):
            value = block[row, c] if np.isfinite(block[row, c]) else 0.0
            # Stored twice, so that the latest samples always lie side by side.
            history[c, newest] = history[c, newest + taps] = value
            sums[c] += value * value - squares[slot, c]
            squares[slot, c] = value * value
            if slot == 0:  # a running sum alone would keep an artefact's rounding error
                sums[c] = total(squares[:, c])
            variance[pool[c]] += (sums[c] / min(seen, width) - powers[1, c]) / powers[0, c]
            members[pool[c]] += 1
        for c in range(channels):
            ratio = max(variance[pool[c]] / members[pool[c]] / _LOWEST_EFFORT**2, 1.0)
            level = int(min(0.5 * np.log(ratio) / np.log(_LEVEL_RATIO) + 0.5, levels - 1))
            whitened = _dot(filters[c, level], history[c, newest + 1 : newest + 1 + taps])
            output[row, c] = whitened if np.isfinite(block[row, c]) else np.nan
    return output
