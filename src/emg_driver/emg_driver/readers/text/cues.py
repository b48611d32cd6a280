"""Files of labels alone: a list of when each begins, or a word for each sample."""

import re
from collections.abc import Sequence

import numpy as np

from emg_driver.readers import limits, timebase, titles
from emg_driver.readers.builder import Builder, word_signal
from emg_driver.readers.text.columns import Column
from emg_driver.readers.text.lines import Lines
from emg_driver.readers.timebase import Grid
from impedance_core.arrays import Array

_RATE_HZ = 200.0
_STEPS_S = (0.25, 120.0)  # closer rows are samples; with no unit, further ones may be in ms
_START = re.compile(r"(?:t[ _]?)?(?:start|onset|begin|from)(?:[ _]?time)?(?:[ _]m?s)?", re.I)
_END = re.compile(r"(?:t[ _]?)?(?:end|stop|offset|to|duration)(?:[ _]?time)?(?:[ _]m?s)?", re.I)


def add_events(out: Builder, columns: Sequence[Column]) -> bool:
    """Add a table of labels with their start, and perhaps end or duration, if it is one."""
    labels = [c for c in columns if c.words or titles.is_label(c.name)]
    rest = [column for column in columns if column not in labels]
    starts = [
        c for c in rest if c.clock or _START.fullmatch(c.name) or titles.is_time(c.name, c.unit)
    ]
    ends = [c for c in rest if _END.fullmatch(c.name)]
    if not (
        len(starts) == 1
        and len(ends) == len(rest) - 1 < 2
        and any(titles.is_label(c.name) for c in labels)
    ):
        return False
    scale = 1.0 if starts[0].clock else titles.time_scale(starts[0].name, starts[0].unit)
    onsets = starts[0].values * (scale or 1.0)
    steps = np.diff(onsets[: 2**16])
    if not (len(steps) and steps.min() > 0 and _STEPS_S[0] < np.median(steps)):
        return False
    if (not scale and np.median(steps) > _STEPS_S[1]) or any(
        np.nansum(c.values % 1) for c in labels
    ):
        return False
    last = float(np.median(steps))
    note = f"each label holds until the next, and the last for {last:g} s"
    stops: Array = np.append(onsets[1:], onsets[-1] + last)
    for end in ends:
        stops = end.values * (titles.time_scale(end.name, end.unit) or scale or 1.0)
        stops, note = stops + onsets * end.name.lower().startswith("duration"), ""
    if not np.all(stops >= onsets):
        return False
    timebase.check_gaps(np.append(onsets, stops[-1]), 1.0, "correct that time")
    count = round((stops[-1] - onsets[0]) * _RATE_HZ)
    limits.check_size(len(labels), count)
    time = onsets[0] + (np.arange(count) + 0.5) / _RATE_HZ
    rows = np.searchsorted(onsets, time) - 1
    places = np.where(time < stops[rows], rows, np.nan)
    out.add(labels, Grid(_RATE_HZ, float(onsets[0]), rows=places, note=note))
    return True


def is_word_list(batch: Sequence[str]) -> bool:
    """Tell whether the lines are a title such as "label" and then a word each."""
    words = (re.fullmatch(r'"?[^\W\d][\w -]*"?', line.strip()) for line in batch[:100] if line)
    return (
        len(batch) > 2
        and titles.is_label(batch[0])
        and all(words)
        and "nan" not in batch[1].lower()
    )


def read_word_list(lines: Lines, out: Builder) -> None:
    """Read a title, and below it the label of each sample."""
    found: list[str] = []
    while batch := lines.peek():
        found += (line.strip(' "') for line in batch if line)
        lines.skip(len(batch))
    out.add([word_signal(found[0], found[1:])], out.given_grid())
