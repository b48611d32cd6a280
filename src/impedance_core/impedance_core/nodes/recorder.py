"""Record a run's topics to a rosbag2 MCAP bag."""

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from impedance_core import topics
from impedance_core.bags import BagWriter, typestore
from impedance_core.files import atomic_text
from impedance_core.messages import to_json
from impedance_core.stage import Params, Stage

#: Written beside the bag when it is closed: how the run ended, and what the bag lacks.
ENDING_FILE = "ending.json"


class RecorderParams(Params):
    out: str = Field(default=".", description="folder that receives bag/")


class Recorder(Stage):
    """Record all that the peers publish or, alone, every topic in this node's namespace."""

    PARAMS = RecorderParams

    def __init__(self, params: RecorderParams, io: Any) -> None:
        super().__init__(params, io)
        self._host = io
        self._out = Path(params.out)
        self._bag = BagWriter(self._out / "bag")
        self._record(topics.DIAGNOSTICS.name, topics.DIAGNOSTICS.kind.ROS_TYPE, False)
        if len(io.peers.expected) > 1:
            io.before_connecting = self._record_peers
        else:
            io.every(0.2, self._record_namespace)

    def close(self) -> None:
        self._bag.close()
        host = self._host
        missed = {
            topic: count - host.received.get(topic, 0)
            for peer in host.peers.latest.values()
            for topic, count in peer.published.items()
            if count > host.received.get(topic, 0)
        }
        ending = {"outcome": host.outcome, "error": host.error, "missed_messages": missed}
        with atomic_text(self._out / ENDING_FILE) as stream:
            stream.write(to_json(ending, indent=2) + "\n")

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
            self._host.listen(topic, ros_type, latched, partial(self._bag.write, topic), raw=True)


main = Recorder.main
