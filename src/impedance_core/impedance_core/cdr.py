"""Values as the bytes of their ROS messages (little-endian CDR), with no ROS installation.

A run sends the same names with every frame. Packing them once is several times as fast as a general
serialiser, which the tests compare this with.
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from impedance_core.messages import (
    NS_PER_S,
    Block,
    Diagnostics,
    Joints,
    JsonValue,
    Pose,
    Wrench,
    to_json,
)

_START = b"\0\1\0\0"  # names the encoding; alignment counts from after it
_COUNT, _STAMP = struct.Struct("<I"), struct.Struct("<iI")


def _count(out: bytearray, count: int) -> None:
    out += bytes(-len(out) % 4) + _COUNT.pack(count)


def _text(out: bytearray, text: str) -> None:
    data = text.encode() + b"\0"
    _count(out, len(data))
    out += data


def _doubles(out: bytearray, values: Any) -> None:
    if len(values):
        out += bytes((4 - len(out)) % 8) + np.asarray(values, "<f8").tobytes()


@lru_cache(maxsize=1024)
def _labels(frame: str, names: Sequence[str] | None) -> bytes:
    out = bytearray()
    _text(out, frame)
    if names is not None:
        _count(out, len(names))
        for name in names:
            _text(out, name)
    return bytes(out)


def _header(stamp: int, frame: str = "", names: Sequence[str] | None = None) -> bytearray:
    return bytearray(_START + _STAMP.pack(*divmod(int(stamp), NS_PER_S)) + _labels(frame, names))


def _joints(value: Joints) -> bytearray:
    out = _header(value.stamp, value.frame, tuple(value.names))
    for part in (value.position, value.velocity, value.effort):
        _count(out, len(part))
        _doubles(out, part)
    return out


def _block(value: Block) -> bytearray:
    out, (rows, columns) = _header(value.stamp), value.values.shape
    _count(out, rows)
    _count(out, columns)
    _text(out, "32FC1")
    out += b"\0"
    _count(out, 4 * columns)
    _count(out, value.values.nbytes)
    return out + value.values.tobytes()


def _vectors(value: Wrench | Pose) -> bytearray:
    out = _header(value.stamp, value.frame)
    wrench = isinstance(value, Wrench)
    for name in ("force", "torque") if wrench else ("position", "orientation"):
        _doubles(out, getattr(value, name))
    return out


def _diagnostics(value: Diagnostics) -> bytearray:
    out = _header(value.stamp)
    _count(out, len(value.statuses))
    for status in value.statuses:
        out.append(status.level)
        for text in (status.name, status.message, status.hardware_id):
            _text(out, text)
        _count(out, len(status.values))
        for pair in status.values.items():
            _text(out, pair[0])
            _text(out, pair[1])
    return out


def _json(value: JsonValue) -> bytearray:
    _text(out := bytearray(_START), to_json(vars(value)))
    return out


_PACKERS: dict[str, Callable[[Any], bytearray]] = {
    Joints.ROS_TYPE: _joints,
    Block.ROS_TYPE: _block,
    Wrench.ROS_TYPE: _vectors,
    Pose.ROS_TYPE: _vectors,
    Diagnostics.ROS_TYPE: _diagnostics,
    JsonValue.ROS_TYPE: _json,
}


def can_serialise(ros_type: str) -> bool:
    """Whether `serialised` takes values of this type."""
    return ros_type in _PACKERS


def serialised(value: Any) -> bytes:
    """Return a value's message as a bag stores it."""
    return bytes(_PACKERS[value.ROS_TYPE](value))
