"""Putting a force model's stiffness in N/m: from measurements, perturbations or a model arm."""

from collections.abc import Callable, Sequence

import numpy as np
from pydantic import model_validator

from emg_processing.selection import envelopes_of
from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.errors import InputError, naming
from impedance_core.generic_arm import CHANNELS, Anatomy
from impedance_core.models import Settings, option
from impedance_core.recording import Recording
from virtual_stiffness import (
    ForceEstimator,
    ForceModel,
    StiffnessMap,
    StiffnessScale,
    arm,
)

# Frames closer than this are nearly copies, and would flatter the cross-validation.
_APART_S = 0.2


class ScaleSettings(Settings):
    """The three ways to calibrate stiffness."""

    stiffness: str = option("", "measured N/m: one column, or a matrix's 4 or 9", "COLS")
    displacement: str = option("", "slow perturbations of the hand along each target", "COLS")
    arm: str = option("", "a model arm: generic, or the planar one's SHOULDER,ELBOW in °", "ARM")

    @model_validator(mode="after")
    def _one_way(self) -> "ScaleSettings":
        if sum(map(bool, (self.stiffness, self.displacement, self.arm))) > 1:
            raise ValueError("give only one of --stiffness, --displacement and --arm")
        return self


def calibrated(
    model: ForceModel, recordings: Sequence[Recording], settings: ScaleSettings
) -> ForceModel:
    """Return the model with the stiffness scale and matrix that the settings give."""
    if settings.arm:
        return _with_named_arm(model, settings.arm)
    columns = settings.stiffness or settings.displacement
    if not columns:
        return model
    rows = [_observations(model, r, columns, bool(settings.displacement)) for r in recordings]
    norm, activation, measured, residual = map(np.concatenate, zip(*rows, strict=True))
    with naming(recordings[0].source):
        if settings.displacement:
            matrix = _from_perturbations(activation, measured, residual)
        elif measured.shape[1] == 1:
            return model.changed(stiffness_scale=StiffnessScale.fit(norm, measured[:, 0]))
        elif measured.shape[1] in (4, 9):
            axes = round(measured.shape[1] ** 0.5)
            matrix = StiffnessMap.from_matrices(activation, measured.reshape(-1, axes, axes))
        else:
            raise InputError(f"--stiffness selects {measured.shape[1]} columns; give 1, 4 or 9")
        scale = StiffnessScale.fit(norm, _major_axis(matrix.affine(activation)))
    return model.changed(stiffness_matrix=matrix, stiffness_scale=scale)


def with_generic_arm(model: ForceModel) -> ForceModel:
    """Add the generic arm's stiffness matrix and scale, if the channels are its 12 muscles."""
    if sorted(model.channels) != sorted(CHANNELS):
        return model
    order = [model.channels.index(name) for name in CHANNELS]
    return _with_arm(model, lambda envelopes: Anatomy.of().stiffness(envelopes[:, order]))


def _with_named_arm(model: ForceModel, name: str) -> ForceModel:
    muscles = CHANNELS if name == "generic" else arm.MUSCLES
    if sorted(model.channels) != sorted(muscles):
        raise InputError(f"--arm {name} needs EMG columns named {', '.join(muscles)}; rename them")
    if name == "generic":
        return with_generic_arm(model)
    try:
        degrees = [float(part) for part in name.split(",")]
    except ValueError:
        degrees = []
    if len(degrees) != 2 or not all(5 <= angle <= 125 for angle in degrees):
        raise InputError(f"--arm {name}: give generic, or two angles from 5 to 125°, like 45,85")
    q, order = np.radians(degrees), [model.channels.index(muscle) for muscle in muscles]
    return _with_arm(model, lambda e: arm.endpoint_stiffness(q, e[:, order], "short_range"))


def _with_arm(model: ForceModel, stiffness: Callable[[Array], Array]) -> ForceModel:
    """Fit the matrix to an arm's, and the scale to its major axis, over random activations."""
    rng = np.random.default_rng(0)
    envelopes = 0.8 * rng.uniform(size=(400, 1)) * rng.uniform(size=(400, len(model.channels)))
    estimate = ForceEstimator(model.changed(delay_s=0.0, postures=None)).process(envelopes)
    matrices = stiffness(envelopes)
    scale = StiffnessScale.fit(estimate.norm, _major_axis(matrices))
    return model.changed(
        stiffness_matrix=StiffnessMap.from_matrices(estimate.activation, matrices),
        stiffness_scale=scale.model_copy(update={"measured": False}),
    )


def _major_axis(matrices: Array) -> Array:
    return np.asarray(np.linalg.eigvalsh(matrices)[:, -1], dtype=float)


def _observations(
    model: ForceModel, recording: Recording, columns: str, perturbed: bool
) -> list[Array]:
    """Rows of |n|, activations, the columns' values, and the force that H leaves unexplained."""
    frames = envelopes_of(recording.aligned(model.channels), model.preprocessing, recording.source)
    time, estimator = frames.time, ForceEstimator(model, frames.step_s)
    estimate = estimator.process(frames.values, estimator.measured_in(recording, time))
    channels = recording.select(columns)
    if perturbed:
        channels = [units.converted(channel, "m", recording.source) for channel in channels]
    values = np.column_stack([channel.at(time) for channel in channels])
    force = np.column_stack([channel.at(time) for channel in recording.select(model.targets)])
    residual = force - estimate.force if perturbed else np.zeros_like(force)
    known = np.flatnonzero(np.isfinite(np.column_stack([estimate.norm, values, residual])).all(1))
    rows = known[np.unique(time[known] // _APART_S, return_index=True)[1]]
    values = values[rows]
    if perturbed and len(rows):
        values = values - values.mean(axis=0)
    return [estimate.norm[rows], estimate.activation[rows], values, residual[rows]]


def _from_perturbations(activation: Array, displacement: Array, residual: Array) -> StiffnessMap:
    if displacement.shape != residual.shape:
        raise InputError("give one --displacement column for each --target, in the same order")
    # A sensor reads the force on the hand or the force of the hand; a held arm is stable.
    force = residual * np.sign((displacement * residual).sum())
    matrix = StiffnessMap.from_perturbations(activation, displacement, force)
    # H was fitted through the perturbations, and its error can be as large as their force.
    design = np.column_stack([np.ones(len(force)), activation])
    for _ in range(3):
        left = force - np.einsum("nab,nb->na", matrix.affine(activation), displacement)
        force = force - design @ np.linalg.lstsq(design, left, rcond=None)[0]
        matrix = StiffnessMap.from_perturbations(activation, displacement, force)
    return matrix
