"""Delimited text of no particular vendor: optional notes, titles and units above the numbers."""

import re
from collections import Counter
from collections.abc import Sequence

from emg_driver.readers import titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.columns import add_table, read_columns
from emg_driver.readers.text.layout import COMMENTS, Layout, trimmed
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\b(?:fs|srate|sfreq|abtastrate)"
    r"|^\W{0,4}(?:rate|frequency))(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s\"':=,;|]{1,8}"
    r"(\d{1,9}(?:[.,]\d+)?(?:e[+-]?\d{1,3})?)(?![.,]?\d)[\s\",;]{0,4}(khz)?",
    re.IGNORECASE,
)
_GROUPED_RATE = re.compile(r"[1-9]\d?[.,]\d00")
_NO_UNIT = ("", "-", "–", "1", "none", "n/a", "na")


def read(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a plain table."""
    add_table(out, read_columns(lines, layout, column_titles(layout), out), stated_rate(layout))


def stated_rate(layout: Layout) -> float | None:
    """Return the rate in Hz if the header states exactly one, as in "Sample rate: 1000 Hz"."""
    rates = set()
    for line in layout.header:
        for title_unit, value, unit in _RATE.findall(line):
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
    if not rows or not _fits(rows[-1], layout):
        _refuse_mismatch(rows, layout)
        return [("", "")] * layout.width
    row = rows.pop()
    width = max(len(row), layout.width)
    named = [titles.split_unit(title) for title in padded(row, width)]
    named = [(n, own or unit) for (n, own), unit in zip(named, padded(units, width), strict=True)]
    if rows and len(rows[-1]) > 1 and not _is_setting(rows[-1]):
        groups = carried_right(padded(rows[-1], width))
        names = told_apart([name for name, _ in named], groups)
        named = [
            (old if titles.is_time(old, unit) else new, unit)
            for (old, unit), new in zip(named, names, strict=True)
        ]
    return named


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


def _title_rows(layout: Layout) -> list[list[str]]:
    """Return the header's rows that could hold titles or units."""
    rows = []
    for line in layout.header:
        if not line.strip().strip("-=_*|+`, ;\t") or re.match(r"sep=.?$|```", line, re.IGNORECASE):
            continue
        comment = line.startswith(COMMENTS)
        text = line.lstrip("#%/ ") if comment else line
        row = trimmed(cells.split(text, layout.separator))
        if layout.separator is None:
            row = _with_units_joined(row, text, layout.width)
        # np.savetxt writes its titles as a comment.
        if comment and len(row) != layout.width:
            row = trimmed(cells.split(text, ","))
        if row and (not comment or (len(row) == layout.width and not _is_setting(row))):
            rows.append(row)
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
    bracketed = all(cell[0] in "([" for cell in row if cell)
    return bracketed or 2 * sum(map(titles.is_unit, bare)) >= len(bare)


def _refuse_mismatch(rows: Sequence[Sequence[str]], layout: Layout) -> None:
    """Refuse titles that don't match the columns, as their pairing would be a guess."""
    if not rows or _is_setting(rows[-1]) or layout.separator is None:
        return
    count = len(rows[-1])
    split_decimals = layout.separator == "," and layout.width == 2 * count
    if count > 1 or split_decimals:
        hint = "use decimal points, or semicolons between cells" if split_decimals else ""
        raise InputError(
            f"above line {layout.line + len(layout.header)} are {count} title(s) for "
            f"{layout.width} columns of data; {hint or 'give each column one title'}"
        )
