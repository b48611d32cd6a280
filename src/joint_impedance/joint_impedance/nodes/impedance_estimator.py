"""Publish a joint's stiffness and damping from EMG alone."""

from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams


class ImpedanceEstimator(EstimatorNode):
    PARAMS, METHOD = EstimatorParams, "impedance"


main = ImpedanceEstimator.main
