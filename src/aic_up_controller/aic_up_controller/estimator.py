"""The running estimator: envelope frames in, the person's intent out."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from aic_up_controller import joint
from aic_up_controller.model import AicUpModel, pool
from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.topics import Topic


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


def joint_outputs(tabled: Container[str], name: str = "joint2") -> list[Output]:
    """Return what commands one joint, in the order of `Intent`."""
    parts: list[tuple[str, str, Topic[Any], Any]] = [
        ("q", "rad", topics.JOINT_REFERENCE, "position"),
        ("qd", "rad/s", topics.JOINT_REFERENCE, "velocity"),
        ("feedforward", "N·m", topics.JOINT_REFERENCE, "effort"),
        ("stiffness", "N·m/rad", topics.JOINT_GAINS, "position"),
        ("damping", "N·m·s/rad", topics.JOINT_GAINS, "velocity"),
    ]
    return [Output(n, unit, topic, name, part, n in tabled) for n, unit, topic, part in parts]


class AicUp(Estimator):
    """Run a model from rest. Any split of the frames into calls gives the same output."""

    TOPICS = (topics.JOINT_GAINS, topics.JOINT_REFERENCE, topics.DRIVES)
    model: AicUpModel

    def __init__(self, model: AicUpModel) -> None:
        super().__init__(model)
        drives = (Output(n, "", topics.DRIVES, n, tabled=False) for n in ("flexor", "extensor"))
        self.outputs = [*drives, *joint_outputs(("q", "stiffness", "damping"))]
        self.reset()

    def reset(self) -> None:
        model = self.model
        units = np.array([unit.vector() for unit in model.units])
        scalars = (model.preprocessing.step_s, model.neutral, model.scale)
        self._arguments = (model.drives.packed(), units, joint.relaxed(units), *scalars)

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        return _advance(envelopes, *self._arguments)

    def process(self, envelopes: Array) -> Intent:
        """Advance one preprocessing step for each row of `envelopes` (frames, channels)."""
        envelopes, channels = np.ascontiguousarray(envelopes, float), len(self.model.channels)
        if envelopes.ndim != 2 or envelopes.shape[1] != channels:
            raise InputError(f"expected frames × {channels} channels, got {envelopes.shape}")
        values = _advance(envelopes, *self._arguments)
        return Intent(values[:, :2], *values[:, 2:].T)

    @classmethod
    def warm_up(cls) -> None:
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
) -> Array:
    drives = pool(envelopes, packed)
    out = joint.simulate(units, state, drives, step_s, joint.STEP)
    for row in out:
        row[joint.Q] = neutral + scale * row[joint.Q]
        row[joint.QD] *= scale
        row[joint.QDD] *= scale * joint.INERTIA
    return np.hstack((drives, out[:, :5]))
