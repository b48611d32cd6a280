"""Cells that hold a list of channels, as a logger's str(samples) gives: "[3, -1, 4]"."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from emg_driver.readers import titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.layout import PLAIN
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_ITEMS = r"(?:[-+\d.,; ]|e[-+]?\d|nan|inf|None)*"
_LIST = re.compile(rf'"?(?:array\()?[\[({{]+({_ITEMS})[\])}}]+"?')
_BARE_LIST = re.compile(r"[-+]?\d[\d.e+-]*(?:(?:[,;|] ?| +)[-+]?\d[\d.e+-]*)+")
_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_MARK = "\ue000"  # stands for a list while its line is split
_SAMPLE_LINES = 100


def spread_lists(lines: Lines, out: Builder) -> None:
    """Give each item of a list a column of its own, if the rows hold lists."""
    sample = lines.peek()[:_SAMPLE_LINES]
    bracket = _bracketing(sample)
    sample = list(map(bracket, sample))
    masked = [_masked(line[:20_000]) for line in sample]
    rows = [n for n, (_, lists) in enumerate(masked) if any(len(items) > 1 for items in lists)]
    if len(rows) < max(2, 0.6 * sum(bool(line.strip()) for line in sample)):
        return
    text = masked[rows[-1]][0]
    separator = next((mark for mark in "\t;|," if mark in text), " " if " " in text else ",")
    shapes = Counter(tuple(map(len, _cells(sample[n], separator))) for n in rows)
    shape = shapes.most_common(1)[0][0]

    def spread(line: str) -> str:
        row = _cells(bracket(line), separator)
        if not any(len(items) > 1 for items in row) and len(row) != len(shape):
            return line
        row = [
            items * n if items == [""] else items
            for items, n in zip(row, [*shape, *[1] * len(row)], strict=False)
        ]
        if not any(len(items) > 1 for items in row):
            return line
        if tuple(map(len, row))[: len(shape)] != shape[: len(row)]:
            raise InputError(
                f"a list doesn't have the {max(shape)} items of the other rows; correct or empty it"
            )
        return _joined([item for items in row for item in items])

    header = [_titled(line.translate(PLAIN), separator, shape) for line in sample[: rows[0]]]
    lines.rewrite(spread, header)
    out.notes.append(f"each list in a cell is read as {max(shape)} channels of one sample")


def _bracketing(sample: Sequence[str]) -> Callable[[str], str]:
    """Return what puts brackets round cells like "3 -1 4", if a titled column has only those."""
    title_line, *body = [line[:20_000] for line in sample if line.strip()] or [""]
    separator = next((mark for mark in "\t;|," if mark in title_line), ",")
    names, rows = cells.split(title_line, separator), [cells.split(r, separator) for r in body]
    titled = len(names) > 1 and Kind.NUMBER not in map(cells.kind, names)
    if not (titled and len(rows) > 2 and all(len(row) == len(names) for row in rows)):
        return str
    lists = [n for n, column in enumerate(zip(*rows, strict=True)) if _are_lists(column)]

    def bracket(line: str) -> str:
        row = enumerate(cells.split(line, separator))
        return "\t".join(f"[{c}]" if n in lists and _BARE_LIST.fullmatch(c) else c for n, c in row)

    return bracket if lists else str


def _are_lists(column: Sequence[str]) -> bool:
    if not all(map(_BARE_LIST.fullmatch, column)):
        return False
    items = [re.split(r"[,;| ]+", cell) for cell in column]
    firsts = [cells.number(row[0]) or 0.0 for row in items]
    if len(set(map(len, items))) > 1 or firsts == sorted(firsts):  # a date or a count never falls
        return False
    return len(items[0]) > 2 or Kind.TEXT in map(cells.kind, column)


def _masked(line: str) -> tuple[str, list[list[str]]]:
    lists = []

    def take(match: re.Match[str]) -> str:
        body = match[1].strip()
        lists.append(re.split(r"\s*[,;|]\s*|\s+", body.rstrip(",")))
        return _MARK

    return _LIST.sub(take, _SCALAR.sub(r"\1", line)), lists


def _cells(line: str, separator: str) -> list[list[str]]:
    text, lists = _masked(line)
    row = cells.split(text, separator.strip(" ") or None)
    return [lists.pop(0) if cell == _MARK and lists else [cell] for cell in row]


def _titled(line: str, separator: str, shape: Sequence[int]) -> str:
    """Number a list's title for each item: "emg (mV)" gives emg_1 (mV), emg_2 (mV) and so on."""
    row = cells.split(line, separator.strip(" ") or None)
    if len(row) == sum(shape):
        return _joined([cell.strip("[]' ") if "'" in cell else cell for cell in row])
    if len(row) != len(shape) or not line.strip() or line.startswith("#"):
        return line
    result: list[str] = []
    for title, count in zip(row, shape, strict=True):
        name, unit = titles.split_unit(title)
        own = re.findall(r"'([^']+)'", title)
        numbered = [f"{name}_{n + 1}" + f" ({unit})" * bool(unit) for n in range(count)]
        if count == 1 or not title or titles.is_unit(title.strip("()[]")):
            result += [title] * count
        else:
            result += own if len(own) == count else numbered
    return _joined(result)


def _joined(row: Sequence[str]) -> str:
    return "\t".join(row)
