"""The scrolling charts: which signals each holds, and their numbers at one moment."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, Wrench
from impedance_core.topics import Topic
from impedance_viz.history import Moment
from impedance_viz.layout import Layout

_MOST_LINES = 16
_LEAST_SPAN = 0.008
_ENVELOPE = "EMG envelope (of MVC, once calibrated)"
_PREFIXES = {-2: "µ", -1: "m", 0: "", 1: "k"}


class Chart(NamedTuple):
    """Lines over the last seconds. `key` stays the same while the title changes with the scale.

    Attributes:
        values: (lines, samples), NaN where there is none.
        limits: of the y axis.
        stacked: the lines are rows, so the y axis means nothing.
    """

    key: str
    title: str
    names: tuple[str, ...]
    values: Array
    limits: tuple[float, float]
    stacked: bool = False


class _Lines(NamedTuple):
    topic: Topic[Any]
    of: str = "position"
    prefix: str = ""
    only: Sequence[str] = ()


def _definitions(joints: Sequence[str]) -> dict[str, list[_Lines]]:
    return {
        _ENVELOPE: [_Lines(topics.ENVELOPE)],
        "Robot's stiffness K (N/m)": [_Lines(topics.BRIDGE_GAINS, only="xyz")],
        "Robot's damping D (N·s/m)": [_Lines(topics.BRIDGE_GAINS, "velocity", only="xyz")],
        "Stiffness K (N/m)": [
            _Lines(topics.VIRTUAL_STIFFNESS, prefix="virtual ", only=["stiffness"]),
            _Lines(topics.STIFFNESS_MATRIX, only=["xx", "yy", "zz"]),
        ],
        "Stiffness K (N·m/rad)": [_Lines(topics.JOINT_GAINS), _Lines(topics.JOINT_STIFFNESS)],
        "Damping D (N·m·s/rad)": [_Lines(topics.JOINT_GAINS, "velocity")],
        "Force (N)": [
            _Lines(topics.PERSON_WRENCH, "force", "measured "),
            _Lines(topics.ESTIMATED_WRENCH, "force", "estimated "),
            _Lines(topics.CONTACT_WRENCH, "force", "contact ", "z"),
        ],
        "Torque (N·m)": [
            _Lines(topics.JOINT_TORQUE, "effort", "estimated "),
            _Lines(topics.PERSON_JOINTS, "effort", "measured "),
        ],
        "Angle (rad)": [
            _Lines(topics.JOINT_STATES, only=joints),
            _Lines(topics.JOINT_REFERENCE, prefix="reference ", only=joints or [""]),
            _Lines(topics.PERSON_JOINTS, prefix="person's "),
        ],
    }


def rounded_up(size: float) -> float:
    """Return the least of 1, 2 or 5 times a power of ten that is at least `size`; 0 for 0."""
    if size < 1e-30:
        return 0.0
    decade = 10.0 ** math.floor(math.log10(size))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= size)


def charts(moment: Moment, layout: Layout) -> Iterator[Chart]:
    """Yield the charts that have something to show."""
    yield from _raw(moment)
    for title, sources in _definitions(layout.task_joints).items():
        lines = {name: row for source in sources for name, row in _rows(moment, source)}
        if not lines:
            continue
        values = np.array(list(lines.values())[:_MOST_LINES])
        values[~np.isfinite(values)] = np.nan
        known = np.nan_to_num(values)
        low, high = -rounded_up(-known.min()), rounded_up(known.max())
        shown = title
        # The axis prints three decimals at most.
        if high - low < _LEAST_SPAN and title == _ENVELOPE and "V" in moment.history.info.units:
            shown, values, low, high = "EMG envelope (µV)", 1e6 * values, 1e6 * low, 1e6 * high
        limits = (low, max(high, low + _LEAST_SPAN))
        yield Chart(title, shown + _cut(len(lines)), tuple(lines)[:_MOST_LINES], values, limits)


def _cut(count: int) -> str:
    return f", first {_MOST_LINES} of {count}" if count > _MOST_LINES else ""


def _rows(moment: Moment, source: _Lines) -> Iterator[tuple[str, Array]]:
    window = [
        Joints(v.stamp, ("x", "y", "z") if v.frame else (), v.force) if isinstance(v, Wrench) else v
        for v in moment.window(source.topic)
    ]
    of = "position" if source.of == "force" else source.of
    last = next((v for v in reversed(window) if v and v.names and len(getattr(v, of))), None)
    if last is None:
        return
    gap = np.full(len(last.names), np.nan)
    table = np.array([v.pick(last.names, of) if v else gap for v in window])
    for name, row in zip(last.names, table.T, strict=True):
        if (not source.only or name in tuple(source.only)) and np.isfinite(row).any():
            yield source.prefix + name, row


def _raw(moment: Moment) -> Iterator[Chart]:
    """Yield a row per channel, each about its own mean, from each step's least to its greatest."""
    info = moment.history.info
    count = len(info.names)
    gap = np.full((2, count), np.nan)
    window: list[Any] = moment.window(topics.EMG_RAW)
    pairs = [(v.position, v.velocity) if v and len(v.position) == count else gap for v in window]
    values = np.ma.masked_invalid(np.concatenate(pairs).T[:_MOST_LINES])
    if not values.count():
        return
    values -= values.mean(axis=1, keepdims=True)
    apart = rounded_up(float(np.percentile(np.abs(values.compressed()), 99)) * 1.5) or 1.0
    unit = info.units[0] if len(set(info.units)) == 1 else ""
    power = min(max(math.floor(math.log10(apart) / 3), -2), 1) if unit == "V" else 0
    spacing = " ".join(f"{apart / 1000**power:g} {_PREFIXES[power]}{unit}".split())
    rows = (values / apart).filled(np.nan) - np.arange(len(values))[:, None]
    title = f"Raw EMG (rows {spacing} apart){_cut(count)}"
    yield Chart("raw", title, tuple(info.names[:_MOST_LINES]), rows, (-len(rows), 1.0), True)
