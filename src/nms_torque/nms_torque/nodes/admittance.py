"""Turn estimated joint torque into an exoskeleton's reference: a position, or a helping torque."""

import math
from dataclasses import fields
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.alarms import LAST_WORD, Alarm, GuardedParams, SensorWatch, too_hard
from impedance_core.arrays import Array, is_finite
from impedance_core.errors import InputError
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, WARN, Joints, Task, Wrench
from impedance_core.model_slot import ModelSlot
from impedance_core.plant_commands import TORQUE_LAWS, ExoCommand
from impedance_core.stage import Io, PacedParams, Stage, tunable
from nms_torque.admittance import DAMPING, INERTIA, MAX_TORQUE, Admittance
from nms_torque.assistance import Assistance, Gains
from nms_torque.model import NmsModel

_MAX_AGE_S = 0.1
_TICK_S, _SILENT_TICKS = 0.05, 6
_Torque = Annotated[float, Field(ge=0, le=MAX_TORQUE)]


class AdmittanceParams(GuardedParams, PacedParams):
    joints: tuple[str, ...] = Field(
        default=("shoulder_flexion", "elbow_flexion"), min_length=1, description="joints to move"
    )
    inertia: tuple[float, ...] = tunable(INERTIA, "M of each joint, kg·m²", "higher")
    damping: tuple[float, ...] = tunable(DAMPING, "B of each joint, N·m·s/rad", "higher")
    lowest: tuple[float, ...] = Field(default=(0.0, 0.2), description="lowest angles, rad")
    highest: tuple[float, ...] = Field(default=(1.5, 2.05), description="highest angles, rad")
    max_speed: float = tunable(
        1.5, "of the reference, or up to which a torque helps, rad/s", "lower", gt=0, le=10
    )
    gain: float = tunable(Gains.gain, "assisting torque per estimated torque", "lower", ge=0, le=10)
    slow_gain: float = tunable(
        Gains.slow_gain, "the same, on the estimate's last half second", "lower", ge=0, le=10
    )
    max_torque: tuple[_Torque, ...] = tunable(
        Gains.max_torque, "largest assisting torque of each joint, N·m", "lower"
    )
    friction: tuple[_Torque, ...] = tunable(
        Gains.friction, "what the law `friction` cancels at each joint, N·m", "lower"
    )
    max_force: float = Field(
        default=80.0, ge=0, le=2000, description="on the handle, before a hold, N; 0 for any"
    )
    max_lead: float = Field(
        default=0.2, gt=0, le=2, description="how far the reference may leave the robot, rad"
    )
    control: Literal["task", "emg", "blended", "torque", "friction"] = Field(
        default="task", description="the law, or task to take it from the protocol"
    )
    model: str = Field(default="", description="nms model, for the handle's Jacobian")


