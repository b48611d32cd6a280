"""Finds a table's structure from its first lines: separator, decimal mark, header and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile, zip_longest

from emg_driver.readers import limits
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

COMMENTS = ("#", "%", "//", "```")
_SEPARATORS = (",", "\t", ";", "|")
PLAIN = str.maketrans("\u00a0\u202f\u3000（）［］：", "   ()[]:", "\ufeff\u200b")
_SAMPLE_CHARACTERS = 20_000
_NO_ROWS = "it has no rows of numbers; give a recording with one row per sample"
_DATA = (Kind.NUMBER, Kind.CLOCK)
_COUNTS = re.compile(r"\s*\d+(?: \d+)+\s*")
_NOT_A_GROUP = re.compile(r"[+-]?(?:0?[.,]\d|\d{4,}[.,]|\d+[.,](?:\d{1,2}|\d{4,})$|.*e)", re.I)


@dataclass
class Layout:
    """A table's structure. `header` holds the lines above the data, the first being `line`."""

    separator: str | None
    decimal: str
    header: list[str]
    line: int
    kinds: list[Kind]
    sample: list[list[str]]

    @property
    def rows(self) -> list[list[str]]:
        """The header's lines that hold something, as cells without the empty last ones."""
        rows = (trimmed(cells.split(line, self.separator)) for line in self.header)
        return [row for row in rows if row]

    @property
    def width(self) -> int:
        """The number of columns up to the last that holds something."""
        return len(self.kinds)


def find_layout(lines: Lines) -> Layout:
    """Describe the table that starts at the next line, taking no line."""
    sample = _sample(lines.peek())
    separator = _separator(sample)
    rows = [cells.split(line, separator) for line in sample]
    kinds = [
        [] if is_comment(line, separator) else [cells.kind(cell) for cell in row]
        for line, row in zip(sample, rows, strict=True)
    ]
    start = _first_data_row(rows, kinds)
    block = [
        index
        for index in takewhile(lambda i: not _is_words(kinds[i]), range(start, len(rows)))
        if kinds[index] and any(rows[index])
    ]
    widths = sorted(len(trimmed(rows[index])) for index in block)
    lengths = sorted(len(rows[index]) for index in block)
    width = min(widths[-1], lengths[len(lengths) // 2])  # a stray long row doesn't widen the table
    limits.check_size(width)
    columns = _column_kinds([kinds[index] for index in block])[:width]
    if len(block) == 1 and 2 * columns.count(Kind.TEXT) > width:  # titles such as "Channel 0"
        raise InputError(_NO_ROWS)
    data = [rows[index] for index in block]
    decimal = _decimal_mark(data, columns, separator, lines.number + start)
    return Layout(separator, decimal, sample[:start], lines.number, columns, data)


def is_comment(line: str, separator: str | None) -> bool:
    """Tell whether a line is a comment; a spreadsheet's #N/A in the first cell isn't."""
    line = line.lstrip(' "')
    return line.startswith(COMMENTS) and cells.number(line.split(separator)[0].strip('"')) is None


def trimmed(row: Sequence[str]) -> list[str]:
    """Return a row without its empty last cells."""
    return list(row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)])


def _sample(batch: Sequence[str]) -> list[str]:
    """Return the header and enough lines after it to show what the columns hold."""
    numeric = (len(line) if 3 * _digits(line) > len(line.replace(" ", "")) else 0 for line in batch)
    totals = list(takewhile(lambda total: total < _SAMPLE_CHARACTERS, accumulate(numeric)))
    count = len(totals) + 8
    return [line.translate(PLAIN) for line in batch[:count]]


def _digits(text: str) -> int:
    return sum(map(text.count, "0123456789"))


def _separator(sample: Sequence[str]) -> str | None:
    """Return the separator that puts most digits into cells that are numbers."""
    tail = [line for line in sample if _digits(line) and not line.startswith(COMMENTS)][-40:]
    letters = [sum(map(str.isalpha, line)) for line in tail]
    most = 2 * min(letters[-3:], default=0) + 3  # wordier lines are header
    tail = [line[:2000] for line, count in zip(tail, letters, strict=True) if count <= most]

    def score(separator: str | None) -> int:
        found = (cell for line in tail for cell in cells.split(line, separator))
        return sum(_digits(cell) for cell in found if cells.kind(cell) in _DATA)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    if not any(best in line for line in tail) and all(map(_COUNTS.fullmatch, tail[1:] or tail)):
        return None  # "513 512" on every line is a converter's two channels, not a grouped number
    # Spaces also split titles and dates, so they must win clearly.
    return best if scores[best] >= 0.6 * score(None) else None


def _is_words(kinds: Sequence[Kind]) -> bool:
    return Kind.TEXT in kinds and not any(kind in _DATA for kind in kinds)


