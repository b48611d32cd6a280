"""The simulated L-Exos with its wearer's arm, under position control at 1 kHz."""

import math

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import WARN, Joints, Task, Wrench
from impedance_core.plant_commands import ExoCommand
from impedance_core.stage import Io, PacedParams, Stage
from sim_plant import wearer
from sim_plant.command_clock import CommandClock
from sim_plant.lexos import JOINTS, LExos
from sim_plant.nodes.lexos_wearer import MUSCLE_TORQUE


class LExosParams(PacedParams):
    seed: int = Field(default=0, ge=0, le=2**31 - 1, description="chooses the wearer's body mass")
    timeout: float = Field(
        default=0.25, ge=0.05, le=10, description="time without a command before it holds, s"
    )
    friction: float = Field(
        default=1.0, ge=0, le=10, description="multiple of the URDF's friction and damping"
    )
    handle: bool = Field(default=True, description="publish the handle's force as `person/wrench`")


class LExosPlant(Stage):
    """Simulate up to each envelope frame, under the commands of the frame before.

    A reference on `joint_reference` is followed, and one of efforts alone is applied to the
    released device. Without one, it obeys the task's `ExoCommand`.
    """

    PARAMS = LExosParams

    def __init__(self, params: LExosParams, io: Io) -> None:
        super().__init__(params, io)
        self._exos = LExos(
            wearer.body_mass(params.seed), friction_scale=params.friction, timeout=params.timeout
        )
        self._clock = CommandClock(io, params.pace, params.timeout, self._advance)
        self._inputs: tuple[Joints | None, Joints | None, Task | None] | None = None
        self._publish_state = io.publisher(topics.JOINT_STATES)
        self._publish_force = io.publisher(topics.PERSON_WRENCH) if params.handle else None
        earlier = (
            Side(topic, previous=True, wait=math.isinf(params.pace), max_age_s=params.timeout)
            for topic in (topics.JOINT_REFERENCE, topics.TASK)
        )
        Join(io, topics.ENVELOPE, [MUSCLE_TORQUE, *earlier], self._on_frame)

    def _on_frame(
        self, frame: Joints, muscles: Joints | None, reference: Joints | None, task: Task | None
    ) -> None:
        self._inputs = muscles, reference, task
        self._clock.reach(frame.stamp)
        self._inputs = None

    def _advance(self, stamp: int, seconds: float) -> None:
        exos = self._exos
        # Without inputs, the wall clock has taken over.
        self.io.health.set(*(() if self._inputs else (WARN, "holding: frames have stopped")))
        muscles, reference, task = self._inputs or (None, None, None)
        if not self._command(reference or Joints(stamp), ExoCommand.of(task)):
            self.io.health.count("refused commands")
            exos.hold()
        exos.advance(seconds, (muscles or Joints(stamp)).pick(wearer.JOINTS, "effort"))
        data = exos.data
        if self._publish_force:
            self._publish_force(Wrench(stamp, exos.handle_force))
        self._publish_state(
            Joints(stamp, JOINTS, data.qpos.copy(), data.qvel.copy(), data.qfrc_actuator.copy())
        )

    def _command(self, reference: Joints, command: ExoCommand | None) -> bool:
        exos = self._exos
        if reference.names and not len(reference.position):
            return exos.assist(reference.pick(wearer.JOINTS, "effort"))
        if reference.names:
            moving = len(reference.velocity)
            speed = reference.pick(wearer.JOINTS, "velocity") if moving else np.zeros(2)
            return exos.follow(reference.pick(wearer.JOINTS), speed)
        if command is None:
            return False
        if command.control == "free":
            exos.release()
        elif command.pose:
            return exos.move_to(np.array(command.pose))
        else:
            exos.hold()
        return True


main = LExosPlant.main
