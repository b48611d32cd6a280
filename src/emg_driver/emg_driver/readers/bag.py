"""ROS 2 bags in MCAP or SQLite: a bag's folder, one of its files, or a session folder."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from rosbags.interfaces import MessageDefinitionFormat
from rosbags.rosbag2 import ReaderError
from rosbags.rosbag2.reader import DirectoryReader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from emg_driver.readers import limits
from emg_driver.readers.bag_topics import Blocks, Series
from emg_driver.readers.builder import Builder
from emg_driver.readers.storage import Store
from impedance_core.bags import typestore
from impedance_core.errors import InputError
from impedance_core.messages import Block, StreamInfo
from impedance_core.unclosed_bag import UnclosedReader, is_unclosed

_NO_SIGNAL = re.compile(
    r"(?:rcl_interfaces|diagnostic_msgs|visualization_msgs|tf2_msgs|rosgraph_msgs|rosbag2_\w+"
    r"|statistics_msgs|lifecycle_msgs|trajectory_msgs)/.*|std_msgs/msg/(?:String|Empty|Header)"
    r"|sensor_msgs/msg/(?:CompressedImage|CameraInfo|PointCloud2?|LaserScan)"
)
_COMPRESSED = re.compile(rb"compression_mode: \W?(?:file|message)", re.IGNORECASE)


def read(path: Path, out: Builder) -> None:
    """Read EMG blocks under their channels' names, and other numbers as "/topic.field"."""
    out.format = "rosbag2"
    content = _Content(out.store)
    for storage in _storages(path, out.notes):
        try:
            storage.open()
        except ReaderError as error:
            raise InputError(
                "the bag is empty or damaged; copy it again, or try `mcap recover`"
            ) from error
        with closing(storage):
            content.take(storage)

    described = {
        topic: blocks
        for topic, blocks in content.blocks.items()
        if f"{topic}/info" in content.infos
    }
    infos = {topic: content.infos[f"{topic}/info"] for topic in described}
    uses = Counter(name for (info, *_) in infos.values() for name in set(info.names))
    for topic, blocks in described.items():
        alone = all(uses[name] == 1 for name in infos[topic][0].names)
        blocks.add_to(out, topic, infos[topic], alone)
        out.simulated |= any(info.simulated for info in infos[topic])
    used = {*described, *(f"{topic}/info" for topic in described), *content.series.add_to(out)}
    for why, unknown in (
        ("not a numeric signal", False),
        ("of a type the bag doesn't define", True),
    ):
        topics = [
            f"{topic} ({count} messages)"
            for topic, count in content.counts.items()
            if topic not in used and count and (topic in content.undefined) == unknown
        ]
        out.left_out(topics, why)


def _storages(path: Path, notes: list[str]) -> Iterator[Any]:
    """Yield a reader for each of the bag's files, in order.

    rosbags finds no messages in a folder whose metadata differs slightly from its files, so the
    files are opened themselves unless they are compressed.
    """
    if path.is_file():
        with path.open("rb") as stream:
            if stream.read(7) == b"rosbag2":
                path = path.parent
    files = [path]
    if path.is_dir():
        path = path / "bag" if (path / "bag").is_dir() else path
        files = [file for file in path.iterdir() if re.search(r"\.(mcap|db3)(\.zstd)?$", file.name)]
        if not files:
            raise InputError("this folder holds no ROS 2 bag; name a bag, a session or a file")
        limits.check_bytes(sum(file.stat().st_size for file in files))
        metadata = path / "metadata.yaml"
        if metadata.is_file() and _COMPRESSED.search(metadata.read_bytes()):
            yield DirectoryReader(path)
            return
    for file in sorted(files, key=lambda file: (len(file.name), file.name)):  # _9 before _10
        if is_unclosed(file):
            notes.append(f"{file.name} was not closed or is cut short, so its end may be lost")
            yield UnclosedReader(file)
            continue
        with file.open("rb") as stream:
            sqlite = stream.read(6) == b"SQLite"
        yield Sqlite3Reader(file) if sqlite else McapReader(file)


class _Content:
    """What the bag's files hold, gathered message by message."""

    def __init__(self, store: Store) -> None:
        self._samples = store
        self.counts = Counter[str]()
        self.undefined: set[str] = set()
        self.blocks: dict[str, Blocks] = {}
        self.infos: dict[str, list[StreamInfo]] = {}
        self.series = Series(store)
        self._stores: dict[str, Any] = {}

    def take(self, storage: Any) -> None:
        wanted = []
        for connection in storage.connections:
            self.counts[connection.topic] += connection.msgcount
            is_info = connection.msgtype == StreamInfo.ROS_TYPE and connection.topic.endswith(
                "/info"
            )
            if _NO_SIGNAL.fullmatch(connection.msgtype) and not is_info:
                continue
            if self._define(connection):
                wanted.append(connection)
            else:
                self.undefined.add(connection.topic)
        for connection, logged, data in storage.messages(wanted) if wanted else ():
            message = self._stores[connection.msgtype].deserialize_cdr(data, connection.msgtype)
            self._take_message(connection.topic, connection.msgtype, logged, message)

    def _take_message(self, topic: str, ros_type: str, logged: int, message: Any) -> None:
        if ros_type == Block.ROS_TYPE:
            if message.encoding == "32FC1" and f"{topic}/info" in self.counts:
                block = Block.read(message)
                if topic not in self.blocks:
                    self.blocks[topic] = Blocks(block.values.shape[1], self._samples)
                self.blocks[topic].append(block)
        elif ros_type == StreamInfo.ROS_TYPE:
            if message.data.startswith("{") and '"rate_hz"' in message.data:
                self.infos.setdefault(topic, []).append(StreamInfo.read(message))
        else:
            self.series.append(topic, ros_type, logged, message)

    def _define(self, connection: Any) -> bool:
        """Find a type among the standard ones, or else in the definition that the bag carries."""
        ros_type, definition = connection.msgtype, connection.msgdef
        if ros_type in typestore().types:
            self._stores[ros_type] = typestore()
        elif ros_type not in self._stores and definition.format == MessageDefinitionFormat.MSG:
            store = get_typestore(Stores.EMPTY)
            try:
                store.register(
                    {**typestore().fielddefs, **get_types_from_msg(definition.data, ros_type)}
                )
                store.get_msgdef(ros_type)
            except (TypesysError, KeyError):
                return False
            self._stores[ros_type] = store
        return ros_type in self._stores
