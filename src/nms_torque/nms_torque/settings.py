"""The options of `myoimp calibrate nms`, and the unfitted model that they describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import model_validator

from emg_processing import EmgSettings
from emg_processing.selection import PRESET_HELP, Recorded, emg_names
from emg_processing.settings import Preset
from impedance_core.errors import InputError
from impedance_core.models import option
from impedance_core.recording import Recording
from nms_torque.columns import angle_unit, load_limb, named
from nms_torque.electrodes import drives
from nms_torque.genetic import GENERATIONS
from nms_torque.limb import Limb
from nms_torque.model import NmsModel
from nms_torque.movement import Kind


class NmsSettings(EmgSettings):
    """Fit a muscle model that turns EMG and joint angles into joint torque and stiffness."""

    preset: Preset = option("buongiorno", PRESET_HELP)
    angle: str = option("", "joint angles", "COLS", flags=["--angle", "--angles"])
    pose: str = option("", "every joint's angle, for those with no column: 0,90", "DEGREES")
    torque: str = option("", "what the person exerts", "COLS", flags=["--torque", "--torques"])
    force: str = option("", "or that on the handle: forward,up or x,y,z with z up", "COLS")
    joint: str = option("", "the joints of the --torque columns", "NAMES")
    limb: str = option("", "muscles and joints (default: the paper's arm)", "FILE")
    drives: tuple[str, ...] = option(
        (), "which --emg columns drive which muscles, where titles don't tell", "COLS=MUSCLES"
    )
    reverse: str = option(
        "auto", "the angle and torque columns whose sign is opposite to the limb's, or none", "COLS"
    )
    anchor: tuple[str, ...] = option(
        (), "scale the stiffness to this model from `calibrate impedance`", "[JOINT=]MODEL"
    )
    body_mass: float = option(0.0, "default: the limb file's", "KG")
    mvc: tuple[Recorded | Path, ...] = option(
        (), "maximal efforts, or `record`'s model.yaml", "FILE"
    )
    validation: tuple[Recorded, ...] = option(
        (), "score on these, and fit on all the others", "FILE", flags=["--validate"], nargs="+"
    )
    start: float = option(0.0, "seconds to skip in each trial", "S")
    method: Literal["auto", Kind, "all", "linear", "ga", "nonlinear"] = option(
        "auto", "auto chooses among the next four; all keeps the closest of the paper's last three"
    )
    generations: int = option(GENERATIONS, "most generations of the ga", ge=1)
    seed: int = option(0, "for the ga", ge=0)

    @model_validator(mode="after")
    def _one_load(self) -> "NmsSettings":
        if bool(self.torque) == bool(self.force):
            raise ValueError("give one of --torque and --force")
        return self


def unfitted(settings: NmsSettings, recordings: Sequence[Recording]) -> tuple[NmsModel, list[str]]:
    """Return a model that knows its columns, and the columns of the force or torques."""
    limb = load_limb(settings.limb, settings.body_mass)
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
    limb, driving = _driven(limb, joints, emg, settings.drives)
    channels = tuple(dict.fromkeys(column for own in driving.values() for column in own))
    one_each = list(driving.values()) == [(c,) for c in channels] and len(driving) == len(
        limb.muscles
    )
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
            "channels": channels,
            "drives": {} if one_each else driving,
            "preprocessing": settings.preprocessing,
            "angle_columns": [columns.get(name, "") for name in names],
            "angle_unit": angle_unit(recordings, angles),
            "pose": pose,
            "limb": limb,
            "joints": {joint: {} for joint in joints},
        }
    )
    return model, loads


def _driven(
    limb: Limb, joints: Sequence[str], emg: Sequence[str], rules: Sequence[str]
) -> tuple[Limb, dict[str, tuple[str, ...]]]:
    """Return the limb without muscles that are of no use, and each driven muscle's columns."""
    needed = limb.crossing(joints)
    # Columns without telling titles are counted against the muscles that cross the joints.
    counted = len(emg) == len(needed) and not rules and not set(emg) & set(limb.muscle_names)
    driving = drives(emg, needed if counted else limb.muscle_names, rules)
    for joint in joints:
        if not set(limb.crossing([joint])) & set(driving):
            raise InputError(
                f"no --emg column drives a muscle of {joint}; add one of "
                f"{', '.join(limb.crossing([joint]))}, or leave its torque out"
            )
    kept = {*needed, *driving}
    # Only a limb whose every joint keeps a muscle is valid.
    if all(set(limb.crossing([joint])) & kept for joint in limb.joint_names):
        muscles = tuple(muscle for muscle in limb.muscles if muscle.name in kept)
        limb = limb.model_copy(update={"muscles": muscles})
    return limb, driving


def _pose(text: str, joints: Sequence[str]) -> list[float]:
    try:
        degrees = [float(part) for part in text.split(",")] if text else []
    except ValueError:
        degrees = []
    if text and not (len(degrees) == len(joints) and all(abs(d) <= 360 for d in degrees)):
        raise InputError(f"--pose {text}: give degrees for each of {', '.join(joints)}")
    return np.radians(degrees).tolist()
