"""Writing and reading rosbag2 bags, with no ROS installation."""

import math
import os
import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from types import MappingProxyType
from typing import IO, Any, cast

from rosbags import interfaces
from rosbags.rosbag2 import Reader, ReaderError, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys import Stores, get_typestore

from impedance_core.cdr import Unpacker, serialised
from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S, JsonValue, Value
from impedance_core.unclosed_bag import UnclosedReader

FLUSH_S = 0.5
_FLUSH = round(FLUSH_S * NS_PER_S)
_JUMP_BACK, _JUMP_FORWARD = NS_PER_S, 600 * NS_PER_S
_EARLIEST_DATE = 10**9 * NS_PER_S  # in 2001
#: What rosbags raises on a damaged file.
_DAMAGE = (ReaderError, ValueError, KeyError, TypeError, struct.error)
_MESSAGE, _CHUNK_BYTES = struct.Struct("<BQHIQQ"), 2**20
_JSON_STAMP = re.compile(rb'\{"stamp": (\d+)')


@cache
def typestore() -> Any:
    """Return the definitions of the standard messages, which are the same in Jazzy and Kilted."""
    return get_typestore(Stores.ROS2_JAZZY)


class _Timeline:
    """The times that messages are filed under: their stamps, carried on across clock jumps.

    So a bag plays at its natural speed, even if its source looped or a topic has another clock.
    """

    def __init__(self) -> None:
        self.newest: int | None = None
        self._last: dict[str, int] = {}
        self._offsets: dict[str, int] = {}
        self._first = self._offset = 0

    def place(self, topic: str, stamp: int | None) -> int:
        """Return a message's time. With no stamp, that is the newest time so far."""
        if stamp is not None and self.newest and self._offsets.get(topic) == self._offset:
            time = stamp + self._offset
            if self._last[topic] <= time <= self.newest + _JUMP_FORWARD:  # as nearly always
                self._last[topic] = time
                if time > self.newest:
                    self.newest = time
                return time
        if self.newest is None:
            self._first = self.newest = stamp or 0
        last = self._last.get(topic, max(self._first - _JUMP_FORWARD, 0))
        time = newest = self.newest
        if stamp is not None:
            known = (self._offsets.get(topic, 0), self._offset)
            fitting = [o for o in known if last - _JUMP_BACK <= stamp + o <= newest + _JUMP_FORWARD]
            if not fitting:
                self._offset = newest - stamp
            offset = min(fitting or [self._offset], key=lambda o: abs(stamp + o - newest))
            self._offsets[topic], time = offset, stamp + offset
        # Never backwards within a topic, so that reading by time keeps the order of arrival.
        self._last[topic] = time = max(last, time)
        self.newest = max(newest, time)
        return time


class _Mcap(McapWriter):
    """Write the same records as rosbags, each with one call in place of ten."""

    def write(self, connection: Any, timestamp: int, data: bytes | memoryview) -> None:
        chunk, channel = self.chunk, connection.id
        if timestamp < chunk.message_start_time:
            chunk.message_start_time = timestamp
            self.message_start_time = min(timestamp, self.message_start_time)
        if timestamp > chunk.message_end_time:
            chunk.message_end_time = timestamp
            self.message_end_time = max(timestamp, self.message_end_time)
        self.channel_stats[channel] += 1
        chunk.msgs[channel].append((timestamp, at := chunk.bio.tell()))
        size = _MESSAGE.size - 9 + len(data)  # without the opcode and this size
        chunk.bio.write(_MESSAGE.pack(5, size, channel, 0, timestamp, timestamp) + data)
        if at + size > _CHUNK_BYTES:
            self.close_chunk()


class _Writer(Writer):
    STORAGE_PLUGINS = MappingProxyType({StoragePlugin.MCAP: _Mcap})

    def close(self) -> None:
        """Take the counts and times from the storage, which may have been written to directly."""
        storage = cast(_Mcap, self.storage)
        self.counts = dict(storage.channel_stats)
        self.min_timestamp = storage.message_start_time
        self.max_timestamp = storage.message_end_time
        super().close()


