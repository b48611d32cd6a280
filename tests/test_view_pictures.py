"""What the views draw, without ROS or a browser."""

import json
import math
import socket
from contextlib import closing
from urllib.request import urlopen
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from impedance_bringup.viewing import view_parameters
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import (
    ERROR,
    Block,
    Diagnostics,
    Joints,
    Pose,
    Status,
    StreamInfo,
    Task,
    Wrench,
    to_stamp,
)
from impedance_viz import panels
from impedance_viz.charts import charts
from impedance_viz.history import History, Moment
from impedance_viz.robot import Robot
from impedance_viz.scene import Scene
from impedance_viz.screen import screen
from impedance_viz.screen_server import ScreenServer

ENTRIES = [row + column for row in "xyz" for column in "xyz"]


def moment_of(*pairs):
    history = History()
    for topic, value in pairs:
        history.add(topic, value)
    return Moment(history, history.newest)


def joint(name, *values):
    return Joints(0, (name,), *np.array(values, float)[:, None])


def drawn(protocol, *pairs):
    shapes = Scene(view_parameters(protocol, {})).shapes(moment_of(*pairs))
    return {shape.group: shape for shape in shapes}


def axes_of(shape):
    """The rotation as RViz and viser get it."""
    return Rotation.from_quat(np.roll(shape.wxyz, -1)).as_matrix()


def marks(task, protocol):
    picture = ElementTree.fromstring(f"<p>{screen(task, view_parameters(protocol, {}))}</p>")
    return {
        circle.get("class"): np.array([float(circle.get(key)) for key in ("cx", "cy", "r")])
        for circle in picture.iter("circle")
    }


def test_a_joints_stiffness_and_push_appear_at_the_handle():
    angle, lever = 0.4, 0.33
    shapes = drawn(
        "ramp_impedance",
        (topics.PERSON_JOINTS, joint("elbow", angle)),
        (topics.JOINT_GAINS, joint("elbow", 50, 1)),
        (topics.TASK, Task(phase="load", target=[0.0], extra={"load": -6.0})),
    )
    layout = view_parameters("ramp_impedance", {})
    tangent = np.array([-math.sin(angle), math.cos(angle), 0])
    hand = [lever * math.cos(angle), lever * math.sin(angle), 0.64]
    ellipsoid, push = shapes["stiffness"], shapes["push"]
    assert ellipsoid.position == pytest.approx(hand)
    assert ellipsoid.size[2] / 2 * layout.stiffness_scale == pytest.approx(50 / lever**2)
    assert abs(axes_of(ellipsoid)[:, 2] @ tangent) == pytest.approx(1)
    force = axes_of(push)[:, 0] * push.size[0] * layout.force_scale
    assert force == pytest.approx(-6 / lever * tangent)
    assert shapes["target"].position == pytest.approx([lever, 0, 0.64])


