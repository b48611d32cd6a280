"""Fit a muscle model that turns EMG and joint angles into joint torque and stiffness."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import nms_torque
from emg_processing import Preprocessing
from emg_processing.normalisation import Normalisation
from impedance_bringup import emg_options, nms_columns
from impedance_bringup.console import progress_bar, say_each
from impedance_bringup.inputs import read_inputs
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording
from nms_torque import Limb, NmsModel, Samples, TorqueEstimator
from nms_torque.calibration import FITS, likely_effort
from nms_torque.genetic import GENERATIONS

_STRETCH_S = 5.0  # every third stretch of a trial is held out


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this method's options."""
    emg_options.add_emg_arguments(parser, "buongiorno")
    add = parser.add_argument
    add("--angle", "--angles", default="", metavar="COLS", help="joint angles, flexion positive")
    add("--pose", metavar="DEGREES", help="every joint's angle, for those with no column: 0,90")
    load = parser.add_mutually_exclusive_group(required=True)
    load.add_argument(
        "--torque", "--torques", metavar="COLS", help="what the person exerts, flexion positive"
    )
    load.add_argument(
        "--force", metavar="COLS", help="on the handle: forward,up or x,y,z with z up"
    )
    add("--joint", default="", metavar="NAMES", help="the joints of the --torque columns")
    add("--limb", default="", metavar="FILE", help="muscles and joints (default: the paper's arm)")
    add("--body-mass", type=float, default=0.0, metavar="KG", help="default: the limb file's")
    add("--mvc", action="append", metavar="FILE", help="maximal efforts, or `record`'s model.yaml")
    add("--validate", action="append", metavar="FILE", help="score on this, and fit on all of FILE")
    add("--start", type=float, default=0.0, metavar="S", help="seconds to skip in each trial")
    add("--method", choices=["all", *FITS], default="all", help="all keeps the closest fit")
    add("--generations", type=int, default=GENERATIONS, help="most generations of the ga")
    add("--seed", type=int, default=0, help="for the ga")


