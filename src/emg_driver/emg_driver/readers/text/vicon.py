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


def read(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read every section that has frames."""
    while True:
        if not _read_section(lines, layout, out):
            break
        if not _has_frames(lines, layout):
            break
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
    groups = carried_right(padded(above.pop() if above and not above[-1][0] else [], len(titles)))
    rate = cells.number(above[-1][0], layout.decimal) if above else None
    section = above[-2][0].lower() if len(above) > 1 else ""
    if section.startswith("devices"):
        names = told_apart(titles, [group.rpartition(":")[2].strip() for group in groups])
    else:  # the groups are "Subject:Marker"
        groups = [group.rpartition(":")[2].strip() for group in groups]
        names = [f"{g}.{t}" if g and t else t for g, t in zip(groups, titles, strict=True)]
    named = list(zip(names, padded(below[0] if below else [], len(titles)), strict=True))
    columns = read_columns(lines, layout, named, out, sections=True)
    if [column.index for column in columns[:2]] != [0, 1] or not len(columns[0].values):
        return False
    frame, sub_frame, *signals = columns

    rate = out.stated_grid(rate if rate and 0 < rate < np.inf else None).rate_hz
    sample = (frame.values - 1) * (np.nan_to_num(sub_frame.values).max() + 1) + sub_frame.values
    start = float(np.nan_to_num(sample[0])) / rate
    out.add(signals, timebase.counted_grid(sample, rate, start))
    return True


def _squeezed(row: list[str]) -> list[str]:
    return [cell.lower().replace(" ", "") for cell in row]
