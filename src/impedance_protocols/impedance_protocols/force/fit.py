"""Force models from the envelope frames of a run."""

from collections.abc import Sequence

import numpy as np

from emg_processing import PRESETS, Preprocessing, envelope
from emg_processing.stream import normalisation
from impedance_core.arrays import Array
from impedance_core.recording import Table
from virtual_stiffness import (
    ForceModel,
    Trial,
    calibrate,
)
from virtual_stiffness.scaling import with_generic_arm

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
