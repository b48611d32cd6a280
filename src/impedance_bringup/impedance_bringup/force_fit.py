"""Force models from the envelope frames of a run, and a ready one for a simulated arm."""

from collections.abc import Sequence

import numpy as np

from emg_processing import PRESETS, Preprocessing, envelope
from emg_processing.stream import normalisation
from impedance_bringup.force_stiffness import with_generic_arm
from impedance_core.arrays import Array
from impedance_core.recording import Table
from sim_plant.isometric_arm import CHANNELS, IsometricArm
from virtual_stiffness import (
    ForceModel,
    Trial,
    calibrate,
)

AXES = ("Fx", "Fy", "Fz")


def fit_frames(
    channels: Sequence[str],
    envelopes: Array,
    force: Array,
    levels: tuple[Array, Array],
    settings: Preprocessing,
) -> ForceModel:
    """Fit H to `envelopes` (n, channels), as `settings` gave them, and `force` (n, axes) in N.

    `levels` are each channel's envelope at rest and at its peak.
    """
    rest, peak = levels
    peak = np.where(peak > rest, peak, rest + 1.0)  # a dead channel, which the fit will name
    rate_hz, axes = 1 / settings.step_s, force.shape[1]
    ready = PRESETS["envelope"].changed(step_s=settings.step_s)
    measured = Table(AXES[:axes], ("N",) * axes, rate_hz, force)
    if settings.smoothing == "lowpass" and settings.smoothing_hz < rate_hz / 4:
        # As in the paper, force gets the envelope's low-pass, so that both lag alike.
        alike = settings.model_dump(include={"smoothing", "smoothing_hz", "smoothing_order"})
        smooth = envelope(measured, ready.changed(**alike)).values
        measured = Table(measured.names, measured.units, rate_hz, smooth)
    emg = Table(tuple(channels), ("",) * len(channels), rate_hz, envelopes)
    chain = ready.normalised(rest, peak)
    model = calibrate([Trial(emg, measured)], preprocessing=chain, delay_s=0.0, curvature=0.0)
    return with_generic_arm(model.changed(preprocessing=settings.normalised(rest, peak)))


def normalised(envelopes: Array, model: ForceModel) -> Array:
    """Return envelopes (..., channels) from before the fit, as the model's own chain gives them."""
    rest, span, floor = normalisation(model.preprocessing, len(model.channels))
    return np.asarray(np.maximum((envelopes - rest) / span, floor))


def simulated_model(seed: int, settings: Preprocessing = PRESETS["borzelli"]) -> ForceModel:
    """Calibrate on `IsometricArm(seed)` from 12 maximal and 30 mild pushes, with no graph.

    A third of the mild ones are co-contracted: H is unknown along what it has never seen.
    """
    arm, rate_hz, block = IsometricArm(seed), 1000.0, 100
    headings = np.random.default_rng(seed).normal(size=(44, 3))
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    efforts = np.repeat([0.0, 3.0, 0.0, 0.2], [1, 12, 1, 30])
    emg, force = [], []
    firmness = np.concatenate([np.zeros(14), np.tile([0.0, 0.0, 0.3, 0.0, 0.0, 0.7], 5)])
    for push, level in zip(arm.strength * efforts[:, None] * headings, firmness, strict=True):
        for _ in range(15):
            emg.append(arm.step(push, level, block))
            force.append(arm.force)
    frames = envelope(Table(CHANNELS, ("V",) * len(CHANNELS), rate_hz, np.vstack(emg)), settings)
    ends = np.arange(1, len(force) + 1) * block / rate_hz
    measured = np.column_stack([np.interp(frames.time, ends, axis) for axis in np.array(force).T])
    mild, resting = frames.time > 21.0, (frames.time > 1.0) & (frames.time < 1.5)
    levels = frames.values[resting].mean(axis=0), frames.values.max(axis=0)
    return fit_frames(CHANNELS, frames.values[mild], measured[mild], levels, settings)
