"""Publish a joint's reference motion and gains from EMG envelopes."""

import math
from typing import Any

from pydantic import Field

from aic_up_controller.estimator import AicUp, warm_up
from aic_up_controller.model import AicUpModel
from impedance_core import topics
from impedance_core.messages import WARN, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage


class ControllerParams(Params):
    model: str = Field(default="", description="aic-up model; empty to wait for one on `model`")
    joint: str = Field(default="joint2", min_length=1, description="name of the robot's joint")


def _parse(content: dict[str, Any], source: str) -> AicUp:
    return AicUp(AicUpModel.from_content(content, source))


class AicUpController(Stage):
    """Answer each envelope frame with a command, or with empty messages if there is none."""

    PARAMS = ControllerParams

    def __init__(self, params: ControllerParams, io: Io) -> None:
        super().__init__(params, io)
        warm_up()
        self._slot = ModelSlot(io, params.model, _parse, kind="aic-up")
        self._reference = io.publisher(topics.JOINT_REFERENCE)
        self._gains = io.publisher(topics.JOINT_GAINS)
        self._drives = io.publisher(topics.DRIVES)
        io.subscribe(topics.ENVELOPE, self._on_envelope)

    def _on_envelope(self, frame: Joints) -> None:
        stamp = frame.stamp
        self._slot.advance(stamp)
        estimator = self._slot.current
        if estimator is None:
            self.io.health.set(message="waiting for a model")
            self._publish_nothing(stamp)
            return
        intent = estimator.process(frame.pick(estimator.model.channels)[None])
        if not math.isfinite(intent.q[0]):
            self.io.health.set(WARN, "an EMG channel of the model is missing")
            self.io.health.count("frames without an estimate")
            self._publish_nothing(stamp)
            return
        self.io.health.set()
        names = (self.params.joint,)
        self._gains(Joints(stamp, names, intent.stiffness, intent.damping))
        self._reference(Joints(stamp, names, intent.q, intent.qd, intent.feedforward))
        self._drives(Joints(stamp, ("flexor", "extensor"), intent.drives[0]))

    def _publish_nothing(self, stamp: int) -> None:
        for publish in (self._gains, self._reference, self._drives):
            publish(Joints(stamp))


main = AicUpController.main
