"""The RViz layouts and the rqt perspective against what is published, and the programs' lives.

RViz and robot_state_publisher are not on PyPI. A small rclpy node stands in for each, and writes
down what it was started with.
"""

import ast
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from impedance_bringup.programs import programs_of
from impedance_bringup.viewing import playback_programs
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Pose
from impedance_core.session.config import installed, load_config, protocols
from impedance_core.session.folder import Session
from impedance_core.session.graph import resolve
from impedance_protocols.study import participant, simulate
from impedance_viz.curves import perspective
from impedance_viz.layout import located
from impedance_viz.nodes.markers import MarkerView

DISPLAYS = {
    "rviz_default_plugins/MarkerArray": ("Topic", "visualization_msgs/msg/MarkerArray"),
    "rviz_default_plugins/RobotModel": ("Description Topic", "std_msgs/msg/String"),
}
STAND_IN = """#!{python}
import json, os, sys, rclpy
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("unnamed", automatically_declare_parameters_from_overrides=True)
values = {{name: p.value for name, p in node.get_parameters_by_prefix("").items()}}
if "robot_description" in values:
    node.create_publisher(String, "robot_description", 1)
with open(sys.argv[0] + ".json", "w") as file:
    json.dump({{"argv": sys.argv, "values": values, "tf": node.resolve_topic_name("/tf")}}, file)
try:
    rclpy.spin(node)
except BaseException:
    os._exit(0)
"""


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    for name in ("rviz2", "robot_state_publisher"):
        program = tmp_path / "lib" / name / name
        program.parent.mkdir(parents=True)
        program.write_text(STAND_IN.format(python=sys.executable))
        program.chmod(0o755)
    paths = [str(tmp_path), os.environ.get("AMENT_PREFIX_PATH", "")]
    monkeypatch.setenv("AMENT_PREFIX_PATH", os.pathsep.join(filter(None, paths)))
    return tmp_path


def assert_rooted_in_world(described, urdf):
    new, old = (
        {
            (j.find("parent").get("link"), j.find("child").get("link"))
            for j in robot.findall("joint")
        }
        for robot in map(ElementTree.fromstring, (described, urdf))
    )
    assert new == old | {("world", "base_link")}


def rviz_topics(path):
    displays = yaml.safe_load(Path(path).read_text())["Visualization Manager"]["Displays"]
    shown = [d for d in displays if d["Class"] != "rviz_default_plugins/Grid"]
    return {d[DISPLAYS[d["Class"]][0]]["Value"]: DISPLAYS[d["Class"]][1] for d in shown}


def rqt_curves():
    manager = json.loads((installed("rqt/myoimpedance.perspective")).read_text())["groups"]
    manager = manager["pluginmanager"]
    running = ast.literal_eval(manager["keys"]["running-plugins"]["repr"])
    assert "rqt_runtime_monitor/RuntimeMonitor" in running
    for number in running["rqt_plot/Plot"]:
        keys = manager["groups"][f"plugin__rqt_plot__Plot__{number}"]["groups"]["plugin"]["keys"]
        for curve in ast.literal_eval(keys["topics"]["repr"]):
            yield re.fullmatch(r"/(.+)/(\w+)(?:\[(\d+)\])?", curve).groups()


@pytest.mark.parametrize("protocol", protocols())
def test_every_topic_of_a_layout_is_published_with_its_type(protocol, prefix):
    config = load_config(protocol)
    graph = resolve(config, {"view": "rviz"})
    programs = {program.name: program for program in programs_of(config, graph)}
    local = LocalGraph()
    parameters = {k: v for k, v in programs["markers"].parameters.items() if k != "run"}
    view = local.add(MarkerView, parameters)
    local.feed(topics.JOINT_STATES, Joints(0, ("joint2", "elbow", "elbow_flexion"), np.zeros(3)))
    local.feed(topics.JOINT_GAINS, Joints(0, ("joint2",), np.ones(1), np.ones(1)))
    view.draw()
    published = {n: topic.kind.ROS_TYPE for n, topic in local.published.items() if local.values[n]}
    if parameters["robot"]:
        publisher = programs["robot_state_publisher"]
        urdf = located(parameters["robot"]).read_text()
        assert_rooted_in_world(publisher.parameters["robot_description"], urdf)
        moving = re.findall(r'<joint name="(\w+)" type="revolute"', urdf)
        assert sorted(local.values[publisher.remap["joint_states"]][0].names) == sorted(moving)
        assert set(parameters.get("task_joints", ())) <= set(moving)
        published[publisher.remap["robot_description"]] = "std_msgs/msg/String"
    assert rviz_topics(programs["rviz"].arguments[1]).items() <= published.items()
    # rqt_plot drops a curve for good if one message is too short, as before calibration.
    for topic, field, index in rqt_curves():
        assert not index or len(getattr(local.values[topic][0], field)) > int(index)
        assert topic in published
    layout = yaml.safe_load(Path(programs["rviz"].arguments[1]).read_text())
    fixed = layout["Visualization Manager"]["Global Options"]["Fixed Frame"]
    assert fixed == local.values["view/markers"][0].frame == Pose(0, np.zeros(3)).frame


def watching(**parameters):
    local = LocalGraph()
    view = local.add(MarkerView, parameters)
    local.feed(
        topics.ENVELOPE, Joints(0, ("FCR (1)", "FCR [1]", "2 µV"), np.array([0.1, 0.2, 0.3]))
    )
    local.feed(topics.JOINT_GAINS, Joints(0, ("joint2",), np.array([80.0]), np.array([9.0])))
    view.draw()
    return local, view


