"""Publish the null-space activation, the virtual stiffness and the stiffness matrix."""

from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams
from impedance_core import topics


class NullSpaceStiffness(EstimatorNode):
    """`stiffness_matrix` is empty unless the model has one."""

    PARAMS, METHOD = EstimatorParams, "force"
    TOPICS = (topics.NULL_ACTIVATION, topics.STIFFNESS_MATRIX, topics.VIRTUAL_STIFFNESS)


main = NullSpaceStiffness.main
