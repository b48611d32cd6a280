"""Joints under the variable impedance law of Ferrante et al. (Eqs. 6 and 7)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arm import Arm
from impedance_core.arrays import Array
from impedance_core.control import impedance_torque
from impedance_core.errors import InputError
from sim_plant.puma_model import TIME_STEP, own_arm, upper_arm

MAX_REFERENCE = 1.4  # rad
JOINT_LIMIT = 1.5  # rad
MAX_SPEED = 50.0  # rad/s, of the reference
MAX_TORQUE = 186.4  # N m, the drive's
# The sampled law is stable while 2 D dt + K dt^2 < 4 M, which these meet six times over.
MAX_STIFFNESS = 2000.0  # N m/rad
MAX_DAMPING = 200.0  # N m s/rad
MAX_RAMP = 1.0  # s

_RESUME_TIME = 0.25  # s, at least
_RESUME_SPEED = 1.5  # rad/s, on average


class Setpoint(NamedTuple):
    """The reference (rad, rad/s) and gains (N m/rad, N m s/rad) of the impedance law."""

    q: float
    qd: float
    stiffness: float
    damping: float

    def towards(self, other: "Setpoint", fraction: float) -> "Setpoint":
        """Interpolate linearly: 0 gives this set point and 1 the other."""
        # Written out, as this runs at 1 kHz.
        (q, qd, stiffness, damping), to = self, other
        return Setpoint(
            q + fraction * (to.q - q),
            qd + fraction * (to.qd - qd),
            stiffness + fraction * (to.stiffness - stiffness),
            damping + fraction * (to.damping - damping),
        )


def _clip(value: float, low: float, high: float) -> float:
    return float(low if value < low else high if value > high else value)


class Drive:
    """The servo of one joint of a MuJoCo model, at 1 kHz. Its angles count from `neutral`.

    The drive applies ``feedforward + K (q_ref - q) + D (qd_ref - qd) + g(q)``, within its torque
    limit. Gravity is compensated at the actual angle, so a push deflects the joint by torque / K.

    The joint holds its position, critically damped, until the first command and whenever none
    has come for `timeout` seconds of simulated time after the end of the last ramp. It then
    blends back to the commands over at least 0.25 s, however far they have moved.

    Attributes:
        time: Simulated time, s.
        torque: The drive's torque in the last step, gravity compensation included, N m.
        setpoint: The reference and gains in force.
        holding: Whether the joint is holding instead of following commands.
        inertia: M, kg m^2.
    """

    holding: bool
    _held: Setpoint

    def __init__(
        self,
        model: mujoco.MjModel,
        data: mujoco.MjData,
        index: int,
        timeout: float,
        hold_stiffness: float,
        neutral: float = 0.0,
        max_torque: float = MAX_TORQUE,
    ):
        """`timeout` is in s and `hold_stiffness` in N m/rad."""
        if not 0 < timeout < math.inf:
            raise InputError(f"timeout is {timeout}: give a positive time in seconds")
        if not 0 < hold_stiffness <= MAX_STIFFNESS:
            raise InputError(
                f"hold_stiffness is {hold_stiffness}: give above 0, up to {MAX_STIFFNESS:g} N m/rad"
            )
        self._model, self._data, self._index = model, data, index
        # MuJoCo makes a new view at each use of an attribute.
        self._qpos, self._qvel = data.qpos, data.qvel
        self._bias, self._applied = data.qfrc_bias, data.qfrc_applied
        self._neutral, self._max_torque = float(neutral), float(max_torque)
        low, high = model.jnt_range[index] - neutral
        stop = min(-low, high) if model.jnt_limited[index] else math.inf
        self._farthest = float(min(MAX_REFERENCE, max(stop - 0.1, 0.9 * stop)))
        mujoco.mj_forward(model, data)
        row = np.empty(model.nv)
        mujoco.mj_mulM(model, data, row, np.eye(model.nv)[index])
        self.inertia = float(row[index])
        self.torque = float(data.qfrc_bias[index])
        self.time = 0.0
        self._timeout = timeout
        self._hold_gains = (hold_stiffness, 2 * math.sqrt(hold_stiffness * self.inertia))
        self._ramp_start = self._ramp_s = self._feedforward = 0.0
        self._resume_start, self._resume_s = 0.0, _RESUME_TIME
        self.hold()

    @property
    def q(self) -> float:
        """The joint angle, rad."""
        return float(self._qpos[self._index]) - self._neutral

    @property
    def qd(self) -> float:
        """The joint velocity, rad/s."""
        return float(self._qvel[self._index])

    def command(
        self,
        q: float,
        qd: float,
        feedforward: float,
        stiffness: float,
        damping: float,
        ramp_s: float,
    ) -> bool:
        """Ramp the reference and gains to these over `ramp_s`, applying `feedforward` meanwhile.

        Values too large are limited. A command with a non-finite value, or a negative gain or
        ramp, is refused: it returns False, changes nothing and doesn't feed the watchdog.
        """
        values = (q, qd, feedforward, stiffness, damping, ramp_s)
        if not all(map(math.isfinite, values)) or min(stiffness, damping, ramp_s) < 0:
            return False
        if abs(q) > self._farthest:
            # The reference waits at its limit, so nothing may push it on.
            qd = feedforward = 0.0
        goal = Setpoint(
            _clip(q, -self._farthest, self._farthest),
            _clip(qd, -MAX_SPEED, MAX_SPEED),
            _clip(stiffness, 0.0, MAX_STIFFNESS),
            _clip(damping, 0.0, MAX_DAMPING),
        )
        if self.holding:
            self.holding = False
            self._resume_start = self.time
            self._resume_s = max(_RESUME_TIME, abs(goal.q - self._held.q) / _RESUME_SPEED)
            self._origin = goal
        else:
            self._origin = self._commanded()
        self._goal = goal
        self._feedforward = _clip(feedforward, -self._max_torque, self._max_torque)
        self._ramp_start, self._ramp_s = self.time, min(ramp_s, MAX_RAMP)
        return True

    def torque_to_reach(self, qd: float, seconds: float) -> float:
        """Return M dqd/dt, N m, for a ramp of the reference's velocity to `qd` over `seconds`."""
        if self.holding or seconds <= 0:
            return 0.0
        return self.inertia * (qd - self._commanded().qd) / seconds

    def hold(self) -> None:
        """Stay at the present angle with the safe gains, until the next valid command."""
        self.holding = True
        self._held = Setpoint(
            _clip(self.q, -self._farthest, self._farthest), 0.0, *self._hold_gains
        )
        self.setpoint = self._origin = self._goal = self._held

    def _commanded(self) -> Setpoint:
        """Return the present point on the commanded ramp."""
        elapsed = self.time - self._ramp_start
        if elapsed >= self._ramp_s:
            return self._goal
        return self._origin.towards(self._goal, elapsed / self._ramp_s)

    def _follow(self) -> tuple[Setpoint, float]:
        """Return the set point and feed-forward torque in force, blended in after a hold."""
        if self.holding:
            return self._held, 0.0
        commanded = self._commanded()
        ramping = self.time + TIME_STEP / 2 < self._ramp_start + self._ramp_s
        feedforward = self._feedforward if ramping else 0.0
        phase = (self.time - self._resume_start) / self._resume_s
        if phase >= 1:
            return commanded, feedforward
        weight = phase**2 * (3 - 2 * phase)
        weight_rate = 6 * phase * (1 - phase) / self._resume_s
        blend = self._held.towards(commanded, weight)
        qd = blend.qd + weight_rate * (commanded.q - self._held.q)
        return blend._replace(qd=qd), weight * feedforward

    def _apply(self, push: float) -> None:
        """Set the joint's torque for this step."""
        time, index, ramp_s, most = self.time, self._index, self._ramp_s, self._max_torque
        elapsed = time - self._ramp_start
        if not self.holding and elapsed - ramp_s >= self._timeout:
            self.hold()
        if self.holding or elapsed >= ramp_s or time - self._resume_start < self._resume_s:
            (q_ref, qd_ref, stiffness, damping), feedforward = self._follow()
        else:  # what that gives on a plain ramp, written out because this runs at 1 kHz
            (q_ref, qd_ref, stiffness, damping), (q, qd, k, d) = self._origin, self._goal
            share = elapsed / ramp_s
            q_ref, qd_ref = q_ref + share * (q - q_ref), qd_ref + share * (qd - qd_ref)
            stiffness += share * (k - stiffness)
            damping += share * (d - damping)
            ramping = time + TIME_STEP / 2 < self._ramp_start + ramp_s
            feedforward = self._feedforward if ramping else 0.0
        q, qd = self._qpos.item(index) - self._neutral, self._qvel.item(index)
        law = impedance_torque(q_ref, qd_ref, feedforward, stiffness, damping, q, qd)
        law += self._bias.item(index)
        self.torque = torque = most if law > most else -most if law < -most else law
        self._applied[index] = torque + push


