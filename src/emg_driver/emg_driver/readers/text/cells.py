"""Splitting a line into cells, and reading one cell as a number or a time of day."""

import csv
import math
import re
import unicodedata
from datetime import date
from enum import Enum
from functools import lru_cache

_MISSING = re.compile(
    r"|[-–—?.]|--+|n/?a|n\.a\.|null|none|missing|[+-]?(?:nan(?:\(ind\))?|inf(?:inity)?|∞)"
    r"|#(?:n/a|nv|[\w/]+[!?])|-?1\.#\w+"
)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ’]\d{3})+(?:\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ’]\d{3})+(?:,\d+)?"),
}
_CLOCK = re.compile(
    r"(?:(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)[T _]+|\d\d?[-/. ]\w{1,3}[-/. ]\d{2,4},? +|0 days )?"
    r"(?:(?P<h>\d\d?):)?(?P<m>\d\d?):(?P<s>\d\d)(?:[.,:](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.](?:19|20)\d\d|(?:19|20)\d\d[-/.]\d\d?[-/.]\d\d?")
_ACCOUNTING = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")
_WORDS = {"true": 1.0, "false": 0.0}
_LONGEST = 64  # characters in a number or a time


class Kind(Enum):
    """What a cell or a column holds."""

    EMPTY = 0
    NUMBER = 1
    CLOCK = 2
    TEXT = 3


def split(line: str, separator: str | None) -> list[str]:
    """Return the trimmed cells of a line. No `separator` means runs of white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        line = " ".join(line.split())
    try:
        row = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def number(cell: str, decimal: str = ".") -> float | None:
    """Return the cell's value, NaN if it marks a missing one, or None if it is text."""
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.strip().lower()
    if decimal == "." and _NUMBER.fullmatch(cell):
        return float(cell)
    if _GROUPED[decimal].fullmatch(cell):
        if decimal == "," and "," not in cell and cell.count(".") == 1:
            return None  # 1.234 among decimal commas could be either
        cell = re.sub(rf"[^\d+{decimal}-]", "", cell)
    if _NUMBER.fullmatch(plain := cell.replace(decimal, ".")) and "," not in (cell[0], cell[-1]):
        return float(plain)
    return math.nan if _MISSING.fullmatch(cell) else _WORDS.get(cell)


def clock(cell: str) -> float | None:
    """Return a date and time as Unix time in s, NaN if it is missing, or None if it is text.

    Unless the date starts with the year, day and month can't be told apart, so the result is
    the time since midnight.
    """
    cell = cell.strip()
    match = _CLOCK.fullmatch(cell) if len(cell) <= _LONGEST else None
    if match is None:
        return math.nan if _MISSING.fullmatch(cell.lower()) else None
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    seconds = hours * 3600 + int(match["m"]) * 60 + int(match["s"])
    if match["zone"]:
        offset = abs(int(match["zone"])) * 3600 + int(match["zone_m"] or 0) * 60
        seconds += offset if match["zone"].startswith("-") else -offset
    midnight = _midnight(match["iso"]) if match["iso"] else 0
    return None if midnight is None else midnight + seconds + float(f"0.{match['fraction'] or 0}")


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    """Classify a cell while the decimal mark is still unknown."""
    value = number(cell)
    if value is None and "," in cell:
        value = number(cell, ",")
    if value is not None:
        return Kind.EMPTY if math.isnan(value) else Kind.NUMBER
    if _ACCOUNTING.fullmatch(cell):
        return Kind.NUMBER  # so that (5) or 5- is refused, and its column not left out as text
    return Kind.TEXT if clock(cell) is None else Kind.CLOCK


@lru_cache(maxsize=16)
def _midnight(day: str) -> int | None:
    try:
        return (date(*map(int, re.split(r"\D", day))) - date(1970, 1, 1)).days * 86400
    except ValueError:
        return None
