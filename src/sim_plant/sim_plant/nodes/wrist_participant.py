"""A simulated person who follows the task with their wrist."""

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, StreamInfo
from impedance_core.source import Source
from impedance_core.stage import Io
from sim_plant.participant import ParticipantParams
from sim_plant.wrist import CHANNELS, Wrist
from sim_plant.wrist_operator import WristOperator


class WristParticipant(Source):
    """Publish eight channels of raw EMG, and the wrist's angle as a goniometer would."""

    PARAMS = ParticipantParams

    def __init__(self, params: ParticipantParams, io: Io) -> None:
        units = ("V",) * len(CHANNELS)
        super().__init__(params, io, StreamInfo(0, CHANNELS, units, params.rate, simulated=True))
        self._wrist = Wrist(params.seed, params.rate)
        self._operator = WristOperator(params.seed)
        self._publish_angle = io.publisher(topics.PERSON_JOINTS)

    def produce(self, first: int, count: int) -> Array:
        intent, cocontraction = self._operator.decide(self.task, count / self.info.rate_hz)
        deviation = sum(self.task.target[1:2]) if self.task else 0.0
        emg = self._wrist.step(intent, cocontraction, count, deviation)
        stamp = self.stamp_of(first + count - 1)
        self._publish_angle(Joints(stamp, ("wrist",), np.array([self._wrist.angle])))
        return emg


main = WristParticipant.main