class _Simulation:
    """Steps a model and its drives. What is left of a step is carried over: time doesn't drift."""

    def __init__(self, drives: Sequence[Drive]) -> None:
        self._drives, self._steps, self._requested_time = drives, 0, 0.0

    def advance(self, seconds: float, torques: Sequence[float]) -> None:
        if not (0 <= seconds < math.inf and all(map(math.isfinite, torques))):
            raise InputError(
                f"cannot advance the robot by {seconds} s under {list(torques)} N m: "
                "give finite values and a time that is not negative"
            )
        pushes = [_clip(torque, -2 * MAX_TORQUE, 2 * MAX_TORQUE) for torque in torques]
        model, data = self._drives[0]._model, self._drives[0]._data
        self._requested_time += seconds
        pairs = list(zip(self._drives, pushes, strict=True))
        due = math.floor(self._requested_time / TIME_STEP + 1e-3)
        for steps in range(self._steps + 1, due + 1):
            mujoco.mj_step1(model, data)
            for drive, push in pairs:
                drive._apply(push)
                drive.time = steps * TIME_STEP
            mujoco.mj_step2(model, data)
            self._steps = steps
        for drive in self._drives:
            drive.setpoint = drive._follow()[0]


class PumaJoint(Drive):
    """Links 0 to 2 of the Puma 560, as in the paper, with joint 2 driven. Zero is horizontal."""

    def __init__(self, timeout: float = 0.25, hold_stiffness: float = 100.0, q: float = 0.0):
        """Start at rest at `q` (rad); `timeout` is in s and `hold_stiffness` in N m/rad."""
        if not abs(q) <= MAX_REFERENCE:
            raise InputError(f"the starting angle is {q}: give one within +-{MAX_REFERENCE} rad")
        model = upper_arm(JOINT_LIMIT)
        data = mujoco.MjData(model)
        data.qpos[0] = q
        super().__init__(model, data, 0, timeout, hold_stiffness)
        self._simulation = _Simulation([self])

    def advance(self, seconds: float, external_torque: float = 0.0) -> None:
        """Simulate `seconds` under a push (N m, limited to twice the drive's torque)."""
        self._simulation.advance(seconds, [external_torque])


class DrivenArm:
    """Any arm with the joints `names` driven, from their neutral angles, and others braked.

    Attributes:
        drives: one for each name.
    """

    def __init__(
        self,
        arm: Arm,
        names: Sequence[str],
        timeout: float = 0.25,
        hold_stiffness: float = 100.0,
        home: ArrayLike = (),
    ):
        places, q = arm.driven(names), arm.start(home)
        if arm.sliding[places].any():
            raise arm.description.error("a driven joint slides", "set joint:= to one that turns")
        q[places] = arm.neutral[places]
        model = own_arm(arm, q, places)
        # The sampled law needs this much inertia to be stable at the largest damping.
        model.dof_armature[:] = MAX_DAMPING * TIME_STEP * 0.6
        data = mujoco.MjData(model)
        data.qpos[:] = q[sorted(places)]
        self.drives = [
            Drive(
                model, data, sorted(places).index(i), timeout, hold_stiffness, q[i], arm.effort[i]
            )
            for i in places
        ]
        self._simulation = _Simulation(self.drives)

    def advance(self, seconds: float, external_torques: Sequence[float] | Array) -> None:
        """Simulate `seconds` under a push on each driven joint, N m."""
        self._simulation.advance(seconds, list(external_torques))
