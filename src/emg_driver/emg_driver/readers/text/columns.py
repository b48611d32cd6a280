"""Titled columns to channels: which are time, and which time belongs to which signal."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.text.body import Body
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.layout import Layout
from emg_driver.readers.text.lines import Lines
from impedance_core.arrays import Array

_DAY_S = 86400.0
_YEAR_LAST = re.compile(r"\d\d?[-/. ]\w{1,3}[-/. ]")


@dataclass(eq=False)
class Column(Signal):
    """A column of a table. `clock` marks one of dates or times of day, converted to s."""

    index: int = 0
    clock: bool = False


def read_columns(
    lines: Lines,
    layout: Layout,
    named: Sequence[tuple[str, str]],
    out: Builder,
    ignored: Collection[int] = (),
    open_ended: bool = False,
    sections: bool = False,
) -> list[Column]:
    """Read the table whose columns have these (name, unit), and return the numeric ones."""
    private = [index for index, (name, _) in enumerate(named) if titles.is_birth_date(name)]
    notes = [index for index, (name, _) in enumerate(named) if titles.is_annotation(name)]
    body = Body(layout, len(named), out.notes, [*ignored, *private], notes, open_ended)
    columns, text = [], []
    for index, values in enumerate(body.read(lines, sections)):
        name, unit = named[index]
        if values is None:
            text += [] if index in ignored else [name or f"ch{index + 1}"]
        elif (name and index not in notes) or not np.isnan(values).all():
            clock = layout.kinds[index : index + 1] == [Kind.CLOCK]
            columns.append(Column(name or f"ch{index + 1}", unit, values, (), index, clock))
    first = zip(layout.sample[0], layout.kinds, strict=False)
    if any(kind is Kind.CLOCK and _YEAR_LAST.match(cell) for cell, kind in first):
        out.notes.append("the dates don't start with the year, so time counts from midnight")
    unreadable = [name for name in text if titles.is_time(name, "")]
    if unreadable and not any(map(is_time, columns)):
        out.no_rate = f"its column {unreadable[0]!r} holds neither plain numbers nor times of day"
    out.left_out(text, "not a numeric signal")
    return columns


def is_time(column: Column) -> bool:
    """Tell whether a column holds time, by its title and, if that is unclear, its values."""
    if column.clock or titles.is_time(column.name, column.unit):
        return True
    return titles.may_be_time(column.name, column.unit) and timebase.rises(column.values)


def add_table(out: Builder, columns: Sequence[Column], stated: float | None = None) -> None:
    """Add a table with any number of time columns. `stated` is the header's rate in Hz."""
    columns = _with_stamps_joined(columns)
    times = [column for column in columns if is_time(column)]
    signals = [column for column in columns if column not in times]
    if not signals:  # a file that holds only time is the clock of others
        signals = [Column(time.name, time.unit, time.values.copy()) for time in times[:1]]
    if not signals:
        return
    if not times:
        out.add(signals, out.stated_grid(stated))
    elif groups := _own_times(columns, times):
        for time, group in groups:
            add_timed(out, time, group, stated)
    else:
        time = min(times, key=_preference)
        out.left_out([c.name for c in times if c is not time], f"as time is in {time.name}")
        add_timed(out, time, signals, stated)


def add_timed(out: Builder, time: Column, signals: Sequence[Column], stated: float | None) -> None:
    """Add signals on the grid of their `time` column."""
    stamps = time.values
    used = np.isfinite(stamps)
    if not used.all():
        for signal in signals:
            used |= np.isfinite(signal.values)
        stamps = stamps[used]
        for signal in signals:
            signal.values = signal.values[used]
    if len(stamps) == 0:
        out.left_out([signal.name for signal in signals], "empty")
        return
    if time.clock:
        stamps = _past_midnight(stamps)
    scale = 1.0 if time.clock else titles.time_scale(time.name, time.unit)
    out.add(signals, out.stamped_grid(stamps, scale, stated))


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
    known = time.values[np.isfinite(time.values)]
    stuck = len(known) < 2 or known[-1] <= known[0]
    unclear = not (time.clock or titles.is_time(time.name, time.unit))
    return bool(stuck), unclear, time.clock


def _own_times(columns: Sequence[Column], times: list[Column]) -> list[tuple[Column, list[Column]]]:
    """Pair each time column with the signals to its right, if the table is laid out that way."""
    groups: list[tuple[Column, list[Column]]] = []
    if len(times) < 2 or columns[0] is not times[0]:
        return groups
    for column in columns:
        if column in times:
            groups.append((column, []))
        else:
            groups[-1][1].append(column)
    starts = [time.values[0] for time in times if np.isfinite(time.values[:1]).any()]
    one_axis = not starts or max(starts) - min(starts) < _DAY_S
    return groups if one_axis and all(signals for _, signals in groups) else []


def _past_midnight(stamps: Array) -> Array:
    known = np.flatnonzero(np.isfinite(stamps))
    days = np.zeros(len(stamps))
    days[known[1:]] = np.diff(stamps[known]) < -0.9 * _DAY_S
    return stamps + _DAY_S * np.cumsum(days)
