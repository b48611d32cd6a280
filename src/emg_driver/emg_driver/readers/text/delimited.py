"""Delimited text of no particular vendor: optional notes, titles and units above the numbers."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.clocks import add_table
from emg_driver.readers.text.columns import Column, is_time, read_columns
from emg_driver.readers.text.layout import COMMENTS, Layout, trimmed
from emg_driver.readers.text.lines import Lines
from impedance_core.arrays import Array
from impedance_core.errors import InputError

_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\b(?:fs|srate|sfreq|abtastrate)"
    r"|^\W{0,4}(?:rate|frequency))(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s\"':=,;|]{1,8}"
    r"(\d{1,9}(?:[.,]\d+)?(?:e[+-]?\d{1,3})?)(?![.,]?\d)[\s\",;]{0,4}(khz)?",
    re.IGNORECASE,
)
_LONE_RATE = re.compile(r'()"?(\d{1,9}(?:\.\d+)?)[\s",;]{0,4}(k?hz)[\s",;]*', re.IGNORECASE)
_GROUPED_RATE = re.compile(r"[1-9]\d?[.,]\d00")
_FEW_ROWS = 32  # prose, too, has a few lines with numbers
_LIST_OF_TITLES = re.compile(r"^(?:labels|columns) ?:=? *", re.IGNORECASE)
_NO_UNIT = ("", "-", "–", "1", "none", "n/a", "na", "unit", "units", "unit:", "units:")


def read(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a plain table."""
    named = column_titles(layout)
    _refuse_long_form(layout, named)
    columns = read_columns(lines, layout, named, out, words=True)
    rows = len(columns[0].values) if columns else 0
    titled = any(name for name, _ in named)
    if not titled and len(columns) > max(_FEW_ROWS, 10 * rows):
        raise InputError(
            f"it has {rows} row(s) of {len(columns)} numbers; save one row per sample and one "
            "column per channel"
        )
    if rows < 2 or (rows < _FEW_ROWS and not titled and Kind.TEXT in layout.kinds):
        raise InputError("it has no table of samples; give a recording with one row per sample")
    if titled and not named[0][0] and columns[0].index == 0 and _numbers_rows(columns[0].values):
        out.left_out([columns.pop(0).name], "as it only numbers the rows")
    _drop_row_of_counts(columns)
    add_table(out, columns, stated_rate(layout))


def stated_rate(layout: Layout) -> float | None:
    """Return the rate in Hz if the header states exactly one, as in "Sample rate: 1000 Hz"."""
    rates = set()
    for line in layout.header:
        lone = _LONE_RATE.fullmatch(line)
        for title_unit, value, unit in [lone.groups()] if lone else _RATE.findall(line):
            kilo = "khz" in (title_unit.lower(), unit.lower())
            if _GROUPED_RATE.fullmatch(value) and not kilo:
                return None  # 2,000 or 2.000 could be 2 Hz or 2 kHz
            rates.add(float(value.replace(",", ".")) * (1000 if kilo else 1))
    return rates.pop() or None if len(rates) == 1 else None


def column_titles(layout: Layout) -> list[tuple[str, str]]:
    """Return each column's name and unit; both are empty where the file gives none."""
    rows = _title_rows(layout)
    units: list[str] = []
    if len(rows) > 1 and _are_units(rows[-1]) and _fits(rows[-2], layout):
        units = ["" if cell.lower() in _NO_UNIT else cell.strip("()[] ") for cell in rows.pop()]
    if rows and len(rows[-1]) > 1 and all(cell.endswith(":") for cell in rows[-1]):
        rows[-1] = [cell[:-1] for cell in rows[-1]]
    first = np.array([cells.number(data[0]) for data in layout.sample], dtype=float)
    if rows and 1 < len(rows[-1]) == layout.width - 1 and first[0] == 1 and _numbers_rows(first):
        rows[-1].insert(0, "")  # R gives its row names no title
    if not rows or not _fits(rows[-1], layout):
        _refuse_mismatch(rows, layout)
        return [("", "")] * layout.width
    width = max(len(rows[-1]), layout.width)
    row = padded(rows.pop(), width)
    above = rows[-1] if rows and len(rows[-1]) > 1 and not _is_setting(rows[-1]) else []
    if _holds_personal_facts(row, above, layout):
        return [("", "")] * layout.width
    above = padded([] if any(map(titles.is_personal, above)) else above, width)
    # Time may be titled only in the upper of two rows.
    row = [
        upper if not title and titles.is_time(*titles.split_unit(upper)) else title
        for title, upper in zip(row, above, strict=True)
    ]
    named = [titles.split_unit(title) for title in row]
    named = [(n, own or unit) for (n, own), unit in zip(named, padded(units, width), strict=True)]
    names = told_apart([name for name, _ in named], carried_right(above))
    return [
        (old if titles.is_time(old, unit) else new, unit)
        for (old, unit), new in zip(named, names, strict=True)
    ]


def padded(row: Sequence[str], width: int) -> list[str]:
    """Return exactly `width` cells."""
    return [*row, *[""] * width][:width]


def carried_right(row: Sequence[str]) -> list[str]:
    """Fill empty cells from the left: a group is named above its first column only."""
    filled: list[str] = []
    for cell in row:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def told_apart(names: Sequence[str], groups: Sequence[str]) -> list[str]:
    """Put the group's name before each name that occurs in several groups."""
    counts = Counter(name for name, _ in set(zip(names, groups, strict=True)))
    return [
        f"{group}: {name}" if name and group and counts[name] > 1 else name
        for name, group in zip(names, groups, strict=True)
    ]


def _numbers_rows(values: Array) -> bool:
    return len(values) > 2 and values[0] % 1 == 0 and timebase.counts_up(values)


