"""What launch files decide, and how far a run can be seen. None of this needs `launch`."""

import ast
import sys
from pathlib import Path

import pytest

from impedance_bringup import launch_plans
from impedance_bringup.launch_rules import LaunchError, Scope, Tally, arguments_from, ask
from impedance_core.environment import PEERS, RANGE, discovery, exposure, overlaid

ROOT = Path(__file__).parents[1]
KNOWN = ["source", "speed", "out", "namespace", "use_sim_time", "model"]


def test_what_ros2_imports_needs_only_launch_and_the_standard_library():
    ours = {
        "impedance_bringup.launching": "launch launch_ros",
        "impedance_bringup.launch_rules": "",
        "impedance_bringup.__init__": "",
        "impedance_core.environment": "",
        "impedance_core.__init__": "",
    }
    files = {ROOT / "src" / m.split(".")[0] / f"{m.replace('.', '/')}.py": ours[m] for m in ours}
    for file, more in (files | dict.fromkeys(ROOT.glob("launch/*.py"), "launch")).items():
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                top = name.partition(".")[0]
                assert name in ours or top in {*sys.stdlib_module_names, *more.split()}, file


@pytest.mark.parametrize("included", [False, True])
def test_a_mistyped_argument_is_an_error(included):
    with pytest.raises(LaunchError, match="'sorce'; did you mean source:="):
        arguments_from(Scope({"sorce": "lsl"}, included=included), KNOWN)


def test_a_parents_other_arguments_are_no_error():
    seen = {"mode": "fast", "speed": "max", "ros_remaps": [], "plant.push": "1"}
    given, warnings = arguments_from(Scope({"arm_ip": "x"}, {}, True, seen), KNOWN)
    assert given == {"speed": "max", "plant.push": "1"} and "'arm_ip'" in warnings[0]
    with pytest.raises(LaunchError, match="it has source, speed"):
        arguments_from(Scope({"arm_ip": "x", "launch-prefix": "nice"}), KNOWN)


def test_a_second_arm_inherits_the_command_line_and_not_the_first_arm():
    first = {"out": "left", "speed": "2", "model": "left.yaml"}
    scope = Scope({"out": "right"}, {"speed": "max"}, True, {**first, "out": "right"}, first)
    assert arguments_from(scope, KNOWN) == ({"out": "right", "speed": "max"}, [])


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        (Scope({"use_sim_time": "True"}), "true"),
        (Scope({}, configurations={"global_params": ["a.yaml", ("use_sim_time", True)]}), "true"),
        (Scope({"use_sim_time": "0"}, {}, True, {"global_params": [("use_sim_time", 1)]}), "false"),
    ],
)
def test_use_sim_time_comes_from_an_argument_or_a_parents_parameter(scope, expected):
    assert arguments_from(scope, KNOWN)[0] == {"use_sim_time": expected}


def test_two_arms_get_their_own_namespaces_and_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plans = []
    for seen, own in (
        ({"ros_namespace": "/left", "namespace": "left"}, {}),
        ({"ros_namespace": "/lab"}, {"namespace": "right", "use_sim_time": "true"}),
        ({"ros_namespace": "/lab"}, {"namespace": "/left"}),
    ):
        scope = Scope(own, {}, True, seen)
        plans.append(launch_plans.run("record", arguments_from(scope, KNOWN)[0], scope.pushed))
    assert [plan["namespace"] for plan in plans] == ["/left", "/lab/right", "/left"]
    assert len({plan["out"] for plan in plans}) == 3
    timed = [{node["parameters"].get("use_sim_time") for node in plan["nodes"]} for plan in plans]
    assert timed == [{None}, {True}, {None}]
    assert launch_plans.conclusion(plans[0]["out"]) == {"lines": [], "error": ""}
    assert not Path(plans[0]["out"]).exists()


def test_a_node_that_dies_stops_the_others_and_fails_the_run():
    tally = Tally("abc")
    assert tally.ended("a", 0) == set() and not tally.failure
    assert tally.ended("b", -9) == {"c"}
    assert tally.ended("c", 1) == set() and tally.failure == "b ended with status -9"


def test_the_failure_is_the_first_nodes_own_line():
    tally = Tally("ab")
    tally.heard("a", b"[INFO] reading\nerror: no.csv: no such file\n")
    tally.ended("a", 2)
    tally.ended("b", -15)
    assert tally.failure == "no.csv: no such file"


def test_bad_input_comes_back_as_one_line():
    with pytest.raises(LaunchError, match=r"^no protocol 'recrod'; choose from [\w, ]+$"):
        ask("arguments", config="recrod")


@pytest.mark.parametrize(
    ("network", "variables", "cause"),
    [
        ("environment", {}, ""),
        ("environment", {RANGE: "SUBNET", "ROS_DISTRO": "jazzy"}, f"{RANGE}=SUBNET"),
        ("environment", {PEERS: "192.0.2.1"}, PEERS),
        ("environment", {RANGE: "SUBNET", "ROS_DISTRO": "jazzy", "ROS_LOCALHOST_ONLY": "1"}, ""),
        (
            "environment",
            {RANGE: "SUBNET", "ROS_DISTRO": "kilted", "ROS_LOCALHOST_ONLY": "1"},
            RANGE,
        ),
        ("environment", {"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}, "LOCALHOST_ONLY"),
        ("local", {"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}, ""),
        ("local", {RANGE: "SUBNET", PEERS: "192.0.2.1", "ROS_DISCOVERY_SERVER": "192.0.2.1"}, ""),
        ("local", {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "ignores network:="),
        ("lan", {"ROS_DISTRO": "jazzy", "ROS_LOCALHOST_ONLY": "1"}, "open to the network"),
    ],
)
def test_a_run_that_is_open_says_why(network, variables, cause):
    warning = exposure(overlaid(variables, discovery(network, variables)))
    assert cause in warning and bool(cause) == bool(warning)
