"""The whole Puma 560, or the user's arm, under Cartesian impedance control."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arm import Arm
from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit
from impedance_core.errors import InputError
from sim_plant.puma_model import JOINTS, TIME_STEP, own_arm, whole_arm

# Elbow up and tool down, far from every singularity, with the tool near (0.60, -0.15, 0.60) m.
HOME = (0.0, math.pi / 4, -math.pi, 0.0, -math.pi / 4, 0.0)
MAX_STIFFNESS = np.repeat([5000.0, 300.0], 3)  # N/m, N m/rad
MAX_DAMPING = np.repeat([1000.0, 30.0], 3)  # N s/m, N m s/rad
MAX_FORCE = 500.0  # N, of a push, on each axis

_HOLD_STIFFNESS = np.repeat([500.0, 30.0], 3)
_HOLD_DAMPING = np.repeat([200.0, 5.0], 3)
_FLANGE = 0.056  # m, from the wrist's centre to the URDF's tool0
_REACH = 2.0  # m, on each axis; no target beyond it is accepted
_SMOOTHING = 0.2  # share of the way to the command per step: a time constant of 4.5 ms
_MAX_TRAVEL = 1.0 * TIME_STEP  # m per step, of the target
_MAX_TURN = 3.0 * TIME_STEP  # rad per step
_POSTURE_RATE = 5.0  # rad/s, at which a redundant arm's elbow returns, critically damped


@dataclass(frozen=True)
class Surface:
    """A horizontal elastic surface at `height` (m), which only pushes, and only on the tool."""

    height: float
    stiffness: float = 5000.0  # N/m
    loss: float = 1.0  # s/m

    def force(self, z: float, speed: float) -> float:
        """Return the upward force k d (1 + loss dd/dt) at a depth d (Hunt-Crossley), N."""
        return self.stiffness * max(self.height - z, 0.0) * max(1 - self.loss * speed, 0.0)


class PumaArm:
    """Six joints with their rotors' inertia and no friction, in MuJoCo at 1 kHz.

    The drives apply ``J^T (K e - D v) + c(q, qd) + g(q)`` within their torque limits, where e is
    the displacement from the tool to the target and v the tool's velocity. As in the controllers
    of real robots, K and D are diagonal in the base frame and commands are smoothed.

    The arm holds its pose with safe gains until the first command, and whenever none has come for
    `timeout` seconds of simulated time. A pose is x, y, z (m) and a quaternion x, y, z, w.

    Given an `arm`, it simulates that one, starting at the angles `home` or at the arm's own. With
    more than six joints, a torque that does not accelerate the tool draws it back to that posture.

    Attributes:
        joints: The joints' names.
        time: Simulated time, s.
        torque: The drives' torques, (joints,) N m.
        velocity: The tool's linear and angular velocity, (6,).
        stiffness, damping: The gains in force, (6,).
        contact_force: The surface's largest force during the last `advance`, N.
        holding: Whether the arm is holding instead of following commands.
    """

    def __init__(self, timeout: float = 0.25, arm: Arm | None = None, home: ArrayLike = ()):
        if not 0 < timeout < math.inf:
            raise InputError(f"timeout is {timeout}: give a positive time in seconds")
        self._timeout = timeout
        if arm is None:
            self.joints, self._home, self._flange, self._reach = (
                JOINTS,
                np.array(HOME),
                _FLANGE,
                _REACH,
            )
            self._model = whole_arm()
            self._max_torque = self._model.jnt_actfrcrange[:, 1].copy()
        else:
            self.joints, self._home, self._flange = arm.joints, arm.start(home), 0.0
            self._model, self._max_torque = own_arm(arm, self._home), arm.effort
            self._reach = max(_REACH, 2 * arm.reach + np.abs(arm.pose(self._home)[:3]).max())
        self._data = mujoco.MjData(self._model)
        self._data.qpos[:] = self._home
        self._wrist = self._data.body(arm.tool if arm else "link6")
        self._jacobian = np.zeros((6, len(self.joints)))
        # MuJoCo makes a new view at each use of an attribute, which at 1 kHz outweighs its step.
        self._xpos, self._xquat = self._wrist.xpos, self._wrist.xquat
        self._axis = self._wrist.xmat[2::3]
        self._qvel, self._bias = self._data.qvel, self._data.qfrc_bias
        self._applied, self._rows = self._data.qfrc_applied, np.split(self._jacobian, 2)
        self._body, self._no_torque = self._wrist.id, np.zeros(len(self.joints))
        self._turn, self._tilt = np.empty((2, 3))
        self._sense()
        while arm and self._fastest_decay() * TIME_STEP > 1:
            # Sampled damping is stable only below 2, which a very light arm would exceed.
            self._model.dof_armature[:] *= 1.5
            self._sense()
        self.time = self._requested_time = self._commanded_at = self.contact_force = 0.0
        self._steps = 0
        self.torque = self._data.qfrc_bias.copy()
        self.stiffness, self.damping = _HOLD_STIFFNESS.copy(), _HOLD_DAMPING.copy()
        self.hold()
        # Compile before the first command. With nothing to move, these change nothing that lasts.
        still, gains = np.zeros(3), (self.stiffness, self.damping)
        _smooth(still, still, still, *gains, *gains)
        _drive(
            still, still, still, self.velocity, *gains, self._jacobian, self._bias, self._no_torque,
            self._max_torque, still, 0.0, self._no_torque.copy(), self._no_torque.copy(),
        )  # fmt: skip

    @property
    def q(self) -> Array:
        """The joint angles, (joints,) rad."""
        return self._data.qpos.copy()

    @property
    def qd(self) -> Array:
        """The joint velocities, (joints,) rad/s."""
        return self._data.qvel.copy()

    @property
    def pose(self) -> Array:
        """The tool's pose, (7,)."""
        return np.concatenate([self._position, self._wrist.xquat[[1, 2, 3, 0]]])

    @property
    def apparent_inertia(self) -> Array:
        """What a push on the tool meets, averaged over the axes: kg, then kg m^2."""
        return 1 / np.diag(self._mobility() @ self._jacobian.T).reshape(2, 3).mean(axis=1).clip(
            1e-6
        )

    def command(self, target: ArrayLike, stiffness: ArrayLike, damping: ArrayLike) -> bool:
        """Follow a target pose (7,) with these gains (6,), which are limited if too large.

        Return False, and change nothing, for a malformed or non-finite command, a negative gain
        or a target far out of reach.
        """
        pose, k, d = (np.asarray(values, dtype=float) for values in (target, stiffness, damping))
        if (pose.shape, k.shape, d.shape) != ((7,), (6,), (6,)):
            return False
        gains = np.concatenate([k, d])
        if not (np.all(np.abs(pose) <= self._reach) and np.all((gains >= 0) & (gains < np.inf))):
            return False
        norm = np.linalg.norm(pose[3:])
        if abs(norm - 1) > 0.01:
            return False
        self._goal = (pose[:3].copy(), pose[[6, 3, 4, 5]] / norm)
        self._goal_gains = (np.minimum(k, MAX_STIFFNESS), np.minimum(d, MAX_DAMPING))
        self._commanded_at, self.holding = self.time, False
        return True

    def hold(self) -> None:
        """Stay at the present pose with the safe gains, until the next valid command."""
        self.holding = True
        self._goal = (self._position.copy(), self._wrist.xquat.copy())
        self._target = (self._position.copy(), self._wrist.xquat.copy())
        self._goal_gains = (_HOLD_STIFFNESS, _HOLD_DAMPING)

    def advance(
        self, seconds: float, force: ArrayLike = (0, 0, 0), surface: Surface | None = None
    ) -> None:
        """Simulate `seconds` with a `force` (3,) in N on the tool, above a `surface` if given."""
        push = np.asarray(force, dtype=float)
        if not (0 <= seconds < math.inf and push.shape == (3,) and np.isfinite(push).all()):
            raise InputError(
                f"cannot advance the Puma by {seconds} s under {push.tolist()} N: "
                "give three finite forces and a time that is not negative"
            )
        push = np.clip(push, -MAX_FORCE, MAX_FORCE)
        self._requested_time += seconds
        self.contact_force = 0.0
        # The steps change these in place, and a message may still hold the last ones.
        self.stiffness, self.damping = self.stiffness.copy(), self.damping.copy()
        self.torque = self.torque.copy()
        while self._steps < math.floor(self._requested_time / TIME_STEP + 1e-3):
            self._step(push, surface)

    def _sense(self) -> None:
        """Compute everything that depends on the joints' positions and velocities."""
        mujoco.mj_step1(self._model, self._data)
        self._position = self._xpos + self._flange * self._axis
        mujoco.mj_jac(self._model, self._data, *self._rows, self._position, self._body)
        self.velocity = self._jacobian.dot(self._qvel)

    def _mobility(self) -> Array:
        """Return J M^-1, (6, joints)."""
        solved = np.empty_like(self._jacobian)
        mujoco.mj_solveM(self._model, self._data, solved, self._jacobian)
        return solved

    def _fastest_decay(self) -> float:
        """Return the largest eigenvalue of J M^-1 J^T D at the largest damping, 1/s."""
        rates = np.linalg.eigvals(self._mobility() @ self._jacobian.T * MAX_DAMPING)
        return float(np.abs(rates).max())

    def _posture_torque(self) -> Array:
        """Return (1 - J^T (J M^-1 J^T)^-1 J M^-1) M a, for an acceleration a towards home."""
        data, mobility, torque = self._data, self._mobility(), np.empty(len(self.joints))
        wanted = _POSTURE_RATE * (_POSTURE_RATE * (self._home - data.qpos) - 2 * data.qvel)
        mujoco.mj_mulM(self._model, data, torque, wanted)
        at_tool = mobility @ self._jacobian.T + 1e-6 * np.eye(6)
        return torque - np.linalg.solve(at_tool, mobility @ torque) @ self._jacobian

    def _step(self, push: Array, surface: Surface | None) -> None:
        if not self.holding and self.time - self._commanded_at >= self._timeout:
            self.hold()
        (position, orientation), turn = self._target, self._turn
        mujoco.mju_subQuat(turn, self._goal[1], orientation)
        _smooth(position, self._goal[0], turn, self.stiffness, self.damping, *self._goal_gains)
        mujoco.mju_quatIntegrate(orientation, turn, 1.0)
        mujoco.mju_subQuat(turn, orientation, self._xquat)
        mujoco.mju_rotVecQuat(self._tilt, turn, self._xquat)
        contact = 0.0
        if surface is not None:
            contact = surface.force(self._position.item(2), self.velocity.item(2))
            self.contact_force = max(self.contact_force, contact)
        posture = self._posture_torque() if len(self.joints) > 6 else self._no_torque
        _drive(
            position, self._position, self._tilt, self.velocity, self.stiffness, self.damping,
            self._jacobian, self._bias, posture, self._max_torque, push, contact, self.torque,
            self._applied,
        )  # fmt: skip
        mujoco.mj_step2(self._model, self._data)
        self._sense()
        self._steps += 1
        self.time = self._steps * TIME_STEP


