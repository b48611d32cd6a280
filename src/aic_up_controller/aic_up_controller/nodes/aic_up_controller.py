"""Publish a joint's reference motion and gains from EMG envelopes."""

from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams


class AicUpController(EstimatorNode):
    PARAMS, METHOD = EstimatorParams, "aic-up"


main = AicUpController.main
