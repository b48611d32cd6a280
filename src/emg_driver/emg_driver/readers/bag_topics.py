"""Turns a bag's messages into signals: blocks of samples, or one sample per message."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from emg_driver.readers import limits, timebase
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.storage import GrowingTable, Store
from impedance_core.errors import InputError
from impedance_core.mapped import release
from impedance_core.messages import NS_PER_S, Block, StreamInfo, read_stamp

_LONGEST_ARRAY = 256
_DRIFT_S = 0.01  # beyond this, the nominal rate would misalign EMG and other topics
_OTHER_CLOCK_S = 1.0
_UNITS = {
    "Wrench": {"force": "N", "torque": "N·m"},
    "Pose": {"position": "m"},
    "Twist": {"linear": "m/s", "angular": "rad/s"},
    "Imu": {"angular_velocity": "rad/s", "linear_acceleration": "m/s²"},
}


class Blocks:
    """The blocks of one topic."""

    def __init__(self, width: int, store: Store) -> None:
        limits.check_size(width)
        self._samples = store.table(width)
        self._stamps, self._rows = array("q"), array("q")
        self._width = width
        self._changed = False

    def append(self, block: Block) -> None:
        rows, width = block.values.shape
        self._changed |= width != self._width
        if rows and not self._changed:
            self._samples.append(block.values)
            self._stamps.append(block.stamp)
            self._rows.append(rows)
            limits.check_size(width, self._samples.rows * width)

    def add_to(self, out: Builder, topic: str, infos: Sequence[StreamInfo], alone: bool) -> None:
        """Add the samples exactly as recorded, with NaN where the stamps jump.

        `alone` says that no other topic has these names, so they need no prefix.
        """
        info = infos[0]
        if self._changed or any((i.names, i.rate_hz) != (info.names, info.rate_hz) for i in infos):
            raise InputError(f"{topic} changes its channels or rate part-way; split the bag there")
        if len(info.names) != self._width or not self._rows:
            raise InputError(
                f"{topic}/info doesn't describe the blocks of {topic}; record it again"
            )
        columns = self._samples.columns()
        signals = []
        for index, name in enumerate(info.names):
            names = [name, f"{topic}.{name}"][:: 1 if alone else -1]
            unit = info.units[index] if index < len(info.units) else ""
            signals.append(Signal(names[0], unit, columns.pop(0), (names[1],)))
        out.add(signals, self._grid(topic, info.rate_hz))

    def _grid(self, topic: str, rate: float) -> timebase.Grid:
        rows = np.array(self._rows)
        elapsed = (np.array(self._stamps) - self._stamps[0]) / NS_PER_S
        steps = np.diff(elapsed)
        if np.any(steps < 0):
            raise InputError(f"the stamps of {topic} go back; keep one run in a bag")
        # Live sources slew their stamps by a few per cent to follow the device's clock.
        jumps = steps * rate - rows[:-1] > 0.75 + 0.1 * rows[:-1]
        note = ""
        if steps[~jumps].sum() > 0:
            samples, seconds = rows[:-1][~jumps].sum(), steps[~jumps].sum()
            if abs(samples / rate - seconds) > _DRIFT_S:
                note = f"the rate is that of the stamps; the nominal one is {rate:g} Hz"
                rate = float(samples / seconds)
        start = self._stamps[0] / NS_PER_S
        jumps &= np.round(steps * rate - rows[:-1]) > 0  # at the rate as it is now
        if not jumps.any():
            return timebase.Grid(rate, start, note=note)
        after, lost = np.cumsum(rows)[:-1][jumps], np.round(steps * rate - rows[:-1])[jumps]
        if timebase.nearly_all_gap(rows.sum() + lost.sum(), rows.sum()):
            raise InputError(
                f"time jumps by {steps[jumps].max():.6g} s at sample "
                f"{after[steps[jumps].argmax()] + 1}; split the file there"
            )
        gaps = np.array([after, np.cumsum(lost)], np.int64)
        notes = filter(None, [timebase.gap_note(gaps, "sample counter"), note])
        return timebase.Grid(rate, start, gaps, note="; ".join(notes))


@dataclass
class _Rows:
    """Messages of one topic that have the same fields. Times are in s.

    A row of `values` is the log time, the stamp (NaN if there is none) and the fields.
    """

    ros_type: str
    values: GrowingTable
    first_logged: float
    first_stamp: float
    last_stamp: float = math.nan

    def has_stamps(self) -> bool:
        return self.last_stamp > self.first_stamp


class Series:
    """The numeric fields of all other messages."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # Several nodes may publish different joints on one topic, each at its own rate.
        self._groups: dict[tuple[str, tuple[str, ...]], _Rows] = {}
        self._values = 0

    def append(self, topic: str, ros_type: str, logged: int, message: Any) -> None:
        joints = ros_type == "sensor_msgs/msg/JointState"
        numbers = dict(sorted(_joint_numbers(message)) if joints else _numbers("", message))
        if not numbers:
            return
        key = (topic, tuple(numbers))
        stamped = hasattr(getattr(message, "header", None), "stamp")
        times = logged / NS_PER_S, read_stamp(message) / NS_PER_S if stamped else math.nan
        if key not in self._groups:
            self._groups[key] = _Rows(ros_type, self._store.table(2 + len(numbers)), *times)
        rows = self._groups[key]
        rows.last_stamp = times[1]
        rows.values.append(np.array([[*times, *numbers.values()]]))
        self._values += len(numbers)
        limits.check_size(len(self._groups), self._values)

    def add_to(self, out: Builder) -> set[str]:
        """Add each field on its header's stamps, else its log times. Return the topics used."""
        groups = {key: rows for key, rows in self._groups.items() if rows.values.rows > 1}
        offsets = [r.first_stamp - r.first_logged for r in groups.values() if r.has_stamps()]
        # Under simulated time, stamps and log times are on different clocks.
        offset = float(np.median(offsets)) if offsets else 0.0
        offset = offset if abs(offset) > _OTHER_CLOCK_S else 0.0
        for (topic, names), rows in groups.items():
            units = _UNITS.get(rows.ros_type.rpartition("/")[2].removesuffix("Stamped"), {})
            logged, stamped, *columns = rows.values.columns()
            signals = [
                Signal(topic + name, units.get(f"{name}.".split(".")[1], ""), values)
                for name, values in zip(names, columns, strict=True)
            ]
            out.add_stream(signals, stamped if rows.has_stamps() else logged + offset, None)
            release(stamped)
        return {topic for topic, _ in groups}


def _joint_numbers(message: Any) -> Iterator[tuple[str, float]]:
    for quantity in ("position", "velocity", "effort"):
        values = getattr(message, quantity).tolist()
        names = message.name if len(message.name) == len(values) else range(len(values))
        yield from ((f".{name}.{quantity}", v) for name, v in zip(names, values, strict=True))


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """Yield a message's numbers by their paths. A lone field, such as `data`, adds no name."""
    if isinstance(value, (int, float)):
        yield name, float(value)
    elif isinstance(value, np.ndarray) and len(value) <= _LONGEST_ARRAY:
        yield from ((f"{name}.{index}", float(item)) for index, item in enumerate(value.tolist()))
    elif is_dataclass(value):
        fields = [(key, item) for key, item in vars(value).items() if _is_signal(key)]
        for key, item in fields:
            yield from _numbers(name if len(fields) == 1 else f"{name}.{key}", item)


def _is_signal(key: str) -> bool:
    constant = not key.islower()
    return not (
        constant
        or key.startswith("_")
        or key.endswith(("header", "stamp", "layout", "covariance", "frame_id"))
    )
