"""Values to and from the bytes of their ROS messages (little-endian CDR), without ROS.

A run sends the same names with every frame. Handling them once is several times as fast as a
general serialiser, which the tests compare this with.
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from impedance_core.messages import (
    NOTHING,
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
_FLOATS = b"32FC1\0"
_IMAGE = struct.Struct("<III6sBxII")  # height, width, encoding, byte order, step and size
_LABELS_AT = len(_START) + _STAMP.size


def _count(out: bytearray, count: int) -> None:
    out += bytes(-len(out) % 4) + _COUNT.pack(count)


def _text(out: bytearray, text: str) -> None:
    data = text.encode() + b"\0"
    out += bytes(-len(out) % 4) + _COUNT.pack(len(data)) + data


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


@lru_cache(maxsize=1024)
def _layout(frame: str, names: tuple[str, ...], *counts: int) -> tuple[Callable[..., bytes], bytes]:
    """Return a packer for `counts` positions, velocities and efforts, and the labels to give it."""
    labels = _labels(frame, names)
    codes, end = f"<4siI{len(labels)}s", _LABELS_AT + len(labels)
    for count in counts:
        before = -end % 4
        after = (4 - (end + before + 4)) % 8 if count else 0
        codes += f"{before}xI{after}x{count}d"
        end += before + 4 + after + 8 * count
    return struct.Struct(codes).pack, labels


def _joints(value: Joints) -> bytes:
    try:
        a, b, c = value.position.tolist(), value.velocity.tolist(), value.effort.tolist()
    except AttributeError:  # a lab's node may give lists
        a, b, c = list(value.position), list(value.velocity), list(value.effort)
    pack, labels = _layout(value.frame, tuple(value.names), len(a), len(b), len(c))
    seconds, nanoseconds = divmod(int(value.stamp), NS_PER_S)
    return pack(_START, seconds, nanoseconds, labels, len(a), *a, len(b), *b, len(c), *c)


def _block(value: Block) -> bytearray:
    rows, columns = value.values.shape
    sizes = _IMAGE.pack(rows, columns, len(_FLOATS), _FLOATS, 0, 4 * columns, value.values.nbytes)
    return _header(value.stamp) + bytes(3) + sizes + value.values.tobytes()


def _vectors(value: Wrench | Pose) -> bytearray:
    out = _header(value.stamp, value.frame)
    if isinstance(value, Wrench):
        _doubles(out, np.concatenate([value.force, value.torque]))
    else:
        _doubles(out, np.concatenate([value.position, value.orientation]))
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


def _json(value: JsonValue) -> bytes:
    data = to_json(vars(value)).encode()
    return b"".join((_START, _COUNT.pack(len(data) + 1), data, b"\0"))


_PACKERS: dict[str, Callable[[Any], bytes | bytearray]] = {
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


class Unpacker:
    """Read the messages of one topic as values of a `kind`.

    What is not laid out as `serialised` would, or is of another type, goes to `general(data)`.
    """

    def __init__(self, kind: Any, general: Callable[[bytes], Any]) -> None:
        self._kind, self._general = kind, general
        self._known: tuple[bytes, str, tuple[str, ...]] = (b"", "", ())  # the last labels
        readers = {Joints: self._joints, Wrench: self._wrench, Block: self._block}
        self._read = self._json if issubclass(kind, JsonValue) else readers.get(kind)

    def __call__(self, data: bytes) -> Any:
        if self._read and data[:2] == _START[:2]:
            try:
                return self._read(data)
            except (ValueError, struct.error):
                pass
        return self._general(data)

    def _labels(self, data: bytes, named: bool = False) -> tuple[int, int, str, tuple[str, ...]]:
        """Return where the labels end, the stamp, the frame and the names."""
        labels, frame, names = self._known
        if not labels or data[_LABELS_AT : _LABELS_AT + len(labels)] != labels:
            frame, end = _read_text(data, _LABELS_AT)
            found = []
            if named:
                count, end = _read_count(data, end)
                for _ in range(count):
                    name, end = _read_text(data, end)
                    found.append(name)
            labels, frame, names = self._known = bytes(data[_LABELS_AT:end]), frame, tuple(found)
        seconds, nanoseconds = _STAMP.unpack_from(data, len(_START))
        return _LABELS_AT + len(labels), seconds * NS_PER_S + nanoseconds, frame, names

    def _joints(self, data: bytes) -> Joints:
        at, stamp, frame, names = self._labels(data, named=True)
        parts = []
        for _ in range(3):
            count, at = _read_count(data, at)
            at += (4 - at) % 8 if count else 0
            parts.append(np.frombuffer(data, "<f8", count, at).copy() if count else NOTHING)
            at += 8 * count
        return Joints(stamp, names, *parts, frame=frame)

    def _wrench(self, data: bytes) -> Wrench:
        at, stamp, frame, _ = self._labels(data)
        both = np.frombuffer(data, "<f8", 6, at + (4 - at) % 8).copy()
        return Wrench(stamp, both[:3], both[3:], frame)

    def _block(self, data: bytes) -> Block:
        at, stamp, _, _ = self._labels(data)
        at += -at % 4
        rows, columns, *encoding, _, size = _IMAGE.unpack_from(data, at)
        if encoding != [len(_FLOATS), _FLOATS, 0] or size != 4 * rows * columns:
            raise ValueError("not little-endian floats")
        values = np.frombuffer(data, "<f4", rows * columns, at + _IMAGE.size)
        return Block(stamp, values.reshape(rows, columns))

    def _json(self, data: bytes) -> Any:
        return self._kind.parsed(_read_text(data, len(_START))[0])


def _read_count(data: bytes, at: int) -> tuple[int, int]:
    at += -at % 4
    return _COUNT.unpack_from(data, at)[0], at + 4


def _read_text(data: bytes, at: int) -> tuple[str, int]:
    size, at = _read_count(data, at)
    if not 0 < size <= len(data) - at:
        raise ValueError("a text is cut short")
    return str(data[at : at + size - 1], "utf-8"), at + size
