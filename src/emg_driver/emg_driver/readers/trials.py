"""Several files: separate trials, or the parts of one."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

import numpy as np

from emg_driver.readers import file_and_piece, read_pieces, request_for
from emg_driver.readers.builder import Request, with_words
from emg_driver.readers.grouping import grouped
from emg_driver.readers.merging import merged, span
from emg_driver.readers.offsets import KINDS, moved, shifted
from emg_driver.readers.timebase import UnknownRateError, rises
from emg_driver.readers.titles import may_be_time
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording

PathName = str | os.PathLike[str]
Rates = float | Mapping[str, float] | None
_Value = TypeVar("_Value")


def read_trials(
    paths: Iterable[PathName] | PathName,
    rate: Rates = None,
    *,
    true_rate: Rates = None,
    offset: Mapping[str, float | str] | None = None,
    on_disk: bool = False,
) -> list[Recording]:
    """Read files as trials, in the order given.

    Files with the same columns are separate trials. Files with different columns are parts of
    one trial, and are merged on their common time axis. Several trials in parts are paired by
    their folders, or else by what their file names share. A file's own trials, blocks or sheets
    count as files. Each trial has the label "file", its first file's name.

    `rate`, `true_rate` and `on_disk` are those of `read`. A mapping gives a value for each file
    name or glob. `offset` is the time in s to add to a part's own: or "start" to make it start
    with the other parts, or "auto" to find it from the signals.
    """
    paths = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
    if not paths:
        raise InputError("no file is given; name at least one recording")
    sources = [os.fspath(path) for path in paths]
    rates, true_rates = (
        value_for_each(given, sources, option)
        if isinstance(given, Mapping)
        else [given] * len(sources)
        for given, option in ((rate, "--rate"), (true_rate, "--true-rate"))
    )
    requests = [
        replace(request_for(*settings, on_disk), split=True)
        for settings in zip(sources, rates, true_rates, strict=True)
    ]
    files = _read_all(sources, requests)
    given = value_for_each(offset or {}, [file.source for file in files], "--offset")
    offsets = dict(zip(files, given, strict=True))
    trials = [shifted(parts, [offsets[part] for part in parts]) for parts in grouped(files)]
    return [_with_file_label(merged(parts), parts[0].source) for parts in trials]


def rates_by_file(texts: Iterable[str], option: str) -> dict[str, float]:
    """Parse settings like "force.csv=100", and "1000" for every other file."""
    pairs = (text.rpartition("=") for text in texts)
    return {file or "*": _number(value, option, "HZ or FILE=HZ") for file, _, value in pairs}


def offsets_by_file(texts: Iterable[str]) -> dict[str, float | str]:
    """Parse settings like "force.csv=1.5" and "force.csv=auto". "auto" alone is for all parts."""
    offsets: dict[str, float | str] = {}
    form = "FILE=SECONDS, FILE=start or FILE=auto"
    for file, _, value in (text.rpartition("=") for text in texts):
        if not file and value not in KINDS:
            raise InputError(f"--offset {value}: say which file to move, as in {form}")
        offsets[file or "*"] = value if value in KINDS else _number(value, "--offset", form)
    return offsets


def _number(text: str, option: str, form: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{option}: {text!r} is not a number; write {form}")


def value_for_each(
    values: Mapping[str, _Value], sources: Sequence[str], option: str
) -> list[_Value | None]:
    """Return the value for each file, from the last pattern that names it, else from "*"."""
    chosen = [values.get("*")] * len(sources)
    for pattern, value in values.items():
        named = [index for index, source in enumerate(sources) if is_named(source, pattern)]
        if not named:
            raise InputError(f"{option}: no file is called {pattern!r}; name one of those given")
        for index in named if pattern != "*" else ():
            chosen[index] = value
    return chosen


def is_named(source: str, pattern: str) -> bool:
    """Tell whether a name, path or glob means this file."""
    names = [name for own in (source, file_and_piece(source)[0]) for name in (own, Path(own).name)]
    return any(Path(name) == Path(pattern) or fnmatchcase(name, pattern) for name in names)


def _with_file_label(trial: Recording, source: str) -> Recording:
    """Let a file's name stand for its label, for labs that save each gesture in a file."""
    if any(c.name.casefold() == "file" for c in (*trial.channels, *trial.labels)):
        return trial
    fastest = max((*trial.channels, *trial.labels), key=lambda channel: channel.rate_hz)
    start, end = span(trial)
    codes = np.broadcast_to(0.0, round((end - start) * fastest.rate_hz))
    label = with_words(Channel("file", "", fastest.rate_hz, codes, start), [Path(source).name])
    return replace(trial, labels=(*trial.labels, label))


def _read_all(sources: Sequence[str], requests: Sequence[Request]) -> list[Recording]:
    """Read the files. One that holds only time is the clock of its folder's untimed files."""
    results: list[list[Recording] | UnknownRateError] = []
    for source, request in zip(sources, requests, strict=True):
        try:
            results.append(read_pieces(source, request))
        except UnknownRateError as error:
            results.append(error)
    clocks = [r for result in results if isinstance(result, list) for r in result if _is_clock(r)]
    recordings = []
    for source, request, result in zip(sources, requests, results, strict=True):
        if isinstance(result, UnknownRateError):
            near = [c for c in clocks if Path(c.source).parent == Path(source).parent] or clocks
            if len(near) != 1:
                raise result
            pieces = read_pieces(source, replace(request, rate=near[0].channels[0].rate_hz))
            recordings += [_on_clock(piece, near[0]) for piece in pieces]
        else:
            recordings += [piece for piece in result if piece not in clocks]
    return recordings or clocks


def _is_clock(recording: Recording) -> bool:
    return len(recording.channels) == 1 and all(
        may_be_time(only.name, only.unit) and rises(only.values) for only in recording.channels
    )


def _on_clock(recording: Recording, clock: Recording) -> Recording:
    time = clock.channels[0]
    if any(len(channel.values) != len(time.values) for channel in recording.channels):
        raise InputError(
            f"{recording.source}: its length is not the {len(time.values)} even samples of "
            f"{clock.source}; give the sampling rate with --rate HZ"
        )
    return moved(recording, time.start_s - span(recording)[0])
