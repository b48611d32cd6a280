"""Calibrating a torque model from recordings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import model_validator
from scipy import ndimage

from emg_processing import EmgSettings, Method, Preprocessing
from emg_processing.normalisation import Normalisation
from emg_processing.selection import PRESET_HELP, Recorded, emg_names, envelopes_of
from emg_processing.settings import Preset
from impedance_core.console import progress_bar, say_each
from impedance_core.errors import InputError, naming
from impedance_core.models import option
from impedance_core.recording import Recording
from nms_torque import Limb, NmsModel, Samples, TorqueEstimator, calibration
from nms_torque.calibration import FITS, likely_effort
from nms_torque.columns import angle_unit, in_order, load_limb, loads_at, model_angles, named
from nms_torque.genetic import GENERATIONS

_STRETCH_S = 5.0  # every third stretch of a trial is held out


class NmsSettings(EmgSettings):
    """Fit a muscle model that turns EMG and joint angles into joint torque and stiffness."""

    preset: Preset = option("buongiorno", PRESET_HELP)
    angle: str = option("", "joint angles, flexion positive", "COLS", flags=["--angle", "--angles"])
    pose: str = option("", "every joint's angle, for those with no column: 0,90", "DEGREES")
    torque: str = option(
        "", "what the person exerts, flexion positive", "COLS", flags=["--torque", "--torques"]
    )
    force: str = option("", "or that on the handle: forward,up or x,y,z with z up", "COLS")
    joint: str = option("", "the joints of the --torque columns", "NAMES")
    limb: str = option("", "muscles and joints (default: the paper's arm)", "FILE")
    body_mass: float = option(0.0, "default: the limb file's", "KG")
    mvc: tuple[Recorded | Path, ...] = option(
        (), "maximal efforts, or `record`'s model.yaml", "FILE"
    )
    validation: tuple[Recorded, ...] = option(
        (), "score on this, and fit on all of FILE", "FILE", flags=["--validate"]
    )
    start: float = option(0.0, "seconds to skip in each trial", "S")
    method: Literal["all", "linear", "ga", "nonlinear"] = option("all", "all keeps the closest fit")
    generations: int = option(GENERATIONS, "most generations of the ga", ge=1)
    seed: int = option(0, "for the ga", ge=0)

    @model_validator(mode="after")
    def _one_load(self) -> "NmsSettings":
        if bool(self.torque) == bool(self.force):
            raise ValueError("give one of --torque and --force")
        return self


def _fit(recordings: Sequence[Recording], settings: NmsSettings) -> NmsModel:
    limb, validation = load_limb(settings.limb, settings.body_mass), settings.validation
    with naming(recordings[0].source):
        model, loads = _unfitted(settings, limb, [*recordings, *validation])
    model = model.model_copy(
        update={"preprocessing": _normalised(settings, model, recordings, loads)}
    )
    trials = [_samples(settings, model, recording, loads) for recording in recordings]
    if validation:
        training = Samples.joined(trials)
        held_out = Samples.joined([_samples(settings, model, r, loads) for r in validation])
    else:
        training, held_out = _split(trials, model.preprocessing.step_s)
    method = None if settings.method == "all" else settings.method
    with naming(recordings[0].source), progress_bar("calibrating") as progress:
        result = calibration.calibrate(
            model.limb,
            training,
            held_out,
            [method] if method else FITS,
            list(model.joints),
            settings.seed,
            settings.generations,
            progress,
        )
    return model.model_copy(update={"joints": result.chosen(method), "warnings": result.warnings})


def describe(model: NmsModel) -> list[str]:
    """Return which column is what, and a line for each joint and method."""
    pairs = [*zip(model.limb.muscle_names, model.channels, strict=True), *model.moving.items()]
    return ["columns: " + ", ".join(map(" = ".join, pairs))] + [
        f"{joint}, {method}: held-out RMSE {score.rmse:.2f} N·m, R² {score.r2:.2f}"
        + " (kept)" * (method == fit.method)
        for joint, fit in model.joints.items()
        for method, score in fit.scores.items()
    ]


def _unfitted(
    settings: NmsSettings, limb: Limb, recordings: Sequence[Recording]
) -> tuple[NmsModel, list[str]]:
    """Return a model that knows its columns, and the columns of the force or torques."""
    first, names = recordings[0], limb.joint_names
    loads = [channel.name for channel in first.select(settings.torque or settings.force)]
    angles = [channel.name for channel in first.select(settings.angle)] if settings.angle else []
    if settings.force and len(loads) not in (2, 3):
        raise InputError("give --force two columns (forward, up) or three (x, y, z)")
    joints = [name.strip() for name in settings.joint.split(",") if name.strip()]
    joints = joints or (settings.torque and named(loads, names)) or list(names)
    if set(joints) - set(names) or len(set(joints)) != len(loads if settings.torque else joints):
        raise InputError(
            f"say with --joint which of {', '.join(names)} each --torque column belongs to"
        )
    emg = emg_names(first, settings.emg, [*loads, *angles])
    if len(emg) < len(limb.muscles):
        needed = limb.crossing(joints)
        muscles = tuple(muscle for muscle in limb.muscles if muscle.name in needed)
        # Only a limb whose every joint keeps a muscle is valid.
        if set(names) <= {j for j in names if set(limb.crossing([j])) & set(needed)}:
            limb = limb.model_copy(update={"muscles": muscles})
    pose = _pose(settings.pose, names)
    moving = named(angles, names)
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
            "channels": in_order(emg, limb.muscle_names, "--emg"),
            "preprocessing": settings.preprocessing,
            "angle_columns": [columns.get(name, "") for name in names],
            "angle_unit": angle_unit(recordings, angles),
            "pose": pose,
            "limb": limb,
            "joints": {joint: {} for joint in joints},
        }
    )
    return model, loads


def _pose(text: str, joints: Sequence[str]) -> list[float]:
    try:
        degrees = [float(part) for part in text.split(",")] if text else []
    except ValueError:
        degrees = []
    if text and not (len(degrees) == len(joints) and all(abs(d) <= 360 for d in degrees)):
        raise InputError(f"--pose {text}: give degrees for each of {', '.join(joints)}")
    return np.radians(degrees).tolist()


def _normalised(
    settings: NmsSettings, model: NmsModel, recordings: Sequence[Recording], loads: list[str]
) -> Preprocessing:
    """Return the filters with each channel's rest and MVC."""
    chain, files = model.preprocessing, settings.mvc
    if files and isinstance(files[0], Path):
        stored = Normalisation.load(files[0])
        if absent := [name for name in model.channels if name not in stored.channels]:
            raise InputError(f"{files[0]}: has no MVC of {absent[0]}; record it again")
        rows = [stored.channels.index(name) for name in model.channels]
        chain = stored.preprocessing
        return chain.normalised(*(np.array(level)[rows] for level in (chain.rest, chain.mvc)))
    efforts = [file for file in files if isinstance(file, Recording)]
    frames = [
        envelopes_of(r.table(model.channels), chain, r.source) for r in (*efforts, *recordings)
    ]
    step_s = max(part.step_s for part in frames)
    chain = chain.changed(step_s=step_s) if step_s > 1.001 * chain.step_s else chain
    values = np.ma.masked_invalid(np.vstack([part.values for part in frames])).filled(0.0)
    if settings.preset == "envelope" and not efforts and np.percentile(values, 99) <= 1.5:
        say_each("note", ["the envelopes are taken as fractions of MVC"])
        return chain
    # A level counts once it is held for a while, which no spike is.
    width = max(round((0.5 if efforts else 0.1) / step_s), 1)
    peak = ndimage.median_filter(values, (width, 1)).max(axis=0)
    rest = np.zeros(len(peak))
    if dead := [name for name, level in zip(model.channels, peak, strict=True) if level <= 0]:
        raise InputError(f"{recordings[0].source}: {dead[0]} has no signal; check that column")
    if efforts:
        return chain.normalised(rest, peak)
    peaked = model.model_copy(update={"preprocessing": chain.normalised(rest, peak)})
    samples = Samples.joined([_samples(settings, peaked, r, loads) for r in recordings])
    if not settings.validation:
        samples = _split([samples], step_s)[0]
    effort = likely_effort(model.limb, samples, list(model.joints))
    say_each("note", [f"with no --mvc, each channel's peak is taken as {effort:.0%} of its MVC"])
    return chain.normalised(rest, peak / effort)


def _samples(
    settings: NmsSettings, model: NmsModel, recording: Recording, loads: list[str]
) -> Samples:
    emg = recording.table(model.channels)
    frames = envelopes_of(emg, model.preprocessing, recording.source)
    angles = model.angles(model_angles(model, recording, frames.time))
    torque = loads_at(frames.time, recording.select(loads))
    if settings.force:
        columns = [model.limb.joint_names.index(joint) for joint in model.joints]
        torque = model.limb.handle_torque(angles, torque[:, [0, -1]])[:, columns]
    time = frames.time - frames.time[0]
    samples = Samples.from_trial(model.limb, time, frames.values, angles, torque)
    return samples[time >= settings.start]


def _split(trials: Sequence[Samples], step_s: float) -> tuple[Samples, Samples]:
    """Hold out whole stretches: neighbouring frames are too alike to test each other."""
    held = [
        np.arange(len(trial)) // max(min(_STRETCH_S / step_s, len(trial) / 6), 1) % 3 == 2
        for trial in trials
    ]
    samples, mask = Samples.joined(trials), np.concatenate(held)
    return samples[~mask], samples[mask]


METHOD = Method(NmsModel, TorqueEstimator, NmsSettings, _fit, describe)
calibrate = METHOD.calibrate
