"""Publish the baseline network's angle as a joint's reference, with fixed high gains."""

from pydantic import Field

from aic_up_controller.baseline import STIFFNESS, Baseline, BaselineModel
from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams


class BaselineParams(EstimatorParams):
    stiffness: float = Field(default=STIFFNESS, gt=0, le=2000, description="K, N·m/rad")
    damping: float = Field(
        default=0.0, ge=0, le=200, description="D, N·m·s/rad; 0 for critical damping"
    )


class BaselineController(EstimatorNode):
    PARAMS, METHOD = BaselineParams, "baseline"

    def build(self, model: BaselineModel) -> Baseline:
        return Baseline(model, self.params.stiffness, self.params.damping)


main = BaselineController.main