class BagWriter:
    """Write serialised messages to an MCAP bag, filed under their data time.

    A run made at `speed:=max` therefore plays back at its natural speed. Messages go to the file
    after `FLUSH_S` of data at the latest, where `recover_bag` finds them if this process dies.

    If the stamps are not dates, the bag's times begin at `date` (ns since 1970).

    Attributes:
        file: the MCAP file.
        unflushed_since: when, on `time.monotonic`, the oldest message still in memory came.
    """

    def __init__(self, path: Path, date: int = 0) -> None:
        if path.exists():
            raise InputError(f"{path}: exists and is never overwritten; choose another folder")
        self._writer = _Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._storage = cast(McapWriter, self._writer.storage)
        self.file = self._storage.path
        self.unflushed_since = math.inf
        _lock(self._storage.bio)
        self._connections: dict[str, Any] = {}
        self._stamp_readers: dict[str, Callable[[bytes], int | None]] = {}
        self._timeline = _Timeline()
        self._flushed = 0
        self._date, self._shift = date, -1
        self._early: list[tuple[str, bytes]] = []

    def add_topic(self, topic: str, ros_type: str, latched: bool) -> None:
        """Declare a topic, with the definition and QoS that players need."""
        self._connections[topic] = self._writer.add_connection(
            topic, ros_type, typestore=typestore(), offered_qos_profiles=[_qos(latched)]
        )
        self._stamp_readers[topic] = _no_stamp if topic == "/diagnostics" else _stamp_in(ros_type)

    def write(self, topic: str, data: bytes) -> None:
        """Append one CDR-serialised message."""
        stamp = self._stamp_readers[topic](data)
        if stamp is None and self._timeline.newest is None:
            self._early.append((topic, data))
            return
        time = self._timeline.place(topic, stamp)
        if self._early:
            self._write_early()
        self._file(topic, time, data)
        if self.unflushed_since == math.inf:
            self.unflushed_since = monotonic()
        if time - self._flushed >= _FLUSH:
            self.flush()

    def flush(self) -> None:
        """Hand all messages so far to the operating system."""
        # rosbags would keep up to a megabyte to itself, which is many seconds of EMG.
        if self._storage.chunk.msgs:
            self._storage.close_chunk()
        self._storage.bio.flush()
        self._flushed, self.unflushed_since = self._timeline.newest or 0, math.inf

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._write_early()
        self._writer.close()

    def abandon(self) -> None:
        """Let go of the file after a failed write, and leave it to `recover_bag`."""
        with suppress(OSError):
            self._writer.abort()

    def _write_early(self) -> None:
        for topic, data in self._early:
            self._file(topic, self._timeline.place(topic, None), data)
        self._early.clear()

    def _file(self, topic: str, time: int, data: bytes) -> None:
        if self._shift < 0:
            self._shift = max(self._date - time, 0) if time < _EARLIEST_DATE else 0
        self._storage.write(self._connections[topic], time + self._shift, data)


def recover_bag(path: Path) -> bool:
    """Give a bag that `BagWriter` never closed its index and metadata. Return whether it did.

    The file is replaced only by a complete copy.
    """
    file = path / f"{path.name}.mcap"
    if (path / "metadata.yaml").exists() or not file.is_file():
        return False
    try:
        with file.open("rb") as held, TemporaryDirectory(dir=path) as folder:
            if not _lock(held):
                raise InputError(f"{path}: still being recorded; wait until the run ends")
            draft, reader = Path(folder, path.name), UnclosedReader(file)
            reader.open()
            with closing(reader), closing(BagWriter(draft, _date_of(reader))) as writer:
                _copy(reader, writer, {})
            sync(writer.file)
            for name in (file.name, "metadata.yaml"):
                (draft / name).replace(path / name)
    except OSError as error:
        raise InputError(
            f"{path}: not closed, and cannot be repaired here ({error.strerror}); "
            "free some space or copy the session, then run `myoimp report` on it"
        ) from None
    except _DAMAGE as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{file}: damaged ({error}); try `mcap recover`") from None
    return True


