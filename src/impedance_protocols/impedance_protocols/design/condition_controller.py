"""Command the robot's joint by whichever method and gains a design's condition asks for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from aic_up_controller.baseline import STIFFNESS
from aic_up_controller.estimator import joint_outputs
from aic_up_controller.joint import INERTIA, STOP
from emg_processing.method import method_of
from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams
from impedance_core import plugins, topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.messages import Joints
from impedance_core.stage import Io
from impedance_protocols.design.format import Design, Gains

#: The key beside a model's own, in the message that brings a condition into use.
GAINS_KEY = "condition_gains"


class Commanding(Estimator):
    """Any estimator as a command for one joint: its reference, then K and D.

    Without an angle the reference is 0. Without a K it is that of the baseline network, and
    without a D that belongs to its K, the joint is critically damped.
    """

    def __init__(self, inner: Estimator, gains: Gains) -> None:
        super().__init__(inner.model)
        self.outputs, self.measured = joint_outputs(()), inner.measured
        self._inner, self._gains = inner, gains
        own = [_column(inner.outputs, o.topic, o.part) for o in self.outputs]
        angles = {o.name: n for n, o in enumerate(inner.outputs) if o.unit == "rad"}
        if gains.angle and gains.angle not in angles:
            raise InputError(f"no angle {gains.angle!r}; the model has {', '.join(angles)}")
        if gains.angle and angles[gains.angle] != own[0]:
            own[:3] = angles[gains.angle], None, None
        if own[0] is None:
            own[0] = next(iter(angles.values()), None)
        if own[3] is None:
            own[3] = _column(inner.outputs, topics.JOINT_STIFFNESS, "position")
        if own[0] is None and own[3] is None:
            raise InputError(
                f"a {inner.model.kind} model gives neither a joint's angle nor its stiffness, "
                "so it cannot command this robot; choose another method"
            )
        self._columns = own

    def reset(self) -> None:
        self._inner.reset()

    def doubts(self) -> list[str]:
        return self._inner.doubts()

    def measured_on(self, state: Joints, person: bool) -> Array:
        return self._inner.measured_on(state, person)

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        gains, own = self._gains, self._inner.estimate(time, envelopes, measured).values
        q, qd, feedforward, stiffness, damping = (
            np.zeros(len(time)) if column is None else own[:, column] for column in self._columns
        )
        if gains.stiffness or self._columns[3] is None:
            stiffness = np.full(len(time), gains.stiffness or STIFFNESS)
        if gains.damping:
            damping = np.full(len(time), gains.damping * (gains.damping_scale or 1.0))
        else:
            if gains.stiffness or self._columns[4] is None:
                damping = 2 * np.sqrt(np.maximum(stiffness, 0) * INERTIA)
            damping = damping * (gains.damping_scale or math.sqrt(gains.stiffness_scale))
        command = np.c_[q.clip(-STOP, STOP), qd, feedforward, gains.stiffness_scale * stiffness]
        return np.where(
            np.isfinite(own).all(axis=1, keepdims=True), np.c_[command, damping], np.nan
        )


def _column(outputs: Sequence[Output], topic: Any, part: str) -> int | None:
    return next((n for n, o in enumerate(outputs) if (o.topic, o.part) == (topic, part)), None)


class ControllerParams(EstimatorParams):
    design: str = Field(default="", description="the design, as JSON, to load its methods early")


class ConditionController(EstimatorNode):
    PARAMS, METHOD, ANY_KIND = ControllerParams, "aic-up", True
    TOPICS = (topics.JOINT_GAINS, topics.JOINT_REFERENCE)

    def __init__(self, params: ControllerParams, io: Io) -> None:
        self._gains = Gains()
        super().__init__(params, io)
        conditions = Design.model_validate_json(params.design).conditions if params.design else {}
        for kind in {each.estimator for each in conditions.values()} & {*plugins.found("methods")}:
            method_of(kind).estimator.warm_up()

    def build(self, model: Any) -> Estimator:
        return Commanding(super().build(model), self._gains)

    def _parse(self, content: dict[str, Any], source: str) -> Any:
        self._method = method_of(content.get("kind"), source)
        self._gains = Gains.parsed(content.get(GAINS_KEY, {}), source, "correct the condition")
        return super()._parse({k: v for k, v in content.items() if k != GAINS_KEY}, source)


main = ConditionController.main
