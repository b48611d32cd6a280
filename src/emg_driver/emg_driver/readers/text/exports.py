"""Text exports of LabChart and Spike2, whose headers are no part of the table."""

import re

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.text import cells
from emg_driver.readers.text.cells import Kind
from emg_driver.readers.text.clocks import add_table
from emg_driver.readers.text.columns import read_columns
from emg_driver.readers.text.delimited import padded
from emg_driver.readers.text.layout import Layout, find_layout, trimmed
from emg_driver.readers.text.lines import Lines
from emg_driver.readers.timebase import rate_of
from impedance_core.errors import InputError

PADDING = ' \t,;|"\u00a0'
_LABCHART_KEY = re.compile(r'\W{0,2}([a-z]+)=[" ]*([\t,;|])?', re.IGNORECASE)
_LABCHART_COMMENT = re.compile(r'[\t,;| ] *"?#(?:\*|\d+)(?: .*)?$')
_QUANTITY = re.compile(r"[-+]?(\d[\d.,]*(?:e[-+]?\d+)?)[\s\",;]*([^\d\s\",;][^\t\",;]*)", re.I)
TIME_UNITS = {**titles.SECONDS, "millisec": 1e-3, "microsec": 1e-6, "hrs": 3600.0, "hr": 3600.0}


def read_labchart(lines: Lines, out: Builder) -> None:
    """Read each block, with its own header, as a trial."""
    lines.rewrite(lambda line: _LABCHART_COMMENT.sub("", line) if "#" in line else line)
    facts: dict[str, list[str]] = {}
    while found := _labchart_header(lines):
        facts |= found
        piece = out.piece(str(len(out.pieces) + 1))
        period = seconds_in(" ".join(facts.get("interval", [])))
        names = trimmed(facts.get("channeltitle", []))
        layout = find_layout(lines)
        lead = _leading_times(layout, len(names), period)
        count = max(layout.width - lead, len(names))
        if names and count > len(names):
            raise InputError(
                f"from line {lines.number}, {len(names)} channels are named but the rows hold "
                f"{count}; export it again"
            )
        ranges, units = (padded(found.get(key, []), count) for key in ("range", "unitname"))
        units = [
            unit if unit.strip("*") else _unit(span)
            for unit, span in zip(units, ranges, strict=True)
        ]
        named = [("time", "")] * lead + list(zip(padded(names, count), units, strict=True))
        dates = [index for index in range(lead) if layout.kinds[index] is Kind.TEXT]
        columns = read_columns(lines, layout, named, piece, dates, sections=True)
        add_table(piece, columns, rate_of(period) if period else None)
    _note_the_rest(lines, out)


def _labchart_header(lines: Lines) -> dict[str, list[str]]:
    """Take the lines such as "Range=…" that start a block."""
    facts: dict[str, list[str]] = {}
    taken = 0
    for index, line in enumerate(lines.peek()):
        if key := _LABCHART_KEY.match(line):
            row = cells.split(line, key[2] or "\t")
            facts[key[1].lower()], taken = row[1:] if key[2] else [line[key.end() :]], index + 1
        elif any(cells.kind(cell) is Kind.NUMBER for cell in re.split(r'[\t,;|"]', line)[:1]) or (
            facts and line.strip(PADDING)
        ):
            break
    lines.skip(taken)
    return facts


def _leading_times(layout: Layout, channels: int, period: float | None) -> int:
    """Return the number of columns of date and time, each of which an export may leave out."""
    dates = int(layout.kinds[0] is Kind.TEXT)
    first = [cells.number(row[dates], layout.decimal) for row in layout.sample if row[dates:]]
    steps = np.diff(np.array(first, dtype=float))
    ticks = period and len(steps) and abs(np.mean(steps) / period - 1) < 0.2 and steps.min() >= 0
    wider = 0 < channels < layout.width - dates
    lead = dates + int(bool(ticks) or wider or layout.kinds[dates : dates + 1] == [Kind.CLOCK])
    return lead + (layout.kinds[lead : lead + 1] == [Kind.TEXT])


def read_spike2(lines: Lines, out: Builder) -> None:
    """Read Spike2's text export, which lists one channel after another."""
    above: list[str] = []
    while batch := lines.peek():
        line = batch[0]
        if not line.startswith('"START"'):
            if line.startswith('"CHANNEL"'):
                above = []
            above += [line] * (len(above) < 8 and bool(line.strip()))
            lines.skip(next((n for n in range(1, len(batch)) if batch[n][:1] == '"'), len(batch)))
            continue
        separator = line[len('"START"') :][:1]
        title, unit = (cells.split(text, separator)[0] for text in ["", "", *above][-2:])
        runs = []
        while (batch := lines.peek()) and batch[0].startswith(('"START"', '"GAP"')):
            start, period = (
                _value(cell) for cell in padded(cells.split(batch[0], separator), 3)[1:]
            )
            lines.skip(1)
            values = read_columns(lines, find_layout(lines), [(title, unit)], out, sections=True)
            runs.append((start, period, values[0].values))
        start, period, _ = runs[0]
        if not period > 0:
            raise InputError(f"channel {title} gives no time between its samples; export it again")
        counter = np.concatenate([(t - start) / period + np.arange(len(v)) for t, _, v in runs])
        signal = Signal(title, unit, np.concatenate([values for _, _, values in runs]))
        out.add(
            [signal], timebase.counted_grid(counter.astype(float), rate_of(period), start, step=1)
        )


def _value(cell: str) -> float:
    return cells.number(cell.replace(",", ".")) or 0.0


def seconds_in(text: str) -> float | None:
    """Return "0.5 msec" in s."""
    match = _QUANTITY.search(text[:200])
    seconds = match and _value(match[1]) * TIME_UNITS.get(match[2].strip().casefold(), 0.0)
    return seconds or None


def _unit(quantity: str) -> str:
    match = _QUANTITY.search(quantity[:200])
    return match[2].strip() if match else ""


def _note_the_rest(lines: Lines, out: Builder) -> None:
    rest = [line for line in lines.peek() if line.strip(PADDING)]
    if any(cells.kind(re.split(r"[\t,;|]", line)[0].strip('" ')) is Kind.NUMBER for line in rest):
        raise InputError(f"line {lines.number}: text interrupts the numbers; remove it")
    if rest:
        out.notes.append(f"the text from line {lines.number} on is not data and is left out")
