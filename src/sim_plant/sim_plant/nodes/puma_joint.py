"""Joint 2 of the simulated Puma 560, under variable impedance control at 1 kHz."""

import math

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import WARN, Joints, Task
from impedance_core.plant_commands import JointPush
from impedance_core.stage import Io, PacedParams, Stage
from sim_plant.command_clock import CommandClock
from sim_plant.puma_joint import MAX_STIFFNESS, MAX_TORQUE, PumaJoint

_JOINT = ("joint2",)
_PUSH_LASTS_S = 0.5


class PumaParams(PacedParams):
    timeout: float = Field(
        default=0.25, ge=0.01, le=10, description="time without a command before it holds, s"
    )
    hold_stiffness: float = Field(
        default=100.0, gt=0, le=MAX_STIFFNESS, description="stiffness while holding, N·m/rad"
    )
    push: float = Field(
        default=0.0, ge=-MAX_TORQUE, le=MAX_TORQUE, description="constant external torque, N·m"
    )


class PumaJointPlant(Stage):
    """Simulate up to each command's stamp, publish the state there, and take the command.

    The external torque is the sum of the parameter `push`, the task's `JointPush`, and the
    last message on `external_torque` for half a second.
    """

    PARAMS = PumaParams

    def __init__(self, params: PumaParams, io: Io) -> None:
        super().__init__(params, io)
        self._joint = PumaJoint(params.timeout, params.hold_stiffness)
        self._joint.advance(0.001)  # compiles before the run starts
        self._clock = CommandClock(io, params.pace, params.timeout, self._advance)
        self._task_push = self._outside_push = self._outside_until = 0.0
        self._publish = io.publisher(topics.JOINT_STATES)
        task = Side(topics.TASK, previous=True, wait=math.isinf(params.pace))
        sides = [Side(topics.JOINT_GAINS, max_age_s=params.timeout), task]
        Join(io, topics.JOINT_REFERENCE, sides, self._on_command)
        io.subscribe(topics.EXTERNAL_TORQUE, self._on_push)

    def _on_command(self, reference: Joints, gains: Joints | None, task: Task | None) -> None:
        asked = JointPush.of(task)
        self._task_push = self._finite(asked.push if asked else math.nan)
        if not self._clock.reach(reference.stamp) or not reference.names:
            return
        q, qd, feedforward = (
            reference.pick(_JOINT, of)[0] if len(getattr(reference, of)) else default
            for of, default in (("position", math.nan), ("velocity", 0.0), ("effort", 0.0))
        )
        gains = gains or Joints(reference.stamp)
        stiffness, damping = gains.pick(_JOINT)[0], gains.pick(_JOINT, "velocity")[0]
        if not self._joint.command(q, qd, feedforward, stiffness, damping, self._clock.step_s):
            self.io.health.count("refused commands")

    def _on_push(self, push: Joints) -> None:
        self._outside_push = self._finite(push.pick(_JOINT, "effort")[0])
        self._outside_until = self._joint.time + _PUSH_LASTS_S

    def _finite(self, push: float) -> float:
        if math.isfinite(push):
            return min(max(push, -MAX_TORQUE), MAX_TORQUE)
        self.io.health.count("refused pushes")
        return 0.0

    def _advance(self, stamp: int, seconds: float) -> None:
        joint, following = self._joint, not self._joint.holding
        outside = self._outside_push if joint.time < self._outside_until else 0.0
        joint.advance(seconds, self.params.push + self._task_push + outside)
        if not joint.holding:
            self.io.health.set()
        elif following:
            self.io.health.set(WARN, "holding: commands have stopped")
            self.io.health.count("holds")
        self._publish(Joints(stamp, _JOINT, *np.array([[joint.q], [joint.qd], [joint.torque]])))


main = PumaJointPlant.main
