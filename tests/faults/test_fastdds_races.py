"""The ways round Fast DDS's races take effect. The races themselves are too rare to test."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from impedance_core.messages import ros_class
from impedance_core.ros._fastdds import detaching_on_exit
from impedance_core.ros.process import require_ros

OURS, OLDER = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def loaded(library, pid="self"):
    return library in Path(f"/proc/{pid}/maps").read_text()


def test_only_our_participant_stops_discovering(rig):
    rclpy = require_ros()
    with ExitStack() as nodes:

        def participant(name):
            (context := rclpy.Context()).init()
            nodes.callback(context.try_shutdown)
            node = rclpy.create_node(name, namespace=rig.namespace, context=context)
            nodes.callback(node.destroy_node)
            return node

        earlier = participant("earlier")
        if not loaded("libfastdds.so.3.2"):
            pytest.skip("only Fast DDS 3.2 needs this")
        with ExitStack() as ending:
            with detaching_on_exit(earlier.context.get_domain_id(), ending):
                ours = participant("ours")
            peer, kind = participant("peer"), ros_class("std_msgs/msg/Empty")
            peer.create_publisher(kind, "before", 1)
            rig.until(lambda: ours.count_publishers("before"))
        peer.create_publisher(kind, "after", 1)
        rig.until(lambda: earlier.count_publishers("after"))
        assert not ours.count_publishers("after")


def test_no_type_lookup_service_runs(rig):
    rig.start_probe()
    rig.until(Path(rig.probe["log"]).exists)
    pid = rig.processes["probe"].pid
    if not loaded("libfastdds.so.3", pid):
        pytest.skip("only Fast DDS 3 has the service")
    threads = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/comm")]
    assert any(name.startswith("dds.") for name in threads)
    assert not any(name.startswith("dds.tls") for name in threads)


@pytest.mark.parametrize("name", [OURS, OLDER])
def test_a_users_profile_is_left_alone(needs_ros, monkeypatch, name):
    monkeypatch.delenv(OURS, raising=False)
    monkeypatch.setenv(name, "lab.xml")
    require_ros()
    assert {os.environ.get(variable) for variable in (OURS, OLDER)} == {"lab.xml", None}
