"""Reads a table's rows in batches: by NumPy's parser, or cell by cell where that one balks."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from emg_driver.readers import limits
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.layout import Layout, is_comment
from emg_driver.readers.text.lines import Lines
from impedance_core.arrays import Array
from impedance_core.errors import InputError

_MAYBE_GROUPED = re.compile(r"\.\d{3}(?!\d)")
_MAYBE_PERSONAL = re.compile(rf"[^\W\d_]{{2}}|{cells.DATE.pattern}")  # a name or a birth date
_FOOTER_LINES = 200
_MOST_WORDS = 256
_NO_WORD = ("", "nan", "na", "n/a", "#n/a")


class Body:
    """The rows below a header, `width` cells wide.

    Columns in `ignored` are not read. One in `tolerant`, or with no number so far, is given up
    when it shows text; elsewhere text is an error. With `open_ended`, so are cells beyond `width`
    ignored. A column of a few different words is read as their places in `words[column]`.
    """

    def __init__(
        self,
        layout: Layout,
        width: int,
        out: Builder,
        ignored: Collection[int] = (),
        tolerant: Collection[int] = (),
        open_ended: bool = False,
    ) -> None:
        limits.check_size(width)
        self._layout, self._notes = layout, out.notes
        self._kinds = (layout.kinds + [Kind.EMPTY] * width)[:width]
        for column in ignored:
            self._kinds[column] = Kind.TEXT
        self._tolerant, self._open_ended = tolerant, open_ended
        self.words: dict[int, dict[str, int]] = {
            column: {}
            for column, kind in enumerate(self._kinds)
            if kind is Kind.TEXT and column not in ignored
        }
        self._table = out.store.table(width)
        self._short: list[int] = []
        self._blank = 0

    def read(self, lines: Lines, sections: bool = False) -> list[Array | None]:
        """Return each column, shape (rows,), or None for one of free text.

        The table ends at a line of words. Only with `sections` may numbers follow that.
        """
        lines.skip(len(self._layout.header))
        rows = filled_rows = 0
        while batch := lines.peek():
            taken = len(batch)
            block = self._parse_fast(batch)
            if block is None:
                block, taken = self._parse_slowly(batch, lines.number)
            if rows == 0 and taken == len(batch):
                # Refuse now what is sure to be too long, allowing for rows that grow.
                share = (sum(map(len, batch)) + len(batch)) / max(lines.size, 1)
                limits.check_size(0, 0.8 * block.size / share)
            rows += len(block)
            if (bare := self._bare_last_rows(batch[:taken])) < len(block):
                filled_rows = rows - bare
            limits.check_size(0, rows * len(self._kinds))
            self._keep(block)
            self._count_blank(batch[:taken], len(block))
            lines.skip(taken)
            if taken < len(batch):
                break
        if not sections:
            self._skip_footer(lines)
        self._report()
        return [
            None if kind is Kind.TEXT and not self.words.get(column) else values[:filled_rows]
            for column, (kind, values) in enumerate(
                zip(self._kinds, self._table.columns(), strict=True)
            )
        ]

    def _is_row(self, line: str) -> bool:
        separator = self._layout.separator
        spaces = " \ufeff" if separator else " \ufeff\t"
        return bool(line.strip(spaces)) and not is_comment(line, separator)

    def _bare_last_rows(self, batch: Sequence[str]) -> int:
        """Count the last rows of bare separators, which spreadsheets leave below a table."""
        rows = filter(self._is_row, reversed(batch))
        return sum(1 for _ in takewhile(lambda line: not line.strip(' \t,;|"'), rows))

    def _keep(self, block: Array) -> None:
        for column, kind in enumerate(self._kinds):
            if kind is Kind.EMPTY and not np.isnan(block[:, column]).all():
                self._kinds[column] = Kind.NUMBER
        self._table.append(block)

    def _code(self, column: int, cell: str) -> float:
        words, word = self.words.get(column), cell.strip()
        if words is None or word.lower() in _NO_WORD:
            return math.nan
        if len(words) > _MOST_WORDS:
            del self.words[column]
        return words.setdefault(word, len(words))

    def _parse_fast(self, batch: list[str]) -> Array | None:
        separator, width = self._layout.separator, len(self._kinds)
        if self._layout.decimal == ",":
            text = "\n".join(batch)
            if separator == "," or _MAYBE_GROUPED.search(text):
                return None
            batch = text.replace(",", ".").split("\n")
        block = self._load(batch)
        if block is None and separator:
            if self._open_ended:
                batch = [
                    line and line + separator * (width - line.count(separator)) for line in batch
                ]
            block = self._load(_with_nan(batch, separator))
        if block is None or block.shape[1] < width:
            return None
        if not (self._open_ended or np.isnan(block[:, width:]).all()):
            return None
        # A row with words in text columns alone may be a footer.
        numeric = [column for column, kind in enumerate(self._kinds) if kind is not Kind.TEXT]
        if len(numeric) < width and np.isnan(block[:, numeric]).all(axis=1).any():
            return None
        return block[:, :width]

    def _load(self, batch: list[str]) -> Array | None:
        converters: dict[int | str, Callable[[str], float]] = {
            column: partial(self._code, column) if kind is Kind.TEXT else _clock
            for column, kind in enumerate(self._kinds)
            if kind in (Kind.TEXT, Kind.CLOCK)
        }
        quoted = any('"' in line for line in batch)
        if quoted and any(line.count('"') % 2 for line in batch):
            return None  # an open quote would swallow the following rows
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # about a batch of blank lines
                return np.loadtxt(
                    batch,
                    delimiter=self._layout.separator,
                    comments=None,
                    quotechar='"' if quoted else None,
                    converters=converters,
                    usecols=range(len(self._kinds)) if self._open_ended else None,
                    ndmin=2,
                    encoding=None,
                )
        except ValueError:
            return None

    def _parse_slowly(self, batch: Sequence[str], first_line: int) -> tuple[Array, int]:
        """Return the rows up to the first line of words, and how many lines they take."""
        separator, width = self._layout.separator, len(self._kinds)
        number = partial(cells.number, decimal=self._layout.decimal)
        parsers = [cells.clock if kind is Kind.CLOCK else number for kind in self._kinds]
        block, count = np.full((len(batch), width), np.nan), 0
        for offset, line in enumerate(batch):
            if not self._is_row(line):
                continue
            row = cells.split(line, separator)
            values = [parse(cell) for parse, cell in zip(parsers, row, strict=False)]
            if None in values:
                if all(value is None or math.isnan(value) for value in values):
                    return block[:count], offset
                self._check_text(row, values, first_line + offset, block[:count])
            for column in [column for column in self.words if column < len(values)]:
                values[column] = self._code(column, row[column])
            if len(row) != width:
                self._check_width(row, first_line + offset)
            block[count, : len(values)] = [math.nan if v is None else v for v in values]
            count += 1
        return block[:count], len(batch)

    def _check_text(
        self, row: Sequence[str], values: Sequence[float | None], line: int, above: Array
    ) -> None:
        for column, value in enumerate(values):
            if value is not None or self._kinds[column] is Kind.TEXT:
                continue
            if self._kinds[column] is not Kind.EMPTY and column not in self._tolerant:
                shown = "" if _MAYBE_PERSONAL.search(row[column]) else f" {row[column]!r:.30}"
                what = "time" if self._kinds[column] is Kind.CLOCK else "number"
                mark = " with a decimal comma" if self._layout.decimal == "," else ""
                if not mark and cells.number(row[column], ",") is not None:
                    mark = " with a decimal point, as the others are"
                raise InputError(
                    f"line {line}, column {column + 1}: the text{shown} is not a {what}{mark}; "
                    "correct it, empty it if the sample is missing, or remove a row of totals"
                )
            if self._kinds[column] is Kind.EMPTY and np.isnan(above[:, column]).all():
                self.words[column] = {}
            self._kinds[column] = Kind.TEXT

    def _check_width(self, row: Sequence[str], line: int) -> None:
        width = len(self._kinds)
        if self._open_ended or not any(row):
            return
        if any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the table has {width} columns; "
                "correct or remove that line"
            )
        if any(kind in (Kind.NUMBER, Kind.CLOCK) for kind in self._kinds[len(row) :]):
            self._short.append(line)

    def _count_blank(self, batch: Sequence[str], rows: int) -> None:
        """In a single column, a blank line between samples may be a missing one."""
        if len(self._kinds) == 1 and len(batch) > rows:
            self._blank += "\n".join(batch).rstrip().split("\n").count("")

    def _skip_footer(self, lines: Lines) -> None:
        footer = [line for line in lines.peek() if not is_comment(line, self._layout.separator)]
        if not footer:
            return
        rows = (cells.split(line, self._layout.separator) for line in footer)
        if len(footer) > _FOOTER_LINES or any(map(self._is_data, rows)):
            raise InputError(
                f"line {lines.number}: text or a second header interrupts the numbers; "
                "remove it, and keep one table in a file"
            )
        self._notes.append(f"the text from line {lines.number} on is not data and is left out")

    def _is_data(self, row: Sequence[str]) -> bool:
        kinds = [
            cells.kind(c) for c, k in zip(row, self._kinds, strict=False) if k is not Kind.TEXT
        ]
        return Kind.NUMBER in kinds and Kind.TEXT not in kinds

    def _report(self) -> None:
        if self._short:
            self._notes.append(
                f"{len(self._short)} row(s) have too few cells, first on line {self._short[0]}; "
                "their last columns count as missing"
            )
        if self._blank:
            self._notes.append(
                f"{self._blank} blank line(s) are skipped; write NaN there if samples are missing"
            )


def _with_nan(batch: list[str], separator: str) -> list[str]:
    """Write nan for empty cells and the commonest marks, which NumPy's parser refuses."""
    text = "\n" + "\n".join(batch) + "\n"
    text = text.replace(separator + " ", separator).replace(separator + '""', separator)
    text = text.replace(f"{separator}NA", f"{separator}nan").replace("#N/A", "nan")
    for _ in range(2):  # matches don't overlap
        text = text.replace(separator * 2, f"{separator}nan{separator}")
    text = text.replace(f"{separator}\n", f"{separator}nan\n")
    return text.replace(f"\n{separator}", f"\nnan{separator}").split("\n")


def _clock(cell: str) -> float:
    value = cells.clock(cell)
    if value is None:
        raise ValueError(cell)
    return value
