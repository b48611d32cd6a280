"""Which of a user's columns is which muscle or joint of a limb, and their values in SI units."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from impedance_core import labels, units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import largest
from impedance_core.recording import Channel, Recording
from nms_torque.limb import Limb
from nms_torque.model import NmsModel

# What people call the muscles of the built-in arm.
_SPELLINGS = {"bb": "bic", "tb": "tric", "ad": "ant|^da$", "pd": "post|^dp$"}


def load_limb(path: str, body_mass: float) -> Limb:
    """Read a limb, by default the paper's arm, with a body mass (kg) unless that is 0."""
    if not 0 <= body_mass <= 500:
        raise InputError(f"a body mass of {body_mass:g}: give it in kg")
    limb = Limb.load(path) if path else Limb.load()
    return limb.model_copy(update={"body_mass": body_mass or limb.body_mass})


def named(columns: Sequence[str], names: Sequence[str]) -> list[str] | None:
    """Return the one of `names` that each column's title mentions; None if that is unclear."""

    def whole(name: str) -> str:
        return rf"(?<![a-z]){re.escape(name)}(?![a-z])"

    def loose(name: str) -> str:
        return "|".join(filter(None, [whole(name.split("_")[0]), _SPELLINGS.get(name)]))

    for pattern in (whole, loose):
        found = [[n for n in names if re.search(pattern(n.lower()), c.lower())] for c in columns]
        flat = [name for matches in found for name in matches]
        if all(len(matches) == 1 for matches in found) and len(set(flat)) == len(flat):
            return flat
    return None


def in_order(columns: Sequence[str], names: Sequence[str], option: str) -> tuple[str, ...]:
    """Return a column for each of `names`: by their titles if those tell, else as they come."""
    if set(names) <= set(columns):
        return tuple(names)
    if len(columns) != len(names):
        raise InputError(
            f"{option} gives {len(columns)} column(s), and the limb needs one for each of "
            f"{', '.join(names)}; name those, or describe your own limb in a file"
        )
    meant = named(columns, names) or list(names)
    return tuple(columns[meant.index(name)] for name in names)


def angle_unit(recordings: Sequence[Recording], columns: Sequence[str]) -> str:
    """Return the unit of those angles that state none: degrees if any is too large for rad."""
    channels = [channel for r in recordings for channel in r.select(columns)] if columns else []
    channels = [channel for channel in channels if not channel.unit] or channels
    large = (largest(c.values) > 2 * math.pi for c in channels)
    return "deg" if any(large) else "rad"


def angles_at(time: Array, channels: Sequence[Channel], unit: str, source: str) -> Array:
    """Return the last angles at or before each time, (n, channels) in rad."""
    angles = np.empty((len(time), len(channels)))
    for column, channel in enumerate(channels):
        if unit == "deg" and not channel.unit:
            channel = replace(channel, unit=unit)
        angles[:, column] = labels.held_angle(channel, time, source)
    return angles


def loads_at(time: Array, channels: Sequence[Channel], unit: str, source: str) -> Array:
    """Return forces or torques in `unit`, (n, channels)."""
    return np.column_stack([units.converted(c, unit, source).at(time) for c in channels])


def model_angles(model: NmsModel, recording: Recording, time: Array) -> Array:
    """Return the angles (n, moving joints) in rad at `time` (n,) in s, in the limb's signs."""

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
    angles = angles_at(time, channels, model.angle_unit, recording.source)
    return angles * model.signs(tuple(model.moving))