class AdmittanceController(Stage):
    """Answer each torque with a reference, or with an empty one, which means "hold".

    The law "emg" is driven by the estimate alone, and "blended" by the estimate plus the torque
    of the handle's force. The laws "torque" and "friction" give efforts and no positions, for a
    released device. After any break the reference starts again from rest, where the robot is, or
    from no torque. It alarms the guard if the handle's force is too high, or frozen.
    """

    PARAMS = AdmittanceParams

    def __init__(self, params: AdmittanceParams, io: Io) -> None:
        super().__init__(params, io)
        limits = list(zip(params.lowest, params.highest, strict=False))
        sizes = {len(params.joints), len(params.lowest), len(params.highest)}
        if len(sizes) > 1 or any(low >= high for low, high in limits):
            raise InputError("admittance: give each joint a lowest angle, and a highest above it")
        self._law = Admittance(limits, params.inertia, params.damping, params.max_speed)
        self._limits = limits
        # Made when first asked for: a device with other joints needs no values for an unused law.
        self._assistance: Assistance | None = None
        if params.control in TORQUE_LAWS:
            self._assistance = Assistance(limits, self._gains())
        self._last: int | None = None
        self._control: str | None = None
        self._silent_ticks, self._stopped = 0, False
        self._alarm, self._force = Alarm(io), SensorWatch("force")
        self._publish = io.publisher(topics.JOINT_REFERENCE)
        self._slot = ModelSlot(io, params.model, NmsModel.from_content, kind="nms")
        sides = [
            Side(topics.JOINT_STATES, max_age_s=_MAX_AGE_S),
            Side(topics.PERSON_WRENCH, max_age_s=_MAX_AGE_S),
            Side(topics.TASK, previous=True, wait=params.control == "task", max_age_s=_MAX_AGE_S),
        ]
        Join(io, topics.JOINT_TORQUE, sides, self._on_torque)
        if math.isfinite(params.pace):
            io.every(_TICK_S / min(params.pace, 1.0), self._watch_estimates)

    def stop(self) -> None:
        self._stopped = True
        self._halt()

    def _watch_estimates(self) -> None:
        self._silent_ticks += 1
        if self._silent_ticks == _SILENT_TICKS:
            self._halt()

    def _halt(self) -> None:
        """A real robot keeps its last reference, which must not be one that moves."""
        if self._last is not None and self.io.timed and math.isfinite(self.params.pace):
            self._publish(Joints(self._last + LAST_WORD))

    def retune(self) -> None:
        self._law.retune(self.params.inertia, self.params.damping, self.params.max_speed)
        if self._assistance:
            self._assistance.retune(self._gains())

    def _gains(self) -> Gains:
        return Gains(**{field.name: getattr(self.params, field.name) for field in fields(Gains)})

    def _on_torque(
        self, estimate: Joints, state: Joints | None, wrench: Wrench | None, task: Task | None
    ) -> None:
        stamp, law, names = estimate.stamp, self._law, self.params.joints
        last, self._last, state = self._last, None, state or Joints(stamp)
        self._silent_ticks = 0
        self._slot.advance(stamp)
        control = self.params.control
        if control == "task":
            control = (ExoCommand.of(task) or ExoCommand()).control
        if control != self._control and {control, self._control} & set(TORQUE_LAWS):
            last = None
        self._control, reference = control, Joints(stamp)
        torque, angles = estimate.pick(names, "effort"), state.pick(names)
        if control == "blended":
            torque = torque + self._handle_torque(state, wrench)
        speeds = state.pick(names, "velocity") if control in TORQUE_LAWS else angles
        if control not in ("emg", "blended", *TORQUE_LAWS):
            self.io.health.set(message="idle")
        elif self._alarms(stamp, wrench, control == "blended"):
            self._hold("the handle's force is too high or frozen")
        elif not is_finite(angles, speeds, angles if control == "friction" else torque):
            self._hold("the estimate, an angle, a speed or the force is missing")
        elif not law.is_near_range(angles, self.params.max_lead):
            self._hold("the robot is outside the range of angles")
        else:
            self.io.health.set()
            self._last = stamp
            seconds = None if last is None else (stamp - last) / NS_PER_S
            if control in TORQUE_LAWS:
                effort = self._assist(torque, angles, speeds, seconds)
                reference = Joints(stamp, names, effort=effort)
            else:
                law.reset(angles) if seconds is None else law.step(torque, seconds)
                law.stay_near(angles, self.params.max_lead)
                reference = Joints(stamp, names, law.angles, law.speeds)
        self._publish(reference)
        if self._stopped:
            self._halt()

    def _hold(self, reason: str) -> None:
        self.io.health.set(WARN, f"holding: {reason}")
        self.io.health.count("frames held")

    def _assist(self, torque: Array, angles: Array, speeds: Array, seconds: float | None) -> Array:
        law = self._assistance = self._assistance or Assistance(self._limits, self._gains())
        if seconds is None:
            law.reset()
        elif self._control == "torque":
            law.amplify(torque, angles, speeds, seconds)
        else:
            law.compensate(angles, speeds, seconds)
        return law.torque

    def _alarms(self, stamp: int, wrench: Wrench | None, fed_back: bool) -> bool:
        if wrench is None or self.params.guard == "off":
            return False
        cause = too_hard(wrench.force, self.params.max_force)
        if fed_back and not cause:
            cause = self._force.fault(stamp, ["the handle"], [math.hypot(*wrench.force)])
        if cause:
            self._alarm(stamp, cause)
        return bool(cause) and self.params.guard == "hold"

    def _handle_torque(self, state: Joints, wrench: Wrench | None) -> Array | float:
        model = self._slot.current
        if model is None or wrench is None:
            return np.nan
        limb = model.limb
        torque = limb.handle_torque(state.pick(limb.joint_names)[None], wrench.force[None, ::2])
        return Joints(0, limb.joint_names, torque[0]).pick(self.params.joints)


main = AdmittanceController.main
