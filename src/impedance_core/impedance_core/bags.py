"""Writing and reading rosbag2 bags, with no ROS installation."""

import re
import struct
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import Reader, ReaderError, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S, Diagnostics, JsonValue, Value

_JSON_STAMP = re.compile(rb'\{"stamp": (\d+)')


@cache
def typestore() -> Any:
    """Return the definitions of the standard messages, which are the same in Jazzy and Kilted."""
    return get_typestore(Stores.ROS2_JAZZY)


class BagWriter:
    """Write serialised messages to an MCAP bag, filed under their data time.

    A run made at `speed:=max` therefore plays back at its natural speed. A message with no data
    time of its own is filed under the newest one so far.
    """

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path}: exists and is never overwritten; choose another folder")
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, Any] = {}
        self._times: dict[str, int] = {}
        self._newest: int | None = None
        self._early: list[tuple[str, bytes]] = []

    def add_topic(self, topic: str, ros_type: str, latched: bool) -> None:
        """Declare a topic, with the definition and QoS that players need."""
        self._connections[topic] = self._writer.add_connection(
            topic, ros_type, typestore=typestore(), offered_qos_profiles=[_qos(latched)]
        )

    def write(self, topic: str, data: bytes) -> None:
        """Append one CDR-serialised message."""
        connection = self._connections[topic]
        stamp = None if topic == "/diagnostics" else _stamp_in(connection.msgtype, data)
        if stamp is not None:
            self._newest = max(self._newest or 0, stamp)
        elif self._newest is None:
            self._early.append((topic, data))
            return
        if self._early:
            self._write_early()
        # Never backwards within a topic, so that reading by time keeps the order of arrival.
        time = max(self._times.get(topic, 0), (self._newest or 0) if stamp is None else stamp)
        self._times[topic] = time
        self._writer.write(connection, time, data)

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._write_early()
        self._writer.close()

    def _write_early(self) -> None:
        for topic, data in self._early:
            self._writer.write(self._connections[topic], self._newest or 0, data)
        self._early.clear()


@contextmanager
def _opened(path: Path) -> Iterator[Reader]:
    try:
        with Reader(path) as reader:
            yield reader
    except (ReaderError, OSError) as error:
        raise InputError(f"{path}: not a readable bag ({error}); check the path") from None


def bag_topics(path: Path) -> set[str]:
    """Return the full names of the topics that hold a message."""
    with _opened(path) as reader:
        return {connection.topic for connection in reader.connections if connection.msgcount}


def read_bag(path: Path, kinds: Mapping[str, type[Value]]) -> Iterator[tuple[str, Any]]:
    """Yield (topic, value) in time order for the topics in `kinds`, which are full names."""
    with _opened(path) as reader:
        wanted = [c for c in reader.connections if c.topic in kinds]
        for connection, _, data in reader.messages(wanted) if wanted else ():
            message = typestore().deserialize_cdr(data, connection.msgtype)
            yield connection.topic, kinds[connection.topic].read(message)


def copy_bag(source: Path, target: Path, replaced: Mapping[str, Sequence[Any]]) -> None:
    """Copy a bag, with other values on the topics in `replaced` wherever their stamps match."""
    values = {(topic, value.stamp): value for topic in replaced for value in replaced[topic]}
    with _opened(source) as reader, closing(BagWriter(target)) as writer:
        for connection in reader.connections:
            offers = cast(interfaces.ConnectionExtRosbag2, connection.ext).offered_qos_profiles
            latched = any(o.durability == interfaces.QosDurability.TRANSIENT_LOCAL for o in offers)
            writer.add_topic(connection.topic, connection.msgtype, latched)
        for connection, _, data in reader.messages():
            topic, ros_type = connection.topic, connection.msgtype
            value = values.get((topic, _stamp_in(ros_type, data)))
            # Diagnostics can only be filled into rclpy's classes.
            if value is not None and not isinstance(value, Diagnostics):
                data = _refilled(data, value)
            writer.write(topic, data)


def _refilled(data: bytes, value: Value) -> bytes:
    message = typestore().deserialize_cdr(data, value.ROS_TYPE)
    value.fill(message)
    for name, content in vars(message).items():
        if isinstance(content, array):
            setattr(message, name, np.asarray(content))
    return bytes(typestore().serialize_cdr(message, value.ROS_TYPE))


def _stamp_in(ros_type: str, data: bytes) -> int | None:
    if _has_header(ros_type):
        seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
        return max(int(seconds) * NS_PER_S + int(nanoseconds), 0)
    match = _JSON_STAMP.match(data, 8) if ros_type == JsonValue.ROS_TYPE else None
    return int(match[1]) if match else None


@cache
def _has_header(ros_type: str) -> bool:
    return bool(typestore().fielddefs[ros_type][1][0][0] == "header")


def _qos(latched: bool) -> interfaces.Qos:
    unset = interfaces.QosTime(0, 0)
    durability = interfaces.QosDurability
    return interfaces.Qos(
        interfaces.QosHistory.KEEP_LAST,
        1 if latched else 100,
        interfaces.QosReliability.RELIABLE,
        durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        unset,
        unset,
        interfaces.QosLiveliness.AUTOMATIC,
        unset,
        False,
    )
