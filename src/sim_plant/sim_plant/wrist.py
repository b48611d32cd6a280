"""A simulated person's wrist, under an eight-channel armband.

It is unlike the muscle pair that gets fitted: six muscles with activation dynamics pull a damped
spring through a saturating law, and each seed scales every constant.
"""

import numpy as np

from impedance_core.arrays import Array
from sim_plant.emg import EmgSynthesiser

CHANNELS = tuple(f"emg{number}" for number in range(1, 9))
RANGE = 1.2  # rad

# Per muscle: pull (flexion is positive), share in a fist, and place around the forearm (turns).
_MUSCLES = np.array(
    [
        [1.0, 0.8, 0.10],  # flexor carpi radialis
        [0.9, 0.9, 0.32],  # flexor carpi ulnaris
        [0.3, 1.3, 0.21],  # finger flexors
        [-1.0, 1.0, 0.85],  # extensores carpi radialis
        [-0.9, 0.9, 0.58],  # extensor carpi ulnaris
        [-0.3, 0.5, 0.72],  # finger extensors
    ]
)
_RADIAL = np.array([1.0, -1.0, 0.0, 1.0, -1.0, 0.0])  # each muscle's pull towards the thumb
ACTIVATION_S, _MOVEMENT_S, _WANDER_S, _FLICKER_S = 0.05, 0.08, 0.4, 0.15
_TONE = 0.015
_WANDER = 0.06  # of a muscle's command
#: The `flicker` with which the envelope varies in a hold as much as real people's does.
REAL_FLICKER = 0.18


class Wrist:
    """An intended angle and a level of co-contraction in; the angle and raw EMG out.

    `flicker` is the SD of the logarithm of a gain on each muscle's EMG, which moves nothing.

    Attributes:
        angles: (2,), flexion and radial deviation, rad.
        activation: (6,), 0 to 1.
    """

    def __init__(self, seed: int, rate_hz: float, flicker: float = 0.0) -> None:
        self._rng = rng = np.random.default_rng([seed, 1])
        count = len(_MUSCLES)
        self._pull = _MUSCLES[:, 0] * rng.lognormal(0, 0.15, count)
        self._fist = 0.4 * _MUSCLES[:, 1] * rng.lognormal(0, 0.15, count)
        # A fist leaves the wrist straight.
        self._fist -= self._pull * (self._pull @ self._fist) / (self._pull @ self._pull)
        self._effort = rng.uniform(0.35, 0.5)  # activation that bends the wrist by 1 rad
        places = _MUSCLES[:, 2] + rng.normal(0, 0.02, count) + rng.uniform(-0.05, 0.05)
        apart = (np.arange(len(CHANNELS))[:, None] / len(CHANNELS) - places + 0.5) % 1 - 0.5
        mixing = (np.exp(-np.abs(apart) / 0.08) + 0.03) * rng.lognormal(0, 0.25, (len(CHANNELS), 1))
        self._emg = EmgSynthesiser(mixing, rate_hz, rng)
        self._rate_hz = rate_hz
        self._wander = np.zeros(count)
        self._flicker, self._log_gain = flicker, np.zeros(count)
        self._flicker_rng = np.random.default_rng([seed, 3])
        self._unfiltered, self.angles = np.zeros((2, 2))
        self.activation = np.full(count, _TONE)

    @property
    def angle(self) -> float:
        """Flexion, rad."""
        return float(self.angles[0])

    def step(
        self, intent: float, cocontraction: float, count: int, deviation: float = 0.0
    ) -> Array:
        """Aim at `intent` (rad), stiffening by 0 to 1, for `count` samples of EMG (count, 8).

        The muscles of an intended radial `deviation` (rad) also bend the wrist a little.
        """
        seconds = count / self._rate_hz
        self._wander = _drifted(self._wander, _WANDER, seconds / _WANDER_S, self._rng)
        agonists = np.maximum(self._pull * np.sign(intent), 0)
        needed = self._effort * RANGE * np.arctanh(min(abs(intent) / RANGE, 0.95))
        moving = 2 * needed * agonists / max(agonists @ agonists, 1e-9)
        moving += self._effort * np.maximum(_RADIAL * deviation, 0)
        command = (_TONE + moving + cocontraction * self._fist) * (1 + self._wander)
        before = self.activation
        self.activation = before - (np.clip(command, 0, 1) - before) * np.expm1(
            -seconds / ACTIVATION_S
        )
        pulls = np.array([self._pull @ self.activation, _RADIAL @ self.activation])
        settled = RANGE * np.tanh(pulls / (2 * self._effort * RANGE))
        share = -np.expm1(-seconds / _MOVEMENT_S)
        self._unfiltered = self._unfiltered + share * (settled - self._unfiltered)
        self.angles = self.angles + share * (self._unfiltered - self.angles)
        levels = np.linspace(before, self.activation, count)
        if self._flicker:
            spread = self._flicker, seconds / _FLICKER_S, self._flicker_rng
            self._log_gain = _drifted(self._log_gain, *spread)
            levels *= np.exp(self._log_gain - self._flicker**2)  # keeps the mean power
        return self._emg.generate(levels, count)


def _drifted(values: Array, spread: float, lags: float, rng: np.random.Generator) -> Array:
    """Advance noise of SD `spread` by `lags` of its time constant (Ornstein-Uhlenbeck)."""
    kept = np.exp(-lags)
    return kept * values + spread * np.sqrt(1 - kept**2) * rng.standard_normal(len(values))
