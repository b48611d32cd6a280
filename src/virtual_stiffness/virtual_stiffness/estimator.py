"""Envelopes in; force, null-space activation and stiffness out. Nodes and files run this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from virtual_stiffness.model import ForceModel
from virtual_stiffness.null_space import null_basis

# No electrode gives this many times the calibration's peak, and its square cannot overflow.
_ABSURD = 1e12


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


class ForceEstimator:
    """The causal estimator of a `ForceModel`. Any split of the frames gives the same result.

    `step_s` is the time between frames, where it is not the model's own.
    """

    def __init__(self, model: ForceModel, step_s: float | None = None) -> None:
        self.model = model
        self._used = np.array([name not in model.excluded for name in model.channels])
        self._lag = round(model.delay_s / (step_s or model.preprocessing.step_s))
        self._waiting: Array | None = None
        self._interpolate = model.postures.interpolator() if model.postures else None
        self._set(np.array(model.matrix), np.array(model.offset or [0.0] * len(model.targets)))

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
        joints = self.model.postures.joints if self.model.postures else ()
        if posture is None or np.shape(posture) not in ((len(joints),), (frames, len(joints))):
            raise InputError(f"this model follows the posture; give {', '.join(joints)} in rad")
        return np.broadcast_to(np.asarray(posture, dtype=float), (frames, len(joints)))
