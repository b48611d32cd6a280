"""Fourteen shoulder and elbow muscles: the body of the L-Exos's simulated wearer.

It differs from the model that is fitted to it. Ten muscles carry no electrode; activation has
dynamics and force depends on speed; the curves and paths have other forms; and each seed scales
every constant. The constants are plausible round values, not those of a published model.
"""

import math

import numpy as np
from scipy.optimize import nnls

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit

REFERENCE_POSE = np.radians([45.0, 70.0])
# Force (N), optimal fibre length (m), fibre length at the reference pose (optimal lengths), then
# for shoulder and elbow the moment arm there (mm) and its slope (mm/rad).
_MUSCLES = {
    "BB": (620, 0.116, 1.05, 7, 1, 38, 18),
    "TB": (800, 0.134, 1.25, -22, -4, -21, 4),
    "AD": (1140, 0.098, 0.90, 42, -6, 0, 0),
    "PD": (260, 0.137, 1.05, -21, 10, 0, 0),
    "biceps, short head": (440, 0.132, 1.00, 18, 4, 38, 18),
    "brachialis": (990, 0.086, 0.95, 0, 0, 20, 11),
    "brachioradialis": (260, 0.173, 0.95, 0, 0, 55, 28),
    "triceps, lateral head": (620, 0.114, 0.95, 0, 0, -21, 4),
    "triceps, medial head": (620, 0.114, 0.90, 0, 0, -21, 4),
    "middle deltoid": (1140, 0.108, 0.90, 8, 6, 0, 0),
    "pectoralis major, clavicular": (360, 0.144, 0.90, 24, 0, 0, 0),
    "coracobrachialis": (240, 0.093, 0.90, 24, -5, 0, 0),
    "latissimus dorsi": (700, 0.250, 1.00, -32, -8, 0, 0),
    "teres major": (430, 0.162, 0.90, -38, -8, 0, 0),
}
NAMES = tuple(_MUSCLES)
RECORDED = NAMES[:4]
RISE_S, FALL_S = 0.04, 0.06
MAX_SHORTENING = 10.0  # optimal lengths per second
# What each electrode hears of its muscle's neighbours.
_CROSSTALK = {
    "BB": {"biceps, short head": 0.3, "brachialis": 0.15, "TB": 0.05},
    "TB": {"triceps, lateral head": 0.2, "triceps, medial head": 0.15, "BB": 0.05},
    "AD": {"middle deltoid": 0.15, "pectoralis major, clavicular": 0.15},
    "PD": {"middle deltoid": 0.15, "teres major": 0.1, "TB": 0.1},
}


def electrodes(rng: np.random.Generator) -> Array:
    """Return how strongly each electrode hears each muscle, (recorded, all)."""
    shares = [[_CROSSTALK[site].get(name, site == name) for name in NAMES] for site in RECORDED]
    return np.array(shares, dtype=float) * rng.lognormal(0, 0.3, (len(RECORDED), 1))


class WearerMuscles:
    """Neural drives (0–1) in, shoulder and elbow torque out."""

    def __init__(self, rng: np.random.Generator) -> None:
        table = np.array(list(_MUSCLES.values()), dtype=float)
        count = len(table)
        self._force = table[:, 0] * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.15, count)
        self._optimal = table[:, 1] * rng.lognormal(0, 0.08, count)
        self._rest = table[:, 2] + rng.normal(0, 0.06, count)
        self._arm = 1e-3 * table[:, [3, 5]].T * rng.lognormal(0, 0.1, (2, count))
        self._arm_slope = 1e-3 * table[:, [4, 6]].T * rng.lognormal(0, 0.2, (2, count))
        self._exponent = rng.uniform(0.75, 1.0, count)  # force rises faster than drive
        self.activation = np.zeros(count)
        self.place(REFERENCE_POSE)

    def place(self, pose: Array) -> None:
        """Set the shoulder and elbow angles, in rad."""
        self._arms, self._active, self._passive = _placed(
            np.subtract(pose, REFERENCE_POSE), self._arm, self._arm_slope, self._rest, self._optimal
        )

    def recruit(self, torque: Array, preference: Array, cocontraction: float) -> Array:
        """Return the drives that give a torque (N·m) with the least Σ a²/preference.

        Every muscle is first activated by `cocontraction`.
        """
        state = self._arms, self._force, self._active, self._passive
        problem = _sharing(np.asarray(torque, float), preference, float(cocontraction), *state)
        extra = nnls(*problem)[0]
        return np.minimum(cocontraction + extra, 1.0) ** (1 / self._exponent)

    def strain(self, direction: Array) -> Array:
        """Return the drives of a maximal effort along a direction in torque space."""
        lengths = np.linalg.norm(self._arms, axis=0) * np.linalg.norm(direction)
        return np.clip(2 * (direction @ self._arms) / lengths, 0.05, 1.0)

    def contract(self, drive: Array, speed: Array, seconds: float) -> Array:
        """Advance the activations and return the joint torques (N·m) at `speed` (rad/s)."""
        goal, speed = drive**self._exponent, np.array(speed, float)
        state = self._arms, self._force, self._active, self._passive, self._optimal
        return _contracted(self.activation, goal, speed, float(seconds), *state)


@cached_njit()
def _placed(
    offset: Array, arm: Array, slope: Array, rest: Array, optimal: Array
) -> tuple[Array, Array, Array]:
    """Return the moment arms (2, muscles), and the active and the passive force-length factors."""
    arms, active, passive = np.empty(arm.shape), np.empty(len(rest)), np.empty(len(rest))
    for m in range(len(rest)):
        shortening = 0.0
        for j in range(2):
            arms[j, m] = arm[j, m] + slope[j, m] * offset[j]
            shortening += (arm[j, m] + arms[j, m]) / 2 * offset[j]
        stretch = rest[m] - shortening / optimal[m] - 1
        active[m] = max(1 - (stretch / 0.65) ** 2, 0.05)
        passive[m] = math.expm1(5 * min(max(stretch, 0.0), 0.8) / 0.8) / math.expm1(5.0)
    return arms, active, passive


@cached_njit()
def _sharing(
    torque: Array, preference: Array, base: float, arms: Array, force: Array, active: Array,
    passive: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """Return the least-squares problem for the activations to add to `base`."""
    system, wanted = np.zeros((2 + len(force), len(force))), np.zeros(2 + len(force))
    wanted[0], wanted[1] = torque[0], torque[1]
    for m in range(len(force)):
        system[2 + m, m] = 0.1 / math.sqrt(preference[m])
        for j in range(2):
            system[j, m] = arms[j, m] * force[m] * active[m]
            wanted[j] -= arms[j, m] * force[m] * passive[m] + base * system[j, m]
    return system, wanted


@cached_njit()
def _contracted(
    activation: Array, goal: Array, speed: Array, seconds: float, arms: Array, force: Array,
    active: Array, passive: Array, optimal: Array,
) -> Array:  # fmt: skip
    torque = np.zeros(2)
    for m in range(len(force)):
        lag = RISE_S if goal[m] > activation[m] else FALL_S
        activation[m] += (goal[m] - activation[m]) * -math.expm1(-seconds / lag)
        shortening = (speed[0] * arms[0, m] + speed[1] * arms[1, m]) / (optimal[m] * MAX_SHORTENING)
        by_speed = 1 - 0.6 * math.tanh(6 * shortening)
        for j in range(2):
            torque[j] += arms[j, m] * force[m] * (activation[m] * active[m] * by_speed + passive[m])
    return torque
