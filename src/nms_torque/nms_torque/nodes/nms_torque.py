"""Publish joint torque and stiffness from EMG envelopes and joint angles."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, WARN, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage
from nms_torque.estimator import TorqueEstimator
from nms_torque.model import NmsModel

_ANGLES = {"robot": topics.JOINT_STATES, "person": topics.PERSON_JOINTS}


class TorqueParams(Params):
    model: str = Field(default="", description="nms model; empty to wait for one on `model`")
    angles: Literal["robot", "person"] = Field(
        default="robot", description="take angles from `joint_states`, or `person/joint_states`"
    )
    max_age: float = Field(default=0.25, gt=0, le=10, description="older angles are missing, s")
    delay: float = Field(
        default=-1.0, ge=-1, le=0.5, description="electromechanical delay, s; -1 for the model's"
    )


class NmsTorque(Stage):
    """Answer each envelope frame, using the last angles at or before it, whatever their rate."""

    PARAMS = TorqueParams

    def __init__(self, params: TorqueParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, self._parse, kind="nms")
        self._origin: int | None = None
        self._torque = io.publisher(topics.JOINT_TORQUE)
        self._stiffness = io.publisher(topics.JOINT_STIFFNESS)
        side = Side(_ANGLES[params.angles], max_age_s=params.max_age)
        Join(io, topics.ENVELOPE, [side], self._on_frame)

    def _parse(self, content: dict[str, Any], source: str) -> TorqueEstimator:
        delay = self.params.delay
        return TorqueEstimator(NmsModel.from_content(content, source), None if delay < 0 else delay)

    def _on_frame(self, frame: Joints, state: Joints | None) -> None:
        self._slot.advance(frame.stamp)
        torque = stiffness = Joints(frame.stamp)
        if (estimator := self._slot.current) is None:
            self.io.health.set(message="waiting for a model")
        else:
            # Seconds since 1970 would leave too few digits to interpolate with.
            self._origin = frame.stamp if self._origin is None else self._origin
            time = np.array([(frame.stamp - self._origin) / NS_PER_S])
            angles = self._angles(estimator.model, state)
            envelopes = frame.pick(estimator.model.channels)
            estimate = estimator.process(time, envelopes[None], angles[None])
            if np.isfinite(estimate).all():
                self.io.health.set()
                torque = Joints(frame.stamp, estimator.joints, effort=estimate.torque[0])
                stiffness = Joints(frame.stamp, estimator.joints, estimate.stiffness[0])
            else:
                lacking = "an EMG channel" if np.isfinite(angles).all() else "a joint angle"
                self.io.health.set(WARN, f"{lacking} of the model is missing")
                self.io.health.count("frames without an estimate")
        self._stiffness(stiffness)
        self._torque(torque)

    def _angles(self, model: NmsModel, state: Joints | None) -> Array:
        state, names = state or Joints(0), tuple(model.moving)
        # A robot's joints must match by name: in order, another joint could pass for one.
        person = self.params.angles == "person"
        return model.angles(model.pick(state, names) if person else state.pick(names))


main = NmsTorque.main