def sync(file: Path) -> None:
    """Wait until what was flushed to a file would survive a power cut."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _lock(stream: IO[bytes]) -> bool:
    """Claim a file until it is closed. Return False if another writer has it."""
    try:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass  # Windows and some network drives have no such locks
    return True


@contextmanager
def _opened(path: Path) -> Iterator[Reader]:
    try:
        with Reader(path) as reader:
            # rosbags silently skips a topic whose QoS differs between metadata.yaml and a file.
            listed = {connection.topic: connection.ext for connection in reader.connections}
            for file in getattr(reader.storage, "storages", ()):
                file.connections = [c._replace(ext=listed.get(c.topic)) for c in file.connections]
            yield reader
    except (ReaderError, OSError) as error:
        raise InputError(f"{path}: not a readable bag ({error}); check the path") from None


def bag_topics(path: Path) -> dict[str, str]:
    """Return the type of each topic that holds a message, by its full name."""
    with _opened(path) as reader:
        return {c.topic: c.msgtype for c in reader.connections if c.msgcount}


def read_bag(path: Path, kinds: Mapping[str, type[Value]]) -> Iterator[tuple[str, Any]]:
    """Yield (topic, value) in time order for the topics in `kinds`, which are full names."""
    return ((topic, value) for topic, _, value in read_timed(path, kinds))


def read_timed(path: Path, kinds: Mapping[str, type[Value]]) -> Iterator[tuple[str, int, Any]]:
    """Yield (topic, time, value). The time (ns) is the stamp, carried on across clock jumps."""
    with _opened(path) as reader:
        wanted = [c for c in reader.connections if c.topic in kinds]
        readers = {c.id: _reader_of(kinds[c.topic], c.msgtype) for c in wanted}
        for connection, time, data in reader.messages(wanted) if wanted else ():
            try:
                value = readers[connection.id](data)
            except (ValueError, TypeError):
                continue  # the nodes counted it as malformed, and skipped it too
            yield connection.topic, time, value


def _reader_of(kind: type[Value], ros_type: str) -> Callable[[bytes], Any]:
    def general(data: bytes) -> Any:
        return kind.read(typestore().deserialize_cdr(data, ros_type))

    return Unpacker(kind, general) if ros_type == kind.ROS_TYPE else general


def copy_bag(source: Path, target: Path, replaced: Mapping[str, Sequence[Any]]) -> None:
    """Copy a bag, with other values on the topics in `replaced` wherever their stamps match."""
    values = {(topic, value.stamp): value for topic in replaced for value in replaced[topic]}
    with _opened(source) as reader, closing(BagWriter(target, _date_of(reader))) as writer:
        _copy(reader, writer, values)


def _date_of(reader: Any) -> int:
    return next((int(time) for _, time, _ in reader.messages(reader.connections)), 0)


def _copy(reader: Any, writer: BagWriter, values: Mapping[tuple[str, int | None], Any]) -> None:
    # `ros2 bag record` also takes topics of types that we do not know.
    known = [c for c in reader.connections if c.msgtype in typestore().fielddefs]
    for connection in known:
        offers = connection.ext.offered_qos_profiles
        latched = any(o.durability == interfaces.QosDurability.TRANSIENT_LOCAL for o in offers)
        writer.add_topic(connection.topic, connection.msgtype, latched)
    for connection, _, data in reader.messages(known):
        topic, ros_type = connection.topic, connection.msgtype
        value = values.get((topic, _stamp_in(ros_type)(data)))
        writer.write(topic, data if value is None else serialised(value))


@cache
def _stamp_in(ros_type: str) -> Callable[[bytes], int | None]:
    """Return a function that finds the stamp in a serialised message of this type."""
    if typestore().fielddefs[ros_type][1][0][0] == "header":
        return _header_stamp
    return _json_stamp if ros_type == JsonValue.ROS_TYPE else _no_stamp


def _header_stamp(data: bytes) -> int:
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
    return int(seconds * NS_PER_S + nanoseconds) if seconds >= 0 else 0


def _json_stamp(data: bytes) -> int | None:
    match = _JSON_STAMP.match(data, 8)
    return int(match[1]) if match else None


def _no_stamp(_data: bytes) -> None:
    return None


def _qos(latched: bool) -> interfaces.Qos:
    unset = interfaces.QosTime(0, 0)
    durability = interfaces.QosDurability
    return interfaces.Qos(
        interfaces.QosHistory.KEEP_LAST,
        1 if latched else 1000,
        interfaces.QosReliability.RELIABLE,
        durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        unset,
        unset,
        interfaces.QosLiveliness.AUTOMATIC,
        unset,
        False,
    )
