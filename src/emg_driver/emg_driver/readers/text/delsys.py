"""Delsys exports: EMGworks and Trigno Discover. Columns differ in rate, so slow ones end early."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emg_driver.readers import titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.clocks import add_timed
from emg_driver.readers.text.columns import Column, read_columns
from emg_driver.readers.text.delimited import carried_right, column_titles, padded
from emg_driver.readers.text.layout import Layout
from emg_driver.readers.text.lines import Lines
from emg_driver.readers.timebase import Grid, filled
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import windows

_FRAME_S = 0.0135  # a Trigno base sends a whole number of samples in each frame
_FIELD = re.compile(
    r"(label|sampling frequency|number of points|start|domain unit|unit):", re.IGNORECASE
)
_HERTZ = re.compile(r"(-?\d{1,9}(?:[.,]\d+)?) ?hz", re.IGNORECASE)
_PERIOD = re.compile(r"-?[\d.,]+(?:e-?\d+)? ?s", re.IGNORECASE)
_SERIAL = re.compile(r" ?\(\d+\)$")
_RATE_IN_TITLE = re.compile(rf"(?: -)? ?\({_HERTZ.pattern}\)", re.IGNORECASE)


@dataclass(frozen=True)
class _Stated:
    """What the header says about one column."""

    rate: float | None = None
    count: float | None = None
    start: float = 0.0
    unit: str = ""


def read_emgworks(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read an EMGworks export, with or without its "Label:" lines and time columns."""
    labels = _labels(layout)
    named = column_titles(layout)
    if not any(name for name, _ in named) and len(named) == len(labels):
        named = [(label, "") for label in labels]
    folded = {label.casefold(): stated for label, stated in labels.items()}
    columns = read_columns(lines, layout, named, out)
    stated = [folded.get(column.name.casefold(), _Stated()) for column in columns]
    _add(out, columns, stated)


