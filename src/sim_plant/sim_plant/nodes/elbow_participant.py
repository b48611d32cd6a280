"""A simulated person whose elbow is on the manipulandum."""

import numpy as np

from impedance_core.arrays import Array
from impedance_core.messages import Joints, StreamInfo, Task
from impedance_core.source import Source
from impedance_core.stage import Io
from sim_plant.elbow import CHANNELS, ElbowPerson
from sim_plant.manipulandum import Limb
from sim_plant.nodes.manipulandum import HANDLE, LIMB
from sim_plant.participant import ParticipantParams


class ElbowParticipant(Source):
    """Publish eight channels of raw EMG, and the forearm's mechanics for the plant.

    The person resists the load of a free handle, and pushes a locked one with the target's effort.
    """

    PARAMS = ParticipantParams

    def __init__(self, params: ParticipantParams, io: Io) -> None:
        info = StreamInfo(0, CHANNELS, ("V",) * len(CHANNELS), params.rate, simulated=True)
        super().__init__(params, io, info, sides=[HANDLE])
        self._person = ElbowPerson(params.seed, params.rate)
        self._publish_limb = io.publisher(LIMB)

    def produce(self, first: int, count: int) -> Array:
        person, task, handle = self._person, self.task or Task(), self.seen[0]
        if handle and len(handle.effort):
            emg = person.step(count, torque=-handle.effort[0], free=True, angle=handle.position[0])
        else:
            torque = person.elbow.torque_at(task.target[0] if task.target else 0.0)
            emg = person.step(count, torque=torque, cocontraction=task.cocontraction)
        stamp = self.stamp_of(first + count - 1)
        self._publish_limb(Joints(stamp, Limb._fields, np.array(person.limb)))
        return emg


main = ElbowParticipant.main
