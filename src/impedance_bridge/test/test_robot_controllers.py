"""The bridge's node, as a process, against stand-ins that read what each controller reads."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from impedance_bridge.nodes.impedance_bridge import RobotParams
from impedance_core.errors import InputError
from impedance_core.messages import ERROR, WARN, Diagnostics, Joints, Pose, Status, ros_class

HERE, MASS = np.array([0.5, 0.0, 0.5]), np.repeat([5.0, 0.1], 3)
STIFF, SAFE = np.repeat([900.0, 40.0], 3), np.repeat([200.0, 15.0], 3)
MAIN = "from impedance_bridge.nodes.impedance_bridge import main; raise SystemExit(main())"


def six(wrench):
    return [getattr(part, axis) for part in (wrench.force, wrench.torque) for axis in "xyz"]


class Lab:
    """A stiff person, and a robot that stays where it is. `got` holds what the robot has read."""

    def __init__(self, node, executor):
        self.node, self.executor, self.got = node, executor, {}
        self.feeds = {"joint_gains": lambda stamp: Joints(stamp, ["wrist"], np.array([100.0]))}
        self.feeds["current_pose"] = lambda stamp: Pose(stamp, HERE, frame="base")
        self._publishers = {}
        trigger = ros_class("std_srvs/srv/Trigger")
        self._clients = {n: node.create_client(trigger, f"bridge/{n}") for n in ("enable", "stop")}
        self.listen("/diagnostics", Diagnostics.ROS_TYPE, "state", lambda m: m.status[0].message)

    def listen(self, topic, ros_type, key, read):
        def store(message):
            self.got[key] = read(message)

        self.node.create_subscription(ros_class(ros_type), topic, store, 1)

    def until(self, condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, self.got
            for topic, make in self.feeds.items():
                value = make(time.time_ns())
                kind = ros_class(value.ROS_TYPE)
                if topic not in self._publishers:
                    self._publishers[topic] = self.node.create_publisher(kind, topic, 1)
                value.fill(message := kind())
                self._publishers[topic].publish(message)
            time.sleep(0.04)
            for _ in range(5):
                self.executor.spin_once(0)

    def call(self, name):
        client = self._clients[name]
        self.until(client.service_is_ready)
        while True:
            # The first answer can be lost while the two ends are still finding each other.
            answer, again = client.call_async(client.srv_type.Request()), time.monotonic() + 5
            self.until(lambda answer=answer, again=again: answer.done() or time.monotonic() > again)
            if answer.done():
                return answer.result()

    def enable(self):
        self.until(lambda: self.call("enable").success)

    def has(self, key, wanted):
        return key in self.got and np.allclose(self.got[key], wanted)


@pytest.fixture
def lab(needs_ros):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    context.init()
    node, executor = (
        rclpy.create_node("lab", context=context),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(node)
    yield Lab(node, executor)
    node.destroy_node()
    context.try_shutdown()


@contextmanager
def bridge(**parameters):
    given = {"timeout": 10.0, "rate": 25.0, "watchdog": "none", **parameters}
    words = [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]
    process = subprocess.Popen([sys.executable, "-c", MAIN, "--ros-args", *words])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_crisp_gets_nothing_until_enabled_and_is_left_safe_on_ctrl_c(lab):
    with bridge(controller="crisp", fixed_damping=[60.0, 2.0]) as process:
        assert "no controller listens on /target_pose" in lab.call("enable").message
        lab.listen("target_stiffness", "std_msgs/msg/Float64MultiArray", "k", lambda m: m.data)
        lab.listen("target_pose", Pose.ROS_TYPE, "target", lambda m: Pose.read(m).position)
        lab.listen("tool_pose", Pose.ROS_TYPE, "seen", Pose.read)
        lab.until(lambda: "seen" in lab.got and "state" in lab.got)
        assert "k" not in lab.got and lab.got["state"] == "disabled: not enabled yet"
        lab.enable()
        lab.until(lambda: lab.has("k", STIFF) and lab.has("target", HERE))
        lab.feeds["bridge/goal"] = lambda stamp: Pose(stamp, HERE + 0.03, frame="base")
        lab.until(lambda: lab.has("target", HERE + 0.03))
        process.send_signal(signal.SIGINT)
        lab.until(lambda: process.poll() is not None and lab.has("k", SAFE))
        assert process.returncode == 0 and lab.has("target", HERE + 0.03)


def test_mayr_gets_the_damping_meant_and_bad_emg_is_a_fault_until_enabled(lab):
    name = "arm/impedance"
    for topic, ros_type, key, read in (
        ("reference_pose", "PoseStamped", "frame", lambda m: m.header.frame_id),
        ("set_cartesian_stiffness", "WrenchStamped", "k", lambda m: six(m.wrench)),
        ("set_damping_factors", "Wrench", "factors", six),
    ):
        lab.listen(f"{name}/{topic}", f"geometry_msgs/msg/{ros_type}", key, read)

    def judge(level):
        lab.feeds["emg/quality"] = lambda stamp: Diagnostics(stamp, [Status("ch3", level, "flat")])

    with bridge(controller="mayr", controller_name=name):
        lab.enable()
        # Its damping is factor · 2 √K; ours is 0.8 · 2 √(K m).
        lab.until(lambda: lab.has("k", STIFF) and lab.has("factors", 0.8 * np.sqrt(MASS)))
        lab.until(lambda: lab.got.get("frame") == "base")
        judge(ERROR)
        lab.until(
            lambda: lab.has("k", SAFE) and lab.got.get("state") == "fault: bad EMG: ch3, flat"
        )
        assert not lab.call("enable").success
        judge(WARN)
        lab.enable()
        lab.until(lambda: lab.has("k", STIFF))
        lab.feeds["bridge/goal"] = lambda stamp: Pose(stamp, HERE, frame="camera")
        lab.until(lambda: lab.has("k", SAFE) and "'camera', not 'base'" in lab.got["state"])


def test_the_admittance_controller_gets_parameters_and_its_refusal_is_a_fault(lab):
    import rclpy
    from rcl_interfaces.msg import SetParametersResult

    def check(parameters):
        if "frozen" not in lab.got:
            lab.got |= {parameter.name: parameter.value for parameter in parameters}
        return SetParametersResult(successful="frozen" not in lab.got, reason="read only")

    with bridge(controller="admittance"):
        assert lab.call("enable").message == "admittance_controller is not running"
        controller = rclpy.create_node("admittance_controller", context=lab.node.context)
        for name in ("stiffness", "damping_ratio"):
            controller.declare_parameter(f"admittance.{name}", [1.0] * 6)
        controller.add_on_set_parameters_callback(check)
        lab.executor.add_node(controller)
        # On a busy machine a late answer is a fault too, so keep enabling.
        lab.until(
            lambda: (
                lab.call("enable").success
                and lab.has("admittance.stiffness", STIFF)
                and lab.has("admittance.damping_ratio", 0.8)
            )
        )
        lab.got["frozen"] = True
        lab.until(lambda: "read only" in lab.got.get("state", "") or not lab.call("enable"))
        controller.destroy_node()


def test_in_joint_space_a_stale_estimate_ramps_to_safety_and_then_nothing_is_sent(lab):
    limits = {"stiffness_min": 5, "stiffness_safe": 20, "stiffness_max": 300, "mass": 1}
    limits |= {"target_min": -1, "target_max": 1, "max_speed": 2, "max_offset": 2}
    del lab.feeds["current_pose"]
    lab.feeds["joint_states"] = lambda stamp: Joints(stamp, ["b", "a"], np.array([0.2, 0.1]))
    lab.feeds["bridge/joint_goal"] = lambda stamp: Joints(stamp, ["a", "b"], np.array([9.0, 0.0]))
    lab.listen("bridge/joint_target", Joints.ROS_TYPE, "target", lambda m: m.position)
    sent = []
    lab.listen("bridge/gains", Joints.ROS_TYPE, "", lambda m: sent.append(list(m.position)))
    lists = {name: [float(value)] for name, value in limits.items()}
    with bridge(
        space="joint",
        joints="[a,b]",
        position_topic="joint_states",
        timeout=2.0,
        tank=False,
        **lists,
    ):
        lab.until(
            lambda: lab.call("enable") and lab.has("target", [1, 0]) and sent[-1:] == [[300, 300]]
        )
        del lab.feeds["joint_gains"]
        lab.until(lambda: sent[-1] == [] and "stale" in lab.got.get("state", ""))
        assert next(gains for gains in reversed(sent) if gains) == pytest.approx([20, 20])
        assert lab.call("enable").message == "the estimate is stale"


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"controller": "crisp"}, "CRISP takes no damping"),
        ({"controller": "fzi"}, "fzi takes no damping"),
        ({"controller": "forward"}, "set space to joint"),
        ({"follow": "wrist=a"}, "follow: name each once"),
        ({"speed": "max"}, "real time"),
        ({"position_topic": "my pose"}, "position_topic"),
        ({"stiffness_max": "50,10"}, "stiffness_safe <= stiffness_max"),
    ],
)
def test_unsafe_parameters_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        RobotParams.checked(values, "bridge")
