"""The stored EMG-to-force model, from which force and both kinds of stiffness are estimated."""

from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from emg_processing import Preprocessing
from impedance_core.errors import InputError
from impedance_core.models import Model, Settings
from virtual_stiffness.matrix import StiffnessMap
from virtual_stiffness.postures import PostureTable, Rows

MOST_AXES = 6
LONGEST_DELAY_S = 1.0


class StiffnessScale(Settings):
    """Stiffness in N/m = offset + gain · |n|. The default is nominal: nobody measured it."""

    gain: float = Field(default=1000.0, ge=0)
    offset: float = Field(default=0.0, ge=0)
    measured: bool = False

    @classmethod
    def fit(cls, norm: ArrayLike, stiffness: ArrayLike) -> "StiffnessScale":
        """Fit by non-negative least squares to `stiffness` (n,) in N/m measured at |n| (n,)."""
        n, k = np.asarray(norm, dtype=float), np.asarray(stiffness, dtype=float)
        known = np.isfinite(n) & np.isfinite(k)
        if known.sum() >= 2:
            n, k = n[known], k[known]
            if np.ptp(n) > 0 and np.ptp(k) == 0 and k[0] > 0:
                return cls(gain=k[0] / n.mean(), measured=True)  # one level: the paper's ratio
            (gain, offset), _ = scipy.optimize.nnls(np.column_stack([n, np.ones(len(n))]), k)
            if gain > 0:
                return cls(gain=gain, offset=offset, measured=True)
        raise InputError(
            "the measured stiffness does not rise with co-contraction; "
            "give positive values in N/m, at several levels"
        )


class ForceScores(Settings):
    """Held-out R² and RMSE per target, and what else the fit found.

    `emg_lead_s` is the electromechanical delay: how far the unfiltered EMG leads the force.
    """

    method: str
    r2: tuple[float, ...]
    rmse: tuple[float, ...]
    ridge: float
    emg_lead_s: float
    wild_fraction: float


class ForceModel(Model):
    """f(t) = H m(t − delay) + offset, with `matrix` H (targets, channels).

    The activation m is ln(1 + c·e) / ln(1 + c) of the normalised envelope e, and e itself at
    `curvature` c = 0. Channels in `excluded` count in neither the force nor the null space.
    With `postures`, H and the offset follow the joint angles. `units` are the targets', if known.
    """

    kind: Literal["force"] = "force"
    channels: tuple[str, ...] = Field(min_length=1)
    targets: tuple[str, ...] = Field(min_length=1, max_length=MOST_AXES)
    preprocessing: Preprocessing
    matrix: Rows
    units: tuple[str, ...] = ()
    offset: tuple[float, ...] | None = None
    delay_s: float = Field(default=0.0, ge=0, le=LONGEST_DELAY_S)
    curvature: float = Field(default=0.0, ge=0, le=100)
    excluded: tuple[str, ...] = ()
    postures: PostureTable | None = None
    stiffness_scale: StiffnessScale = StiffnessScale()
    stiffness_matrix: StiffnessMap | None = None
    scores: ForceScores | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> "ForceModel":
        shape = (len(self.targets), len(self.channels))
        if len(set(self.targets)) != shape[0] or len(set(self.channels)) != shape[1]:
            raise ValueError("targets and channels must each have different names")
        if [len(row) for row in self.matrix] != [shape[1]] * shape[0]:
            raise ValueError("matrix needs a row per target and a column per channel")
        if self.offset is not None and len(self.offset) != shape[0]:
            raise ValueError("offset needs a value per target")
        if not set(self.excluded) < set(self.channels):
            raise ValueError("excluded must name some of the channels, and not all")
        if self.postures and np.shape(self.postures.matrices)[1:] != shape:
            raise ValueError(
                "each posture's matrix needs a row per target and a column per channel"
            )
        if self.stiffness_matrix and len(self.stiffness_matrix.terms) != shape[1] + 1:
            raise ValueError("stiffness_matrix needs a constant term and a term per channel")
        return self

    def unit_of(self, target: str) -> str:
        """Return a target's unit; empty if the calibration did not state it."""
        return dict(zip(self.targets, self.units, strict=False)).get(target, "")

    def changed(self, **changes: Any) -> "ForceModel":
        """Return a validated copy with some fields replaced."""
        return self.model_validate({**self.model_dump(), **changes})
