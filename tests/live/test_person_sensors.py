import time
from typing import ClassVar

import numpy as np
import pytest
from fake_devices import Outlet

from emg_driver.nodes.lsl_driver import LslDriver
from emg_driver.nodes.person_sensors import PersonSensors
from emg_driver.sources.clock import unix_stamp
from emg_driver.sources.device import Layout
from emg_driver.sources.measurement import Measurement
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Wrench, ros_class
from impedance_core.ros.process import NodeSpec, run_nodes
from impedance_core.stage import Stage


def test_lsl_force_and_angle_are_on_the_clock_of_the_emg(bench, lsl):
    began = lsl.local_clock()

    def clock(gains):
        """Every channel holds the time that the outlet stamps its sample with, times a gain."""
        return {"timed": lambda stamps: (stamps - began)[:, None] * gains}

    with (
        Outlet(lsl, "Amp", "a", **clock([1])),
        Outlet(lsl, "Plate", ["Mz", "Fz", "Fx"], 2000, "Force", "N", **clock([9, 3, 1])),
        Outlet(lsl, "Gonio", ["elbow"], 0, "Angle", "deg", **clock([180 / np.pi])),
    ):
        sensors = {"force": "lsl:Plate@F*", "torque": "lsl:Plate@Mz", "angle": "lsl:Gonio"}
        bench.add(PersonSensors, {**sensors, "force_scale": -1})
        bench.run(LslDriver, {}, 1000)
        wrenches, joints = bench.values["person/wrench"], bench.values["person/joint_states"]
        bench.until(lambda: len(wrenches) > 200 and sum(len(j.effort) for j in joints) > 100)
    offsets = [
        np.median(
            [block.stamp / 1e9 - float(block.values[0, 0]) for block in bench.values["emg/raw"]]
        ),
        np.median([wrench.stamp / 1e9 + wrench.force[0] for wrench in wrenches]),
        np.median([joint.stamp / 1e9 - joint.position[0] for joint in joints]),
    ]
    assert np.ptp(offsets) < 0.01
    assert wrenches[-1].force == pytest.approx(wrenches[-1].force[0] * np.array([1, 0, 3]))
    assert np.median(np.diff([wrench.stamp for wrench in wrenches])) == pytest.approx(4e6, rel=0.1)
    both = [joint for joint in joints if len(joint.effort)]
    assert both[0].names == ("elbow",)
    assert np.median([joint.effort[0] / 9 - joint.position[0] for joint in both]) == pytest.approx(
        0, abs=0.1
    )


class Lab(Stage):
    """Sensor drivers whose headers are on another clock, and a listener."""

    heard: ClassVar[dict] = {}

    def __init__(self, params, io):
        super().__init__(params, io)
        self.heard.update(wrench=[], joints=[])
        self._wrench = io.publisher(topics.Topic("ft", Wrench, ""))
        self._joints = io.publisher(topics.Topic("encoders", Joints, ""))
        self._number = ros_class("std_msgs/msg/Float32MultiArray")
        self._cell = io.node.create_publisher(self._number, "cell", 10)
        io.subscribe(topics.PERSON_WRENCH, self.heard["wrench"].append)
        io.subscribe(topics.PERSON_JOINTS, self.heard["joints"].append)
        io.every(0.01, self._send)

    def _send(self):
        self._wrench(Wrench(5, np.array([1.0, 2.0, 3.0]), np.full(3, 9.0)))
        self._wrench(Wrench(5, np.full(3, np.nan)))
        self._joints(Joints(5, ["gripper"], np.array([7.0])))
        self._joints(Joints(5, ["wrist", "elbow"], np.array([0.1, 0.5])))
        self._cell.publish(self._number(data=[0.0, 4.0]))
        if len(self.heard["wrench"]) > 5 and any(len(j.effort) for j in self.heard["joints"]):
            self.io.finish()


def run_lab(**parameters):
    peers = {"peers": ["lab", "sensors"]}
    sensors = NodeSpec("sensors", PersonSensors, {**peers, **parameters})
    return run_nodes([NodeSpec("lab", Lab, peers), sensors])


def test_any_ros_topic_can_carry_force_angle_and_torque(needs_ros):
    began = time.monotonic()
    ending = run_lab(
        force="ft", angle="/encoders@elbow.position", torque="cell@data.1", torque_scale=0.5
    )
    assert ending.outcome == "finished"
    assert {tuple(wrench.force) for wrench in Lab.heard["wrench"]} == {(1, 2, 3)}
    last = next(joints for joints in Lab.heard["joints"] if len(joints.effort))
    assert (last.names, list(last.position), list(last.effort)) == (("elbow",), [0.5], [2.0])
    assert unix_stamp(began) < last.stamp < unix_stamp(time.monotonic())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"force": "absent"}, "topic /absent: nothing is published there"),
        ({"force": "ft@Fz"}, "no column 'Fz'; it has wrench.force.x"),
    ],
)
def test_a_wrong_topic_or_column_ends_the_run_with_one_line(needs_ros, parameters, message):
    ending = run_lab(wait=0.0, **parameters)
    assert ending.outcome == "refused"
    assert message in ending.error


@pytest.mark.parametrize("topic", ["not a topic", "person/wrench"])
def test_an_impossible_topic_is_refused_at_once(needs_ros, topic):
    with pytest.raises(InputError, match=topic):
        run_lab(force=topic)


def test_force_columns_go_to_their_axes():
    layout = Layout(("a", "b", "c", "d"), ("kN", "", "", ""), 100.0)
    row = np.array([1.0, 2.0, 3.0, 4.0])
    assert Measurement("force", layout, "z=a", "").convert(row).tolist() == [0, 0, 1000]
    assert Measurement("force", layout, "d,b", "", 2, 1).convert(row).tolist() == [9, 5, 0]
    with pytest.raises(InputError, match="up to three columns, not 4"):
        Measurement("force", layout, "", "")