def read_discover(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a Trigno Discover export. A sensor's only EMG channel takes the sensor's name."""
    rate_row: list[str] = []
    rows, has_modes = [], False
    for row in layout.rows:
        first = next(cell for cell in row if cell).lower()
        if _HERTZ.fullmatch(first):
            rate_row = row
        elif "sensor mode" in " ".join(row).lower():
            has_modes = True
        elif not (first.endswith(":") or _PERIOD.fullmatch(first)):
            rows.append(row)
    if not rows:
        raise InputError("its Trigno Discover header lacks the titles; export it again")
    title_row, above = rows[-1], rows[-2] if len(rows) > 1 else []
    # Without modes or serial numbers, the row above may be a heading with a person's name.
    above = above if has_modes or any(map(_SERIAL.search, above)) else []
    sensors = carried_right(padded(above, len(title_row)))
    rates = [
        _discover_rate(cell, title)
        for cell, title in zip(padded(rate_row, len(title_row)), title_row, strict=True)
    ]
    named = [titles.split_unit(_RATE_IN_TITLE.sub("", title)) for title in title_row]
    named = [("time" if "time series" in name.lower() else name, unit) for name, unit in named]
    # Markers are listed to the right of the signals.
    columns = read_columns(lines, layout, named, out, open_ended=True)
    _name_by_sensor(columns, sensors)
    _add(out, columns, [_Stated(rates[column.index]) for column in columns])


def _labels(layout: Layout) -> dict[str, _Stated]:
    labels = {}
    for row in layout.rows:
        parts = _FIELD.split(" ".join(row))
        pairs = zip(parts[1::2], parts[2::2], strict=True)
        fields = {key.lower(): value.strip() for key, value in pairs}
        if "label" in fields:
            rate, count, start = (
                _positive(fields.get(key, ""))
                for key in ("sampling frequency", "number of points", "start")
            )
            name = titles.split_unit(fields["label"])[0]
            labels[name] = _Stated(rate, count, start or 0.0, fields.get("unit", ""))
    return labels


def _positive(text: str) -> float | None:
    value = cells.number(text.replace(",", "."))
    return value if value is not None and 0 < value < np.inf else None


def _discover_rate(cell: str, title: str) -> float | None:
    """Return a column's rate: None if not stated, and -1 if it is stated to have none."""
    match = _HERTZ.fullmatch(cell) or _RATE_IN_TITLE.search(title)
    if match is None:
        return None
    rate = float(match[1].replace(",", "."))
    exact = round(rate * _FRAME_S) / _FRAME_S
    if not cell and rate.is_integer() and 0.01 < abs(exact - rate) < 1 and exact > 0:
        return exact  # titles round 1259.259 Hz to 1259
    return rate if rate > 0 else -1.0


def _name_by_sensor(columns: Sequence[Column], sensors: Sequence[str]) -> None:
    short = {sensor: _SERIAL.sub("", sensor) or sensor for sensor in sensors}
    uses = Counter(short.values())
    emg = [column for column in columns if column.name.upper().startswith("EMG")]
    emg_count = Counter(sensors[column.index] for column in emg)
    for column in columns:
        sensor = sensors[column.index]
        if column in emg:
            column.unit = column.unit or "mV"
        if sensor and column.name != "time":
            name = short[sensor] if uses[short[sensor]] == 1 else sensor
            column.aliases = (f"{name}: {column.name}", f"{sensor}: {column.name}", column.name)
            column.name = name if column in emg and emg_count[sensor] == 1 else column.aliases[0]


def _add(out: Builder, columns: Sequence[Column], stated: Sequence[_Stated]) -> None:
    """Add each signal on the time column to its left, or else at its stated rate."""
    longest: dict[float | None, int] = {}
    for column, facts in zip(columns, stated, strict=True):
        longest[facts.rate] = max(longest.get(facts.rate, 0), filled(column.values))
    nearest = None
    for column, facts in zip(columns, stated, strict=True):
        if titles.is_time(column.name, column.unit):
            nearest = column
            continue
        time = nearest if nearest and _belongs(nearest, column, facts.rate) else None
        column.unit = column.unit or facts.unit
        if not filled(column.values) and facts.rate in (None, -1):
            out.left_out([column.name], "empty")
            continue
        if time is None and facts.rate == -1:
            out.left_out([column.name], "without a rate (export with time series)")
            continue
        # A channel that ends before others of its rate lacks samples.
        rows = longest[facts.rate] if time is None else _unpadded(time.values, column.values)
        if facts.count and facts.count < rows:
            beyond = np.nan_to_num(column.values[int(facts.count) :])
            rows = rows if beyond.any() else int(facts.count)
        if facts.count and facts.count > rows:
            out.notes.append("the file holds fewer samples than its header announces")
        if rows < len(column.values):
            column.values = out.store.copy(column.values[:rows])
        if time is not None and facts.rate == -1:  # a linked device, which may send very little
            out.add_stream([column], time.values[:rows], None)
        elif time is not None:
            own_time = Column(time.name, time.unit or "s", time.values[:rows])
            add_timed(out, own_time, [column], facts.rate)
        else:
            out.add([column], Grid(facts.rate, facts.start) if facts.rate else out.given_grid())


def _belongs(time: Column, signal: Column, rate: float | None) -> bool:
    """Tell whether a time column is the signal's own; it isn't if columns were moved or cut."""
    if rate is None or rate <= 0 or filled(time.values) == filled(signal.values):
        return True
    stamps = time.values[: _unpadded(time.values, time.values)][:1000]
    if len(stamps) < 2:
        return False
    step = float(np.nanmax(stamps) - np.nanmin(stamps)) / (len(stamps) - 1)
    return abs(step * (titles.time_scale(time.name, time.unit) or 1.0) * rate - 1) < 0.1


def _unpadded(stamps: Array, values: Array) -> int:
    """Return the number of rows before the padding, which is empty cells or zeros."""
    for (first, time), (_, part) in zip(windows(stamps[::-1]), windows(values[::-1]), strict=True):
        if (used := (np.nan_to_num(time) != 0) | (np.nan_to_num(part) != 0)).any():
            return len(stamps) - first - int(used.argmax())
    return min(filled(values), 1)
