"""Columns that stand for an angle or a cue: units, label mappings and marks."""

import math
from dataclasses import replace

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording

_DEGREES = ("deg", "degree", "degrees", "°", "grados")
_RADIANS = ("rad", "radian", "radians")


def held(channel: Channel, time: Array) -> Array:
    """Return the last sample at or before each `time` (s), as a live sensor would; NaN outside."""
    index = np.floor((np.asarray(time) - channel.start_s) * channel.rate_hz + 1e-3).astype(int)
    inside = (index >= 0) & (index < len(channel.values))
    return np.where(inside, channel.values[np.where(inside, index, 0)], np.nan)


def in_radians(channel: Channel, source: str) -> tuple[Channel, tuple[str, ...]]:
    """Return an angle channel in rad, and a note if its unit had to be told from its range."""
    unit, notes = channel.unit.casefold(), []
    reach = np.nanmax(np.abs(channel.values), initial=0.0)
    if unit not in _DEGREES + _RADIANS and reach > 2 * math.pi:
        if reach > 720:
            raise InputError(
                f"{source}: {channel.name!r} reaches {reach:g}, which is no angle; "
                "give a column in radians or degrees"
            )
        unit = "deg"
        notes.append(f"{source}: {channel.name!r} reaches {reach:g}, so it is read as degrees")
    values = np.radians(channel.values) if unit in _DEGREES else channel.values
    return replace(channel, unit="rad", values=values), tuple(notes)


def mapped(channel: Channel, mapping: str, source: str) -> Channel:
    """Replace labels by values. `mapping` is like `0=0,1=0.8,5=skip`; `*` stands for the rest."""
    values = np.full(len(channel.values), np.nan)
    try:
        pairs = dict(pair.replace(" ", "").split("=") for pair in mapping.split(","))
        table = {
            None if label == "*" else float(label): math.nan if value == "skip" else float(value)
            for label, value in pairs.items()
        }
    except ValueError:
        raise InputError(f"map {mapping!r}: write LABEL=VALUE pairs, like 0=0,1=0.8") from None
    if any(map(math.isinf, table.values())):
        raise InputError(f"map {mapping!r}: the values must be finite")
    for label in np.unique(channel.values[np.isfinite(channel.values)]).tolist():
        if label not in table and None not in table:
            raise InputError(
                f"{source}: {channel.name!r} holds the label {label:g}, which the map lacks; "
                f"add {label:g}=VALUE or {label:g}=skip"
            )
        values[channel.values == label] = table[label if label in table else None]
    return replace(channel, values=values)


def target_angle(
    recording: Recording, column: str, mapping: str = ""
) -> tuple[Channel, tuple[str, ...]]:
    """Return a measured angle, or labels mapped to angles, in rad, with notes for the user."""
    channel = recording.channel(column)
    if mapping:
        return replace(mapped(channel, mapping, recording.source), unit="rad"), ()
    return in_radians(channel, recording.source)


def marks(recording: Recording, column: str) -> Channel:
    """Return a level from 0 to 1: a column as it is, or 1 where `COLUMN=LABEL` holds."""
    name, _, label = column.rpartition("=")
    if not name or any(channel.name == column for channel in recording.channels):
        channel = recording.channel(column)
        if np.any((channel.values < 0) | (channel.values > 1)):
            raise InputError(
                f"{recording.source}: {channel.name!r} holds values outside 0 to 1; "
                f"if they are labels, name the one that is meant, like {channel.name}=7"
            )
        return channel
    channel = recording.channel(name)
    try:
        return replace(channel, values=(channel.values == float(label)).astype(float))
    except ValueError:
        raise InputError(f"{column!r}: the label after = must be a number") from None
