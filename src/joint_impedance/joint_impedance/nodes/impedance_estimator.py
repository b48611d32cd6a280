"""Publish a joint's stiffness and damping from EMG alone."""

from typing import Any

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import WARN, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage
from joint_impedance.model import ImpedanceModel


class EstimatorParams(Params):
    model: str = Field(
        default="", description="impedance model with EMG; empty to wait for one on `model`"
    )
    joint: str = Field(default="elbow", min_length=1, description="name of the joint in the output")


def _parse(content: dict[str, Any], source: str) -> ImpedanceModel:
    model = ImpedanceModel.from_content(content, source)
    if model.law.schedule != "emg":
        raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
    return model


class ImpedanceEstimator(Stage):
    """Answer each envelope frame with K and B, or with an empty message if there are none."""

    PARAMS = EstimatorParams

    def __init__(self, params: EstimatorParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, _parse, kind="impedance")
        self._publish = io.publisher(topics.JOINT_GAINS)
        io.subscribe(topics.ENVELOPE, self._on_envelope)

    def _on_envelope(self, frame: Joints) -> None:
        self._slot.advance(frame.stamp)
        model = self._slot.current
        if model is None:
            self.io.health.set(message="waiting for a model")
            self._publish(Joints(frame.stamp))
            return
        gains = model.gains(frame.pick(model.channels)[None])[0]
        if not np.isfinite(gains).all():
            self.io.health.set(WARN, "an EMG channel of the model is missing")
            self.io.health.count("frames without an estimate")
            self._publish(Joints(frame.stamp))
            return
        self.io.health.set()
        self._publish(Joints(frame.stamp, (self.params.joint,), gains[:1], gains[1:]))


main = ImpedanceEstimator.main
