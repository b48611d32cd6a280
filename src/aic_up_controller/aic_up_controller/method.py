"""Calibrating AIC-UP and its baseline from recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aic_up_controller import AicUp, AicUpModel, Trial, calibration
from aic_up_controller.adaptation import Either, adapt
from aic_up_controller.annealing import EVALUATIONS
from aic_up_controller.baseline import Baseline, BaselineModel, train_baseline
from aic_up_controller.model import FitMethod
from emg_processing import EmgSettings, Envelopes, Method, Preprocessing
from emg_processing.adapting import (
    COCONTRACTION_HELP,
    RING_HELP,
    RINGS,
    Adapted,
    AdaptSettings,
    Ring,
)
from emg_processing.selection import emg_names, envelopes_of
from impedance_core import labels
from impedance_core.console import progress_bar, say_each
from impedance_core.errors import naming
from impedance_core.models import option
from impedance_core.recording import Recording


class TargetSettings(EmgSettings):
    """Where the EMG, the target and the cue to stiffen are."""

    target: str = option(
        ..., "a measured angle, or a cue; for aic-up one per joint, by commas", "COLS"
    )
    map: str = option("", "angle (rad) of each label: 0=0,1=0.8,2=-0.8", "PAIRS")
    cocontraction: str = option("", COCONTRACTION_HELP, "COL")


class BaselineSettings(TargetSettings):
    """Train the network that AIC-UP is compared with: all EMG channels to a joint's angle."""

    method: FitMethod = option("gated", "the AIC-UP to match; only gated has a front end")
    ring: Ring = option("auto", RING_HELP)


class AicUpSettings(TargetSettings):
    """Fit a muscle pair that turns EMG into a joint's angle, stiffness and damping (AIC-UP)."""

    method: FitMethod = option(
        "gated",
        "gated is the steadiest; the others are the paper's chain, fitted to all channels by "
        "Gauss-Newton, or to two by the paper's annealing",
    )
    ring: Ring = option("auto", RING_HELP)
    evaluations: int = option(EVALUATIONS, "for annealing", ge=1)
    seed: int = option(0, "for annealing", ge=0, lt=2**32)


def read_targets(
    recordings: Sequence[Recording], settings: TargetSettings
) -> tuple[list[Trial], tuple[str, ...], Preprocessing]:
    """Return the trials that the settings describe, their EMG channels and their preprocessing."""
    chain, first = settings.preprocessing, recordings[0]
    others = _target_names(first, settings.target)
    if settings.cocontraction:
        others.append(labels.marks(first, settings.cocontraction).name)
    channels = emg_names(first, settings.emg, others)
    frames = [envelopes_of(r.aligned(channels), chain, r.source) for r in recordings]
    trials = [_trial(*each, settings) for each in zip(recordings, frames, strict=True)]
    return trials, channels, _at_step(chain, frames)


def _target_names(recording: Recording, columns: str) -> list[str]:
    return [channel.name for channel in recording.select(columns)]


def _trial(
    recording: Recording, frames: Envelopes, settings: TargetSettings | AdaptSettings
) -> Trial:
    angles, cue = [], None
    for name in _target_names(recording, settings.target):
        angle, notes = labels.target_angle(recording, name, settings.map)
        say_each("warning", notes)
        angles.append(labels.held(angle, frames.time))
    if settings.cocontraction:
        cue = labels.held(labels.marks(recording, settings.cocontraction), frames.time)
    return Trial(frames.values, np.column_stack(angles) if angles[1:] else angles[0], cue)


def _at_step(chain: Preprocessing, frames: Sequence[Envelopes]) -> Preprocessing:
    """A slow file gives a frame for each sample."""
    step_s = max(each.step_s for each in frames)
    return chain.changed(step_s=step_s) if step_s > 1.001 * chain.step_s else chain


def _fit(recordings: Sequence[Recording], settings: AicUpSettings) -> AicUpModel:
    trials, channels, chain = read_targets(recordings, settings)
    targets = _target_names(recordings[0], settings.target)
    search = settings.model_dump(include={"method", "evaluations", "seed"})
    with naming(recordings[0].source), progress_bar("calibrating") as progress:
        model = calibration.calibrate(
            trials,
            channels,
            chain,
            targets=targets,
            ring=RINGS[settings.ring],
            progress=progress,
            **search,
        )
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
    method: FitMethod = "gated",
    ring: bool | None = None,
) -> tuple[AicUpModel, BaselineModel]:
    """Fit AIC-UP by `method`, and the baseline on exactly the frames that this fit saw."""
    baseline = train_baseline(
        trials, channels, chain, refit=method == "pooled", front_end=method == "gated", ring=ring
    )
    aic_up = calibration.calibrate(trials, channels, chain, method=method, ring=ring)
    scores = baseline.scores | {"max_torque": aic_up.scores["max_torque"]}
    return aic_up, baseline.model_copy(update={"pair": pair_of(aic_up), "scores": scores})


def _fit_baseline(recordings: Sequence[Recording], settings: BaselineSettings) -> BaselineModel:
    data = read_targets(recordings, settings)
    with naming(recordings[0].source):
        return fit_both(*data, settings.method, RINGS[settings.ring])[1]


def _refit(
    model: Either, recordings: Sequence[Recording], settings: AdaptSettings
) -> Adapted[Either]:
    given, own = _target_names(recordings[0], settings.target), getattr(model, "targets", ())
    chain = model.preprocessing
    frames = [envelopes_of(r.aligned(model.channels), chain, r.source) for r in recordings]
    trials = [_trial(*each, settings) for each in zip(recordings, frames, strict=True)]
    if own and sorted(given) == sorted(own):  # by name before order
        trials = [replace(t, target=t.target[:, [given.index(n) for n in own]]) for t in trials]
    model = model.model_copy(update={"preprocessing": _at_step(chain, frames)})
    with naming(recordings[0].source):
        return adapt(model, trials, ring=RINGS[settings.ring])


def describe(model: AicUpModel | BaselineModel) -> list[str]:
    """Return the model's scores as sentences, leaving out those that the data could not give."""
    scores, lines = model.scores, []
    refitted = not model.held_out and getattr(model, "method", "") != "annealing"
    for name in getattr(model, "targets", ()) or [""]:
        suffix, start = (f"_{name}", f"{name}: ") if name else ("", "")
        r2, rmse = scores.get(f"held_out_r2{suffix}"), scores.get(f"held_out_rmse_rad{suffix}")
        if r2 is not None and rmse is not None:
            caveat = ", before the fit went on with all the data" * refitted
            lines.append(f"{start}held-out R² {r2:.2f}, RMS error {rmse:.3f} rad{caveat}")
    for text, *keys in (
        (
            "at rest, K {:.1f} N·m/rad and D {:.1f} N·m·s/rad",
            "resting_stiffness",
            "resting_damping",
        ),
        ("co-contraction makes K {:.1f} and D {:.1f} times that", "stiffness_rise", "damping_rise"),
    ):
        if None not in (values := [scores.get(key) for key in keys]):
            lines.append(text.format(*values))
    return lines


METHOD = Method(AicUpModel, AicUp, AicUpSettings, _fit, describe, _refit)
BASELINE = Method(BaselineModel, Baseline, BaselineSettings, _fit_baseline, describe, _refit)
calibrate = METHOD.calibrate
