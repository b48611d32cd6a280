"""Record a run's topics to a rosbag2 MCAP bag."""

import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from impedance_core import topics
from impedance_core.bags import FLUSH_S, BagWriter, sync, typestore
from impedance_core.errors import InputError, RunError
from impedance_core.files import atomic_text
from impedance_core.messages import to_json
from impedance_core.stage import Params, Stage

#: Written beside the bag when it is closed: how the run ended, and what the bag lacks.
ENDING_FILE = "ending.json"


class RecorderParams(Params):
    out: str = Field(default=".", description="folder that receives bag/")
    reserve: float = Field(
        default=20.0, ge=0, le=1e6, description="free disk space, MB, at which the run is ended"
    )


class Recorder(Stage):
    """Record all that the peers publish or, alone, every topic in this node's namespace."""

    PARAMS = RecorderParams

    def __init__(self, params: RecorderParams, io: Any) -> None:
        super().__init__(params, io)
        self._host = io
        self._out = Path(params.out)
        self._broken = False
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            if problem := self._lack_of_space():
                raise InputError(f"{problem}; free some space or choose another out:=")
            self._bag = BagWriter(self._out / "bag", time.time_ns())
        except OSError as error:
            raise InputError(f"{self._out}: {error.strerror}; choose another out:=") from None
        io.every(FLUSH_S / 2, partial(self._on_disk, self._keep_safe))
        self._closing = threading.Event()
        threading.Thread(target=self._sync, daemon=True).start()
        self._record(topics.DIAGNOSTICS.name, topics.DIAGNOSTICS.kind.ROS_TYPE, False)
        if io.node is None:
            io.on_topic(self._record)
        elif len(io.peers.expected) > 1:
            io.before_connecting = self._record_peers
        else:
            io.every(0.2, self._record_namespace)

    def close(self) -> None:
        self._closing.set()
        self._on_disk(self._bag.close)
        self._on_disk(sync, self._bag.file)
        host = self._host
        missed = {
            topic: count - host.received.get(topic, 0)
            for peer in (host.peers.latest.values() if host.node else ())
            for topic, count in peer.published.items()
            if count > host.received.get(topic, 0)
        }
        ending = {"outcome": host.outcome, "error": host.error, "missed_messages": missed}
        with atomic_text(self._out / ENDING_FILE) as stream:
            stream.write(to_json(ending, indent=2) + "\n")

    def _on_disk(self, write: Callable[..., None], *arguments: Any) -> None:
        """Write, unless a write has failed: what followed half a record could not be read."""
        if self._broken:
            return
        try:
            write(*arguments)
        except OSError as error:
            self._broken = True
            self._bag.abandon()
            remedy = f"free some space, then `myoimp report {self._out}` recovers the bag"
            self._host.end("failed", f"{self._bag.file}: {error.strerror}; {remedy}")

    def _keep_safe(self) -> None:
        if time.monotonic() - self._bag.unflushed_since >= FLUSH_S:
            self._bag.flush()
        if problem := self._lack_of_space():
            raise RunError(f"{problem}; free some space, then go on with resume:={self._out}")

    def _sync(self) -> None:
        # On a thread of its own, as a slow disk must not hold up control.
        while not self._closing.wait(FLUSH_S):
            with suppress(OSError):
                sync(self._bag.file)

    def _lack_of_space(self) -> str:
        free = shutil.disk_usage(self._out).free / 1e6
        if free >= self.params.reserve:
            return ""
        return f"{self._out}: the disk has only {free:.1f} MB left"

    def _record_peers(self) -> None:
        for peer in self._host.peers.latest.values():
            for topic, ros_type in peer.types.items():
                self._record(topic, ros_type, topic in peer.latched)

    def _record_namespace(self) -> None:
        node = self._host.node
        prefix = node.get_namespace().rstrip("/") + "/"
        for topic, types in node.get_topic_names_and_types():
            offers = node.get_publishers_info_by_topic(topic)
            ours = topic.startswith(prefix) and topic not in ("/rosout", "/parameter_events")
            if ours and offers and types[0] in typestore().fielddefs:
                latched = all(o.qos_profile.durability.name == "TRANSIENT_LOCAL" for o in offers)
                self._record(topic, types[0], latched)

    def _record(self, topic: str, ros_type: str, latched: bool) -> None:
        if topic not in self._host.received:
            self._bag.add_topic(topic, ros_type, latched)
            write = partial(self._on_disk, self._bag.write, topic)
            self._host.listen(topic, ros_type, latched, write)


main = Recorder.main
