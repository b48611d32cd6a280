"""Text formats that differ from a plain table only in their header."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emg_driver.readers import timebase, titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.text import cells
from emg_driver.readers.text.clocks import add_table
from emg_driver.readers.text.columns import Column, is_time, read_columns
from emg_driver.readers.text.delimited import column_titles, stated_rate, told_apart
from emg_driver.readers.text.layout import Layout
from emg_driver.readers.text.lines import Lines
from impedance_core.errors import InputError

_BIOMETRICS = re.compile(
    r"channel \w+: '(.*)'\W+(\d+) values\W+(?:engineering units: ([^\s,;]*))?", re.I
)


def read_noraxon(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a Noraxon MR export. Of its row of facts only timing and signal name are used."""
    rows = [*layout.rows, []]
    at = next((n for n, row in enumerate(rows[:-1]) if "frequency" in map(str.lower, row)), -2)
    keys = (key.lower().replace(" ", "_") for key in rows[at])
    facts = dict(zip(keys, rows[at + 1], strict=False))
    rate, count, start = (
        _value(facts.get(key, "")) for key in ("frequency", "count", "begin_time")
    )
    filled = [n for n, line in enumerate(layout.header) if line.strip(' \t,;"')]
    below = layout.header[filled[at + 1] + 1 :] if 0 <= at < len(filled) - 1 else []
    named = column_titles(replace(layout, header=below))
    for index, (name, unit) in enumerate(named):
        if name.lower() == "time":
            named[index] = (name, unit or facts.get("time_units", "s"))
        elif name.lower() == "value" and facts.get("type", "").lower() == "signal":
            named[index] = (facts.get("name") or name, facts.get("units", unit))
    columns = read_columns(lines, layout, named, out)
    _check_count(out, columns, count)
    if rate and rate > 0 and not any(map(is_time, columns)):
        scale = titles.SECONDS.get(facts.get("time_units", "").lower(), 1.0)
        out.add(columns, timebase.Grid(rate, (start or 0.0) * scale))
    else:
        add_table(out, columns, rate if rate and rate > 0 else None)


