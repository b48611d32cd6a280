"""A simulated person who pushes on a force sensor, with EMG from 12 muscles of the arm."""

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, StreamInfo, Wrench
from impedance_core.source import Source
from impedance_core.stage import Io
from sim_plant.force_operator import ForceOperator
from sim_plant.isometric_arm import CHANNELS, IsometricArm
from sim_plant.participant import ParticipantParams

_ENTRIES = tuple(row + column for row in "xyz" for column in "xyz")


class ForceParticipant(Source):
    """Publish raw EMG, the sensor's force, and the arm's true stiffness."""

    PARAMS = ParticipantParams

    def __init__(self, params: ParticipantParams, io: Io) -> None:
        units = ("V",) * len(CHANNELS)
        super().__init__(params, io, StreamInfo(0, CHANNELS, units, params.rate, simulated=True))
        self._arm = IsometricArm(params.seed, params.rate)
        self._operator = ForceOperator(params.seed)
        self._publish_force = io.publisher(topics.PERSON_WRENCH)
        self._publish_stiffness = io.publisher(topics.PERSON_STIFFNESS)

    def produce(self, first: int, count: int) -> Array:
        effort, cocontraction = self._operator.decide(self.task, count / self.info.rate_hz)
        emg = self._arm.step(self._arm.strength * effort, cocontraction, count)
        stamp = self.stamp_of(first + count - 1)
        self._publish_force(Wrench(stamp, self._arm.force))
        self._publish_stiffness(Joints(stamp, _ENTRIES, self._arm.stiffness.ravel()))
        return emg


main = ForceParticipant.main
