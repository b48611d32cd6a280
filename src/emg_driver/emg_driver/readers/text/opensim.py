"""OpenSim's .sto and .mot files, also as CEINMS and RTOSIM write them."""

import re
from dataclasses import replace

from emg_driver.readers.builder import Builder
from emg_driver.readers.text.clocks import add_table
from emg_driver.readers.text.columns import read_columns
from emg_driver.readers.text.delimited import column_titles
from emg_driver.readers.text.layout import Layout
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_UNITS = (
    (r".*(?:_moment|(?:torque|moment)_?[\dlr]?_?m?[xyz])", "N·m"),
    (r".*(?:_force|force_?[\dlr]?_v[xyz])", "N"),
    (r".*(?:_t[xyz](?:/value)?|force_?[\dlr]?_p[xyz])", "m"),
)
_ANGLE = re.compile(
    r".*/value|\w*_angle(?:_[lr])?|(?:pelvis|hip|lumbar|arm|shoulder|elbow|wrist)_"
    r"(?:tilt|list|rot|flex|ext|add|bend|elv|dev)[a-z]*(?:_[lr])?|pro_sup(?:_[lr])?"
)
_LOADS = re.compile(r"(?:.*[_ .-])?(?:id|inverse[_ ]?dynamics)\.sto", re.IGNORECASE)


def read(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a table. Units follow OpenSim's names and `inDegrees`."""
    header = "\n".join(layout.header).lower()
    end = max(n for n, line in enumerate(layout.header) if "endheader" in line.lower())
    named = column_titles(replace(layout, header=layout.header[end + 1 :]))
    _check_width(header, [name for name, _ in named], layout, out)
    implied = _implied_units(
        [name.lower()[-80:] for name, _ in named], header, out.request.file_name
    )
    named = [(name, own or unit) for (name, own), unit in zip(named, implied, strict=True)]
    columns = read_columns(lines, layout, named, out)
    if columns and (count := re.search(r"(?:nrows ?=|datarows) ?(\d{1,12})", header)):
        out.check_count(int(count[1]), len(columns[0].values))
    out.exact_stamps = True
    add_table(out, columns)


def _check_width(header: str, names: list[str], layout: Layout, out: Builder) -> None:
    """Refuse titles that can't be paired with the columns; a wrong count alone is common."""
    stated = re.search(r"(?:ncolumns ?=|datacolumns) ?(\d{1,6})", header)
    if stated is None or int(stated[1]) == len(names) == layout.width:
        return
    found = f"the header announces {stated[1]} columns, but the rows hold {layout.width}"
    if len(names) > max(map(len, layout.sample)):
        raise InputError(f"{found} under {len(names)} titles; give each column one title")
    if int(stated[1]) != len(names):
        out.notes.append(found)


def _implied_units(names: list[str], header: str, file_name: str) -> list[str]:
    degrees = re.search(r"indegrees ?= ?(yes|no)", header)
    angle = "" if degrees is None else "deg" if degrees[1] == "yes" else "rad"
    coordinates = re.search(r"^\W{0,2}coordinates\W*$", header, re.MULTILINE) is not None
    units = [next((u for key, u in _UNITS if re.fullmatch(key, name)), "") for name in names]
    loads = not coordinates and (_LOADS.fullmatch(file_name) or "generalized forces" in header)
    if loads and "N·m" not in units:  # RTOSIM titles each load as its coordinate
        units = ["N" if unit else "N·m" for unit in units]
    return [
        "s" if name == "time" else unit or angle * bool(coordinates or _ANGLE.fullmatch(name))
        for name, unit in zip(names, units, strict=True)
    ]
