"""Calibrating AIC-UP and its baseline from recordings."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from aic_up_controller import AicUp, AicUpModel, Trial, calibration
from aic_up_controller.annealing import EVALUATIONS
from aic_up_controller.baseline import Baseline, BaselineModel, train_baseline
from emg_processing import EmgSettings, Method, Preprocessing
from emg_processing.selection import emg_names, envelopes_of
from impedance_core import labels
from impedance_core.console import progress_bar, say_each
from impedance_core.errors import naming
from impedance_core.models import option
from impedance_core.recording import Recording


class TargetSettings(EmgSettings):
    """Train the network that AIC-UP is compared with: all EMG channels to a joint's angle."""

    target: str = option(..., "a measured angle, or a cue", "COL")
    map: str = option("", "angle (rad) of each label: 0=0,1=0.8,2=-0.8", "PAIRS")
    cocontraction: str = option(
        "", "1 where the person was asked to stiffen without moving; or COL=LABEL", "COL"
    )


class AicUpSettings(TargetSettings):
    """Fit a muscle pair that turns EMG into a joint's angle, stiffness and damping (AIC-UP)."""

    method: Literal["pooled", "annealing"] = option(
        "pooled", "all channels and Gauss-Newton, or the paper's two channels and annealing"
    )
    evaluations: int = option(EVALUATIONS, "for annealing", ge=1)
    seed: int = option(0, "for annealing", ge=0, lt=2**32)


def read_targets(
    recordings: Sequence[Recording], settings: TargetSettings
) -> tuple[list[Trial], tuple[str, ...], Preprocessing]:
    """Return the trials that the settings describe, their EMG channels and their preprocessing."""
    chain = settings.preprocessing
    first = recordings[0]
    others = [first.channel(settings.target).name]
    if settings.cocontraction:
        others.append(labels.marks(first, settings.cocontraction).name)
    channels = emg_names(first, settings.emg, others)
    trials, step_s = [], chain.step_s
    for recording in recordings:
        frames = envelopes_of(recording.table(channels), chain, recording.source)
        target, notes = labels.target_angle(recording, settings.target, settings.map)
        say_each("warning", notes)
        cue = None
        if settings.cocontraction:
            cue = labels.held(labels.marks(recording, settings.cocontraction), frames.time)
        trials.append(Trial(frames.values, labels.held(target, frames.time), cue))
        step_s = max(step_s, frames.step_s) if frames.step_s > 1.001 * step_s else step_s
    return trials, channels, chain.changed(step_s=step_s)


def _fit(recordings: Sequence[Recording], settings: AicUpSettings) -> AicUpModel:
    trials, channels, chain = read_targets(recordings, settings)
    search = settings.model_dump(include={"method", "evaluations", "seed"})
    with naming(recordings[0].source), progress_bar("calibrating") as progress:
        model = calibration.calibrate(trials, channels, chain, progress=progress, **search)
    columns = settings.model_dump(include={"target", "map", "cocontraction"}, exclude_defaults=True)
    return model.model_copy(update={"columns": columns})


def pair_of(model: AicUpModel | BaselineModel) -> tuple[str, ...]:
    """Return the channels that speak most for the flexor alone, and for the extensor alone."""
    if isinstance(model, BaselineModel):
        return model.pair
    preference = np.subtract(*model.drives.weights)
    return model.channels[preference.argmax()], model.channels[preference.argmin()]


def fit_both(
    trials: Sequence[Trial],
    channels: Sequence[str],
    chain: Preprocessing,
    method: Any = "pooled",
) -> tuple[AicUpModel, BaselineModel]:
    """Fit AIC-UP by `method`, and the baseline on exactly the frames that this fit saw."""
    aic_up = calibration.calibrate(trials, channels, chain, method=method)
    baseline = train_baseline(trials, channels, chain, refit=method == "pooled")
    scores = baseline.scores | {"max_torque": aic_up.scores["max_torque"]}
    return aic_up, baseline.model_copy(update={"pair": pair_of(aic_up), "scores": scores})


def _fit_baseline(recordings: Sequence[Recording], settings: TargetSettings) -> BaselineModel:
    data = read_targets(recordings, settings)
    with naming(recordings[0].source):
        return fit_both(*data)[1]


def describe(model: AicUpModel | BaselineModel) -> list[str]:
    """Return the model's scores as sentences, leaving out those that the data could not give."""
    sentences = (
        ("held-out R² {:.2f}, RMS error {:.3f} rad", "held_out_r2", "held_out_rmse_rad"),
        (
            "at rest, K {:.1f} N·m/rad and D {:.1f} N·m·s/rad",
            "resting_stiffness",
            "resting_damping",
        ),
        ("co-contraction makes K {:.1f} and D {:.1f} times that", "stiffness_rise", "damping_rise"),
    )
    filled = ((text, [model.scores.get(key) for key in keys]) for text, *keys in sentences)
    return [text.format(*values) for text, values in filled if None not in values]


METHOD = Method(AicUpModel, AicUp, AicUpSettings, _fit, describe)
BASELINE = Method(BaselineModel, Baseline, TargetSettings, _fit_baseline, describe)
calibrate = METHOD.calibrate
