"""Raw surface EMG for the simulated participants."""

import math

import numpy as np

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit

#: RMS (V) of a source at full activation.
FULL_SCALE_V = 5e-4
_LOW_HZ, _HIGH_HZ = 60.0, 120.0


def crosstalk(channels: int, share: float, rng: np.random.Generator) -> Array:
    """Return a mixing matrix in which each channel also hears `share` of its two neighbours.

    Each electrode gets a gain of its own, within about a factor of two.
    """
    neighbours = np.eye(channels, k=1) + np.eye(channels, k=-1)
    return (np.eye(channels) + share * neighbours) * rng.lognormal(0, 0.3, (channels, 1))


@cached_njit()
def _filtered(samples: Array, b: Array, a: Array, state: Array) -> Array:
    """Do as SciPy's `lfilter` of order 3, on as many columns as `state` (3, columns) has.

    Importing that would add half a second to every simulated run.
    """
    out = np.empty((len(samples), state.shape[1]))
    for row in range(len(samples)):
        for c in range(state.shape[1]):
            x = samples[row, c]
            y = out[row, c] = state[0, c] + b[0] * x
            state[0, c] = state[1, c] + x * b[1] - y * a[1]
            state[1, c] = state[2, c] + x * b[2] - y * a[2]
            state[2, c] = x * b[3] - y * a[3]
    return out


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
        # The bilinear transform of s / ((s + low)(s + high)²), scaled to give unit variance.
        poles = np.array([low, high, high])
        self._a = np.poly((2 * rate_hz - poles) / (2 * rate_hz + poles))
        self._b, impulse = np.poly([1.0, -1.0, -1.0]), np.eye(round(rate_hz), 1)
        self._b /= np.linalg.norm(_filtered(impulse, self._b, self._a, np.zeros((3, 1))))
        self._state = np.zeros((len(self._a) - 1, mixing.shape[1]))
        self._mixing, self._rng, self._noise = mixing, rng, noise
        self._hum = hum * math.sqrt(2) * rng.uniform(0.5, 1.5, len(mixing))
        self._turn = 2 * math.pi * mains_hz / rate_hz
        self._samples = 0

    def generate(self, activation: Array, count: int) -> Array:
        """Return (count, channels) in V, for activations (sources,) or (count, sources), 0 to 1."""
        sources = self._mixing.shape[1]
        white = self._rng.standard_normal((count, sources + len(self._mixing)))
        shaped = _filtered(white, self._b, self._a, self._state)
        phase = self._turn * np.arange(self._samples, self._samples + count)
        self._samples += count
        heard = (shaped * activation) @ self._mixing.T + self._noise * white[:, sources:]
        return FULL_SCALE_V * (heard + np.sin(phase)[:, None] * self._hum)
