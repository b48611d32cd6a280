"""Train the network that AIC-UP is compared with: all EMG channels to a joint's angle."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

import aic_up_controller
from aic_up_controller import AicUpModel, Trial
from aic_up_controller.baseline import BaselineModel, train_baseline
from emg_processing import Preprocessing
from impedance_bringup import emg_options
from impedance_bringup.methods.aic_up import add_target_arguments, describe, read_targets
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Recording

add_arguments = add_target_arguments


def pair_of(model: AicUpModel | BaselineModel) -> tuple[str, ...]:
    """Return the channels that speak most for the flexor alone, and for the extensor alone."""
    if isinstance(model, BaselineModel):
        return model.pair
    preference = np.subtract(*model.drives.weights)
    return model.channels[preference.argmax()], model.channels[preference.argmin()]


def fit_both(
    trials: Sequence[Trial],
    channels: Sequence[str],
    settings: Preprocessing,
    method: Any = "pooled",
) -> tuple[AicUpModel, BaselineModel]:
    """Fit AIC-UP by `method`, and the baseline on exactly the frames that this fit saw."""
    aic_up = aic_up_controller.calibrate(trials, channels, settings, method=method)
    baseline = train_baseline(trials, channels, settings, refit=method == "pooled")
    scores = baseline.scores | {"max_torque": aic_up.scores["max_torque"]}
    return aic_up, baseline.model_copy(update={"pair": pair_of(aic_up), "scores": scores})


def calibrate(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[BaselineModel, list[str]]:
    """Return the model and its scores."""
    trials, channels, settings = read_targets(options, recordings)
    try:
        model = fit_both(trials, channels, settings)[1]
    except InputError as error:
        raise InputError(f"{recordings[0].source}: {error}") from None
    return model, describe(model)


def estimate(
    content: dict[str, Any], source: str, recording: Recording, options: argparse.Namespace
) -> dict[str, Array]:
    """Return time (s) and q (rad)."""
    model = BaselineModel.from_content(content, source)
    emg = emg_options.model_emg(recording, model.channels, source, options.emg)
    frames = emg_options.envelopes_of(emg, model.preprocessing, recording.source)
    return {"time": frames.time, "q": model.network(frames.values)}
