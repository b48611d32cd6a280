"""A calibrated AIC-UP model, as stored."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller.front_end import FrontEnd
from aic_up_controller.gate import Gate
from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from emg_processing import Preprocessing
from impedance_core.arrays import Array
from impedance_core.models import Model, Settings

FitMethod = Literal["gated", "pooled", "annealing"]


class Drives(Settings):
    """Envelopes e to two drives, clip(W·e^power + offset, 0, 1)^curve. The first raises q."""

    power: float = Field(gt=0, le=2)
    weights: tuple[tuple[float, ...], tuple[float, ...]]
    offset: tuple[float, float]
    curve: float = Field(default=1.0, ge=1, le=3)

    def __call__(self, envelopes: Array) -> Array:
        """Map normalised envelopes (frames, channels) to drives (frames, 2); NaN stays NaN."""
        return pool(np.ascontiguousarray(envelopes, float), self.packed())

    def packed(self) -> Array:
        """Return what `pool` takes: per drive, its weights, offset, power and curve."""
        rows = zip(self.weights, self.offset, strict=True)
        return np.array([[*weights, offset, self.power, self.curve] for weights, offset in rows])


@compiled
def pool(envelopes: Array, packed: Array) -> Array:
    """Return the drives (frames, 2). A channel without weight may be missing."""
    drives = np.empty((len(envelopes), 2))
    for frame in range(len(envelopes)):
        for side in range(2):
            total, power, curve = packed[side, -3:]
            for channel in range(packed.shape[1] - 3):
                if packed[0, channel] or packed[1, channel]:
                    level = envelopes[frame, channel]
                    total += packed[side, channel] * (0.0 if level < 0 else level) ** power
            drives[frame, side] = total if np.isnan(total) else min(max(total, 0.0), 1.0) ** curve
    return drives


class Joint(Settings):
    """One joint's drives. Its angle is neutral + scale·q in rad, with q the muscle pair's."""

    drives: Drives
    neutral: float = Field(default=0.0, ge=-13, le=13)
    scale: float = Field(default=1.0, gt=0, le=32)


class AicUpModel(Model):
    """EMG to a reference angle, stiffness and damping, for one joint or several.

    Attributes:
        drives, neutral, scale: those of the first `Joint`.
        other_joints, targets: the joints after the first, and then the names of all.
        spare_channels: those that it can do without, a quarter of all at a time at most.
        front_end, gate: what the `gated` method has beside the paper's chain.
        effort_drive: in that method, a unit's activation by a full effort of its side.
        scores: held-out and training figures; None where the data could not give one. With
            several joints, a score is the first one's, and `NAME_TARGET` is each one's.
        held_out: the trial, first frame and end frame of each stretch that was scored.
        columns: where the calibration files held the target, for scoring files like them.
    """

    kind: Literal["aic-up"] = "aic-up"
    method: FitMethod
    channels: tuple[str, ...] = Field(min_length=1)
    preprocessing: Preprocessing
    drives: Drives
    units: tuple[Unit, Unit]
    neutral: float = Field(default=0.0, ge=-13, le=13)
    scale: float = Field(default=1.0, gt=0, le=32)
    scores: dict[str, float | None] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    columns: dict[str, str] = Field(default_factory=dict)
    held_out: tuple[tuple[int, int, int], ...] = ()
    targets: tuple[str, ...] = ()
    other_joints: tuple[Joint, ...] = ()
    gate: Gate | None = None
    spare_channels: tuple[str, ...] = ()
    front_end: FrontEnd | None = None
    effort_drive: float = Field(default=0.5, ge=0, le=1)

    @property
    def joints(self) -> tuple[Joint, ...]:
        """Every joint, in the order of the targets."""
        first = Joint(drives=self.drives, neutral=self.neutral, scale=self.scale)
        return (first, *self.other_joints)

    @model_validator(mode="after")
    def _shapes_agree(self) -> "AicUpModel":
        channels, joints = len(self.channels), len(self.joints)
        if any(len(row) != channels for joint in self.joints for row in joint.drives.weights):
            raise ValueError("drives.weights needs one value per channel")
        if len(set(self.targets)) != (joints if joints > 1 else 0):
            raise ValueError("targets must name each of several joints once")
        if self.method != "gated":
            if self.gate or self.front_end or self.other_joints or self.spare_channels:
                raise ValueError(
                    "only the gated method has a gate, a front_end, other joints or spares"
                )
        elif not (self.gate and self.front_end):
            raise ValueError("the gated method needs a gate and a front_end")
        elif not self.gate.shape == self.front_end.shape == (channels, joints):
            raise ValueError("gate and front_end must be for these channels and joints")
        return self
