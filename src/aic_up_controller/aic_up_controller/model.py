"""A calibrated AIC-UP model, as stored."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from emg_processing import Preprocessing
from impedance_core.arrays import Array
from impedance_core.models import Model, Settings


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


class AicUpModel(Model):
    """EMG to a reference angle, stiffness and damping.

    Attributes:
        neutral, scale: the output angle is neutral + scale·q, with q the muscle pair's, in rad.
        scores: held-out and training figures; None where the data could not give one.
        columns: where the calibration files held the target, for scoring files like them.
    """

    kind: Literal["aic-up"] = "aic-up"
    method: Literal["pooled", "annealing"]
    channels: tuple[str, ...] = Field(min_length=1)
    preprocessing: Preprocessing
    drives: Drives
    units: tuple[Unit, Unit]
    neutral: float = Field(default=0.0, ge=-13, le=13)
    scale: float = Field(default=1.0, gt=0, le=32)
    scores: dict[str, float | None] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    columns: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_weight_per_channel(self) -> "AicUpModel":
        if any(len(row) != len(self.channels) for row in self.drives.weights):
            raise ValueError("drives.weights needs one value per channel")
        return self
