"""A calibrated AIC-UP model, as stored."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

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
        weights = np.array(self.weights)
        used = weights.any(axis=0)
        levels = np.maximum(envelopes[:, used], 0) ** self.power
        return np.clip(levels @ weights[:, used].T + self.offset, 0, 1) ** self.curve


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
