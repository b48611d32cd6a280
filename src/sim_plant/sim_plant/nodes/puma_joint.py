"""Joint 2 of the simulated Puma 560, or any arm's joints, under impedance control at 1 kHz."""

import math
from collections.abc import Callable

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.join import Join, Side
from impedance_core.messages import WARN, Joints, Task
from impedance_core.plant_commands import JointPush
from impedance_core.speed_limit import SpeedLimit
from impedance_core.stage import Io, Stage
from sim_plant.arm_params import OwnArmParams
from sim_plant.command_clock import CommandClock
from sim_plant.puma_joint import MAX_STIFFNESS, MAX_TORQUE, Drive, DrivenArm, PumaJoint

_PUSH_LASTS_S = 0.5


class PumaParams(OwnArmParams):
    joint: tuple[str, ...] = Field(
        default=("joint2",), min_length=1, description="joints to drive; jointN is the Nth"
    )
    timeout: float = Field(
        default=0.25, ge=0.01, le=10, description="time without a command before it holds, s"
    )
    hold_stiffness: float = Field(
        default=100.0, gt=0, le=MAX_STIFFNESS, description="stiffness while holding, N·m/rad"
    )
    max_speed: float = Field(
        default=3.0, ge=0, le=50, description="of the reference, rad/s; 0 for no limit"
    )
    push: float = Field(
        default=0.0, ge=-MAX_TORQUE, le=MAX_TORQUE, description="constant external torque, N·m"
    )


class PumaJointPlant(Stage):
    """Simulate up to each command's stamp, publish the state there, and take the command.

    The external torque is the sum of the parameter `push`, the task's `JointPush`, and the
    last message on `external_torque` for half a second. The first two act on the first joint.
    Angles count from each joint's neutral one: see `Arm.neutral`.
    """

    PARAMS = PumaParams

    def __init__(self, params: PumaParams, io: Io) -> None:
        super().__init__(params, io)
        self._names, self._drives, self._simulate = params.joint, *_built(params, io)
        self._outside_push = np.zeros(len(self._names))
        self._simulate(0.001, self._outside_push)  # compiles before the run starts
        self._clock = CommandClock(io, params.pace, params.timeout, self._advance)
        self._task_push = self._outside_until = 0.0
        self._limited = SpeedLimit(params.max_speed)
        self._publish = io.publisher(topics.JOINT_STATES)
        task = Side(topics.TASK, previous=True, wait=math.isinf(params.pace))
        sides = [Side(topics.JOINT_GAINS, max_age_s=params.timeout), task]
        Join(io, topics.JOINT_REFERENCE, sides, self._on_command)
        io.subscribe(topics.EXTERNAL_TORQUE, self._on_push)

    def _on_command(self, reference: Joints, gains: Joints | None, task: Task | None) -> None:
        asked = JointPush.of(task)
        self._task_push = self._finite(asked.push if asked else math.nan)
        if not self._clock.reach(reference.stamp):
            return
        if not reference.names:
            self._stop()
            return
        reference = self._limited(reference)
        names, gains = self._names, gains or Joints(reference.stamp)
        still = [0.0] * len(names)
        rows = zip(
            self._drives,
            reference.pick(names).tolist(),
            reference.pick(names, "velocity").tolist() if len(reference.velocity) else still,
            reference.pick(names, "effort").tolist() if len(reference.effort) else still,
            gains.pick(names).tolist(),
            gains.pick(names, "velocity").tolist(),
            strict=True,
        )
        for drive, q, qd, feedforward, stiffness, damping in rows:
            if not isinstance(drive, PumaJoint):
                # The reference's own is for the Puma's inertia, and is dropped while it is slowed.
                feedforward = drive.torque_to_reach(qd, self._clock.step_s)
            if not drive.command(q, qd, feedforward, stiffness, damping, self._clock.step_s):
                self.io.health.count("refused commands")

    def _stop(self) -> None:
        if following := [drive for drive in self._drives if not drive.holding]:
            for drive in following:
                drive.hold()
            self.io.health.set(WARN, "holding: there is no estimate")
            self.io.health.count("holds")

    def _on_push(self, push: Joints) -> None:
        named = np.isin(self._names, push.names)
        torques = np.where(named | ~named.any(), push.pick(self._names, "effort"), 0.0)
        self._outside_push = np.array([self._finite(torque) for torque in torques])
        self._outside_until = self._drives[0].time + _PUSH_LASTS_S

    def _finite(self, push: float) -> float:
        if math.isfinite(push):
            return min(max(push, -MAX_TORQUE), MAX_TORQUE)
        self.io.health.count("refused pushes")
        return 0.0

    def _advance(self, stamp: int, seconds: float) -> None:
        drives = self._drives
        following = not any(drive.holding for drive in drives)
        pushes = self._outside_push * (drives[0].time < self._outside_until)
        pushes[0] += self.params.push + self._task_push
        self._simulate(seconds, pushes)
        if not any(drive.holding for drive in drives):
            self.io.health.set()
        elif following:
            self.io.health.set(WARN, "holding: commands have stopped")
            self.io.health.count("holds")
        state = np.array([(drive.q, drive.qd, drive.torque) for drive in drives])
        self._publish(Joints(stamp, self._names, state[:, 0], state[:, 1], state[:, 2]))


def _built(params: PumaParams, io: Io) -> tuple[list[Drive], Callable[[float, Array], None]]:
    """Return the drives, and a function that advances them under a push on each."""
    if not params.own and params.joint == ("joint2",):
        puma = PumaJoint(params.timeout, params.hold_stiffness)
        return [puma], lambda seconds, pushes: puma.advance(seconds, pushes.item(0))
    arm = params.arm(io)
    driven = DrivenArm(arm, params.joint, params.timeout, params.hold_stiffness, params.home)
    for place, drive in zip(arm.driven(params.joint), driven.drives, strict=True):
        io.log(
            f"driving {arm.joints[place]} about {arm.neutral[place]:.2f} rad; "
            f"its inertia is {drive.inertia:.2f} kg·m²"
        )
    return driven.drives, driven.advance


main = PumaJointPlant.main
