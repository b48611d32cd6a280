"""Publish the baseline network's angle as a joint's reference, with fixed high gains."""

import math

import numpy as np
from pydantic import Field

from aic_up_controller.baseline import BaselineModel
from aic_up_controller.joint import INERTIA, STOP
from impedance_core import topics
from impedance_core.messages import WARN, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage

_STIFFNESS = 100.0


class BaselineParams(Params):
    model: str = Field(default="", description="baseline model; empty to wait for one on `model`")
    joint: str = Field(default="joint2", min_length=1, description="name of the robot's joint")
    stiffness: float = Field(default=_STIFFNESS, gt=0, le=2000, description="K, N·m/rad")
    damping: float = Field(
        default=0.0, ge=0, le=200, description="D, N·m·s/rad; 0 for critical damping"
    )


class BaselineController(Stage):
    """Answer each envelope frame with a command, or with empty messages if there is none.

    The network gives no velocity, so the plant's law becomes K·(q_r − q) − D·q̇.
    """

    PARAMS = BaselineParams

    def __init__(self, params: BaselineParams, io: Io) -> None:
        super().__init__(params, io)
        damping = params.damping or 2 * math.sqrt(params.stiffness * INERTIA)
        self._fixed = np.array([[params.stiffness], [damping]])
        self._slot = ModelSlot(io, params.model, BaselineModel.from_content, kind="baseline")
        self._reference = io.publisher(topics.JOINT_REFERENCE)
        self._gains = io.publisher(topics.JOINT_GAINS)
        io.subscribe(topics.ENVELOPE, self._on_envelope)

    def _on_envelope(self, frame: Joints) -> None:
        self._slot.advance(frame.stamp)
        model, gains, reference = self._slot.current, Joints(frame.stamp), Joints(frame.stamp)
        if model is None:
            self.io.health.set(message="waiting for a model")
        elif np.isfinite(q := model.network(frame.pick(model.channels)[None])).all():
            self.io.health.set()
            names = (self.params.joint,)
            gains = Joints(frame.stamp, names, *self._fixed)
            reference = Joints(frame.stamp, names, q.clip(-STOP, STOP), *np.zeros((2, 1)))
        else:
            self.io.health.set(WARN, "an EMG channel of the model is missing")
            self.io.health.count("frames without an estimate")
        self._gains(gains)
        self._reference(reference)


main = BaselineController.main
