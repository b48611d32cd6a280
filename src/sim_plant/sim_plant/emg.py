"""Raw surface EMG for the simulated participants."""

import math

import numpy as np
from scipy import signal

from impedance_core.arrays import Array

#: RMS (V) of a source at full activation.
FULL_SCALE_V = 5e-4
_LOW_HZ, _HIGH_HZ = 60.0, 120.0


def crosstalk(channels: int, share: float, rng: np.random.Generator) -> Array:
    """Return a mixing matrix in which each channel also hears `share` of its two neighbours.

    Each electrode gets a gain of its own, within about a factor of two.
    """
    neighbours = np.eye(channels, k=1) + np.eye(channels, k=-1)
    return (np.eye(channels) + share * neighbours) * rng.lognormal(0, 0.3, (channels, 1))


class EmgSynthesiser:
    """Gaussian noise with EMG's spectrum, scaled by activation, mixed, plus noise and mains hum.

    Each source has the power spectrum f² / ((f² + 60²)(f² + 120²)²) of Shwedyk et al. (1977).

    Args:
        mixing: (channels, sources); how strongly each electrode hears each independent source.
        noise, hum: RMS of the white noise and of the hum, as fractions of `FULL_SCALE_V`.
    """

    def __init__(
        self,
        mixing: Array,
        rate_hz: float,
        rng: np.random.Generator,
        noise: float = 0.01,
        hum: float = 0.005,
        mains_hz: float = 50.0,
    ) -> None:
        low, high = 2 * math.pi * _LOW_HZ, 2 * math.pi * _HIGH_HZ
        self._b, self._a = signal.bilinear([1.0, 0.0], np.poly([-low, -high, -high]), rate_hz)
        impulse = signal.lfilter(self._b, self._a, signal.unit_impulse(round(rate_hz)))
        self._b = self._b / np.linalg.norm(impulse)
        self._state = np.zeros((len(self._a) - 1, mixing.shape[1]))
        self._mixing, self._rng, self._noise = mixing, rng, noise
        self._hum = hum * math.sqrt(2) * rng.uniform(0.5, 1.5, len(mixing))
        self._turn = 2 * math.pi * mains_hz / rate_hz
        self._samples = 0

    def generate(self, activation: Array, count: int) -> Array:
        """Return (count, channels) in V, for activations (sources,) or (count, sources), 0 to 1."""
        sources = self._mixing.shape[1]
        white = self._rng.standard_normal((count, sources + len(self._mixing)))
        shaped, self._state = signal.lfilter(self._b, self._a, white[:, :sources], 0, self._state)
        phase = self._turn * np.arange(self._samples, self._samples + count)
        self._samples += count
        heard = (shaped * activation) @ self._mixing.T + self._noise * white[:, sources:]
        return FULL_SCALE_V * (heard + np.outer(np.sin(phase), self._hum))
