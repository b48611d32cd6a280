"""Several files: separate trials, or the parts of one."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from emg_driver.readers import read
from emg_driver.readers.grouping import grouped
from emg_driver.readers.merging import merged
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
    return [merged(parts) for parts in grouped(_read_all(paths, rate))]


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
