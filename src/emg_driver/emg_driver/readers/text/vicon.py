"""Vicon Nexus ASCII exports: sections such as Devices and Trajectories, each with its rate."""

import numpy as np

from emg_driver.readers import timebase
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.columns import read_columns
from emg_driver.readers.text.delimited import carried_right, padded, told_apart
from emg_driver.readers.text.layout import Layout, find_layout
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_SECTIONS = ("devices", "joints", "model outputs", "segments", "trajectories")


def read(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read every section that has frames."""
    while _read_section(lines, layout, out) and _has_frames(lines, layout):
        layout = find_layout(lines)
    if any(line.strip(' \t,;"') for line in lines.peek()):
        out.notes.append(f"the text from line {lines.number} on has no frames and is left out")


def _has_frames(lines: Lines, layout: Layout) -> bool:
    rows = (cells.split(line, layout.separator) for line in lines.peek())
    return any(len(row) > 2 and all(cells.kind(c) is Kind.NUMBER for c in row[:2]) for row in rows)


def _read_section(lines: Lines, layout: Layout, out: Builder) -> bool:
    rows = layout.rows
    found = [n for n, row in enumerate(rows) if _squeezed(row[:2]) == ["frame", "subframe"]]
    if not found:
        raise InputError(
            f"line {lines.number}: text interrupts the frames, or a section lacks its "
            "'Frame, Sub Frame' titles; export the file again"
        )
    above, titles, below = rows[: found[-1]], rows[found[-1]], rows[found[-1] + 1 :]
    groups = carried_right(padded(above[-1] if above and not above[-1][0] else [], len(titles)))
    groups = [group.rpartition(":")[2].strip() for group in groups]  # from "Subject:Marker"
    lone = [row[0] for row in above if _squeezed(row[1:]) in ([], ["hz"])]
    rates = [cells.number(cell.lower().removesuffix("hz"), layout.decimal) for cell in lone]
    rate = next((rate for rate in reversed(rates) if rate is not None), None)
    sections = [row[0].lower() for row in above if row[0].lower() in _SECTIONS]
    if sections[-1:] in ([], ["devices"]):
        names = told_apart(titles, groups)
    else:
        names = [f"{g}.{t}" if g and t else t for g, t in zip(groups, titles, strict=True)]
    named = list(zip(names, padded(below[0] if below else [], len(titles)), strict=True))
    columns = read_columns(lines, layout, named, out, sections=True)
    if [column.index for column in columns[:2]] != [0, 1] or np.isnan(columns[0].values).all():
        return False
    first = int(np.isfinite(columns[0].values).argmax())  # an empty row of units is no sample
    if all(np.isnan(column.values[:first]).all() for column in columns):
        for column in columns:
            column.values = column.values[first:]
    frame, sub_frame, *signals = columns

    if not (rate and 0 < rate < np.inf):
        rate = out.given_grid("the row with the section's rate is missing").rate_hz
    sample = (frame.values - 1) * (np.nan_to_num(sub_frame.values).max() + 1) + sub_frame.values
    start = float(np.nan_to_num(sample[0])) / rate
    out.add(signals, timebase.counted_grid(sample, rate, start))
    return True


def _squeezed(row: list[str]) -> list[str]:
    return [cell.lower().replace(" ", "") for cell in row]
