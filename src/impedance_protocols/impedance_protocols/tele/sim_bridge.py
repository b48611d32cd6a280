"""The bridge for the simulated arm: it steps once per estimate, so that a run replays exactly."""

from typing import Any

from pydantic import model_validator

from impedance_bridge.stage import BridgeParams, BridgeStage
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, Diagnostics, Joints, Pose, Task
from impedance_core.plant_commands import BridgeCommand
from impedance_core.stage import Io
from sim_plant.command_clock import CommandClock

_PUMA = {"mass": (14.0, 0.35), "target_min": (0.35, -0.45, 0.3), "target_max": (0.7, 0.3, 0.75)}


class SimParams(BridgeParams):
    """The mass and the box default to the Puma's. Another arm's URDF gives both."""

    @model_validator(mode="before")
    @classmethod
    def _of_the_arm(cls, values: dict[str, Any]) -> dict[str, Any]:
        if not values.get("robot") or _PUMA.keys() <= values.keys():
            return _PUMA | values
        from impedance_core.arm import Arm
        from sim_plant.puma_arm import PumaArm

        plant = PumaArm(arm=Arm(str(values["robot"]), str(values.get("tool", ""))))
        mass = [float(f"{value:.3g}") for value in plant.apparent_inertia]
        return {"mass": mass, "target_min": (-100.0,), "target_max": (100.0,), **values}


class SimBridge(BridgeStage):
    """Run by the estimates' stamps, and by the wall clock once they stop.

    A task's `BridgeCommand` can enable it, unless someone has called `bridge/stop`.
    """

    PARAMS = SimParams

    def __init__(self, params: SimParams, io: Io) -> None:
        if params.space != "cartesian":
            raise InputError("space: the simulated arm is controlled at its tool; use cartesian")
        super().__init__(params, io)
        self._time = 0.0
        self._inputs: tuple[Joints, Pose | None, Task | None, Joints | None] | None = None
        self._clock = CommandClock(io, params.pace, params.timeout, self._advance)
        sides = [
            Side(topics.TOOL_POSE, previous=True),
            Side(topics.TASK, previous=True),
            Side(topics.QUALITY, previous=True, wait=False),
            *[Side(topics.JOINT_STATES, previous=True)] * bool(params.robot),
        ]
        Join(io, self.estimate_topic, sides, self._on_estimate)

    def now(self) -> float:
        return self._time

    def _on_estimate(
        self,
        estimate: Joints,
        pose: Pose | None,
        task: Task | None,
        verdict: Diagnostics | None,
        joints: Joints | None = None,
    ) -> None:
        if verdict:
            self.take_quality(verdict)
        self._inputs = (estimate, pose, task, joints)
        self._clock.reach(estimate.stamp)
        self._inputs = None

    def _advance(self, stamp: int, seconds: float) -> None:
        if self.bridge.command is not None:
            self._time += seconds
        elif self._inputs:
            self._time = stamp / NS_PER_S
        else:
            # With nothing to protect yet, a stall leaves no trace that a replay would lack.
            return
        if self._inputs:
            estimate, pose, task, joints = self._inputs
            self.take_estimate(estimate)
            if joints:
                self.take_joints(joints, self._time)
            if pose:
                self.take_position(pose, self._time)
            if task:
                self.take_task(task)
                command = BridgeCommand.of(task)
                if command and command.enable and self.bridge.reason != "stopped":
                    # A refusal becomes the reason, which the protocol reports if it gives up.
                    self.bridge.reason = self.bridge.enable(self._time)
        self.step(stamp)


main = SimBridge.main
