"""Text exports of BIOPAC's AcqKnowledge and Student Lab.

The header has the time per sample, the number of channels, a line each for their names and
units, titles such as "sec CH1 CH2", and a row with each channel's number of samples.
"""

import re
from dataclasses import replace

import numpy as np

from emg_driver.readers import timebase
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.clocks import add_untimed
from emg_driver.readers.text.columns import read_columns
from emg_driver.readers.text.exports import PADDING, TIME_UNITS, seconds_in
from emg_driver.readers.text.layout import find_layout, trimmed
from emg_driver.readers.text.lines import Lines
from emg_driver.readers.timebase import Grid, rate_of
from impedance_core.arrays import Array
from impedance_core.errors import InputError

_CHANNEL = re.compile(r"ch ?(\d+)", re.IGNORECASE)
_NUMBERS = re.compile(r'[-+.,;|"\s]*\d[-+\d.,;|"\seE]*')


def read(lines: Lines, out: Builder) -> None:
    """Read the channels, and check them against the header's counts."""
    head = [line.strip(PADDING) for line in lines.peek()[:1000]]
    period = seconds_in(next(line for line in head if "/sample" in line.lower()).partition("/")[0])
    at = next(n for n, line in enumerate(head) if re.fullmatch(r"\d+\W+channels?", line, re.I))
    count = int(re.split(r"\D", head[at])[0])
    below = range(at + 2 * count, len(head))
    end = next(
        (n for n in below if _CHANNEL.search(head[n]) or _NUMBERS.fullmatch(head[n][:200])), 0
    )
    described = _described(head[at + 1 : end], count)
    if not (described and period):
        raise InputError(
            f"below line {at + 1} should be the name and unit of {count} channel(s), each on a "
            "line, and then their titles; export it again"
        )
    titles = [f"CH{number}" for number in range(count)]
    if _CHANNEL.search(head[end]):
        line = lines.peek()[end]
        titles = trimmed(cells.split(line, next((s for s in "\t;,|" if s in line), None)))
        end = next((n for n in range(end + 1, len(head)) if head[n]), end + 1)
    counts = _counts("".join(head[end : end + 1]), count)
    lines.skip(end + bool(counts))
    layout = find_layout(lines)
    numbered = {n: int(m[1]) for n, title in enumerate(titles) if (m := _CHANNEL.fullmatch(title))}
    if len(numbered) != count or layout.width > len(titles):
        found = max(layout.width - len(titles), 0) + len(numbered)
        raise InputError(
            f"it announces {count} channel(s), but its rows hold {found}; export it again"
        )
    own = dict(zip(sorted(numbered, key=numbered.__getitem__), described, strict=True))
    columns = read_columns(lines, layout, [own.get(n, (t, "")) for n, t in enumerate(titles)], out)
    grid = Grid(rate_of(period))
    for time in [c for c in columns if c.index not in own and c.name.lower() in TIME_UNITS]:
        columns.remove(time)
        grid = _timed(out, time.values, TIME_UNITS[time.name.lower()], grid)
    stated = dict(zip(numbered, counts, strict=False))
    for column in columns:
        out.check_count(max(counts, default=None), len(column.values))
        samples = stated.get(column.index, 0)
        if 0 < samples < 0.6 * max(counts, default=0) and timebase.filled(column.values) == samples:
            column.values = column.values[:samples]  # sampled at a fraction of the rate
            rate = grid.rate_hz / round(max(counts) / samples)
            out.add([column], Grid(rate, grid.start_s, note=f"its count implies {rate:g} Hz"))
        else:
            add_untimed(out, [column], grid)


def _described(about: list[str], count: int) -> list[tuple[str, str]]:
    """Return each name and unit. A missing unit leaves a blank line, and editors add others."""
    filled = [line for line in about if line]
    choices = (about, filled, about[1::2], about[:-1])
    pairs = next((choice for choice in choices if len(choice) == 2 * count), [])
    return list(zip(pairs[::2], pairs[1::2], strict=True))


def _counts(line: str, channels: int) -> list[int]:
    """Return each channel's number of samples, if this is the row of them."""
    found = re.findall(r'[^\s,;|"]+', re.sub(r"[^\W\d]{2,}", "", line))
    whole = len(found) == channels and all(re.fullmatch(r"\d{1,12}", cell) for cell in found)
    return list(map(int, found)) if whole and min(map(int, found)) > 5 else []


def _timed(out: Builder, time: Array, scale: float, grid: Grid) -> Grid:
    """Minutes to six digits are too coarse for more than the start, unless rows are missing."""
    surplus = (time[-1] - time[0]) * scale - (len(time) - 1) / grid.rate_hz
    if abs(surplus) > 0.5 / grid.rate_hz + 2e-5 * abs(time[-1]) * scale:
        return out.stamped_grid(time, scale, grid.rate_hz)
    return replace(grid, start_s=float(np.nan_to_num(time[0])) * scale)
