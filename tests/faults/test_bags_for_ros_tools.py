"""Our bags hold what rosbag2 and Foxglove read, and rosbag2's bags play here."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags import interfaces
from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.bags import typestore
from impedance_core.errors import InputError
from impedance_core.session.folder import Session

# What rosbag2_storage's yaml.hpp and qos.cpp take from metadata of version 8.
BAG_KEYS = {
    "version", "storage_identifier", "duration", "starting_time", "message_count", "files",
    "topics_with_message_count", "relative_file_paths", "compression_format", "compression_mode",
    "custom_data", "ros_distro",
}  # fmt: skip
QOS_KEYS = {
    "history", "depth", "reliability", "durability", "deadline", "lifespan", "liveliness",
    "liveliness_lease_duration", "avoid_ros_namespace_conventions",
}  # fmt: skip


@pytest.fixture(scope="module")
def session(crashed, tmp_path_factory):
    return Session(shutil.copytree(crashed.folder / "session", tmp_path_factory.mktemp("a") / "s"))


def installed_hash(ros_type):
    """The hash that ROS itself generated for a type."""
    package, _, name = ros_type.split("/")
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    files = (Path(prefix, "share", package, "msg", f"{name}.json") for prefix in prefixes)
    file = next(file for file in files if file.exists())
    hashes = json.loads(file.read_text())["type_hashes"]
    return next(entry["hash_string"] for entry in hashes if entry["type_name"] == ros_type)


def test_metadata_has_the_qos_and_hashes_that_a_player_needs(session):
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

    (bag,) = yaml.safe_load((session.bag / "metadata.yaml").read_text()).values()
    assert set(bag) == BAG_KEYS and (bag["version"], bag["storage_identifier"]) == (8, "mcap")
    latched = set()
    for topic in (entry["topic_metadata"] for entry in bag["topics_with_message_count"]):
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        assert set(qos) == QOS_KEYS and qos["reliability"] == ReliabilityPolicy.RELIABLE
        assert topic["type_description_hash"] == installed_hash(topic["type"])
        if qos["durability"] == DurabilityPolicy.TRANSIENT_LOCAL:
            latched.add(topic["name"])
    names = (topics.EMG_INFO.name, topics.MODEL.name, "tuning/table")
    assert latched == set(map(session.full_name, names))


def test_the_file_alone_defines_every_message(session):
    with Reader(session.bag / "bag.mcap") as bag:
        for connection in bag.connections:
            store = get_typestore(Stores.EMPTY)
            store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
            assert store.hash_rihs01(connection.msgtype) == installed_hash(connection.msgtype)
            assert connection.ext.offered_qos_profiles
            # Nothing was tuned, and nothing alarmed the guard.
            assert connection.msgcount or {"tuning", "guard"} & set(connection.topic.split("/"))


def as_ros2_bag_record(source, target, storage):
    """Rewrite a bag as rosbag2 would have: on the wall clock, with its QoS and a lab's topic."""
    forever = interfaces.QosTime(9223372036, 854775807)
    rng, latest = np.random.default_rng(0), {}
    with Reader(source) as old, Writer(target, version=9, storage_plugin=storage) as new:
        made = {}
        for connection in old.connections:
            qos = connection.ext.offered_qos_profiles[0]._replace(
                history=interfaces.QosHistory.UNKNOWN, depth=0, deadline=forever, lifespan=forever
            )
            made[connection.topic] = new.add_connection(
                connection.topic,
                connection.msgtype,
                typestore=typestore(),
                offered_qos_profiles=[qos],
            )
        own = new.add_connection("/lab", "lab_msgs/msg/Note", msgdef="uint32 n", rihs01="RIHS01_0")
        new.write(own, 1_700_000_000 * 10**9, b"\0\1\0\0\7\0\0\0")
        for connection, time, data in old.messages():
            arrival = 1_700_000_000 * 10**9 + time + int(rng.integers(30_000_000))
            latest[connection.topic] = max(arrival, latest.get(connection.topic, 0) + 1)
            new.write(made[connection.topic], latest[connection.topic], data)


def test_a_session_replays_from_a_bag_that_rosbag2_recorded(session, tmp_path):
    other = Path(
        shutil.copytree(session.path, tmp_path / "s", ignore=shutil.ignore_patterns("bag"))
    )
    as_ros2_bag_record(session.bag, other / "bag", StoragePlugin.MCAP)
    # As in some of rosbag2's own sample bags, the metadata's QoS is not quite the file's.
    metadata = other / "bag" / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("depth: 0", "depth: 10"))
    result = replay(Session(other), tmp_path / "copy")
    assert result["largest_difference"] == 0 and result["compared"] > 4000
    with pytest.raises(InputError, match=r"a bag, not a session.*source:=bag"):
        Session(other / "bag")


def test_such_a_bag_drives_the_graph(session, model, rig):
    as_ros2_bag_record(session.bag, rig.folder / "recorded", StoragePlugin.SQLITE3)
    graph = rig.graph(source="bag", file=rig.folder / "recorded", model=model, speed="max")
    assert rig.run("run", "together", graph) == 0
    played = Session(graph.out)
    before, after = (
        np.vstack([b.values for b in s.read(topics.EMG_RAW)]) for s in (session, played)
    )
    np.testing.assert_array_equal(before, after)
    # The frames under way when the recording ends reach the robot too.
    assert len(played.read(topics.JOINT_STATES)) == len(played.read(topics.EMG_RAW))
