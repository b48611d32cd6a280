"""Reading an MCAP file whose recorder was killed, or whose disk filled up."""

import os
import struct
from collections.abc import Collection, Generator
from pathlib import Path
from typing import Any

from rosbags.rosbag2.storage_mcap import McapReader

_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode and length
_FOOTER, _DATA_END = 0x02, 0x0F


def is_unclosed(file: Path) -> bool:
    """Whether a file begins as MCAP and does not end as such."""
    with file.open("rb") as stream:
        start = stream.read(len(_MAGIC))
        stream.seek(-len(start), os.SEEK_END)
        return start == _MAGIC != stream.read()


class UnclosedReader(McapReader):
    """Read the whole records of a file in the order written, with no need of its index."""

    def _open(self) -> None:
        assert self.bio
        size = self.bio.seek(0, os.SEEK_END)
        self.data_start = self.data_end = len(_MAGIC)
        while self.bio.seek(self.data_end) + _RECORD.size <= size:
            opcode, length = _RECORD.unpack(self.bio.read(_RECORD.size))
            if opcode in (0, _FOOTER, _DATA_END) or self.bio.tell() + length > size:
                break
            self.data_end = self.bio.tell() + length
        self.meta_scan()
        counts = self.statistics.channel_message_counts if self.statistics else {}
        self.connections = [c._replace(msgcount=counts.get(c.id, 0)) for c in self.connections]

    def messages(
        self, connections: Collection[Any], start: int | None = None, stop: int | None = None
    ) -> Generator[tuple[Any, int, bytes], None, None]:
        return self.messages_scan(connections, start, stop)
