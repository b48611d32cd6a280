"""Columns that stand for an angle or a cue: units, label mappings and marks."""

import math
import unicodedata
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.mapped import largest, taken, transformed, windows
from impedance_core.recording import Channel, Recording

_MOST_LABELS = 20


def held(channel: Channel, time: Array) -> Array:
    """Return the last sample at or before each `time` (s), as a live sensor would; NaN outside."""
    index = np.floor((np.asarray(time) - channel.start_s) * channel.rate_hz + 1e-3).astype(int)
    inside = (index >= 0) & (index < len(channel.values))
    return np.where(inside, taken(channel.values, np.where(inside, index, 0)), np.nan)


def in_radians(channel: Channel, source: str) -> tuple[Channel, tuple[str, ...]]:
    """Return an angle channel in rad, and a note if its unit had to be told from its range."""
    unit, notes = _angle_unit(channel, source)
    return units.converted(replace(channel, unit=unit), "rad", source), notes


def held_angle(channel: Channel, time: Array, source: str) -> Array:
    """Return `held` of an angle in rad, telling the user if its unit had to be guessed."""
    unit, notes = _angle_unit(channel, source)
    say_each("note", notes)
    picked = replace(channel, unit=unit, values=held(channel, time))
    return units.converted(picked, "rad", source).values


def _angle_unit(channel: Channel, source: str) -> tuple[str, tuple[str, ...]]:
    if units.known(channel.unit):
        return channel.unit, ()
    reach = largest(channel.values)
    if reach <= 2 * math.pi:
        return "rad", ()
    if reach > 720:
        raise InputError(
            f"{source}: {channel.name!r} reaches {reach:g}, which is no angle; "
            "give a column in radians or degrees"
        )
    return "deg", (f"{source}: {channel.name!r} reaches {reach:g}, so it is read as degrees",)


def mapped(channel: Channel, mapping: str, source: str) -> Channel:
    """Replace labels by values. `mapping` is like `0=0,1=0.8,5=skip`; `*` stands for the rest.

    Labels may be words, in any letter case, and then patterns too: `rest=0,flex*=0.8`.
    """
    try:
        pairs = (pair.rsplit("=", 1) for pair in mapping.split(","))
        table = {
            _key(label, channel): math.nan if value.strip() == "skip" else float(value)
            for label, value in pairs
        }
    except ValueError:
        raise InputError(f"map {mapping!r}: write LABEL=VALUE pairs, like 0=0,1=0.8") from None
    if any(map(math.isinf, table.values())):
        raise InputError(f"map {mapping!r}: the values must be finite")
    codes = channel.words.codes if channel.words else channel.values
    present = [np.unique(part[np.isfinite(part)]) for _, part in windows(codes)]
    found, values = np.unique(np.concatenate([[], *present])), []
    for code in found.tolist():
        label = channel.words.names[int(code)] if channel.words else f"{code:g}"
        keys = [_key(label, channel) if channel.words else code]
        if channel.words:
            keys += [key for key in table if key != "*" and fnmatchcase(str(keys[0]), str(key))]
        key = next((key for key in (*keys, "*") if key in table), None)
        if key is None:
            raise InputError(
                f"{source}: {channel.name!r} holds the label {label}, which the map lacks; "
                f"add {label}=VALUE or {label}=skip"
            )
        values.append(table[key])
    lookup = np.array([*values, math.nan])

    def looked_up(part: Array) -> Array:
        return np.where(np.isfinite(part), lookup[np.searchsorted(found, part)], math.nan)

    return replace(channel, values=transformed(codes, looked_up), words=None)


def _key(label: str, channel: Channel) -> str | float:
    return (
        plain_word(label)
        if channel.words or label.strip() == "*"
        else float(label.replace(" ", ""))
    )


def plain_word(label: str) -> str:
    """Return a label without what typing varies: case, spaces, a full stop and Unicode's forms."""
    return "".join(unicodedata.normalize("NFKC", label).split()).casefold().rstrip(".")


def target_angle(
    recording: Recording, column: str, mapping: str = ""
) -> tuple[Channel, tuple[str, ...]]:
    """Return a measured angle, or labels mapped to angles, in rad, with notes for the user."""
    channel = recording.channel(column)
    if mapping:
        return replace(mapped(channel, mapping, recording.source), unit="rad"), ()
    channel.check_numbers(recording.source)
    angle, notes = in_radians(channel, recording.source)
    return angle, (*notes, *_taken_as_angles(channel, angle, recording.source))


def _taken_as_angles(channel: Channel, angle: Channel, source: str) -> tuple[str, ...]:
    """Warn of a few whole numbers with no unit, which are more likely classes than angles."""
    found = set[float]()
    for _, values in windows(channel.values):
        found.update(np.unique(values[np.isfinite(values)]).tolist())
        if channel.unit or len(found) > _MOST_LABELS or any(value % 1 for value in found):
            return ()
    if len(found) < 2:
        return ()
    unit = "radians" if largest(angle.values) == max(map(abs, found)) else "degrees"
    shown = ", ".join(f"{value:g}" for value in sorted(found)[:8]) + ", …" * (len(found) > 8)
    return (
        f"{source}: {channel.name!r} holds only {shown}, which look like labels but are taken as "
        f"{unit}; give each its angle with --map, like 0=0,1=0.8,2=-0.8",
    )


def marks(recording: Recording, column: str) -> Channel:
    """Return a level from 0 to 1: a column as it is, or 1 where `COLUMN=LABEL` holds."""
    name, _, label = column.rpartition("=")
    if not name or any(channel.name == column for channel in recording.channels):
        channel = recording.channel(column)
        if channel.words:
            raise InputError(
                f"{recording.source}: {channel.name!r} holds words; name the one that is meant, "
                f"like {channel.name}={channel.words.names[-1]}"
            )
        if any(np.any((part < 0) | (part > 1)) for _, part in windows(channel.values)):
            raise InputError(
                f"{recording.source}: {channel.name!r} holds values outside 0 to 1; "
                f"if they are labels, name the one that is meant, like {channel.name}=7"
            )
        return channel
    channel = recording.channel(name)
    if channel.words:
        level = mapped(channel, f"{label}=1,*=0", recording.source)
        return replace(level, values=transformed(level.values, np.nan_to_num))
    try:
        return replace(channel, values=transformed(channel.values, partial(np.equal, float(label))))
    except ValueError:
        raise InputError(f"{column!r}: the label after = must be a number") from None
