"""Several files: separate trials, or the parts of one."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from emg_driver.readers import read
from emg_driver.readers.builder import listed
from emg_driver.readers.timebase import UnknownRateError, rises
from emg_driver.readers.titles import may_be_time
from impedance_core.errors import InputError
from impedance_core.recording import Recording

PathName = str | os.PathLike[str]


def read_trials(paths: Iterable[PathName] | PathName, rate: float | None = None) -> list[Recording]:
    """Read files as trials, in the order given.

    Files with the same columns are separate trials. Files with different columns are parts of
    one trial, and are merged on their common time axis. Several trials in parts are paired by
    their folders, or else by what their file names share.
    """
    paths = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
    if not paths:
        raise InputError("no file is given; name at least one recording")
    recordings = _read_all(paths, rate)
    kinds = _kinds(recordings)
    if len(kinds) == 1:
        return recordings
    trials = [recordings] if len(kinds) == len(recordings) else _paired(recordings, kinds)
    return [_merged(parts) for parts in trials]


def _read_all(paths: Sequence[PathName], rate: float | None) -> list[Recording]:
    """Read the files. One that holds only time is the clock of its folder's untimed files."""
    results: list[Recording | UnknownRateError] = []
    for path in paths:
        try:
            results.append(read(path, rate))
        except UnknownRateError as error:
            results.append(error)
    clocks = [result for result in results if isinstance(result, Recording) and _is_clock(result)]
    recordings = []
    for path, result in zip(paths, results, strict=True):
        if isinstance(result, UnknownRateError):
            near = [c for c in clocks if Path(c.source).parent == Path(path).parent] or clocks
            if len(near) != 1:
                raise result
            recordings.append(_on_clock(path, near[0]))
        elif result not in clocks:
            recordings.append(result)
    return recordings or clocks


def _is_clock(recording: Recording) -> bool:
    first = recording.channels[0]
    return (
        len(recording.channels) == 1 and may_be_time(first.name, first.unit) and rises(first.values)
    )


def _on_clock(path: PathName, clock: Recording) -> Recording:
    time = clock.channels[0]
    recording = read(path, time.rate_hz)
    if any(len(channel.values) != len(time.values) for channel in recording.channels):
        raise InputError(
            f"{recording.source}: its length is not the {len(time.values)} even samples of "
            f"{clock.source}; give the sampling rate with --rate HZ"
        )
    channels = tuple(replace(channel, start_s=time.start_s) for channel in recording.channels)
    return replace(recording, channels=channels)


def _names(recording: Recording) -> set[str]:
    return {channel.name.casefold() for channel in recording.channels}


def _kinds(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Group files that share most of their columns; an extra marker column makes no new kind."""
    kinds: list[list[Recording]] = []
    for recording in recordings:
        names = _names(recording)
        for kind in kinds:
            other = _names(kind[0])
            if 2 * len(names & other) > min(len(names), len(other)):
                _check_untitled(kind[0], recording)
                kind.append(recording)
                break
        else:
            kinds.append([recording])
    return kinds


def _check_untitled(one: Recording, other: Recording) -> None:
    """Without titles, ch1 of a narrow file and ch1 of a wide one need not be the same signal."""
    names = _names(one) | _names(other)
    if _names(one) != _names(other) and names == {f"ch{n + 1}" for n in range(len(names))}:
        raise InputError(
            f"{one.source} has {len(one.channels)} columns and {other.source} has "
            f"{len(other.channels)}, so they could be two trials or parts of one; "
            "give the columns distinct titles"
        )


def _paired(
    recordings: Sequence[Recording], kinds: Sequence[Sequence[Recording]]
) -> list[list[Recording]]:
    """Return trials that each hold one file of every kind."""
    keys: tuple[Callable[[Sequence[Recording]], list[str]], ...] = (_folders, _own_name_parts)
    for key in keys:
        labelled = [dict(zip(key(kind), kind, strict=True)) for kind in kinds]
        distinct = sum(map(len, labelled)) == len(recordings)
        if distinct and all(files.keys() == labelled[0].keys() for files in labelled):
            return [[files[label] for files in labelled] for label in labelled[0]]
    groups = " | ".join(listed([recording.source for recording in kind], 3) for kind in kinds)
    raise InputError(
        f"{groups}: these have different columns, and it is unclear which belong to one trial; "
        "put each trial's files in a folder of its own, or name them like emg_1 and force_1"
    )


def _folders(kind: Sequence[Recording]) -> list[str]:
    return [str(Path(recording.source).absolute().parent) for recording in kind]


def _own_name_parts(kind: Sequence[Recording]) -> list[str]:
    """Return what tells the paths apart: 1 and 2 for emg_1.csv and emg_2.csv."""
    paths = [str(Path(recording.source).absolute()) for recording in kind]
    for _end in ("front", "back"):
        while all(paths) and len({path[0] for path in paths}) == 1:
            paths = [path[1:] for path in paths]
        paths = [path[::-1] for path in paths]
    return paths


def _merged(parts: Sequence[Recording]) -> Recording:
    source = " + ".join(part.source for part in parts)
    spans = [_span(part) for part in parts]
    shared = min(end for _, end in spans) - max(start for start, _ in spans)
    if shared <= 0:
        times = ", ".join(f"{start:.3f} to {end:.3f} s" for start, end in spans)
        raise InputError(
            f"{source}: files with different columns are parts of one trial, but these share no "
            f"time ({times}); give them one time axis, or the same titles if they are two trials"
        )
    notes = [f"{Path(part.source).name}: {note}" for part in parts for note in part.notes]
    if shared < 0.9 * max(end - start for start, end in spans):
        notes.append(f"the files share only {shared:.3f} s; check that they are of one trial")
    channels = []
    for part in parts:
        others = set().union(*(_names(other) for other in parts if other is not part))
        for channel in part.channels:
            if channel.name.casefold() in others:
                channel = replace(channel, name=f"{Path(part.source).name}: {channel.name}")
                notes.append(f"a name that several files use becomes {channel.name!r}")
            channels.append(channel)
    formats = "+".join(dict.fromkeys(part.format for part in parts))
    simulated = any(part.simulated for part in parts)
    return Recording(source, formats, tuple(channels), tuple(notes), simulated=simulated)


def _span(recording: Recording) -> tuple[float, float]:
    channels = recording.channels
    return (
        min(channel.start_s for channel in channels),
        max(channel.start_s + len(channel.values) / channel.rate_hz for channel in channels),
    )
