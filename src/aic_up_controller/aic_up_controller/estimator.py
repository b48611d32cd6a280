"""The running estimator: envelope frames in, the person's intent out."""

from typing import NamedTuple

import numpy as np

from aic_up_controller import joint
from aic_up_controller.model import AicUpModel
from impedance_core.arrays import Array


class Intent(NamedTuple):
    """Per frame: drives (frames, 2), and the rest (frames,). All are NaN where EMG is missing.

    `q` is in rad, `qd` in rad/s, `feedforward` (M·q̈) in N·m, `stiffness` in N·m/rad and
    `damping` in N·m·s/rad.
    """

    drives: Array
    q: Array
    qd: Array
    feedforward: Array
    stiffness: Array
    damping: Array


class AicUp:
    """Run a model from rest. Any split of the frames into calls gives the same output."""

    def __init__(self, model: AicUpModel) -> None:
        self.model = model
        self._units = np.array([unit.vector() for unit in model.units])
        self._state = joint.relaxed(self._units)

    def process(self, envelopes: Array) -> Intent:
        """Advance one preprocessing step for each row of `envelopes` (frames, channels)."""
        model = self.model
        drives = model.drives(envelopes)
        out = joint.simulate(
            self._units, self._state, drives, model.preprocessing.step_s, joint.STEP
        )
        q, qd, qdd = model.scale * out[:, : joint.STIFFNESS].T
        stiffness, damping = out[:, joint.STIFFNESS], out[:, joint.DAMPING]
        return Intent(drives, model.neutral + q, qd, joint.INERTIA * qdd, stiffness, damping)
