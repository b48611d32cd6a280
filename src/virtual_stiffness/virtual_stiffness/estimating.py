"""What the two estimator nodes share: their model, their inputs and their health."""

from typing import Any

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import WARN, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage
from virtual_stiffness.estimator import Estimate, ForceEstimator
from virtual_stiffness.model import ForceModel


class EstimatorParams(Params):
    """Parameters of both estimator nodes."""

    model: str = Field(default="", description="force model; empty to wait for one on `model`")


def _parse(content: dict[str, Any], source: str) -> ForceEstimator:
    return ForceEstimator(ForceModel.from_content(content, source))


class Estimating(Stage):
    """Answer each envelope frame. A model with postures also reads `person/joint_states`."""

    PARAMS = EstimatorParams

    def __init__(self, params: EstimatorParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, _parse, kind="force")
        posture = Side(topics.PERSON_JOINTS, wait=lambda: bool(self._joints()))
        Join(io, topics.ENVELOPE, [posture], self._on_frame)

    def publish(self, stamp: int, estimate: Estimate, model: ForceModel) -> None:
        """Publish a finite estimate of one frame."""
        raise NotImplementedError

    def publish_nothing(self, stamp: int) -> None:
        """Say that this frame has no estimate."""
        raise NotImplementedError

    def _joints(self) -> tuple[str, ...]:
        postures = self._slot.current.model.postures if self._slot.current else None
        return postures.joints if postures else ()

    def _on_frame(self, frame: Joints, person: Joints | None) -> None:
        self._slot.advance(frame.stamp)
        estimator = self._slot.current
        if estimator is None:
            self.io.health.set(message="waiting for a model")
            self.publish_nothing(frame.stamp)
            return
        posture = (person or Joints(frame.stamp)).pick(self._joints())
        with np.errstate(over="ignore", invalid="ignore"):
            estimate = estimator.process(frame.pick(estimator.model.channels)[None], posture)
        if np.isfinite(estimate.stiffness[0]) and np.isfinite(estimate.force).all():
            self.io.health.set()
            self.publish(frame.stamp, estimate, estimator.model)
            return
        missing = "an EMG channel" if np.isfinite(posture).all() else "a joint angle"
        self.io.health.set(WARN, f"{missing} of the model is missing")
        self.io.health.count("frames without an estimate")
        self.publish_nothing(frame.stamp)
