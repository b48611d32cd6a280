"""The simulated Puma 560, or any arm, under Cartesian impedance control at 1 kHz."""

import math

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import WARN, Joints, Pose, Task, Wrench
from impedance_core.plant_commands import ToolScene
from impedance_core.stage import Io, Stage
from sim_plant.arm_params import OwnArmParams
from sim_plant.command_clock import CommandClock
from sim_plant.puma_arm import PumaArm, Surface

_AXES = ("x", "y", "z", "rx", "ry", "rz")


class ArmParams(OwnArmParams):
    timeout: float = Field(
        default=0.5, ge=0.01, le=10, description="time without a command before it holds, s"
    )
    surface_stiffness: float = Field(
        default=5000.0, gt=0, le=1e5, description="of the surface that a task places, N/m"
    )


class PumaArmPlant(Stage):
    """Simulate up to each command's stamp, publish the state there, and take the command.

    It obeys the task's `ToolScene`. If tasks stop or pause, the push ends and the surface stays.
    """

    PARAMS = ArmParams

    def __init__(self, params: ArmParams, io: Io) -> None:
        super().__init__(params, io)
        self._arm = PumaArm(params.timeout, params.arm(io) if params.own else None, params.home)
        self._clock = CommandClock(io, params.pace, params.timeout, self._advance)
        self._force = np.zeros(3)
        self._surface: Surface | None = None
        self._commanded = False
        self._publish_joints = io.publisher(topics.JOINT_STATES)
        self._publish_contact = io.publisher(topics.CONTACT_WRENCH)
        self._publish_pose = io.publisher(topics.TOOL_POSE)
        io.subscribe(topics.BRIDGE_GAINS, self._on_gains)
        # Empty gains only keep time: no target comes with them.
        target = Side(topics.BRIDGE_TARGET, wait=lambda: self._commanded, max_age_s=params.timeout)
        task = Side(topics.TASK, previous=True, wait=math.isinf(params.pace))
        Join(io, topics.BRIDGE_GAINS, [target, task], self._on_command)

    def _on_gains(self, gains: Joints) -> None:
        self._commanded = bool(gains.names)

    def _on_command(self, gains: Joints, target: Pose | None, task: Task | None) -> None:
        if task and task.phase != "paused":
            self._set_scene(task)
        fresh = self._clock.reach(gains.stamp)
        self._force = np.zeros(3)
        if fresh and gains.names and target:
            pose = np.concatenate([target.position, target.orientation])
            if not self._arm.command(pose, gains.pick(_AXES), gains.pick(_AXES, "velocity")):
                self.io.health.count("refused commands")

    def _set_scene(self, task: Task) -> None:
        scene = ToolScene.of(task)
        height = -math.inf if scene is None or scene.surface is None else scene.surface
        # A surface that appeared well above the tool would fling it.
        placed = self._surface is not None and height == self._surface.height
        if scene is None or not (placed or height <= self._arm.pose[2] + 0.01):
            self.io.health.count("refused scenes")
            return
        self._force = np.array(scene.force)
        self._surface = Surface(height, self.params.surface_stiffness) if height > -2 else None

    def _advance(self, stamp: int, seconds: float) -> None:
        arm, following = self._arm, not self._arm.holding
        arm.advance(seconds, self._force, self._surface)
        if not arm.holding:
            self.io.health.set()
        elif following:
            self.io.health.set(WARN, "holding: commands have stopped")
            self.io.health.count("holds")
        self._publish_joints(Joints(stamp, arm.joints, arm.q, arm.qd, arm.torque))
        self._publish_contact(Wrench(stamp, np.array([0.0, 0.0, arm.contact_force])))
        self._publish_pose(Pose(stamp, arm.pose[:3], arm.pose[3:]))


main = PumaArmPlant.main
