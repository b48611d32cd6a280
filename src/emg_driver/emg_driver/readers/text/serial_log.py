"""What a serial monitor shows: lines like "10:15:00.000 -> 513,512" or "emg:513 force:12"."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from emg_driver.readers import limits, titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.clocks import add_table
from emg_driver.readers.text.columns import Column
from emg_driver.readers.text.layout import PLAIN
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_TIME = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_STAMP = re.compile(rf'[\s"]*(?:({_TIME})[\s",;]*(?:->|→|>)|\[({_TIME})\])')
_PAIR = re.compile(
    r"[\s,;|>]*([^\W\d][\w .()/-]{0,40}?) ?[:=]\s*"
    r"([-+]?(?:\d+(?:\.\d*)?(?:e[-+]?\d+)?|nan|inf)|ovf)"
    r"(?: ?((?:[muk] )?[^\W\d]+|[%°])(?=\s*(?:[,;|\t]|$)| +\w+ ?[:=]))?",
    re.IGNORECASE,
)
_SAMPLE_LINES = 200
Readings = dict[str, float]


def is_log(batch: Sequence[str]) -> bool:
    """Tell whether most lines have a monitor's stamp, or values that follow their names."""
    sample = [line for line in batch[:_SAMPLE_LINES] if line.strip()]
    stamped = sum(_STAMP.match(line) is not None for line in sample)
    named = Counter(name for line in sample for name in _named(line))
    recurring = sum(min(map(named.__getitem__, _named(line)), default=0) > 2 for line in sample)
    return max(stamped, recurring) > max(2, 0.6 * len(sample))


def read(lines: Lines, out: Builder) -> None:
    """Read a log. Messages are skipped, and a garbled line counts as a missing sample."""
    sample = [_split(line)[1] for line in lines.peek()[:_SAMPLE_LINES]]
    uses = Counter(name for text in sample for name in _named(text))
    names = [
        name for name, count in uses.items() if count > 0.25 * max(uses.values()) and count > 2
    ]
    widths = Counter(len(row) for text in sample if (row := _bare(text)))
    if widths.total() > sum(uses[name] for name in names[:1]):
        names, width = [], widths.most_common(1)[0][0]
        start = next(n for n, text in enumerate(sample) if len(_bare(text)) == width)
        above = (_cells(text) for text in sample[:start] if re.search(r"[,;\t|]", text))
        heading = next((row for row in above if len(row) == width > 1 and _are_titles(row)), [])
        named = [titles.split_unit(title) for title in heading] or [("", "")] * width
    elif names:
        units = {m[1].strip(): m[3] or "" for text in sample for m in _PAIR.finditer(text[:2000])}
        named = [titles.split_unit(name) for name in names]
        named = [(n, own or units[name]) for (n, own), name in zip(named, names, strict=True)]
    else:
        raise InputError("its lines hold no numbers; print one line of numbers for each sample")
    limits.check_size(len(named))
    table, odd = out.store.table(1 + len(named)), _Odd()
    for row in _rows(lines, names, len(named), odd):
        table.append(np.array([row]))
    stamps, *values = table.columns()
    columns = [
        Column(name or f"ch{index + 1}", unit, column, (), index)
        for index, ((name, unit), column) in enumerate(zip(named, values, strict=True))
    ]
    if np.isfinite(stamps).any():
        columns.append(Column("the monitor's stamps", "s", stamps, (), len(columns), clock=True))
    for what, numbers in (
        ("hold no sample and are skipped", odd.skipped),
        ("are garbled, so their samples count as missing", odd.garbled),
    ):
        if numbers:
            out.notes.append(f"{len(numbers)} line(s) {what}, first line {numbers[0]}")
    add_table(out, columns)


class _Odd:
    """The numbers of the lines that gave no sample."""

    def __init__(self) -> None:
        self.skipped: list[int] = []
        self.garbled: list[int] = []


def _rows(lines: Lines, names: Sequence[str], width: int, odd: _Odd) -> Iterator[list[float]]:
    """Yield each sample's stamp and values. Named values may come on a line each."""
    known = {name.casefold(): name for name in names}
    held: Readings = {}
    since, started = math.nan, False
    while batch := lines.peek():
        for number, line in enumerate(batch, lines.number):
            stamp, text = _split(line)
            readings = _named(text).items() if names else ()
            found = {known[n.casefold()]: v for n, v in readings if n.casefold() in known}
            if not found and (mentioned := [name for name in names if f"{name}:" in text]):
                odd.garbled.append(number)
                found = dict.fromkeys(mentioned, math.nan)
            if held.keys() & found.keys():
                yield [since, *(held.get(name, math.nan) for name in names)]
                held = {}
            row = [] if names else _bare(text)
            if found:
                held, since, started = held | found, since if held else stamp, True
            elif len(row) == width:
                started = True
                yield [stamp, *row]
            elif (
                started
                and not names
                and 2 * sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
            ):
                odd.garbled.append(number)
                yield [stamp, *[math.nan] * width]
            elif text:
                odd.skipped.append(number)
        lines.skip(len(batch))
    if held:
        yield [since, *(held.get(name, math.nan) for name in names)]


def _split(line: str) -> tuple[float, str]:
    line = titles.COLOUR_CODE.sub("", line).translate(PLAIN)
    match = _STAMP.match(line)
    stamp = cells.clock(match[1] or match[2]) if match else None
    text = line[match.end() if match else 0 :].replace('"', "").strip()
    return math.nan if stamp is None else stamp, text


def _named(text: str) -> Readings:
    """Return the readings of a line that holds nothing else, or only a remark after them."""
    text = text[:2000].replace('"', "").rstrip(" \t,;|")
    found: Readings = {}
    at = 0
    while match := _PAIR.match(text, at):
        value = cells.number(match[2])
        found[match[1].strip()], at = math.nan if value is None else value, match.end()
    return found if re.fullmatch(r"(?:[,;\t|]\D*)?", text[at:]) else {}


def _cells(text: str) -> list[str]:
    separator = next((mark for mark in ";\t|," if mark in text), None)
    return cells.split(text.rstrip(separator or " "), separator)


def _bare(text: str) -> list[float]:
    """Return the numbers of a line that holds nothing else."""
    values = [cells.number(cell.replace(",", ".")) if cell else None for cell in _cells(text)]
    return [] if None in values else [value for value in values if value is not None]


def _are_titles(row: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[^\W\d][\w ()\[\]/µ°-]*", cell) for cell in row)
