"""Publish the endpoint force f = H m estimated from EMG envelopes."""

from emg_processing.nodes.estimator import EstimatorNode, EstimatorParams
from impedance_core import topics


class EmgToForce(EstimatorNode):
    """The model's targets fill force x, y, z and then torque x, y, z, in their order."""

    PARAMS, METHOD = EstimatorParams, "force"
    TOPICS = (topics.ESTIMATED_WRENCH,)


main = EmgToForce.main
