"""The model file: a limb, each joint's fitted parameters, and the signals that drive it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from emg_processing import PRESETS, Preprocessing
from impedance_core.arrays import Array
from impedance_core.messages import Joints
from impedance_core.models import Model, Settings
from nms_torque.joint import FORCE, OPTIMAL, SHAPE, WIDTH, JointModel
from nms_torque.limb import Limb
from nms_torque.movement import Kind, Movement

Method = Literal["unfitted", "linear", "ga", "nonlinear", Kind]


class Score(Settings):
    """Torque errors in N·m. All but `training_rmse` are on held-out samples.

    `r2` is 1 − SSE/SST; `squared_correlation` ignores errors of gain and offset.
    """

    rmse: float
    r2: float
    squared_correlation: float
    training_rmse: float


class Stiffness(Settings):
    """K = scale·K_model + rest, in N·m/rad. Its 95% interval is K/factor to K·factor.

    `anchor` names the perturbation trials that set the scale, if any did.
    """

    scale: float = Field(default=1.0, gt=0)
    rest: float = Field(default=0.0, ge=0)
    factor: float = Field(ge=1)
    anchor: str = ""


class JointFit(Settings):
    """One joint's parameters in the paper's model, by name; the rest keep the limb's values.

    `choice` holds the RMS errors (N·m) that picked a kind of movement. They are from the training
    frames, and no score.
    """

    method: Method = "unfitted"
    parameters: dict[str, float] = Field(default_factory=dict)
    scores: dict[Method, Score] = Field(default_factory=dict)
    choice: dict[Kind, float] = Field(default_factory=dict)
    stiffness: Stiffness | None = None


class NmsModel(Model):
    """Joint torque and stiffness from envelopes and angles.

    `drives` gives the `channels` whose mean excites each muscle that has any; without it, the
    channels are the limb's muscles in their order. In files, the angles are in `angle_columns`,
    and in `angle_unit` unless they state one. A joint with no column, or an empty one, stays at
    `pose` (rad). The person's sensors have the sign opposite to the limb's at `reversed_angles`
    and `reversed_torques`.

    With `movement`, that is the model, and otherwise the paper's. `held_out` gives, for each
    recording, the times (s, first and last) of the frames behind the scores.
    """

    kind: Literal["nms"] = "nms"
    channels: tuple[str, ...]
    preprocessing: Preprocessing = PRESETS["buongiorno"]
    angle_columns: tuple[str, ...] = ()
    angle_unit: Literal["rad", "deg"] = "rad"
    pose: tuple[float, ...] = ()
    drives: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    reversed_angles: tuple[str, ...] = ()
    reversed_torques: tuple[str, ...] = ()
    limb: Limb
    joints: dict[str, JointFit] = Field(min_length=1)
    movement: Movement | None = None
    held_out: dict[str, tuple[tuple[float, float], ...]] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> "NmsModel":
        names = self.limb.joint_names
        muscles = set(self.limb.muscle_names)
        if not self.drives and len(self.channels) != len(muscles):
            raise ValueError("channels must name one EMG channel per muscle")
        for muscle, channels in self.drives.items():
            if muscle not in muscles or not channels or set(channels) - set(self.channels):
                raise ValueError(f"drives.{muscle}: give a muscle of the limb some of the channels")
        if unknown := {*self.reversed_angles, *self.reversed_torques} - set(names):
            raise ValueError(f"a sign is reversed for {min(unknown)}, which is not a joint")
        if fitted := self.movement:
            coupled = {name for passive in fitted.passive.values() for name in passive.coupling}
            keys = set(fitted.muscles), set(fitted.spans) | coupled, set(fitted.spans)
            if keys != (muscles, set(names), set(names)) or set(fitted.passive) != set(self.joints):
                raise ValueError("movement must have the model's muscles and joints")
        if {len(self.angle_columns), len(self.pose)} - {0, len(names)}:
            raise ValueError("angle_columns and pose must hold one entry per joint, or none")
        if not (self.pose or all(self.angle_columns)):
            raise ValueError("a joint with an empty angle column needs a pose")
        for name, fit in self.joints.items():
            if name not in names:
                raise ValueError(f"joints: the limb has no {name}")
            joint = JointModel(self.limb, name)
            if unknown := set(fit.parameters) - set(joint.names):
                raise ValueError(f"joints.{name}: no parameter {min(unknown)}")
            genes, masses = joint.split(self.parameters(joint))
            shaped = ((genes[:, SHAPE] < 0) & (genes[:, SHAPE] >= -3)).all()
            if not shaped or (genes[:, [FORCE, OPTIMAL, WIDTH]] <= 0).any() or (masses < 0).any():
                raise ValueError(f"joints.{name}: a parameter is outside its physical range")
        return self

    @classmethod
    def unfitted(cls, limb: Limb | None = None) -> "NmsModel":
        """Return a limb's own values as a model, with channels named after the muscles."""
        limb = limb or Limb.load()
        joints = {name: JointFit() for name in limb.joint_names}
        return cls(
            channels=limb.muscle_names, angle_columns=limb.joint_names, limb=limb, joints=joints
        )

    @property
    def moving(self) -> dict[str, str]:
        """The angle column of each joint that is not fixed at `pose`, by the joint's name."""
        names = self.limb.joint_names
        columns = self.angle_columns or (("",) * len(names) if self.pose else names)
        return {name: column for name, column in zip(names, columns, strict=True) if column}

    @property
    def mixing(self) -> Array:
        """Each channel's share in each muscle's envelope, (muscles, channels)."""
        if not self.drives:
            return np.eye(len(self.channels))
        groups = [self.drives.get(muscle, ()) for muscle in self.limb.muscle_names]
        return np.array([[(c in g) / max(len(g), 1) for c in self.channels] for g in groups])

    def signs(self, joints: Sequence[str], of: str = "position") -> Array:
        """Return the ±1 that turns a sensor's angles, or its "effort", into the limb's."""
        turned = self.reversed_torques if of == "effort" else self.reversed_angles
        return np.array([-1.0 if joint in turned else 1.0 for joint in joints])

    def angles(self, measured: Array) -> Array:
        """Complete the angles of `moving` (…, moving joints) to (…, limb's joints), in rad."""
        names = self.limb.joint_names
        angles = np.zeros((*measured.shape[:-1], len(names))) + (self.pose or 0.0)
        angles[..., [names.index(name) for name in self.moving]] = measured
        return angles

    def pick(self, state: Joints, joints: Sequence[str], of: str = "position") -> Array:
        """Return a person's measured values for `joints`; NaN for what is missing.

        Sensors have names of their own. These are matched to the angle columns, then to the
        joints' names, and failing both they are taken in order.
        """
        columns = [self.moving.get(joint, joint) for joint in joints]
        if set(columns) <= set(state.names):
            return state.pick(columns, of)
        found = [[name for name in state.names if joint in name] for joint in joints]
        if all(len(names) == 1 for names in found):
            return state.pick([names[0] for names in found], of)
        return state.ordered(joints, of)

    def parameters(self, joint: JointModel) -> Array:
        """Return the parameter vector of one joint."""
        fitted = self.joints[self.limb.joint_names[joint.index]].parameters
        pairs = zip(joint.names, joint.defaults, strict=True)
        return np.array([fitted.get(name, default) for name, default in pairs])
