"""The simulated manipulandum, with the simulated participant's forearm strapped to it."""

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, WARN, Block, Joints, StreamInfo, Task, to_stamp
from impedance_core.plant_commands import HandleCommand
from impedance_core.stage import Io, Params, Stage
from impedance_core.topics import Topic, info_topic
from sim_plant.manipulandum import RATE_HZ, Command, Limb, Manipulandum

LIMB = Topic(
    "sim/limb",
    Joints,
    "position: a simulated forearm's true I, B, K and muscle torque",
    columns={
        "position.inertia": "true_inertia (kg·m²)",
        "position.damping": "true_damping (N·m·s/rad)",
        "position.stiffness": "true_stiffness (N·m/rad)",
        "position.torque": "true_torque (N·m)",
    },
)
HANDLE = Topic(
    "sim/handle",
    Joints,
    "what a simulated person feels: the angle, and a free handle's load",
    columns={
        "position": "handle_angle (rad)",
        "velocity": "handle_velocity (rad/s)",
        "effort": "handle_torque (N·m)",
    },
)

_JOINT = ("elbow",)
_COLUMNS = ("angle", "torque", "true_damping", "true_stiffness")
_UNITS = ("rad", "N·m", "N·m·s/rad", "N·m/rad")


class ManipulandumParams(Params):
    seed: int = Field(default=0, ge=0, le=2**31 - 1, description="chooses the perturbations")


class ManipulandumPlant(Stage):
    """Simulate up to each stamp of the forearm, under the last task's `HandleCommand`.

    Without a recent, valid command the handle is held.
    """

    PARAMS = ManipulandumParams

    def __init__(self, params: ManipulandumParams, io: Io) -> None:
        super().__init__(params, io)
        Manipulandum().advance(Limb(0.0, 0.0, 0.0, 0.0), 1)  # compiles before the run starts
        self._device = Manipulandum(params.seed)
        self._samples = 0
        self._publish_info = io.publisher(info_topic(topics.MECHANICS))
        self._publish_samples = io.publisher(topics.MECHANICS)
        self._publish_joints = io.publisher(topics.PERSON_JOINTS)
        self._publish_handle = io.publisher(HANDLE)
        Join(io, LIMB, [Side(topics.TASK, previous=True)], self._on_limb)

    def start(self) -> None:
        self._publish_info(StreamInfo(0, _COLUMNS, _UNITS, RATE_HZ, simulated=True))

    def _on_limb(self, forearm: Joints, task: Task | None) -> None:
        device, limb, stamp = self._device, Limb(*forearm.position), forearm.stamp
        device.command(self._command(task))
        count = int(stamp * RATE_HZ / NS_PER_S) - self._samples
        angle, torque = device.angle, np.nan
        if count > 0:
            measured = device.advance(limb, count)
            truth = np.tile(limb.with_device()[1:3], (count, 1))
            first = to_stamp((self._samples + 1) / RATE_HZ)
            self._publish_samples(Block(first, np.hstack([measured, truth])))
            self._samples += count
            angle, torque = measured[-1]
        if device.stopped:
            self.io.health.set(WARN, "holding: the elbow left its range")
            self.io.health.count("frames out of range")
        else:
            self.io.health.set()
        self._publish_joints(Joints(stamp, _JOINT, np.array([angle]), effort=np.array([torque])))
        load = np.array([] if device.load is None else [device.load])
        self._publish_handle(Joints(stamp, _JOINT, np.array([device.angle]), effort=load))

    def _command(self, task: Task | None) -> Command:
        if (asked := HandleCommand.of(task)) is None:
            self.io.health.count("refused commands")
            return Command()
        return Command(**vars(asked))


main = ManipulandumPlant.main
