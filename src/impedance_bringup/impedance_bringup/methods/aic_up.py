"""Fit a muscle pair that turns EMG into a joint's angle, stiffness and damping (AIC-UP)."""

import argparse
from typing import Any

import numpy as np

import aic_up_controller
from aic_up_controller import AicUp, AicUpModel, Trial
from aic_up_controller.annealing import EVALUATIONS
from aic_up_controller.baseline import BaselineModel
from emg_processing import Preprocessing
from impedance_bringup import emg_options
from impedance_bringup.console import progress_bar, say_each
from impedance_core import labels
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this method's options."""
    add_target_arguments(parser)
    parser.add_argument(
        "--method",
        choices=["pooled", "annealing"],
        default="pooled",
        help="all channels and Gauss-Newton (default), or the paper's two channels and annealing",
    )
    parser.add_argument("--evaluations", type=int, default=EVALUATIONS, help="for annealing")
    parser.add_argument("--seed", type=int, default=0, help="for annealing")


def add_target_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add the options that say where the EMG, the target and the cue to stiffen are."""
    emg_options.add_emg_arguments(parser, "ferrante", required)
    parser.add_argument(
        "--target", required=required, metavar="COL", help="a measured angle, or a cue"
    )
    parser.add_argument(
        "--map", default="", metavar="PAIRS", help="angle (rad) of each label: 0=0,1=0.8,2=-0.8"
    )
    parser.add_argument(
        "--cocontraction",
        default="",
        metavar="COL",
        help="1 where the person was asked to stiffen without moving; or COL=LABEL",
    )


def read_targets(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[list[Trial], tuple[str, ...], Preprocessing]:
    """Return the trials that the options describe, their EMG channels and their preprocessing."""
    settings = emg_options.chosen_preprocessing(options)
    first = recordings[0]
    others = [first.channel(options.target).name]
    if options.cocontraction:
        others.append(labels.marks(first, options.cocontraction).name)
    channels = emg_options.emg_names(first, options.emg, others)
    trials, step_s = [], settings.step_s
    for recording in recordings:
        frames = emg_options.envelopes_of(recording.table(channels), settings, recording.source)
        target, notes = labels.target_angle(recording, options.target, options.map)
        say_each("note", notes)
        cue = None
        if options.cocontraction:
            cue = labels.held(labels.marks(recording, options.cocontraction), frames.time)
        trials.append(Trial(frames.values, labels.held(target, frames.time), cue))
        step_s = max(step_s, frames.step_s) if frames.step_s > 1.001 * step_s else step_s
    return trials, channels, settings.changed(step_s=step_s)


def trial_of(frames: dict[str, Any]) -> Trial:
    """Return what a protocol's `collect` recorded."""
    return Trial(
        *(np.array(frames[key], float) for key in ("envelopes", "target", "cocontraction"))
    )


def calibrate(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[AicUpModel, list[str]]:
    """Return the model and its scores."""
    if options.evaluations < 1 or not 0 <= options.seed < 2**32:
        raise InputError("give --evaluations above 0, and --seed from 0 to 2³² − 1")
    trials, channels, settings = read_targets(options, recordings)
    try:
        with progress_bar("calibrating") as progress:
            model = aic_up_controller.calibrate(
                trials,
                channels,
                settings,
                method=options.method,
                evaluations=options.evaluations,
                seed=options.seed,
                progress=progress,
            )
    except InputError as error:
        raise InputError(f"{recordings[0].source}: {error}") from None
    say_each("warning", model.warnings)
    columns = {key: getattr(options, key) for key in ("target", "map", "cocontraction")}
    model = model.model_copy(update={"columns": {k: v for k, v in columns.items() if v}})
    return model, describe(model)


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


def estimate(
    content: dict[str, Any], source: str, recording: Recording, options: argparse.Namespace
) -> dict[str, Array]:
    """Return time (s), q (rad), stiffness (N·m/rad) and damping (N·m·s/rad)."""
    model = AicUpModel.from_content(content, source)
    emg = emg_options.model_emg(recording, model.channels, source, options.emg)
    frames = emg_options.envelopes_of(emg, model.preprocessing, recording.source)
    intent = AicUp(model).process(frames.values)
    return {
        "time": frames.time,
        "q": intent.q,
        "stiffness": intent.stiffness,
        "damping": intent.damping,
    }