@pytest.mark.parametrize("seed", range(5))
def test_the_ellipsoid_is_the_stiffness_matrix(seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    matrix = turn @ np.diag([500.0, 1500.0, 4000.0]) @ turn.T
    value = Joints(0, ENTRIES, matrix.ravel())
    shape = drawn("virtual_stiffness", (topics.STIFFNESS_MATRIX, value))["stiffness"]
    scale = view_parameters("virtual_stiffness", {}).stiffness_scale
    assert axes_of(shape) @ np.diag(shape.size / 2 * scale) @ axes_of(shape).T == pytest.approx(
        matrix
    )


def test_the_reference_shows_only_where_it_differs():
    state = (topics.JOINT_STATES, joint("joint2", 0.3))
    same = drawn("aic_up_tracking", state, (topics.JOINT_REFERENCE, joint("joint2", 0.3)))
    lower = drawn("aic_up_tracking", state, (topics.JOINT_REFERENCE, joint("joint2", 0.1)))
    assert "reference" not in same
    assert lower["reference"].position[2] < lower["robot"].position[2] - 0.1


def test_a_real_robot_is_its_tool_alone_and_never_a_puma():
    gains = Joints(0, tuple("xyz"), np.full(3, 600.0))
    tool = Pose(0, np.array([0.4, 0.1, 0.3]))
    shapes = drawn("tele_impedance", (topics.TOOL_POSE, tool), (topics.BRIDGE_GAINS, gains))
    assert set(shapes) == {"stiffness"}
    assert shapes["stiffness"].position == pytest.approx(tool.position)


NUMBERS = st.floats(width=32)
VECTORS = st.lists(NUMBERS, max_size=4)
PHASES = st.sampled_from(["mvc", "push", "track", "rest", "reach"])


@pytest.mark.parametrize("protocol", ["nms_admittance", "tele_impedance", "virtual_stiffness"])
def test_any_numbers_give_a_finite_picture(protocol):
    layout = view_parameters(protocol, {})
    scene = Scene(layout)

    @given(PHASES, VECTORS, VECTORS, NUMBERS, NUMBERS)
    def check(phase, target, cursor, a, b):
        extra = {"push": target, "surface": a}
        task = Task(0, "", 0, phase, "", target, cursor, a, b, extra)
        moment = moment_of(
            (topics.TASK, task),
            (topics.ENVELOPE, joint("emg", a)),
            (topics.JOINT_STATES, joint("elbow_flexion", a)),
            (topics.JOINT_GAINS, joint("elbow_flexion", a, b)),
            (topics.PERSON_WRENCH, Wrench(0, np.array([a, b, 1.0]))),
        )
        shapes = scene.shapes(moment)
        assert len({(shape.group, shape.number) for shape in shapes}) == len(shapes)
        assert all(np.isfinite([*s.position, *s.size, *s.wxyz]).all() for s in shapes)
        assert all(np.isfinite(chart.limits).all() for chart in charts(moment, layout))
        assert "nan" not in screen(task, layout)

    check()


def test_the_participant_sees_nothing_that_the_protocol_hides():
    layout = view_parameters("aic_up_reaching", {})
    shown = {"phase": "reach", "instruction": "Reach.", "target": [0.5], "tolerance": 0.03}
    hidden = {"block": "perturbed", "trial": 7, "extra": {"push": 3.0}}
    assert screen(Task(**shown, **hidden), layout) == screen(Task(**shown), layout)
    assert set(marks(Task(**shown), "aic_up_reaching")) == {"target"}


@pytest.mark.parametrize(
    ("protocol", "phase", "target", "tolerance"),
    [
        ("aic_up_reaching", "reach", [0.5], 0.03),
        ("aic_up_two_joints", "reach", [0.4, -0.2], 0.07),
        ("nms_isometric", "push", [15, 0], 2),
        ("ramp_impedance", "push", [0.5], 0.05),
        ("virtual_stiffness", "reach", [0.1, 0.1, 0.1], 0.03),
    ],
)
def test_at_the_tolerance_the_cursor_touches_the_ring(protocol, phase, target, tolerance):
    cursor = [target[0] + tolerance, *target[1:]]
    circles = marks(Task(phase=phase, target=target, cursor=cursor, tolerance=tolerance), protocol)
    ring, dot = circles["target"], circles["cursor"]
    assert math.dist(ring[:2], dot[:2]) + dot[2] == pytest.approx(ring[2], abs=0.3)


def test_users_text_stays_text():
    text = '<img src=x onerror="alert(1)">'
    status = Status(text, ERROR, text)
    moment = moment_of(
        (topics.TASK, Task(block=text, instruction=text)),
        (topics.QUALITY, Diagnostics(0, [status])),
    )
    layout = view_parameters("record", {})
    preview = panels.preview(moment, layout, "")
    for html in (panels.state(moment, [status]), panels.quality(moment), preview):
        assert "<img" not in html
        assert "&lt;img" in html


def test_charts_keep_a_spike_and_a_gap_in_their_places():
    history = History()
    history.add(topics.EMG_INFO, StreamInfo(0, ("a",), ("V",), 1000.0))
    emg = np.random.default_rng(0).normal(0, 1e-4, (60_000, 1))
    emg[57_003] = 0.01
    for first in range(0, len(emg), 10):
        stamp = to_stamp(first / 1000)
        history.add(topics.EMG_RAW, Block(stamp, emg[first : first + 10]))
        gains = Joints(stamp, ("j",), np.array([first / 1000]))
        history.add(topics.JOINT_GAINS, Joints(stamp) if 52_000 <= first < 54_000 else gains)
    raw, stiffness = charts(Moment(history, history.newest), view_parameters("record", {}))
    assert raw.title == "Raw EMG (rows 1 mV apart)"
    assert raw.values.max() == pytest.approx(10, abs=0.1)
    assert 10 * raw.values[0].argmax() / raw.values.shape[1] == pytest.approx(7, abs=0.05)
    time = np.linspace(50, 60, stiffness.values.shape[1])
    gap = np.isnan(stiffness.values[0])
    assert time[gap][[0, -1]] == pytest.approx([52, 54], abs=0.06)
    assert stiffness.values[0, ~gap] == pytest.approx(time[~gap], abs=0.05)
    assert history.at(topics.JOINT_GAINS, to_stamp(30)) is None, "memory must stay bounded"


def test_a_bag_that_loops_begins_again_and_stale_values_vanish():
    moment = moment_of(
        (topics.ENVELOPE, Joints(to_stamp(9))),
        (topics.TASK, Task(to_stamp(9), phase="end")),
        (topics.TASK, Task(0, phase="start")),
    )
    assert (moment.stamp, moment.get(topics.TASK).phase) == (0, "start")
    assert Moment(moment.history, to_stamp(1)).get(topics.TASK) is None


def test_a_screen_that_stops_reading_holds_up_nobody():
    with closing(ScreenServer("127.0.0.1", 0)) as server:
        with socket.create_connection(server.server_address) as stalled:
            stalled.sendall(b"GET /pictures HTTP/1.0\r\n\r\n")
            stalled.recv(1)
            for number in range(200):
                server.show(f"{number:>200000}")
            server.show("newest")
            with urlopen(f"http://127.0.0.1:{server.server_port}/pictures", timeout=60) as stream:
                data = next(line for line in stream if line.startswith(b"data: "))
        assert json.loads(data[6:]) == "newest"
        with closing(ScreenServer(*server.server_address)) as second:
            assert second.server_port > server.server_port


def test_a_users_urdf_may_have_meshes_and_no_masses(tmp_path):
    urdf = tmp_path / "arm.urdf"
    urdf.write_text(
        '<robot name="r"><link name="a"><visual><geometry><mesh filename="package://x/a.dae"/>'
        '</geometry></visual></link><link name="b"><visual><geometry><box size="1 2 3"/>'
        '</geometry></visual></link><joint name="j" type="prismatic"><parent link="a"/>'
        '<child link="b"/><axis xyz="0 1 0"/><limit lower="0" upper="1"/></joint></robot>'
    )
    robot = Robot(str(urdf))
    assert robot.move({"j": 0.5}) == pytest.approx([0, 0.5, 0])
    assert [shape.size.tolist() for shape in robot.shapes()] == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"robot": "absent.urdf"}, "absent.urdf: not a readable URDF"),
        ({"robot": "package://absent/a.urdf"}, "no Python package"),
        ({"tip": "hand"}, "no link 'hand'"),
        ({"tasks": "* = spiral"}, "PHASES = KIND SPAN UNIT"),
        ({"pose": "joint3"}, "JOINT=ANGLE"),
        ({"port": "70000"}, "port"),
    ],
)
def test_a_bad_layout_gets_one_line(given, words):
    with pytest.raises(InputError, match=words) as error:
        Scene(view_parameters("aic_up_tracking", given))
    assert "\n" not in str(error.value)
