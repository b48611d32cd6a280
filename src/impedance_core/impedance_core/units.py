"""The units that labs write, and conversion between them."""

import math
import re
import unicodedata
from dataclasses import replace

from impedance_core.errors import InputError
from impedance_core.mapped import transformed
from impedance_core.recording import Channel

_POUND, _KILOGRAM = 4.4482216152605, 9.80665  # their weights, N
_FORCES = {
    **{"n newton": 1.0, "kn": 1e3, "dan": 10.0, "cn": 1e-2, "mn": 1e-3},
    **{
        "lb lbf pound": _POUND,
        "oz ozf": _POUND / 16,
        "kg kgf kp": _KILOGRAM,
        "gf": _KILOGRAM / 1e3,
    },
}
_LENGTHS = {
    "m meter metre": 1.0,
    "cm": 1e-2,
    "mm": 1e-3,
    "in inch": 0.0254,
    "ft foot feet": 0.3048,
}
_SPELLINGS = {
    "V": {"v volt": 1.0, "mv millivolt": 1e-3, "uv μv microvolt": 1e-6, "nv nanovolt": 1e-9},
    "N": _FORCES,
    "m": _LENGTHS,
    "rad": {"rad radian": 1.0, "mrad": 1e-3, "deg degree ° o grado": math.pi / 180},
    "MVC": {"mvc": 1.0, "%mvc %mvic %": 0.01},
}
#: Each spelling's SI unit, and how many of those it is.
_KNOWN = {
    word: (si, size)
    for si, table in _SPELLINGS.items()
    for words, size in table.items()
    for word in words.split()
}
_KNOWN |= {
    torque: ("N·m", newtons * metres)
    for force, (kind, newtons) in _KNOWN.items()
    for length, (other, metres) in _KNOWN.items()
    if (kind, other) == ("N", "m")
    for torque in (force + length, length + force)
    if torque not in _KNOWN
}
_UNSTATED = ("", "na", "n/a", "none", "unknown", "?")


def _key(unit: str) -> str:
    return re.sub(r"[\s·⋅*×._()\[\]-]", "", unicodedata.normalize("NFKC", unit)).casefold()


def known(unit: str) -> tuple[str, float] | None:
    """Return a unit's SI unit (V, N, N·m, m, rad or MVC) and its size in that; None if unknown."""
    key = _key(unit)
    return _KNOWN.get(key) or _KNOWN.get(re.sub(r"(?<=\w\w)s$|(?<=lb)s", "", key))


def is_stated(unit: str) -> bool:
    """Whether this says anything about the unit."""
    return _key(unit) not in _UNSTATED


def factor(unit: str, wanted: str) -> float | None:
    """Return what takes values in `unit` to `wanted`; None if they cannot be converted.

    It is 1 where either is not stated, and for two spellings of a converter's counts.
    """
    if not (is_stated(unit) and is_stated(wanted)) or _key(unit) == _key(wanted):
        return 1.0
    ours, theirs = known(unit), known(wanted)
    if ours and theirs:
        return ours[1] / theirs[1] if ours[0] == theirs[0] else None
    return None if ours or theirs else 1.0


def converted(channel: Channel, wanted: str, source: str) -> Channel:
    """Return a channel in the `wanted` unit. One that states no unit is taken to be in it."""
    if (scale := factor(channel.unit, wanted)) is None:
        raise InputError(
            f"{source}: {channel.name!r} is in {channel.unit}, which cannot be converted to "
            f"{wanted}; choose another column, or convert this one"
        )
    values = channel.values if scale == 1 else transformed(channel.values, lambda v: v * scale)
    return replace(channel, unit=wanted, values=values)


def load_in_si(channel: Channel) -> Channel:
    """Return a force in N or a torque in N·m, and any other channel as it is."""
    si = (known(channel.unit) or ("",))[0]
    return converted(channel, si, "") if si in ("N", "N·m") else channel
