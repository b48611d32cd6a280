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
_ACTIVATION_S, _MOVEMENT_S, _WANDER_S = 0.05, 0.08, 0.4
_TONE = 0.015
_WANDER = 0.06  # of a muscle's command


class Wrist:
    """An intended angle and a level of co-contraction in; the angle and raw EMG out.

    Attributes:
        angle: rad, positive in flexion.
        activation: (6,), 0 to 1.
    """

    def __init__(self, seed: int, rate_hz: float) -> None:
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
        self._unfiltered = self.angle = 0.0
        self.activation = np.full(count, _TONE)

    def step(
        self, intent: float, cocontraction: float, count: int, deviation: float = 0.0
    ) -> Array:
        """Aim at `intent` (rad), stiffening by 0 to 1, for `count` samples of EMG (count, 8).

        A radial `deviation` (rad) is not simulated itself, but its muscles also bend the wrist.
        """
        seconds = count / self._rate_hz
        kept = np.exp(-seconds / _WANDER_S)
        fresh = _WANDER * np.sqrt(1 - kept**2) * self._rng.standard_normal(len(self._wander))
        self._wander = kept * self._wander + fresh
        agonists = np.maximum(self._pull * np.sign(intent), 0)
        needed = self._effort * RANGE * np.arctanh(min(abs(intent) / RANGE, 0.95))
        moving = 2 * needed * agonists / max(agonists @ agonists, 1e-9)
        moving += self._effort * np.maximum(_RADIAL * deviation, 0)
        command = (_TONE + moving + cocontraction * self._fist) * (1 + self._wander)
        before = self.activation
        self.activation = before - (np.clip(command, 0, 1) - before) * np.expm1(
            -seconds / _ACTIVATION_S
        )
        settled = RANGE * np.tanh(self._pull @ self.activation / (2 * self._effort * RANGE))
        share = -np.expm1(-seconds / _MOVEMENT_S)
        self._unfiltered += share * (settled - self._unfiltered)
        self.angle += float(share * (self._unfiltered - self.angle))
        return self._emg.generate(np.linspace(before, self.activation, count), count)