def _column_kinds(rows: Sequence[Sequence[Kind]]) -> list[Kind]:
    """Return what most cells of each column hold."""
    columns = []
    for column in zip_longest(*rows, fillvalue=Kind.EMPTY):
        counts = Counter[Kind](kind for kind in column if kind is not Kind.EMPTY)
        columns.append(max((Kind.EMPTY, *_DATA, Kind.TEXT), key=counts.__getitem__))
    return columns


def _first_data_row(rows: Sequence[list[str]], kinds: Sequence[list[Kind]]) -> int:
    numeric = [index for index, row in enumerate(kinds) if any(kind in _DATA for kind in row)]
    if not numeric:
        raise InputError(_NO_ROWS)
    columns = _column_kinds([kinds[index] for index in numeric[len(numeric) // 2 :]])
    width = sum(kind in _DATA for kind in columns)

    def misfits(index: int) -> int:
        pairs = zip(kinds[index], columns, strict=False)
        return sum(cell is Kind.TEXT and column in _DATA for cell, column in pairs)

    def is_data(index: int) -> bool:
        return index in has_numbers and not misfits(index)

    has_numbers = set(numeric)
    filled = [index for index, row in enumerate(kinds) if row and any(rows[index])]
    runs = (n for n in range(len(filled)) if all(map(is_data, filled[n : n + 3])))
    first = next(runs, filled.index(numeric[-1]))
    # A lone number above a wide table, such as a rate, is header.
    while width > 2 and first + 1 < len(filled) and len(rows[filled[first]]) == 1:
        first += 1
    # Damaged or empty rows at the top are data, not titles: they must not vanish.
    while first > 0:
        above = filled[first - 1]
        if not _is_damaged_data(rows[above], kinds[above], width, misfits(above)):
            break
        first -= 1
    if first + 1 < len(filled) and _are_default_titles(
        rows[filled[first]], rows[filled[first + 1]]
    ):
        first += 1
    start = next((index for index in filled[first:] if not _is_words(kinds[index])), numeric[-1])
    # Bare separators right below the titles are samples with every channel missing.
    top = max((index for index in filled if index < start), default=-1)
    titled = top < 0 or len(trimmed(rows[top])) >= width
    while titled and start > top + 1 and kinds[start - 1] and len(rows[start - 1]) >= max(width, 2):
        start -= 1
    return start


def _is_damaged_data(row: list[str], kinds: list[Kind], width: int, misfits: int) -> bool:
    numbers = [cell for cell, kind in zip(row, kinds, strict=True) if kind in _DATA]
    if not numbers:
        return Kind.TEXT not in kinds and any(cell.strip("-–—") for cell in row)
    if len(row) < width or misfits > max(1, len(numbers) // 2):
        return False
    if not misfits:
        return width <= 2 or len(numbers) > 1
    words = [cell for cell, kind in zip(row, kinds, strict=True) if kind is Kind.TEXT]
    if any(re.search(r"(?<![^\W\d])\d", word) for word in words) and not _count_up(numbers):
        return len(numbers) + misfits >= width
    return len(numbers) > 1 and len(numbers) + misfits >= width and not _count_up(numbers)


def _count_up(row: Sequence[str]) -> bool:
    """Tell whether cells are rising whole numbers, as channel numbers are."""
    if not all(re.fullmatch(r"\d{1,4}", cell, re.ASCII) for cell in row):
        return False
    return [int(cell) for cell in row] == sorted({int(cell) for cell in row})


def _are_default_titles(row: list[str], below: list[str]) -> bool:
    """Recognise the titles 0, 1, 2… that pandas gives to unnamed columns of fractions."""
    row = row[1:] if row[0] == "" else row
    counted = len(row) > 2 and row == [str(index) for index in range(len(row))]
    return counted and all(re.search(r"[.,]", cell) for cell in below[-len(row) :])


def _decimal_mark(
    data: Sequence[list[str]], columns: Sequence[Kind], separator: str | None, line: int
) -> str:
    numbers = [
        cell
        for row in data
        for cell, column in zip(row, columns, strict=False)
        if column is Kind.NUMBER and ("," in cell or "." in cell)
    ]
    commas = [cell for cell in numbers if "," in cell and cells.kind(cell) is Kind.NUMBER]
    if not commas:
        return "."
    votes = Counter(
        max(".,", key=cell.rfind)
        for cell in numbers
        if _NOT_A_GROUP.match(cell) or ("," in cell and "." in cell)
    )
    if votes:
        return votes.most_common(1)[0][0]
    if separator == ";" and len(commas) == len(numbers):
        return ","
    raise InputError(
        f"from line {line}, {commas[0]!r} could hold a decimal comma or a thousands separator; "
        "save the numbers with a decimal point and no grouping"
    )
