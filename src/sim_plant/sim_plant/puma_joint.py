"""Joint 2 of the Puma 560 under the variable impedance law of Ferrante et al. (Eqs. 6 and 7)."""

import math
from typing import NamedTuple

import mujoco

from impedance_core.control import impedance_torque
from impedance_core.errors import InputError
from sim_plant.puma_model import TIME_STEP, upper_arm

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
        return Setpoint(*(a + fraction * (b - a) for a, b in zip(self, other, strict=True)))


def _clip(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))


class PumaJoint:
    """Links 0 to 2 of the Puma 560 in MuJoCo, with joint 2 driven at 1 kHz.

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

    def __init__(self, timeout: float = 0.25, hold_stiffness: float = 100.0, q: float = 0.0):
        """Start at rest at `q` (rad); `timeout` is in s and `hold_stiffness` in N m/rad."""
        if not 0 < timeout < math.inf:
            raise InputError(f"timeout is {timeout}: give a positive time in seconds")
        if not 0 < hold_stiffness <= MAX_STIFFNESS:
            raise InputError(
                f"hold_stiffness is {hold_stiffness}: give above 0, up to {MAX_STIFFNESS:g} N m/rad"
            )
        if not abs(q) <= MAX_REFERENCE:
            raise InputError(f"the starting angle is {q}: give one within +-{MAX_REFERENCE} rad")
        self._model = upper_arm(JOINT_LIMIT)
        self._data = mujoco.MjData(self._model)
        self._data.qpos[0] = q
        mujoco.mj_forward(self._model, self._data)
        self.inertia = float(self._model.dof_M0[0])
        self.torque = float(self._data.qfrc_bias[0])
        self.time = 0.0
        self._timeout = timeout
        self._hold_gains = (hold_stiffness, 2 * math.sqrt(hold_stiffness * self.inertia))
        self._steps = 0
        self._requested_time = 0.0
        self._ramp_start = self._ramp_s = self._feedforward = 0.0
        self._resume_start, self._resume_s = 0.0, _RESUME_TIME
        self.hold()

    @property
    def q(self) -> float:
        """The joint angle, rad; zero is horizontal."""
        return float(self._data.qpos[0])

    @property
    def qd(self) -> float:
        """The joint velocity, rad/s."""
        return float(self._data.qvel[0])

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
        if abs(q) > MAX_REFERENCE:
            # The reference waits at its limit, so nothing may push it on.
            qd = feedforward = 0.0
        goal = Setpoint(
            _clip(q, -MAX_REFERENCE, MAX_REFERENCE),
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
        self._feedforward = _clip(feedforward, -MAX_TORQUE, MAX_TORQUE)
        self._ramp_start, self._ramp_s = self.time, min(ramp_s, MAX_RAMP)
        return True

    def hold(self) -> None:
        """Stay at the present angle with the safe gains, until the next valid command."""
        self.holding = True
        self._held = Setpoint(_clip(self.q, -MAX_REFERENCE, MAX_REFERENCE), 0.0, *self._hold_gains)
        self.setpoint = self._origin = self._goal = self._held

    def advance(self, seconds: float, external_torque: float = 0.0) -> None:
        """Simulate `seconds` under a push (N m, limited to twice the drive's torque).

        What is left of a 1 ms step is carried to the next call, so time doesn't drift.
        """
        if not (0 <= seconds < math.inf and math.isfinite(external_torque)):
            raise InputError(
                f"cannot advance the Puma by {seconds} s under {external_torque} N m: "
                "give finite values and a time that is not negative"
            )
        push = _clip(external_torque, -2 * MAX_TORQUE, 2 * MAX_TORQUE)
        self._requested_time += seconds
        while self._steps < math.floor(self._requested_time / TIME_STEP + 1e-3):
            self._step(push)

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

    def _step(self, push: float) -> None:
        if not self.holding and self.time - self._ramp_start - self._ramp_s >= self._timeout:
            self.hold()
        (q_ref, qd_ref, stiffness, damping), feedforward = self._follow()
        mujoco.mj_step1(self._model, self._data)
        gravity = self._data.qfrc_bias[0]  # one joint has no Coriolis term
        law = impedance_torque(q_ref, qd_ref, feedforward, stiffness, damping, self.q, self.qd)
        self.torque = _clip(law + gravity, -MAX_TORQUE, MAX_TORQUE)
        self._data.qfrc_applied[0] = self.torque + push
        mujoco.mj_step2(self._model, self._data)
        self._steps += 1
        self.time = self._steps * TIME_STEP
        self.setpoint = self._follow()[0]
