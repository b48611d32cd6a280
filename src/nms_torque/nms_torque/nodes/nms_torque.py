"""Publish joint torque and stiffness from EMG envelopes and joint angles."""

from typing import Literal

from pydantic import Field

from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams
from nms_torque.estimator import TorqueEstimator
from nms_torque.model import NmsModel


class TorqueParams(EstimatorParams):
    angles: Literal["robot", "person"] = Field(
        default="robot", description="take angles from `joint_states`, or `person/joint_states`"
    )
    max_age: float = Field(default=0.25, gt=0, le=10, description="older angles are missing, s")
    delay: float = Field(
        default=-1.0, ge=-1, le=0.5, description="electromechanical delay, s; -1 for the model's"
    )


class NmsTorque(EstimatorNode):
    """Each frame takes the last angles at or before it, whatever their rate."""

    PARAMS, METHOD = TorqueParams, "nms"

    def build(self, model: NmsModel) -> TorqueEstimator:
        return TorqueEstimator(model, None if self.params.delay < 0 else self.params.delay)


main = NmsTorque.main
