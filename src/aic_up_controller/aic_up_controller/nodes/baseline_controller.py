"""Publish the baseline network's angle as a joint's reference, with fixed high gains."""

from pydantic import Field

from aic_up_controller.baseline import STIFFNESS, Baseline, BaselineModel
from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams
from impedance_core.stage import Io, tunable


class BaselineParams(EstimatorParams):
    stiffness: float = tunable(STIFFNESS, "K, N·m/rad", gt=0, le=2000)
    damping: float = Field(
        default=0.0, ge=0, le=200, description="D, N·m·s/rad; 0 for critical damping"
    )


class BaselineController(EstimatorNode):
    PARAMS, METHOD = BaselineParams, "baseline"

    def __init__(self, params: BaselineParams, io: Io) -> None:
        self._built: list[Baseline] = []
        super().__init__(params, io)

    def build(self, model: BaselineModel) -> Baseline:
        self._built.append(Baseline(model, self.params.stiffness, self.params.damping))
        return self._built[-1]

    def retune(self) -> None:
        for baseline in self._built:
            baseline.set_gains(self.params.stiffness, self.params.damping)


main = BaselineController.main
