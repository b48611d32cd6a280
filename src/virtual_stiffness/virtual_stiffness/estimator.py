"""Envelopes in; force, null-space activation and stiffness out. Nodes and files run this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.recording import Recording
from virtual_stiffness.matrix import entry_names
from virtual_stiffness.model import ForceModel
from virtual_stiffness.null_space import null_basis

# No electrode gives this many times the calibration's peak, and its square cannot overflow.
_ABSURD = 1e12
_OUTSIDE_RAD = np.radians(10.0)


def bend(envelopes: Array, curvature: float) -> Array:
    """Activation ln(1 + c·e) / ln(1 + c): concave for c > 0, and 0 and 1 stay in place."""
    if curvature == 0:
        return envelopes
    return np.asarray(np.log1p(curvature * np.maximum(envelopes, 0.0)) / np.log1p(curvature))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A row per frame, NaN where the input was missing."""

    activation: Array  # m, after the delay, (frames, channels)
    force: Array  # H m + offset, (frames, targets)
    null: Array  # n, (frames, channels)
    norm: Array  # |n|, (frames,)
    stiffness: Array  # N/m, (frames,)


class ForceEstimator(Estimator):
    """The causal estimator of a `ForceModel`. Any split of the frames gives the same result.

    `step_s` is the time between frames, where it is not the model's own.
    """

    TOPICS = (
        topics.ESTIMATED_WRENCH,
        topics.NULL_ACTIVATION,
        topics.STIFFNESS_MATRIX,
        topics.VIRTUAL_STIFFNESS,
    )
    MEASURES = True
    model: ForceModel

    def __init__(self, model: ForceModel, step_s: float | None = None) -> None:
        super().__init__(model)
        self.outputs = _outputs(model)
        self.measured = model.postures.joints if model.postures else ()
        self._used = np.array([name not in model.excluded for name in model.channels])
        self._lag = round(model.delay_s / (step_s or model.preprocessing.step_s))
        self._waiting: Array | None = None
        self._interpolate = model.postures.interpolator() if model.postures else None
        self._set(np.array(model.matrix), np.array(model.offset or [0.0] * len(model.targets)))

    def reset(self) -> None:
        self._waiting = None

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            result = self.process(envelopes, measured)
        columns = [result.force, result.stiffness, result.norm, result.null]
        if matrix := self.model.stiffness_matrix:
            known = np.isfinite(result.norm)[:, None]
            entries = matrix.stiffness(np.where(known, result.activation, 0.0))
            columns.append(np.where(known, entries.reshape(len(time), -1), np.nan))
        return np.column_stack(columns)

    def measured_in(self, recording: Recording, time: Array) -> Array:
        angles = super().measured_in(recording, time)
        known = np.transpose(self.model.postures.angles) if self.model.postures else ()
        for name, angle, fitted in zip(self.measured, angles.T, known, strict=True):
            if np.any(np.abs(angle - angle.clip(min(fitted), max(fitted))) > _OUTSIDE_RAD):
                line = f"{name!r} leaves the calibrated postures; H stays at the nearest"
                say_each("warning", [f"{recording.source}: {line}"])
        return angles

    def process(self, envelopes: ArrayLike, posture: ArrayLike | None = None) -> Estimate:
        """Estimate from normalised `envelopes` (frames, channels).

        A model with postures needs `posture` in rad, as (joints,) or (frames, joints).
        """
        m = self.activation(envelopes)
        if self._interpolate is None:
            force, null = self._project(m)
        else:
            force, null = np.full((len(m), len(self._offset)), np.nan), np.full(m.shape, np.nan)
            for row, angles in enumerate(self._postures(posture, len(m))):
                if np.isfinite(angles).all():
                    self._set(*self._interpolate(angles))
                    force[row], null[row] = self._project(m[row])
        norm = np.sqrt((null * null).sum(axis=1))
        scale = self.model.stiffness_scale
        return Estimate(m, force, null, norm, scale.offset + scale.gain * norm)

    def activation(self, envelopes: ArrayLike) -> Array:
        """Advance by `envelopes` (frames, channels), and return only the delayed activations."""
        frames = np.asarray(envelopes, dtype=float)
        if frames.ndim != 2 or frames.shape[1] != len(self._used):
            raise InputError(f"expected frames × {len(self._used)} channels, got {frames.shape}")
        frames = np.where(self._used, frames, 0.0)
        frames[~(np.abs(frames) < _ABSURD).all(axis=1)] = np.nan
        m = bend(frames, self.model.curvature)
        if self._lag == 0 or len(m) == 0:
            return m
        if self._waiting is None:
            self._waiting = np.repeat(m[:1], self._lag, axis=0)
        queue = np.concatenate([self._waiting, m])
        self._waiting = queue[len(m) :].copy()
        return queue[: len(m)]

    def _set(self, matrix: Array, offset: Array) -> None:
        self._matrix, self._offset = matrix, offset
        basis = null_basis(matrix[:, self._used])
        self._projector = np.zeros((len(self._used),) * 2)
        self._projector[np.ix_(self._used, self._used)] = basis @ basis.T

    def _project(self, m: Array) -> tuple[Array, Array]:
        return m @ self._matrix.T + self._offset, m @ self._projector

    def _postures(self, posture: ArrayLike | None, frames: int) -> Array:
        joints = self.measured
        if posture is None or np.shape(posture) not in ((len(joints),), (frames, len(joints))):
            raise InputError(f"this model follows the posture; give {', '.join(joints)} in rad")
        return np.broadcast_to(np.asarray(posture, dtype=float), (frames, len(joints)))


def _outputs(model: ForceModel) -> list[Output]:
    axes = len(model.stiffness_matrix.terms[0]) if model.stiffness_matrix else 0
    return [
        *(Output(name, model.unit_of(name), topics.ESTIMATED_WRENCH) for name in model.targets),
        Output("virtual_stiffness", "N/m", topics.VIRTUAL_STIFFNESS, "stiffness"),
        Output("null_norm", "", topics.VIRTUAL_STIFFNESS, "norm"),
        *(Output(f"null_{c}", "", topics.NULL_ACTIVATION, c, tabled=False) for c in model.channels),
        *(Output(f"K_{e}", "N/m", topics.STIFFNESS_MATRIX, e) for e in entry_names(axes)),
    ]
