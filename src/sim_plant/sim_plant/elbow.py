"""A simulated person's elbow, and how they hold it against a manipulandum.

It is unlike the law that gets fitted: viscosity and stiffness are power laws of activation, the
antagonist co-contracts by a wandering amount, the muscles' torque is noisy, and the person
corrects slow drifts of the angle.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array
from sim_plant.emg import EmgSynthesiser
from sim_plant.manipulandum import Limb

CHANNELS = tuple(f"{muscle}{n}" for muscle in ("triceps", "biceps") for n in range(1, 5))
EMG_RATE_HZ = 4096.0

_DIRECTION = np.array([-1.0, 1.0])  # extensor, flexor
_ACTIVATION_S = 0.04
_VISUAL_DELAY_S = 0.2
_CORRECTION_S = 2.5  # time constant of removing a seen error
_TORQUE_NOISE_S = 0.5
_COCONTRACTION_S = 6.0
_COCONTRACTION_SPREAD = 0.25  # standard deviation of its logarithm
_FULL_COCONTRACTION = 0.4  # activation of both muscles when asked to stiffen fully
_CROSSTALK = 0.05
_EMG_NOISE = 0.015  # of the amplitude at MVC


@dataclass(frozen=True)
class Elbow:
    """An extensor and a flexor. Pairs are in that order; units are SI.

    A muscle at activation a gives torque strength·a, stiffness k·0.3·(a/0.3)^p and viscosity
    b·0.3·(a/0.3)^q, so the exponents p and q bend the curves about their value at a = 0.3.
    """

    inertia: float = 0.013
    damping: float = 0.06
    stiffness: float = 0.15
    strength: tuple[float, float] = (34.0, 38.0)
    muscle_stiffness: tuple[float, float] = (100.0, 110.0)
    muscle_damping: tuple[float, float] = (2.0, 2.2)
    stiffness_exponent: float = 0.85
    damping_exponent: float = 0.8
    antagonist_share: float = 0.15
    bracing: float = 0.04  # activation of both muscles whenever the handle is free to move
    torque_noise: float = 0.015  # coefficient of variation

    @classmethod
    def seeded(cls, seed: int) -> "Elbow":
        """Return one person, drawn around the defaults."""
        rng = np.random.default_rng([seed, 5])
        size = rng.uniform(0.8, 1.1)

        def pair(values: tuple[float, float]) -> tuple[float, float]:
            extensor, flexor = np.array(values) * size * rng.uniform(0.9, 1.1, 2)
            return float(extensor), float(flexor)

        return cls(
            inertia=cls.inertia * size * rng.uniform(0.85, 1.15),
            strength=pair(cls.strength),
            muscle_stiffness=pair(cls.muscle_stiffness),
            muscle_damping=pair(cls.muscle_damping),
            stiffness_exponent=rng.uniform(0.8, 0.9),
            damping_exponent=rng.uniform(0.7, 0.9),
            antagonist_share=rng.uniform(0.1, 0.2),
            bracing=rng.uniform(0.03, 0.05),
        )

    def torque_at(self, effort: float) -> float:
        """Return the net torque at a fraction of MVC, flexion positive, antagonist included."""
        agonist = int(effort > 0)
        return effort * (
            self.strength[agonist] - self.antagonist_share * self.strength[1 - agonist]
        )

    def limb(self, activation: Array, unsteadiness: Array | float = 0.0) -> Limb:
        """Return the mechanics at activations (2,), with unit-variance noise on the torques."""
        relative = activation / 0.3
        torques = activation * self.strength * (1 + self.torque_noise * unsteadiness)
        return Limb(
            self.inertia,
            self.damping + 0.3 * float(relative**self.damping_exponent @ self.muscle_damping),
            self.stiffness + 0.3 * float(relative**self.stiffness_exponent @ self.muscle_stiffness),
            float(torques @ _DIRECTION),
        )


class ElbowPerson:
    """Acts on cues seen 0.2 s earlier, and emits four channels of EMG per muscle.

    A muscle's channels are correlated by 0.5, and hear a little of the other muscle.

    Attributes:
        limb: the elbow's present, true mechanics.
    """

    def __init__(self, seed: int = 0, rate_hz: float = EMG_RATE_HZ) -> None:
        self.elbow = Elbow.seeded(seed)
        self._rate = rate_hz
        self._rng, emg_rng = np.random.default_rng([seed, 6]).spawn(2)
        self._emg = EmgSynthesiser(_electrodes(emg_rng), rate_hz, emg_rng, noise=_EMG_NOISE)
        self._time = 0.0
        self._seen = deque([(-np.inf, 0.0, 0.0, False, 0.0)])
        self._activation = np.zeros(2)
        self._wander = self._rng.normal(size=3)
        self._correction = 0.0
        self.limb = self.elbow.limb(self._activation)

    def step(
        self,
        count: int,
        *,
        torque: float = 0.0,
        cocontraction: float = 0.0,
        free: bool = False,
        angle: float = 0.0,
    ) -> Array:
        """Advance by `count` samples, and return their EMG (count, 8) in V.

        `torque` (N m, flexion positive) is what the cue asks for; more than the person has
        gives a maximal effort. `cocontraction` runs from 0 to 1. When the handle is `free`,
        the person also brings its `angle` (rad) back to 0.
        """
        seconds = count / self._rate
        self._seen.append((self._time, torque, cocontraction, free, angle))
        self._time += seconds
        while len(self._seen) > 1 and self._seen[1][0] <= self._time - _VISUAL_DELAY_S:
            self._seen.popleft()
        decay = np.exp(-seconds / np.array([_TORQUE_NOISE_S, _TORQUE_NOISE_S, _COCONTRACTION_S]))
        self._wander = decay * self._wander + np.sqrt(1 - decay**2) * self._rng.normal(size=3)
        drive = self._drive(seconds, *self._seen[0][1:])
        self._activation += (drive - self._activation) * -np.expm1(-seconds / _ACTIVATION_S)
        self.limb = self.elbow.limb(self._activation, self._wander[:2])
        return self._emg.generate(np.repeat(drive, 5), count)

    def _drive(
        self, seconds: float, torque: float, cocontraction: float, free: bool, angle: float
    ) -> Array:
        elbow = self.elbow
        drift = self.limb.stiffness * angle * seconds / _CORRECTION_S
        self._correction = self._correction - drift if free else 0.0
        torque += self._correction

        agonist = int(torque > 0)
        pull, oppose = elbow.strength[agonist], elbow.strength[1 - agonist]
        effort = min(abs(torque / elbow.torque_at(2 * agonist - 1)), 1.0)
        antagonist = elbow.antagonist_share * effort
        if free:
            wander = np.exp(_COCONTRACTION_SPREAD * self._wander[2])
            antagonist = (antagonist + elbow.bracing) * wander
        antagonist += _FULL_COCONTRACTION * min(max(cocontraction, 0.0), 1.0)
        drive = np.full(2, antagonist)
        drive[agonist] = (abs(torque) + antagonist * oppose) / pull
        return np.minimum(drive, 1.0)


def _electrodes(rng: np.random.Generator) -> Array:
    """Return the mixing (8, 10): per muscle, a source under each electrode and a common one."""
    muscle = np.sqrt(0.5) * np.hstack([np.eye(4), np.ones((4, 1))])
    both = np.kron([[1.0, _CROSSTALK], [_CROSSTALK, 1.0]], muscle)
    return np.asarray(both * rng.lognormal(0, 0.2, (len(CHANNELS), 1)))