def calibrate(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[NmsModel, list[str]]:
    """Return the model, and its columns and scores."""
    if options.generations < 1 or options.seed < 0:
        raise InputError("give --generations above 0, and a --seed of 0 or more")
    for path in filter(None, [options.limb, *(options.mvc or ())]):
        if Path(path).resolve() == Path(options.out).resolve():
            raise InputError(f"{path}: is an input too; choose another --out")
    limb = nms_columns.load_limb(options.limb, options.body_mass)
    validation = _read(options, options.validate)
    try:
        model, loads = _unfitted(options, limb, [*recordings, *validation])
    except InputError as error:
        source = recordings[0].source
        raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
    model = model.model_copy(
        update={"preprocessing": _normalised(options, model, recordings, loads)}
    )
    trials = [_samples(options, model, recording, loads) for recording in recordings]
    if validation:
        training = Samples.joined(trials)
        held_out = Samples.joined([_samples(options, model, r, loads) for r in validation])
    else:
        training, held_out = _split(trials, model.preprocessing.step_s)
    method = None if options.method == "all" else options.method
    try:
        with progress_bar("calibrating") as progress:
            result = nms_torque.calibrate(
                model.limb,
                training,
                held_out,
                [method] if method else FITS,
                list(model.joints),
                options.seed,
                options.generations,
                progress,
            )
    except InputError as error:
        raise InputError(f"{recordings[0].source}: {error}") from None
    say_each("warning", result.warnings)
    model = model.model_copy(update={"joints": result.chosen(method), "warnings": result.warnings})
    pairs = [*zip(model.limb.muscle_names, model.channels, strict=True), *model.moving.items()]
    return model, ["columns: " + ", ".join(map(" = ".join, pairs)), *describe(model)]


def describe(model: NmsModel) -> list[str]:
    """Return a line for each joint and method."""
    return [
        f"{joint}, {method}: held-out RMSE {score.rmse:.2f} N·m, R² {score.r2:.2f}"
        + " (kept)" * (method == fit.method)
        for joint, fit in model.joints.items()
        for method, score in fit.scores.items()
    ]


def estimate(
    content: dict[str, Any], source: str, recording: Recording, options: argparse.Namespace
) -> dict[str, Array]:
    """Return time (s), and each joint's torque (N·m) and stiffness (N·m/rad)."""
    model = NmsModel.from_content(content, source)
    emg = emg_options.model_emg(recording, model.channels, source, options.emg)
    frames = emg_options.envelopes_of(emg, model.preprocessing, recording.source)
    angles = _angles(model, recording, frames.time)
    result = TorqueEstimator(model).process(frames.time - frames.time[0], frames.values, angles)
    return {"time": frames.time} | {
        f"{joint}_{quantity}": values[:, column]
        for quantity, values in result._asdict().items()
        for column, joint in enumerate(model.joints)
    }


def _read(options: argparse.Namespace, files: list[str] | None) -> list[Recording]:
    return read_inputs(argparse.Namespace(**vars(options) | {"files": files})) if files else []


def _unfitted(
    options: argparse.Namespace, limb: Limb, recordings: Sequence[Recording]
) -> tuple[NmsModel, list[str]]:
    """Return a model that knows its columns, and the columns of the force or torques."""
    first, names = recordings[0], limb.joint_names
    loads = [channel.name for channel in first.select(options.torque or options.force)]
    angles = [channel.name for channel in first.select(options.angle)] if options.angle else []
    if options.force and len(loads) not in (2, 3):
        raise InputError("give --force two columns (forward, up) or three (x, y, z)")
    joints = [name.strip() for name in options.joint.split(",") if name.strip()]
    joints = joints or (options.torque and nms_columns.named(loads, names)) or list(names)
    if set(joints) - set(names) or len(set(joints)) != len(loads if options.torque else joints):
        raise InputError(
            f"say with --joint which of {', '.join(names)} each --torque column belongs to"
        )
    emg = emg_options.emg_names(first, options.emg, [*loads, *angles])
    if len(emg) < len(limb.muscles):
        needed = limb.crossing(joints)
        muscles = tuple(muscle for muscle in limb.muscles if muscle.name in needed)
        # Only a limb whose every joint keeps a muscle is valid.
        if set(names) <= {j for j in names if set(limb.crossing([j])) & set(needed)}:
            limb = limb.model_copy(update={"muscles": muscles})
    pose = _pose(options.pose, names)
    moving = nms_columns.named(angles, names)
    if moving is None and len(angles) in (len(names), len(joints)):
        moving = list(names) if len(angles) == len(names) else joints
    if moving is None or (len(moving) < len(names) and not pose):
        raise InputError(
            f"give --angle a column for each of {', '.join(names)}, "
            "or give --pose for the joints that do not move"
        )
    columns = dict(zip(moving, angles, strict=True))
    model = NmsModel.model_validate(
        {
            "channels": nms_columns.in_order(emg, limb.muscle_names, "--emg"),
            "preprocessing": emg_options.chosen_preprocessing(options),
            "angle_columns": [columns.get(name, "") for name in names],
            "angle_unit": nms_columns.angle_unit(recordings, angles),
            "pose": pose,
            "limb": limb,
            "joints": {joint: {} for joint in joints},
        }
    )
    return model, loads


def _pose(text: str | None, joints: Sequence[str]) -> list[float]:
    try:
        degrees = [float(part) for part in text.split(",")] if text else []
    except ValueError:
        degrees = []
    if text and not (len(degrees) == len(joints) and all(abs(d) <= 360 for d in degrees)):
        raise InputError(f"--pose {text}: give degrees for each of {', '.join(joints)}")
    return np.radians(degrees).tolist()


def _normalised(
    options: argparse.Namespace, model: NmsModel, recordings: list[Recording], loads: list[str]
) -> Preprocessing:
    """Return the filters with each channel's rest and MVC."""
    settings, files = model.preprocessing, options.mvc or []
    if files and files[0].endswith((".yaml", ".yml")):
        stored = Normalisation.load(files[0])
        if absent := [name for name in model.channels if name not in stored.channels]:
            raise InputError(f"{files[0]}: has no MVC of {absent[0]}; record it again")
        rows = [stored.channels.index(name) for name in model.channels]
        chain = stored.preprocessing
        return chain.normalised(*(np.array(level)[rows] for level in (chain.rest, chain.mvc)))
    efforts = _read(options, files)
    frames = [
        emg_options.envelopes_of(r.table(model.channels), settings, r.source)
        for r in (*efforts, *recordings)
    ]
    step_s = max(part.step_s for part in frames)
    settings = settings.changed(step_s=step_s) if step_s > 1.001 * settings.step_s else settings
    values = np.ma.masked_invalid(np.vstack([part.values for part in frames])).filled(0.0)
    if options.preset == "envelope" and not efforts and np.percentile(values, 99) <= 1.5:
        say_each("note", ["the envelopes are taken as fractions of MVC"])
        return settings
    # A level counts once it is held for a while, which no spike is.
    width = max(round((0.5 if efforts else 0.1) / step_s), 1)
    peak = ndimage.median_filter(values, (width, 1)).max(axis=0)
    rest = np.zeros(len(peak))
    if dead := [name for name, level in zip(model.channels, peak, strict=True) if level <= 0]:
        raise InputError(f"{recordings[0].source}: {dead[0]} has no signal; check that column")
    if efforts:
        return settings.normalised(rest, peak)
    peaked = model.model_copy(update={"preprocessing": settings.normalised(rest, peak)})
    samples = Samples.joined([_samples(options, peaked, r, loads) for r in recordings])
    if not options.validate:
        samples = _split([samples], step_s)[0]
    effort = likely_effort(model.limb, samples, list(model.joints))
    say_each("note", [f"with no --mvc, each channel's peak is taken as {effort:.0%} of its MVC"])
    return settings.normalised(rest, peak / effort)


def _samples(
    options: argparse.Namespace, model: NmsModel, recording: Recording, loads: list[str]
) -> Samples:
    emg = recording.table(model.channels)
    frames = emg_options.envelopes_of(emg, model.preprocessing, recording.source)
    angles = _angles(model, recording, frames.time)
    torque = nms_columns.loads_at(frames.time, recording.select(loads))
    if options.force:
        columns = [model.limb.joint_names.index(joint) for joint in model.joints]
        torque = model.limb.handle_torque(angles, torque[:, [0, -1]])[:, columns]
    time = frames.time - frames.time[0]
    samples = Samples.from_trial(model.limb, time, frames.values, angles, torque)
    return samples[time >= options.start]


def _split(trials: Sequence[Samples], step_s: float) -> tuple[Samples, Samples]:
    """Hold out whole stretches: neighbouring frames are too alike to test each other."""
    held = [
        np.arange(len(trial)) // max(min(_STRETCH_S / step_s, len(trial) / 6), 1) % 3 == 2
        for trial in trials
    ]
    samples, mask = Samples.joined(trials), np.concatenate(held)
    return samples[~mask], samples[mask]


def _angles(model: NmsModel, recording: Recording, time: Array) -> Array:
    def find(joint: str, column: str) -> Channel:
        # A model from a run names joints, whose columns in a bag are longer.
        bagged = (f"*{topic}.{joint}.position" for topic in ("person/joint_states", "joint_states"))
        for spelling in (column, joint, *bagged):
            try:
                return recording.channel(spelling)
            except InputError:
                continue
        raise InputError(
            f"{recording.source}: no column {column!r} for the angle of {joint}; "
            "rename the column, or change angle_columns in the model"
        )

    channels = [find(*pair) for pair in model.moving.items()]
    return model.angles(nms_columns.angles_at(time, channels, model.angle_unit, recording.source))
