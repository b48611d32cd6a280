"""The running estimator: envelope frames in, the person's intent out."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from aic_up_controller import joint
from aic_up_controller.front_end import shaped
from aic_up_controller.gated import GatedDecoder, decoded
from aic_up_controller.model import AicUpModel, pool
from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from aic_up_controller.training import REACH
from emg_processing.conditioning import Conditioner, Conditioning, condition
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.topics import Topic

_SLACK, _FIRM = 0.15, 0.95  # co-contractions that activate the units not at all, and fully


class Intent(NamedTuple):
    """Per frame: drives (frames, 2), and the rest (frames,). All are NaN where EMG is missing.

    `q` is in rad, `qd` in rad/s, `feedforward` (M·q̈) in N·m, `stiffness` in N·m/rad and
    `damping` in N·m·s/rad. With several joints, each array has a second axis for them.
    """

    drives: Array
    q: Array
    qd: Array
    feedforward: Array
    stiffness: Array
    damping: Array


def joint_outputs(tabled: Container[str], name: str = "joint2", suffix: str = "") -> list[Output]:
    """Return what commands one joint, in the order of `Intent`."""
    parts: list[tuple[str, str, Topic[Any], Any]] = [
        ("q", "rad", topics.JOINT_REFERENCE, "position"),
        ("qd", "rad/s", topics.JOINT_REFERENCE, "velocity"),
        ("feedforward", "N·m", topics.JOINT_REFERENCE, "effort"),
        ("stiffness", "N·m/rad", topics.JOINT_GAINS, "position"),
        ("damping", "N·m·s/rad", topics.JOINT_GAINS, "velocity"),
    ]
    return [
        Output(n + suffix, unit, topic, name, part, n in tabled) for n, unit, topic, part in parts
    ]


class AicUp(Estimator):
    """Run a model from rest. Any split of the frames into calls gives the same output."""

    TOPICS = (topics.JOINT_GAINS, topics.JOINT_REFERENCE, topics.DRIVES)
    model: AicUpModel

    def __init__(self, model: AicUpModel) -> None:
        super().__init__(model)
        outputs = []
        for name in model.targets or [""]:
            suffix = f"_{name}" if name else ""
            sides = ("flexor" + suffix, "extensor" + suffix)
            outputs += [Output(side, "", topics.DRIVES, side, tabled=False) for side in sides]
            outputs += joint_outputs(("q", "stiffness", "damping"), name or "joint2", suffix)
        self.outputs = outputs
        self.reset()

    def reset(self) -> None:
        model = self.model
        units = np.array([unit.vector() for unit in model.units])
        scalars = (model.preprocessing.step_s, model.neutral, model.scale)
        self._arguments = (model.drives.packed(), units, joint.relaxed(units), *scalars)
        self._gated = _Gated(model, units) if model.gate else None

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        if self._gated:
            return self._gated.advance(envelopes).reshape(len(envelopes), len(self.outputs))
        return _advance(envelopes, *self._arguments)

    def doubts(self) -> list[str]:
        return self._gated.conditioner.doubts(self.model.channels) if self._gated else []

    def process(self, envelopes: Array) -> Intent:
        """Advance one preprocessing step for each row of `envelopes` (frames, channels)."""
        envelopes, channels = np.ascontiguousarray(envelopes, float), len(self.model.channels)
        if envelopes.ndim != 2 or envelopes.shape[1] != channels:
            raise InputError(f"expected frames × {channels} channels, got {envelopes.shape}")
        values = self.compute(np.empty(0), envelopes, np.empty(0))
        if self.model.other_joints:
            values = values.reshape(len(values), len(self.model.targets), 7)
        return Intent(values[..., :2], *np.moveaxis(values[..., 2:], -1, 0))

    @classmethod
    def warm_up(cls) -> None:
        units, frame = np.array([Unit().vector()] * 2), np.zeros((1, 1))
        _advance(frame, np.ones((2, 4)), units, joint.relaxed(units), 0.01, 0.0, 1.0)
        conditioning = Conditioning.measured(np.ones((2, 1)), np.ones(2, bool), 1.0)
        network = np.ones(1), np.ones((1, 2)), np.ones((6, 2)), 0.0, 0.0
        decoding = np.ones((1, 2, 4)), network, np.zeros((1, 2))
        moving = np.zeros((5, 1)), 1.0, 1.0, np.ones((1, 2))
        pairs = units, joint.relaxed(units)[None].copy(), 1.0
        _gated(frame, Conditioner(conditioning, 1.0).arguments, decoding, moving, pairs, 0.01)


class _Gated:
    """The default chain: conditioning, the gated decoder, the reference, and a pair per joint."""

    def __init__(self, model: AicUpModel, units: Array) -> None:
        assert model.front_end and model.gate
        front, joints = model.front_end, model.joints
        self.conditioner = front.conditioner(model)
        decoder = GatedDecoder(model.gate, [j.drives for j in joints], front.conditioning.floor)
        placing = np.array([(j.neutral, REACH * j.scale) for j in joints], float)
        self._arguments = (
            self.conditioner.arguments,
            decoder.arguments,
            (np.zeros((5, len(joints))), float(front.quickness), float(front.lead_s), placing),
            (units, np.array([joint.relaxed(units)] * len(joints)), float(model.effort_drive)),
            float(model.preprocessing.step_s),
        )

    def advance(self, envelopes: Array) -> Array:
        """Return (frames, joints, 7), in the order of `Intent`."""
        return np.asarray(_gated(np.array(envelopes, float, order="C"), *self._arguments))


# Either chain is one compiled call: small NumPy operations would be most of the command's delay.
@compiled
def _gated(
    envelopes: Array, conditioning: Any, decoding: Any, moving: Any, pairs: Any, step_s: float
) -> Array:
    """Do `_Gated.advance`. `placing` has each joint's neutral angle and reach."""
    (reference, quickness, lead_s, placing), (units, states, effort_drive) = moving, pairs
    efforts, cocontraction = decoded(condition(envelopes, *conditioning), *decoding, step_s)
    frames, joints, _ = efforts.shape
    out, net = np.empty((frames, joints, 7)), np.empty((frames, joints))
    drives = np.empty((frames, 2))
    for f in range(frames):
        for j in range(joints):
            net[f, j] = efforts[f, j, 0] - efforts[f, j, 1]
    motion = shaped(net, reference, quickness, lead_s, step_s)
    for j in range(joints):
        for f in range(frames):
            # Written so that NaN passes.
            beyond = 0.0 if cocontraction[f] < _SLACK else cocontraction[f] - _SLACK
            for side in range(2):
                drive = effort_drive * efforts[f, j, side] + beyond / (_FIRM - _SLACK)
                out[f, j, side] = drives[f, side] = 1.0 if drive > 1 else drive
        gains = joint.held(units, states[j], drives, step_s)
        for f in range(frames):
            q, qd = motion[0, f, j] * placing[j, 1], motion[1, f, j] * placing[j, 1]
            # No torque is fed forward: M·q̈ of so quick a reference would jolt the robot.
            out[f, j, 2], out[f, j, 3], out[f, j, 4] = placing[j, 0] + q, qd, 0 * q
            out[f, j, 5], out[f, j, 6] = gains[f, 0], gains[f, 1]
    return out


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
