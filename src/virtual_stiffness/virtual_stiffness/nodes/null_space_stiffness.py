"""Publish the null-space activation, the virtual stiffness and the stiffness matrix."""

import numpy as np

from impedance_core import topics
from impedance_core.messages import Joints
from impedance_core.stage import Io
from virtual_stiffness.estimating import Estimating, EstimatorParams
from virtual_stiffness.estimator import Estimate
from virtual_stiffness.matrix import entry_names
from virtual_stiffness.model import ForceModel


class NullSpaceStiffness(Estimating):
    """`stiffness_matrix` is empty unless the model has one."""

    def __init__(self, params: EstimatorParams, io: Io) -> None:
        super().__init__(params, io)
        self._null = io.publisher(topics.NULL_ACTIVATION)
        self._matrix = io.publisher(topics.STIFFNESS_MATRIX)
        self._stiffness = io.publisher(topics.VIRTUAL_STIFFNESS)

    def publish(self, stamp: int, estimate: Estimate, model: ForceModel) -> None:
        self._null(Joints(stamp, model.channels, estimate.null[0]))
        if model.stiffness_matrix:
            matrix = model.stiffness_matrix.stiffness(estimate.activation[0])
            self._matrix(Joints(stamp, entry_names(len(matrix)), matrix.ravel()))
        else:
            self._matrix(Joints(stamp))
        values = np.array([estimate.stiffness[0], estimate.norm[0]])
        self._stiffness(Joints(stamp, ("stiffness", "norm"), values))

    def publish_nothing(self, stamp: int) -> None:
        for publish in (self._null, self._matrix, self._stiffness):
            publish(Joints(stamp))


main = NullSpaceStiffness.main
