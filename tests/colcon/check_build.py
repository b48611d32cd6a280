"""What colcon built, on Jazzy's rclpy. `make test-jazzy` builds it and runs these."""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import tomllib
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

import impedance_core
from impedance_bringup.launch_rules import ament_executable, ask
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.session.config import load_config, protocols
from impedance_core.session.folder import Session

ROOT = Path(__file__).parents[2]


def test_this_is_the_colcon_build_on_jazzy():
    assert "install" in Path(impedance_core.__file__).parts
    assert metadata.version("ros-rclpy").startswith("7.")


def test_the_build_has_every_entry_point_node_and_launch_file():
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    for group, points in groups.items():
        assert {p.name: p.value for p in metadata.entry_points(group=group)} == points
    share = Path(ament_executable("impedance_bringup", "myoimp")).parents[2] / "share"
    launched = {file.name for file in share.glob("impedance_bringup/launch/*.py")}
    assert launched == {file.name for file in ROOT.glob("launch/*.py")}
    for protocol in protocols():
        for node in load_config(protocol).nodes.values():
            assert ament_executable(node.package, node.executable), (protocol, node.executable)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """Start what a launch would, under a pushed namespace, with a process for each node."""
    folder = tmp_path_factory.mktemp("run")
    given = {"speed": "max", "out": str(folder / "session"), "use_sim_time": "true"}
    given["model"] = str(ROOT / "tests/samples/aic_up_model_v1.yaml")
    plan = ask("run", config="aic_up_tracking", given=given, pushed="left")
    processes = []
    try:
        for node in plan["nodes"]:
            name, (executable,) = node["name"], node["command"]
            if name == "protocol":
                executable = ament_executable("impedance_bringup", "aic_up_tracking")
            file = folder / f"{name}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": node["parameters"]}}))
            rules = ["-r", f"__node:={name}", "-r", f"__ns:={plan['namespace']}"]
            processes += [
                subprocess.Popen([executable, "--ros-args", *rules, "--params-file", file])
            ]
        while None in (statuses := [process.poll() for process in processes]) and not any(statuses):
            time.sleep(0.2)
        assert statuses == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()
    assert ask("conclusion", out=plan["out"])["error"] == ""
    return Session(plan["out"])


def test_separate_processes_leave_a_session_that_replays(session):
    summary = json.loads((session.path / "summary.json").read_text())
    assert (summary["outcome"], summary["missed_messages"]) == ("finished", {})
    result = replay(session)
    assert result["largest_difference"] == 0 and result["compared"] > 1000


def test_the_reference_reader_decodes_the_whole_bag(session):
    with (session.bag / "bag.mcap").open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        messages = [(c.topic, decoded) for _, c, _, decoded in reader.iter_decoded_messages()]
        began = reader.get_summary().statistics.message_start_time / 1e9
    (bag,) = yaml.safe_load((session.bag / "metadata.yaml").read_text()).values()
    listed = {
        t["topic_metadata"]["name"]: t["message_count"] for t in bag["topics_with_message_count"]
    }
    assert Counter(topic for topic, _ in messages) == +Counter(listed)
    raw = b"".join(bytes(m.data) for topic, m in messages if topic == "/left/emg/raw")
    assert raw == np.vstack([block.values for block in session.read(topics.EMG_RAW)]).tobytes()
    gains = [list(m.position) for topic, m in messages if topic == "/left/joint_gains"]
    assert gains == [value.position.tolist() for value in session.read(topics.JOINT_GAINS)]
    assert 0 < time.time() - began < 3600


def test_a_python_without_our_dependencies_can_ask_for_the_arguments():
    code = (
        "import importlib.util as u, impedance_core.environment\n"
        "from impedance_bringup.launch_rules import ask\n"
        "print(u.find_spec('pydantic'), 'network' in ask('arguments', config='record'))"
    )
    bare = {k: v for k, v in os.environ.items() if k != "_ROS_WHEELS_BOOTSTRAP_COMPLETE"}
    said = subprocess.check_output([sys.executable, "-S", "-c", code], env=bare, text=True)
    assert said.split() == ["None", "True"]
