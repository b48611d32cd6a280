"""Launch files. Those that need `launch_ros` run in a sourced colcon workspace."""

import ast
import importlib.util
import json
import subprocess
from pathlib import Path

import pytest

from impedance_bringup.replaying import replay
from impedance_core.session.config import load_config, protocols
from impedance_core.session.folder import Session

needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None, reason="launch_ros comes only with ROS 2 itself"
)


def launch(protocol, *words):
    command = ["ros2", "launch", "impedance_bringup", f"{protocol}.launch.py", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=380)


def test_each_protocol_has_a_launch_file_that_names_it():
    named = {}
    for file in (Path(__file__).parents[1] / "launch").glob("*.launch.py"):
        (call,) = (n for n in ast.walk(ast.parse(file.read_text())) if isinstance(n, ast.Call))
        named[file.name] = call.args[0].value
    assert named == {f"{protocol}.launch.py": protocol for protocol in protocols()}


@needs_launch
@pytest.mark.parametrize("protocol", protocols())
def test_show_args_describes_each_argument(protocol):
    shown = launch(protocol, "--show-args").stdout
    for name, argument in load_config(protocol).arguments.items():
        assert f"'{name}':" in shown and argument.description in shown


@needs_launch
@pytest.mark.parametrize("protocol", protocols())
def test_the_launch_ends_with_its_protocol_and_leaves_a_session(protocol, tmp_path):
    done = launch(protocol, "speed:=max", f"out:={tmp_path}")
    assert done.returncode == 0 and "Traceback" not in done.stdout + done.stderr, done.stdout
    session = Session(tmp_path)
    assert done.stdout.count("process has finished cleanly") == len(session.graph.nodes)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["missed_messages"]) == ("finished", {})
    assert replay(session)["largest_difference"] <= 1e-9


@needs_launch
def test_a_bad_parameter_stops_the_launch_before_any_node(tmp_path):
    done = launch("aic_up_tracking", "plant.timeout:=-1", f"out:={tmp_path / 'run'}")
    assert done.returncode and "plant: parameter timeout" in done.stdout + done.stderr
    assert not (tmp_path / "run").exists()
