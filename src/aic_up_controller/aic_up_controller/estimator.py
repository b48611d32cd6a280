"""The running estimator: envelope frames in, the person's intent out."""

from typing import NamedTuple

import numpy as np

from aic_up_controller import joint
from aic_up_controller.model import AicUpModel, pool
from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from impedance_core.arrays import Array
from impedance_core.errors import InputError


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
        units = np.array([unit.vector() for unit in model.units])
        scalars = (model.preprocessing.step_s, model.neutral, model.scale)
        self._arguments = (model.drives.packed(), units, joint.relaxed(units), *scalars)

    def process(self, envelopes: Array) -> Intent:
        """Advance one preprocessing step for each row of `envelopes` (frames, channels)."""
        envelopes, channels = np.ascontiguousarray(envelopes, float), len(self.model.channels)
        if envelopes.ndim != 2 or envelopes.shape[1] != channels:
            raise InputError(f"expected frames × {channels} channels, got {envelopes.shape}")
        return Intent(*_advance(envelopes, *self._arguments))


def warm_up() -> None:
    """Compile the estimator, so that its first frame is as quick as the rest."""
    units = np.array([Unit().vector()] * 2)
    _advance(np.zeros((1, 1)), np.ones((2, 4)), units, joint.relaxed(units), 0.01, 0.0, 1.0)


# One compiled call per frame: small NumPy operations would be most of the command's delay.
@compiled
def _advance(
    envelopes: Array,
    packed: Array,
    units: Array,
    state: Array,
    step_s: float,
    neutral: float,
    scale: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    drives = pool(envelopes, packed)
    out = joint.simulate(units, state, drives, step_s, joint.STEP)
    for row in out:
        row[joint.Q] = neutral + scale * row[joint.Q]
        row[joint.QD] *= scale
        row[joint.QDD] *= scale * joint.INERTIA
    return drives, out[:, 0], out[:, 1], out[:, 2], out[:, 3], out[:, 4]