def _drop_row_of_counts(columns: Sequence[Column]) -> None:
    """Drop a first row that has no time, and gives each channel's number of samples."""
    signals = [column for column in columns if not is_time(column)]
    untimed = all(np.isnan(column.values[0]) for column in columns if column not in signals)
    if not (signals and untimed) or (
        len(signals) == len(columns) and signals[0].values[0] < _FEW_ROWS
    ):
        return
    if all(c.values[0] == timebase.count_known(c.values[1:]) for c in signals):
        for column in columns:
            column.values = column.values[1:]


def _title_rows(layout: Layout) -> list[list[str]]:
    """Return the header's rows that could hold titles or units."""
    rows: list[list[str]] = []
    only_comments = True
    for line in layout.header:
        if not line.strip().strip("-=_*|+`, ;\t") or re.match(r"sep=.?$|```", line, re.IGNORECASE):
            continue
        comment = line.startswith(COMMENTS)
        text = _LIST_OF_TITLES.sub("", line.lstrip("#%/ ")) if comment else line
        row = trimmed(cells.split(text, layout.separator))
        if len(row) > max(map(len, layout.sample)) and sum(map(bool, row)) == layout.width:
            row = [title for title in row if title]  # padded with separators, to line up
        if layout.separator is None:
            row = _with_units_joined(row, text, layout.width)
        # np.savetxt writes its titles as a comment.
        if comment and len(row) != layout.width:
            row = trimmed(cells.split(text, ","))
        if row and (not comment or (len(row) == layout.width and not _is_setting(row))):
            rows.append(row)
        elif comment and layout.width == 1 and rows and only_comments:
            rows.pop()  # any remark fits one column, so only the last is its title
        only_comments &= comment
    return rows


def _with_units_joined(row: list[str], line: str, width: int) -> list[str]:
    """Undo the splitting of titles such as "time (s)" at their spaces."""
    if len(row) == width:
        return row
    for pattern in (r"\t", r"\s{2,}|\t", r"\s+(?![(\[\s])", r"\s*,\s*"):
        if len(other := re.split(pattern, line.strip())) == width > 1:
            return other
    return row


def _is_setting(row: Sequence[str]) -> bool:
    """Tell a line such as "Subject: A. Person" or "Name,A. Person" from titles."""
    if row[0].endswith((":", "=")) or _RATE.search(" ".join(row)) or row[1:2] in (["="], [":"]):
        return True
    key = re.split(r"[:=]", row[0])[0]
    return (titles.is_personal(key) and (len(row) <= 2 or key != row[0])) or (
        len(row) == 1 and key != row[0]
    )


def _holds_personal_facts(row: Sequence[str], above: Sequence[str], layout: Layout) -> bool:
    """Tell "Patient,Ada,Lovelace", and the row below "Name,Born,Sex", from titles."""
    if any(map(cells.DATE.search, row)) and any(map(titles.is_personal, [*row, *above])):
        return True
    if sum(map(titles.is_personal, above)) > 1:
        return not any(titles.is_time(*titles.split_unit(title)) for title in row)
    # A column of that title would hold words or a whole number.
    first = [cells.number(data[0], layout.decimal) or 0.0 for data in layout.sample]
    return titles.is_personal(row[0]) and any(value % 1 > 0 or value < 0 for value in first)


def _fits(row: Sequence[str], layout: Layout) -> bool:
    """Tell whether a row has a title for the table's columns."""
    named_text = layout.kinds[:1] == [Kind.TEXT]
    if _is_setting(row) and not (named_text and len(row) >= layout.width > 1):
        return False
    if layout.separator is None:
        return len(row) == layout.width
    last = max((i for i, kind in enumerate(layout.kinds) if kind is Kind.NUMBER), default=0)
    cells_in_a_row = max(map(len, layout.sample))
    return last < len(row) <= max(cells_in_a_row, 2 * layout.width)


def _are_units(row: Sequence[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in row if cell.lower() not in _NO_UNIT]
    if any(titles.is_time(cell, "") for cell in row):
        return False  # "time,a,v" are titles, though A and V are units
    bracketed = all(cell[0] in "([" for cell in row if cell)
    return bracketed or 2 * sum(map(titles.is_unit, bare)) >= len(bare)


def _refuse_mismatch(rows: Sequence[Sequence[str]], layout: Layout) -> None:
    """Refuse titles that don't match the columns, as their pairing would be a guess."""
    if not rows or _is_setting(rows[-1]) or layout.separator is None:
        return
    count = len(rows[-1])
    split_decimals = layout.separator == "," and layout.width == 2 * count
    split_decimals &= all(cell.isdigit() for row in layout.sample for cell in row[1::2] if cell)
    if count > 1 or split_decimals:
        hint = "use decimal points, or semicolons between cells, or remove a line that is no title"
        hint *= split_decimals
        raise InputError(
            f"above line {layout.line + len(layout.header)} are {count} title(s) for "
            f"{layout.width} columns of data; {hint or 'give each column one title'}"
        )


def _refuse_long_form(layout: Layout, named: Sequence[tuple[str, str]]) -> None:
    """Refuse rows that take turns among channels: "0,biceps,1", "0,triceps,2", "1,biceps,3"."""
    columns = list(zip(*layout.sample, strict=False))
    for index, names in enumerate(columns[: layout.width]):
        count = len(set(names))
        cycle = 1 < count <= len(names) // 3 and names[count:] == names[:-count]
        cues = titles.is_label(named[index][0]) and layout.kinds.count(Kind.NUMBER) < 2
        if cycle and layout.kinds[index] is Kind.TEXT and not cues:
            raise InputError(
                f"column {index + 1} cycles through {count} names, so the rows seem to take turns "
                "among channels; save one row per sample and one column per channel"
            )