def read_motionmonitor(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a MotionMonitor export, whose header has lines like "1000 // Measurement rate"."""
    facts = {
        meaning.strip(' \t,;"').lower(): _value(value.strip(' \t,;"'))
        for value, _, meaning in (line.rpartition("//") for line in layout.header)
    }
    below = [line for line in layout.header if "//" not in line]
    columns = read_columns(lines, layout, column_titles(replace(layout, header=below)), out)
    rate = facts.get("measurement rate") or facts.get("sampling rate")
    seconds = facts.get("data capture period")
    if (
        rate
        and seconds
        and columns
        and abs(rate * seconds - len(columns[0].values)) > 0.01 * rate + 1
    ):
        out.check_count(rate * seconds, len(columns[0].values))
    add_table(out, columns, rate)


def read_bts(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a BTS .emt file, whose header gives one unit for all tracks."""
    pairs = (" ".join(row).partition(":") for row in layout.rows)
    facts = {key.strip().lower(): value.strip() for key, _, value in pairs}
    unit = facts.get("measure unit", "")
    named = [
        (
            name,
            own or ("s" if titles.is_time(name, own) else "" if name.lower() == "frame" else unit),
        )
        for name, own in column_titles(layout)
    ]
    columns = read_columns(lines, layout, named, out)
    _check_count(out, columns, _value(facts.get("frames", "")))
    signals = [column for column in columns if column.name.lower() != "frame"]
    tracks, found = _value(facts.get("tracks", "")), sum(not is_time(c) for c in signals)
    if tracks and found % tracks:  # a track of points has three columns
        out.notes.append(f"the header announces {tracks:.0f} tracks, but the file holds {found}")
    add_table(out, signals, stated_rate(layout))


def read_biometrics(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a Biometrics DataLog export, which describes each column in a line of its own."""
    text = [" ".join(row) for row in layout.rows]
    found = [match for line in text if (match := _BIOMETRICS.search(line[:300]))]
    named = [(match[1], match[3] or "") for match in found]
    named += [("", "")] * (layout.width - len(named))
    rate = re.search(r"to (\d{1,6}) samples per second", " ".join(text), re.IGNORECASE)
    columns = read_columns(lines, layout, named, out)
    _check_count(out, columns, max((float(match[2]) for match in found), default=None))
    add_table(out, columns, float(rate[1]) if rate else stated_rate(layout))


def read_openbci(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read an OpenBCI GUI recording. Its stamps are arrival times, so the counter places rows."""
    named = column_titles(layout)
    if set(layout.sample[0]) == {"0.0"}:  # converted files have zeros in place of titles
        layout = replace(layout, header=[*layout.header, ""])
    if not any(name for name, _ in named):  # before GUI version 5
        count = re.search(r"number of channels = (\d{1,2})", " ".join(layout.header), re.I)
        exg = [(f"EXG Channel {n}", "") for n in range(int(count[1]) if count else 0)]
        named = [("Sample Index", ""), *exg, *named[len(exg) + 1 :]][: len(named)]
    named = [(n, unit or "µV" * n.upper().startswith(("EXG", "EEG"))) for n, unit in named]
    unused = [index for index, (name, _) in enumerate(named) if name.lower() == "not used"]
    unused += [index for index, (name, _) in enumerate(named) if "(formatted)" in name.lower()]
    columns = read_columns(lines, layout, named, out, ignored=unused)
    times = [c for c in columns if is_time(c) or _is_unix_time(c)]
    counters = [c for c in columns if c.name.lower().replace(" ", "") == "sampleindex"]
    signals = [column for column in columns if column not in times + counters]

    rate = out.stated_grid(stated_rate(layout)).rate_hz
    stamps = next((c.values[np.isfinite(c.values)] for c in times if _is_unix_time(c)), np.zeros(1))
    stamps = stamps / (1000 if stamps[0] > 1e11 else 1)
    grid = timebase.Grid(rate, stamps[0])
    if counters:
        grid = timebase.counted_grid(counters[0].values, rate, stamps[0], wraps=True)
    duration = grid.length(len(signals[0].values)) / rate if signals else 0.0
    if len(stamps) > 1 and stamps[-1] - stamps[0] > 1.02 * duration + 0.5:
        out.notes.append(
            f"the time stamps span {stamps[-1] - stamps[0]:.1f} s but the samples {duration:.1f} s:"
            " the stream was paused or lost samples that its counter can't show"
        )
    out.add(signals, grid)


def read_opensignals(lines: Lines, layout: Layout, out: Builder) -> None:
    """Read a PLUX OpenSignals text file, of one device or several."""
    # A spreadsheet splits and requotes the JSON header, so its fields are found by name.
    header = " ".join(layout.header).replace('"', "")
    devices = [
        re.findall(r"[^\s,;][^\t,;]*", found)
        for found in re.findall(r"\bcolumn: ?\[([^\[\]]*)\]", header, re.IGNORECASE)
    ]
    positions = [int(n) for n in re.findall(r"\bposition: ?(\d{1,3})", header, re.IGNORECASE)]
    if len(positions) == len(devices):
        devices = [device for _, device in sorted(zip(positions, devices, strict=True))]
    rates = set(re.findall(r"sampling rate: ?(\d{1,7}(?:\.\d+)?)", header, re.IGNORECASE))
    names = [name.strip() for device in devices for name in device]
    if len(names) < layout.width or len(rates) > 1:
        raise InputError(
            f"its OpenSignals header lists {len(names)} columns and {len(rates)} rate(s) for "
            f"{layout.width} columns of data; export it again, one file per device"
        )
    dotted = [cell for row in layout.sample for cell in row if "." in cell]
    grouped = dotted and all(re.fullmatch(r"[1-9]\d{0,2}(?:\.\d{3})+", cell) for cell in dotted)
    if grouped and not re.search(r"convertedvalues: ?1", header, re.IGNORECASE):
        raise InputError(
            f"its samples are whole counts, so {dotted[0]!r} seems to hold a thousands separator; "
            "save the numbers with no grouping"
        )
    groups = [f"device {n}" for n, device in enumerate(devices, 1) for _ in device]
    columns = read_columns(lines, layout, [(n, "") for n in told_apart(names, groups)], out)
    counters = [column for column in columns if names[column.index].lower() == "nseq"]
    signals = [column for column in columns if column not in counters]
    rate = out.stated_grid(float(rates.pop()) if rates else None).rate_hz
    if counters and 2**32 < counters[0].values[0] < np.inf:  # a phone's sensors count nanoseconds
        out.add(signals, out.stamped_grid(counters[0].values, 1e-9, rate))
    elif counters:
        out.add(signals, timebase.counted_grid(counters[0].values, rate, wraps=True))
    else:
        out.add(signals, timebase.Grid(rate))


def _is_unix_time(column: Column) -> bool:
    known = column.values[np.isfinite(column.values)][:1]
    return bool(len(known)) and (1e9 < known[0] < 4e9 or 1e12 < known[0] < 4e12)


def _value(text: str) -> float | None:
    value = cells.number(text.replace(",", "."))
    return value if value is not None and np.isfinite(value) else None


def _check_count(out: Builder, columns: Sequence[Column], announced: float | None) -> None:
    if columns:
        out.check_count(announced, len(columns[0].values))
