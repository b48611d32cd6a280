"""Publish the endpoint force f = H m estimated from EMG envelopes."""

import numpy as np

from impedance_core import topics
from impedance_core.messages import Wrench
from impedance_core.stage import Io
from virtual_stiffness.estimating import Estimating, EstimatorParams
from virtual_stiffness.estimator import Estimate
from virtual_stiffness.model import MOST_AXES, ForceModel


class EmgToForce(Estimating):
    """The model's targets fill force x, y, z and then torque x, y, z, in their order."""

    def __init__(self, params: EstimatorParams, io: Io) -> None:
        super().__init__(params, io)
        self._wrench = io.publisher(topics.ESTIMATED_WRENCH)

    def publish(self, stamp: int, estimate: Estimate, model: ForceModel) -> None:
        axes = np.zeros(MOST_AXES)
        axes[: len(model.targets)] = estimate.force[0]
        self._wrench(Wrench(stamp, axes[:3], axes[3:]))

    def publish_nothing(self, stamp: int) -> None:
        self._wrench(Wrench(stamp, np.zeros(3), frame=""))


main = EmgToForce.main
