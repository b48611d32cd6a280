"""Puts a table's signals on their time: which clock or counter belongs to which column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder, listed
from emg_driver.readers.stamps import infer_scale
from emg_driver.readers.text import cues, slow
from emg_driver.readers.text.columns import Column, is_time, unpadded
from emg_driver.readers.timebase import Grid
from impedance_core.arrays import Array
from impedance_core.mapped import WINDOW, finite, taken

_DAY_S = 86400.0
_WRAPS = {*(2**bits for bits in range(4, 33)), *(10**digits for digits in range(2, 10))}
Groups = list[tuple[Column, list[Column]]]


def add_table(out: Builder, columns: Sequence[Column], stated: float | None = None) -> None:
    """Add a table with any number of time columns. `stated` is the header's rate in Hz."""
    columns = _with_stamps_joined(columns)
    times = [column for column in columns if is_time(column)]
    signals = [column for column in columns if column not in times]
    if cues.add_events(out, columns):
        return
    if not any(not s.words or titles.is_label(s.name) for s in signals):
        # A file that holds only time is the clock of others.
        signals = [Column(time.name, time.unit, time.values.copy()) for time in times[:1]]
    if not signals:
        return
    if not times:
        add_untimed(out, signals, out.stated_grid(stated))
    elif groups := _own_times(columns, times):
        for time, group in groups:
            rows = unpadded(time.values)
            if rows > 1 and not any(unpadded(c.values[rows:]) for c in group):
                for column in (time, *group):
                    column.values = column.values[:rows]
            add_timed(out, time, group, stated if time is times[0] else None)
    else:
        time = min(times, key=_preference)
        out.left_out([c.name for c in times if c is not time], f"as time is in {time.name}")
        add_timed(out, time, signals, stated)


def add_untimed(out: Builder, signals: Sequence[Column], grid: Grid) -> None:
    """Add rows that come at the rate of `grid`, with gaps where a counter among them skips."""
    if counted := _counted(signals, grid):
        grid = counted
    dense, sparse = slow.split(out, signals)
    out.add(dense, grid)
    for signal in sparse:
        rows = timebase.slots(np.flatnonzero(finite(signal.values)), grid.gaps)
        slow.add(out, signal, grid.start_s + rows / grid.rate_hz)


def add_timed(out: Builder, time: Column, signals: Sequence[Column], stated: float | None) -> None:
    """Add signals on the grid of their `time` column."""
    stamps = _past_midnight(time.values) if time.clock else time.values
    scale = 1.0 if time.clock else titles.time_scale(time.name, time.unit)
    signals, sparse = slow.split(out, signals)
    all_stamps = stamps
    if sparse or timebase.count_known(stamps) < len(stamps):
        used = finite(stamps)
        for signal in sparse:  # a logger may give each reading of a slow sensor a row of its own
            used &= ~finite(signal.values)
        for signal in signals:
            used |= finite(signal.values)
        stamps = out.store.where(stamps, used)
        for signal in signals:
            signal.values = out.store.where(signal.values, used)
    if len(stamps) == 0:
        out.left_out([signal.name for signal in signals], "empty")
    elif signals:
        grid = out.stamped_grid(stamps, scale, stated)
        _check_counter(out, signals, grid)
        out.add(signals, grid)
    for signal in sparse:
        rate = out.channels[-1].rate_hz if signals else out.rate
        per_s = round(1 / (scale or infer_scale(all_stamps, rate)), 9)
        slow.add(out, signal, taken(all_stamps, np.flatnonzero(finite(signal.values))) / per_s)


def _counted(signals: Sequence[Column], grid: Grid) -> Grid | None:
    """Return the grid by the first column that numbers the samples, if there is one."""
    for column in signals:
        untitled = column.index == 0 and column.name == "ch1"
        if column.words or not (untitled or titles.is_counter(column.name)):
            continue
        head = column.values[:WINDOW]
        step = 1.0 if untitled or len(head) < 3 else float(np.median(np.diff(head)))
        if len(head) < 3 or not (step >= 1 and step.is_integer()):
            continue
        if np.mean(np.diff(head) == step) < (0.9 if untitled else 0.6):
            continue
        if timebase.counts_up(column.values):
            return grid
        # A byte or a few digits wrap around. Any other fall is a new start.
        wraps = np.nanmax(column.values) + step in _WRAPS
        return timebase.counted_grid(column.values, grid.rate_hz, grid.start_s, wraps, step)
    return None


def _check_counter(out: Builder, signals: Sequence[Column], grid: Grid) -> None:
    """Warn of samples that a counter misses and the stamps don't, as when those were computed."""
    counted = _counted(signals, replace(grid, gaps=None, rows=None))
    if counted and counted.gaps is not None and grid.gaps is None and grid.rows is None:
        out.warnings.append(
            f"{listed([signal.name for signal in signals])}: {counted.note}, but the time stamps "
            "show no gap and are used; if they were computed, remove them and give --rate HZ"
        )


def _with_stamps_joined(columns: Sequence[Column]) -> list[Column]:
    """Make one time column of the "sec" and "nanosec" into which ROS splits a stamp."""
    joined: list[Column] = []
    for column in columns:
        whole = re.sub(r"n(?:ano)?(secs?)$", r"\1", column.name.lower())
        if joined and column.name.lower() != whole == joined[-1].name.lower():
            column = Column("time", "s", joined.pop().values + column.values / 1e9)
        joined.append(column)
    return joined


def _preference(time: Column) -> tuple[bool, bool, bool]:
    """Rank time columns: one that advances, in a known unit, counted from the start."""
    ends = np.concatenate([time.values[:WINDOW], time.values[: timebase.filled(time.values)][-1:]])
    known = ends[np.isfinite(ends)]
    stuck = len(known) < 2 or known[-1] <= known[0]
    unclear = not (time.clock or titles.is_time(time.name, time.unit))
    return bool(stuck), unclear, time.clock


def _own_times(columns: Sequence[Column], times: list[Column]) -> Groups:
    """Pair each time column with its signals: those as long as it, or else those to its right."""
    starts = [time.values[0] for time in times if np.isfinite(time.values[:1]).any()]
    if len(times) < 2 or (starts and max(starts) - min(starts) >= _DAY_S):
        return []
    lengths = {time: unpadded(time.values) for time in times}
    first = next(c for c in columns if c in times or not titles.is_bookkeeping(c.name))
    differ = min(lengths.values()) < 0.9 * max(lengths.values())
    if not differ and first is not times[0]:
        return []
    groups: dict[Column, list[Column]] = {time: [] for time in times}
    left = times[0]
    for column in columns:
        if column in times:
            left = column
            continue
        owner, rows = left, unpadded(column.values)
        if differ and (rows > lengths[left] or rows in lengths.values()):
            owner = min([left, *times], key=lambda t: (lengths[t] < rows, abs(lengths[t] - rows)))
        groups[owner].append(column)
    if not (differ or all(groups.values())):
        return []
    return [(time, group) for time, group in groups.items() if group]


def _past_midnight(stamps: Array) -> Array:
    if timebase.rises(stamps):
        return stamps
    known = np.flatnonzero(np.isfinite(stamps))
    days = np.zeros(len(stamps))
    days[known[1:]] = np.diff(stamps[known]) < -0.9 * _DAY_S
    return stamps + _DAY_S * np.cumsum(days)
