"""The simulated wearer of the L-Exos: sees a cue after a delay and drives fourteen muscles.

Nothing tells it how the device is controlled. It adapts to whatever load it meets.
"""

import math
from collections import deque

import numpy as np

from impedance_core.arrays import Array, clipped
from sim_plant.emg import EmgSynthesiser
from sim_plant.wearer_muscles import NAMES, WearerMuscles, electrodes

JOINTS = ("shoulder_flexion", "elbow_flexion")
OWN_JOINTS = ("wearer_shoulder", "wearer_elbow")  # the same two in the URDF, beside the device's
# The arm of urdf/lexos.urdf: lengths (m), and each segment's first moment per kg of body (m).
UPPER_ARM, HANDLE_DISTANCE = 0.30, 0.33
UPPER_MOMENT, FOREARM_MOMENT = 0.028 * 0.131 + 0.022 * UPPER_ARM, 0.022 * 0.18
VISUAL_DELAY_S = 0.15
FELT_DELAY_S = 0.06  # of the arm's own position and speed
PUSH_RISE_S = 0.3
PUSH_GAIN = 2.0  # 1/s, on the seen force error
# Feedback on the tracking error at shoulder and elbow, per rad, rad/s and rad·s.
KP, KD, KI = np.array([15.0, 6.0]), np.array([3.0, 1.0]), np.array([15.0, 6.0])
LEARNING_RATE = 0.5  # 1/s
MOST_CORRECTION = 15.0  # N·m
MOST_TENSION = 0.3  # every muscle's activation when asked to stiffen fully


def hand_jacobian(pose: Array) -> Array:
    """Return ∂(forward, up)/∂(shoulder, elbow) of the hand, in m/rad."""
    shoulder, elbow = pose.tolist()
    x, z = (HANDLE_DISTANCE * wave(shoulder + elbow) for wave in (math.cos, math.sin))
    upper = UPPER_ARM * math.cos(shoulder), UPPER_ARM * math.sin(shoulder)
    return np.array([[upper[0] + x, x], [upper[1] + z, z]])


def body_mass(seed: int) -> float:
    """Return the mass (kg) of the wearer that a seed chooses."""
    return float(clipped(np.random.default_rng([seed, 5]).normal(75, 9), 55, 100))