def test_curves_bear_their_channels_names_in_the_runs_namespace():
    local, _ = watching()
    curves = {n: values[-1].value for n, values in local.values.items() if "view/emg/" in n}
    assert curves == {"view/emg/FCR_1": 0.1, "view/emg/FCR_1_2": 0.2, "view/emg/ch2_V": 0.3}
    template = installed("rqt/myoimpedance.perspective").read_text()
    plotted = set(re.findall(r"'(/[^']+)'", perspective(template, "/left", list(curves))))
    assert plotted == {f"/left/{name}/data" for name in (*curves, "view/stiffness", "view/damping")}


def test_when_the_source_stops_nothing_old_is_shown_as_new(monkeypatch):
    local, view = watching()
    later = time.monotonic() + 3
    monkeypatch.setattr(time, "monotonic", lambda: later)
    view.draw()
    (fresh, stale), (_, picture) = local.values["view/stiffness"], local.values["view/markers"]
    assert (
        fresh.value == 80 and np.isnan([stale.value, *local.values["view/gains"][1].position]).all()
    )
    assert [shape.text[:5] for shape in picture.shapes] == ["STALE"]


def test_wall_stamps_give_a_simulation_the_clock_that_rqt_plots_against():
    given = {"calibrate": "false", "duration": "1"}
    zero, wall = (
        simulate(participant("record", 0, given | more), keep=True).values["emg/envelope"]
        for more in ({}, {"stamps": "wall"})
    )
    assert zero[0].stamp < 1e8 and abs(wall[0].stamp / 1e9 - time.time()) < 100
    np.testing.assert_array_equal([f.position for f in zero], [f.position for f in wall])


def test_a_stored_session_plays_into_the_markers(prefix, samples, monkeypatch):
    programs = playback_programs(str(samples / "session_v1" / "bag"), "rviz", {"speed": "2"})
    assert [program.name for program in programs] == ["markers", "robot_state_publisher", "rviz"]
    local = LocalGraph()
    view = local.add(MarkerView, {k: v for k, v in programs[0].parameters.items() if k != "run"})
    monkeypatch.setattr(time, "monotonic", lambda: view._began_at + 0.25)
    view.draw()
    recorded = Session(samples / "session_v1").series(topics.JOINT_GAINS).at(np.array([0.5]))
    assert local.values["view/stiffness"][0].value == pytest.approx(recorded[0])
    assert not local.subscribed and all(name.startswith("view/") for name in local.published)


def test_without_rviz_the_run_is_refused_before_it_starts(needs_ros, myoimp, tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "AMENT_PREFIX_PATH"}
    words = ("run", "record", "view:=rviz", f"out:={tmp_path / 'out'}")
    assert "use view:=web" in myoimp(*words, status=2, env=environment).stderr
    assert not (tmp_path / "out").exists()


def test_a_live_run_feeds_the_layout_and_never_waits_for_it(needs_ros, prefix):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from std_srvs.srv import Trigger
    from visualization_msgs.msg import MarkerArray

    out, config = prefix / "out", prefix / "with_description.yaml"
    words = [config, "view:=rviz", "namespace:=left", "speed:=10", "duration:=45", f"out:={out}"]
    words += ["calibrate:=false", "protocol.autostart:=false"]
    config.write_text(
        "format_version: 1\ninclude: [record.yaml]\nprograms:\n"
        "  robot_state_publisher: {when: {protocol: [record]}}\n"
    )
    context = rclpy.Context()
    rclpy.init(context=context)
    node = rclpy.create_node("onlooker", namespace="left", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    pictures = []
    node.create_subscription(MarkerArray, "view/markers", pictures.append, 1)
    start = node.create_client(Trigger, "task/start")
    wanted = rviz_topics(installed("rviz/aic_up_tracking.rviz"))
    wanted |= {
        topic: "sensor_msgs/msg/JointState" if index else "std_msgs/msg/Float64"
        for topic, _, index in rqt_curves()
    }
    wanted["/diagnostics"] = "diagnostic_msgs/msg/DiagnosticArray"
    notes = [prefix / "lib" / name / f"{name}.json" for name in ("rviz2", "robot_state_publisher")]

    def ready():
        offered = (node.get_publishers_info_by_topic(node.resolve_topic_name(n)) for n in wanted)
        typed = [offers[0].topic_type if offers else "" for offers in offered]
        shown = {marker.ns: marker.text for marker in pictures[-1].markers} if pictures else {}
        drawn = "muscles" in shown and "paused" in shown["state"]
        started = start.service_is_ready() and all(note.exists() for note in notes)
        return typed == list(wanted.values()) and drawn and started

    run = subprocess.Popen([sys.executable, "-m", "impedance_bringup", "run", *words])
    try:
        deadline = time.monotonic() + 200
        while not ready():
            assert run.poll() is None
            assert time.monotonic() < deadline
            executor.spin_once(0.1)
        viewers = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
        markers = next(p for p in viewers if "markers" in Path(f"/proc/{p}/cmdline").read_text())
        os.kill(int(markers), signal.SIGSTOP)
        start.call_async(Trigger.Request())
        assert run.wait(200) == 0
    finally:
        run.terminate()
        run.wait()
        node.destroy_node()
        context.try_shutdown()
    ending = json.loads((out / "ending.json").read_text())
    assert (ending["outcome"], ending["missed_messages"]) == ("finished", {})
    assert len(viewers) == 3
    assert not any(Path(f"/proc/{pid}").exists() for pid in viewers)
    rviz, publisher = (json.loads(note.read_text()) for note in notes)
    assert rviz["argv"][1:3] == ["-d", str(installed("rviz/record.rviz"))]
    assert rviz["tf"] == publisher["tf"] == "/left/view/tf"
    urdf = located("package://sim_plant/urdf/puma560.urdf").read_text()
    assert_rooted_in_world(publisher["values"]["robot_description"], urdf)
