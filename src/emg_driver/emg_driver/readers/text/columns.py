"""A table's titled columns, and which of them hold time."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.text.body import Body
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.layout import Layout
from emg_driver.readers.text.lines import Lines
from impedance_core.arrays import Array
from impedance_core.labels import plain_word
from impedance_core.mapped import windows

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
    words: bool = False,
) -> list[Column]:
    """Read the table whose columns have these (name, unit), and return the numeric ones.

    With `words`, columns of labels are returned too.
    """
    private = [index for index, (name, _) in enumerate(named) if titles.is_birth_date(name)]
    notes = [index for index, (name, _) in enumerate(named) if titles.is_annotation(name)]
    private += [
        index
        for index, (kind, (name, _)) in enumerate(zip(layout.kinds, named, strict=False))
        if kind is Kind.TEXT and (titles.is_personal(name) or titles.is_time(name, ""))
    ]
    body = Body(
        _with_none_as_word(layout, named), len(named), out, [*ignored, *private], notes, open_ended
    )
    columns, text = [], []
    for index, values in enumerate(body.read(lines, sections)):
        name, unit = named[index]
        if values is None:
            text += [] if index in ignored else [name or f"ch{index + 1}"]
        elif index in body.words:
            found = _merge_spellings(list(body.words[index]), values)
            text += [] if words and titles.is_label(name) else [name or f"ch{index + 1}"]
            if words and (len(found) > 1 or titles.is_label(name)):
                columns.append(Column(name or f"ch{index + 1}", "", values, (), index, words=found))
                if not name:
                    out.notes.append(f"ch{index + 1} holds words, which --map can use as labels")
        elif (name and index not in notes) or timebase.count_known(values):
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


def _merge_spellings(words: Sequence[str], codes: Array) -> tuple[str, ...]:
    """Return the distinct words, and renumber `codes` so that "Rest" and "rest" are one."""
    first: dict[str, str] = {}
    names = [first.setdefault(plain_word(titles.clean(word)), word) for word in words]
    distinct = tuple(first.values())
    places = np.array([distinct.index(name) for name in names])
    for _, part in windows(codes) if len(distinct) < len(words) else ():
        known = np.isfinite(part)
        part[known] = places[part[known].astype(int)]
    return distinct


def _with_none_as_word(layout: Layout, named: Sequence[tuple[str, str]]) -> Layout:
    """Among labels, "none" is a word like any other; elsewhere it marks a missing number."""
    kinds = list(layout.kinds)
    for index, (kind, (name, _)) in enumerate(zip(layout.kinds, named, strict=False)):
        first = "".join(layout.sample[0][index : index + 1]).lower()
        if kind is Kind.EMPTY and titles.is_label(name) and first == "none":
            kinds[index] = Kind.TEXT
    return replace(layout, kinds=kinds)


def is_time(column: Column) -> bool:
    """Tell whether a column holds time, by its title and, if that is unclear, its values."""
    if column.words:
        return False
    if column.clock or titles.is_time(column.name, column.unit):
        return True
    return titles.may_be_time(column.name, column.unit) and timebase.rises(
        column.values[: unpadded(column.values)]
    )


def unpadded(stamps: Array) -> int:
    """Return the number of rows before the zeros or empty cells that fill a shorter column."""
    for first, part in windows(stamps[::-1]):
        if (used := np.nan_to_num(part) != 0).any():
            return len(stamps) - first - int(used.argmax())
    return 0