class Wearer:
    """Each step, call `sense`, then one of `relax`, `strain`, `hold`, `push` and `track`.

    Those return the muscles' torque (N·m) and leave the neural drives in `drive`, for `emg`.

    Attributes:
        weight: the torque (N·m) that carries the arm where it is.
    """

    def __init__(self, seed: int, step_s: float, rate_hz: float = 1000.0) -> None:
        self._rng = rng = np.random.default_rng([seed, 4])
        self._step = step_s
        self.body_mass = body_mass(seed)
        self._muscles = WearerMuscles(rng)
        self._weight_belief = rng.normal(1, 0.05)
        self._habit = rng.normal(0, 0.2, len(NAMES))  # log preference for each muscle
        self._cocontraction = rng.uniform(0.01, 0.03)
        # Slow changes of preference and co-contraction, then motor noise: unit-variance processes.
        self._noise = rng.standard_normal(2 * len(NAMES) + 1)
        self._wander, self._tremor = np.split(self._noise, [len(NAMES) + 1])
        self._kept = np.exp(-step_s / np.repeat([3.0, 0.05], [len(NAMES) + 1, len(NAMES)]))
        self._renewed = np.sqrt(1 - self._kept**2)
        self._seen: deque[Array] = deque(maxlen=round(VISUAL_DELAY_S / step_s) + 1)
        self._felt: deque[Array] = deque(maxlen=round(FELT_DELAY_S / step_s) + 1)
        self._pose, self._speed, self.weight = np.zeros((3, 2))
        self._intended_force, self._correction, self._cued_speed = np.zeros((3, 2))
        self._load = np.zeros((3, 2))  # learnt inertia, viscosity and friction at each joint
        self._alarm = 0.0
        self.drive = np.zeros(len(NAMES))
        self._skin = EmgSynthesiser(electrodes(rng), rate_hz, np.random.default_rng([seed, 6]))

    def emg(self, count: int) -> Array:
        """Return raw EMG of the recorded muscles at the present drives, (count, 4) in V."""
        return self._skin.generate(self.drive, count)

    def sense(self, pose: Array, speed: Array) -> None:
        """Take the arm's angles (rad) and speeds (rad/s)."""
        self._pose, self._speed = pose.copy(), speed.copy()
        shoulder, elbow = pose.tolist()
        forearm, upper = FOREARM_MOMENT * np.sin(shoulder + elbow), UPPER_MOMENT * np.sin(shoulder)
        self.weight = 9.81 * self.body_mass * np.array([upper + forearm, forearm])
        self._muscles.place(pose)
        self._noise *= self._kept
        self._noise += self._renewed * self._rng.standard_normal(len(self._noise))

    def relax(self) -> Array:
        """Let the arm lie on its support."""
        return self._contract(np.zeros(len(NAMES)))

    def strain(self, direction: Array) -> Array:
        """Push as hard as possible along (forward, up)."""
        return self._contract(self._muscles.strain(direction @ hand_jacobian(self._pose)))

    def hold(self, force: Array, cocontraction: float) -> Array:
        """Apply about `force` (forward, up; N) without looking, and stiffen from 0 to 1."""
        return self._exert(force @ hand_jacobian(self._pose), MOST_TENSION * cocontraction)

    def push(self, target: Array, force: Array, cocontraction: float = 0.0) -> Array:
        """Carry the arm and bring the handle's force to a target, each (forward, up) in N."""
        self._seen.append(np.array([target, force]))
        target, force = self._seen[0]
        self._intended_force += (target - self._intended_force) * self._step / PUSH_RISE_S
        jacobian = hand_jacobian(self._pose)
        # What is still building up is not corrected a second time.
        error = self._intended_force - force - 0.8 * (target - self._intended_force)
        self._correct(PUSH_GAIN * error @ jacobian)
        return self._exert(self._intended_force @ jacobian, MOST_TENSION * cocontraction)

    def track(self, pose: Array, speed: Array) -> Array:
        """Follow a smoothly moving target, whose course can be foreseen."""
        self._felt.append(np.array([pose - self._pose, speed - self._speed]))
        error, error_rate = self._felt[0]
        feedback = KP * error + KD * error_rate
        self._correct(KI * error)
        acceleration = clipped((speed - self._cued_speed) / self._step, -10, 10)
        self._cued_speed = speed.copy()
        # Feedback-error learning: the feedback torque teaches the feedforward one.
        basis = np.array([acceleration / 2, speed, np.tanh(speed / 0.1)])
        self._load = clipped(self._load + LEARNING_RATE * self._step * basis * feedback, 0, 5)
        self._alarm += (np.abs(error).max() - self._alarm) * self._step / 0.5
        return self._exert(feedback + (self._load * basis).sum(axis=0))

    def _correct(self, rate: Array) -> None:
        self._correction += rate * self._step
        self._correction = clipped(self._correction, -MOST_CORRECTION, MOST_CORRECTION)

    def _exert(self, torque: Array, tension: float = 0.0) -> Array:
        torque = torque + self._correction + self._weight_belief * self.weight
        preference = np.exp(self._habit + 0.15 * self._wander[:-1])
        # Losing the target makes the wearer stiffen.
        tension += self._cocontraction * np.exp(0.3 * self._wander[-1]) + 0.1 * self._alarm
        return self._contract(self._muscles.recruit(torque, preference, tension))

    def _contract(self, drive: Array) -> Array:
        self.drive = clipped(drive * (1 + 0.05 * self._tremor), 0.0, 1.0)
        return self._muscles.contract(self.drive, self._speed, self._step)
