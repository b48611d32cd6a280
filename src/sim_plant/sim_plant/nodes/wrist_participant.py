"""A simulated person who follows the task with their wrist."""

from dataclasses import replace
from typing import Any, ClassVar, Literal

from pydantic import Field

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, StreamInfo, Task
from impedance_core.source import Source
from impedance_core.stage import Io
from sim_plant.participant import ParticipantParams
from sim_plant.recorded_wrist import RecordedWrist
from sim_plant.wrist import CHANNELS, REAL_FLICKER, Wrist
from sim_plant.wrist_operator import WristOperator


class SteeringParams(ParticipantParams):
    joints: int = Field(default=1, ge=1, le=2, description="2 to steer by deviation as well")


class WristParams(SteeringParams):
    variability: Literal["low", "real"] = Field(
        default="low", description="real makes the envelope vary in a hold as people's does"
    )


class WristParticipant(Source):
    """Publish raw EMG, and the wrist's angles as a goniometer would."""

    PARAMS: ClassVar[type[SteeringParams]] = WristParams

    def __init__(self, params: Any, io: Io) -> None:
        self._wrist, info = self.body(params, io)
        super().__init__(params, io, info)
        self._operators = [WristOperator(params.seed) for _ in range(params.joints)]
        self._names = ("wrist",) if params.joints == 1 else ("flexion", "deviation")
        if isinstance(self._wrist, Wrist):
            self._publish_angles = io.publisher(topics.PERSON_JOINTS)

    def body(self, params: Any, io: Io) -> tuple[Wrist | RecordedWrist, StreamInfo]:
        """Return what makes the EMG, and its channels."""
        wrist = Wrist(params.seed, params.rate, REAL_FLICKER * (params.variability == "real"))
        return wrist, StreamInfo(0, CHANNELS, ("V",) * len(CHANNELS), params.rate, simulated=True)

    def produce(self, first: int, count: int) -> Array:
        task, seconds = self.task or Task(), count / self.info.rate_hz
        intent, cocontraction = self._operators[0].decide(task, seconds)
        deviation = sum(task.target[1:2])
        for operator in self._operators[1:]:
            sideways = replace(task, target=task.target[1:], cursor=task.cursor[1:])
            deviation, alarm = operator.decide(sideways, seconds)
            cocontraction = max(cocontraction, alarm)
        emg = self._wrist.step(intent, cocontraction, count, deviation)
        if isinstance(self._wrist, Wrist):
            angles = self._wrist.angles[: len(self._names)]
            self._publish_angles(Joints(self.stamp_of(first + count - 1), self._names, angles))
        return emg


main = WristParticipant.main
