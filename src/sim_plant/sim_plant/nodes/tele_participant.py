"""A simulated person who holds still, and stiffens to steady a robot."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, StreamInfo
from impedance_core.source import Source
from impedance_core.stage import Io
from sim_plant import elbow, isometric_arm, wrist
from sim_plant.held_arm import POSE, HeldArm
from sim_plant.participant import ParticipantParams
from sim_plant.tele_operator import TeleOperator


class TeleParams(ParticipantParams):
    body: Literal["wrist", "isometric_arm", "held_arm", "elbow"] = Field(
        default="wrist", description="whose muscles are recorded"
    )


def _body(params: TeleParams) -> tuple[Sequence[str], Callable[[float, int], Array]]:
    """Return the channels, and a function from co-contraction and a count to raw EMG."""
    seed, rate = params.seed, params.rate
    if params.body == "wrist":
        hand = wrist.Wrist(seed, rate)
        return wrist.CHANNELS, lambda level, count: hand.step(0.0, level, count)
    if params.body == "isometric_arm":
        arm = isometric_arm.IsometricArm(seed, rate)
        return isometric_arm.CHANNELS, lambda level, count: arm.step(np.zeros(3), level, count)
    if params.body == "elbow":
        person = elbow.ElbowPerson(seed, rate)
        return elbow.CHANNELS, lambda level, count: person.step(count, cocontraction=level)
    return HeldArm.CHANNELS, HeldArm(seed, rate, params.step).step


class TeleParticipant(Source):
    """Publish raw EMG, and the held arm's angles as goniometers would."""

    PARAMS = TeleParams

    def __init__(self, params: TeleParams, io: Io) -> None:
        channels, self._contract = _body(params)
        units = ("V",) * len(channels)
        super().__init__(params, io, StreamInfo(0, channels, units, params.rate, simulated=True))
        self._operator = TeleOperator(params.seed)
        held = params.body == "held_arm"
        self._publish_angles = io.publisher(topics.PERSON_JOINTS) if held else None

    def produce(self, first: int, count: int) -> Array:
        if self._publish_angles:
            stamp = self.stamp_of(first + count - 1)
            self._publish_angles(Joints(stamp, HeldArm.JOINTS, np.array(POSE)))
        return self._contract(self._operator.decide(self.task, count / self.info.rate_hz), count)


main = TeleParticipant.main
