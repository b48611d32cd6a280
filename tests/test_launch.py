"""Launch files. Those that need `launch_ros` run in a sourced colcon workspace."""

import ast
import importlib.util
import json
import os
import re
import signal
import subprocess
from functools import partial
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
        named[file.name] = [argument.value for argument in call.args]
    general = {"protocol.launch.py": [], "view.launch.py": []}
    assert named == {f"{protocol}.launch.py": [protocol] for protocol in protocols()} | general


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


@needs_launch
def test_a_mistyped_argument_is_refused(tmp_path):
    done = launch("record", "sorce:=lsl", f"out:={tmp_path / 'run'}")
    assert done.returncode == 1 and "did you mean source:=" in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr and not (tmp_path / "run").exists()


@needs_launch
def test_a_failed_run_ends_on_its_cause_with_status_1(tmp_path):
    done = launch(
        "record", "source:=file", f"file:={tmp_path / 'no.csv'}", f"out:={tmp_path / 'o'}"
    )
    assert done.returncode == 1 and "Traceback" not in done.stdout + done.stderr
    assert re.search(r"error: .*no\.csv", done.stderr.splitlines()[-1])


@needs_launch
def test_a_config_file_launches_with_its_own_arguments(tmp_path):
    (config := tmp_path / "mine.yaml").write_text(
        "format_version: 1\ninclude: [record.yaml]\narguments: {long: {description: s}}\n"
        "nodes: {protocol: {parameters: {duration: $(long)}}}\n"
    )
    words = (f"config:={config}", "long:=2", "calibrate:=false", "speed:=max")
    assert launch("protocol", *words, f"out:={tmp_path / 'run'}").returncode == 0
    assert Session(tmp_path / "run").graph.nodes["protocol"].parameters["duration"] == 2


@needs_launch
def test_a_parents_driver_outlives_two_arms_that_both_report_and_replay(tmp_path):
    file = Path(__file__).parents[1] / "examples" / "two_arms.launch.py"
    command = ["ros2", "launch", str(file), "speed:=max"]
    # A shell's background jobs ignore SIGINT, and so would the launch.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, preexec_fn=heeding
    ) as parent:
        try:
            said = ""
            while said.count("report.html") < 2:
                said += next(parent.stdout)
            with pytest.raises(subprocess.TimeoutExpired):
                parent.wait(2)
            os.kill(int(re.search(r"driver-\d+\]: process started with pid \[(\d+)", said)[1]), 0)
        finally:
            parent.send_signal(signal.SIGINT)
            parent.communicate()
    sessions = [Session(folder) for folder in tmp_path.glob("sessions/*")]
    ran = {(s.namespace, s.graph.arguments["seed"], s.ending["outcome"]) for s in sessions}
    assert ran == {("/left", "1", "finished"), ("/right", "2", "finished")}
    assert all(
        session.trials and replay(session)["largest_difference"] == 0 for session in sessions
    )