@cached_njit()
def _smooth(
    position: Array, goal: Array, turn: Array, stiffness: Array, damping: Array,
    goal_stiffness: Array, goal_damping: Array,
) -> None:  # fmt: skip
    """Move the target and the gains towards their goals, and cut `turn` to this step's share."""
    away = angle = 0.0
    for axis in range(3):
        away, angle = away + (goal[axis] - position[axis]) ** 2, angle + turn[axis] ** 2
    travel = min(_SMOOTHING, _MAX_TRAVEL / max(math.sqrt(away), 1e-300))
    turning = min(_SMOOTHING, _MAX_TURN / max(math.sqrt(angle), 1e-300))
    for axis in range(3):
        position[axis] += travel * (goal[axis] - position[axis])
        turn[axis] *= turning
    for axis in range(6):
        stiffness[axis] += _SMOOTHING * (goal_stiffness[axis] - stiffness[axis])
        damping[axis] += _SMOOTHING * (goal_damping[axis] - damping[axis])


@cached_njit()
def _drive(
    target: Array, position: Array, tilt: Array, velocity: Array, stiffness: Array, damping: Array,
    jacobian: Array, bias: Array, posture: Array, most: Array, push: Array, contact: float,
    torque: Array, applied: Array,
) -> None:  # fmt: skip
    """Set the drives' `torque`, and `applied`, which adds the push and the upward contact force."""
    for joint in range(len(torque)):
        law, outside = 0.0, contact * jacobian[2, joint]
        for axis in range(6):
            error = target[axis] - position[axis] if axis < 3 else tilt[axis - 3]
            pull = stiffness[axis] * error - damping[axis] * velocity[axis]
            law += pull * jacobian[axis, joint]
        for axis in range(3):
            outside += push[axis] * jacobian[axis, joint]
        torque[joint] = min(max(law + bias[joint] + posture[joint], -most[joint]), most[joint])
        applied[joint] = torque[joint] + outside
