"""Simulated arms behind stand-ins for ros2_control's controllers, each after its source code.

Every controller subscribes from the start, as the real ones do in `on_configure`, and acts only
while it is active. FZI's and the admittance controller are given the compliance that they settle
to, not their solvers.
"""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import numpy as np

from impedance_core.arm import Arm
from impedance_core.messages import Diagnostics, Joints, Pose, Status, ros_class
from sim_plant.puma_arm import PumaArm
from sim_plant.puma_joint import DrivenArm

PUBLISHED = Path(find_spec("rtbdata").origin).parent / "xacro"
IIWA = str(PUBLISHED / "kuka_description/kuka_lbr_iiwa/urdf/lbr_iiwa_14_r820.urdf")
KR16 = str(PUBLISHED / "kuka_description/kuka_kr16/urdf/kr16_2.urdf")
ARRAY = "std_msgs/msg/Float64MultiArray"
MASS, DAMPING = np.repeat([5.0, 0.1], 3), np.repeat([60.0, 2.0], 3)
JOINTS = ["joint_a2", "joint_a4"]
_HOST = """
import json, sys
from impedance_bridge.nodes.impedance_bridge import RobotBridge
from impedance_core.ros.process import NodeSpec, run_nodes
given = json.loads(sys.argv[1])
print(run_nodes([NodeSpec("bridge", RobotBridge, v, {}, k) for k, v in given.items()]))
"""


@cache
def iiwa():
    return Arm(IIWA)


def six(wrench):
    return np.array([getattr(part, a) for part in (wrench.force, wrench.torque) for a in "xyz"])


class Robot:
    """An arm, its controllers and their manager, in the namespace `space`."""

    CONTROLLERS = ()

    def __init__(self, lab, space):
        self.lab, self.space, self.active = lab, space, False
        self.push, self.estimate, self.reference = 0.0, 100.0, None
        self.manager = lab.node("controller_manager", space)
        self.nodes = {name: lab.node(name, space) for name in self.CONTROLLERS}
        self._publishers, self._reported_at = {}, 0.0
        trigger = ros_class("std_srvs/srv/Trigger")
        self.enabler = self.manager.create_client(trigger, "bridge/enable")
        self.said = {}
        self.listen(None, "bridge/state", "std_msgs/msg/String", self._on_state)
        self.configure()
        self._transition()

    def _on_state(self, message):
        self.said = json.loads(message.data)["content"]

    def declare(self, name, **values):
        for key, value in values.items():
            self.nodes[name].declare_parameter(key.replace("__", "."), value)

    def listen(self, name, topic, ros_type, callback):
        self.nodes.get(name, self.manager).create_subscription(
            ros_class(ros_type), topic, callback, 1
        )

    def publish(self, topic, value, message=None):
        if message is None:
            value.fill(message := ros_class(value.ROS_TYPE)())
        if topic not in self._publishers:
            self._publishers[topic] = self.manager.create_publisher(type(message), topic, 1)
        self._publishers[topic].publish(message)

    def switch(self, active):
        self.active = active
        if active:
            self.on_activate()
        self._transition()

    def _transition(self):
        for name in self.CONTROLLERS:
            event = ros_class("lifecycle_msgs/msg/TransitionEvent")()
            event.goal_state.label = "active" if self.active else "inactive"
            self.publish(f"{name}/transition_event", None, event)

    def tick(self, seconds):
        self.update(seconds)
        stamp = time.time_ns()
        self.publish("joint_gains", Joints(stamp, ["wrist"], np.array([self.estimate])))
        if time.monotonic() - self._reported_at > 1:
            self._reported_at, state = time.monotonic(), "active" if self.active else "inactive"
            values = {f"{name}.state": state for name in self.CONTROLLERS}
            title = f"/{self.space}/controller_manager: Controllers Activity"
            self.publish("/diagnostics", Diagnostics(stamp, [Status(title, 0, "", "", values)]))


class CartesianRobot(Robot):
    BRIDGE: ClassVar = {"robot": IIWA, "joints_topic": "measured", "target_max": [2.0]}
    SAFE, STIFF = np.repeat([200.0, 15.0], 3), np.repeat([900.0, 40.0], 3)

    def __init__(self, lab, space):
        self.arm = PumaArm(10.0, iiwa())
        self.target, self.stiffness, self.damping = (
            self.arm.pose,
            np.repeat([500.0, 30], 3),
            DAMPING,
        )
        self.start = self.position
        super().__init__(lab, space)

    @property
    def position(self):
        return self.arm.pose[2]

    @property
    def applied(self):
        return self.arm.stiffness

    def on_activate(self):
        self.target = self.arm.pose

    def take_pose(self, message):
        pose = Pose.read(message)
        self.target = np.concatenate([pose.position, pose.orientation])

    def move_by(self, distance):
        self.reference = self.arm.pose + distance * np.eye(7)[2]

    def update(self, seconds):
        if self.active:
            assert self.arm.command(self.target, self.stiffness, self.damping)
        self.arm.advance(seconds, (0, 0, self.push))
        stamp, pose = round(self.arm.time * 1e9), self.arm.pose
        self.publish("current_pose", Pose(stamp, pose[:3], pose[3:], "base_link"))
        self.publish("measured", Joints(stamp, self.arm.joints, self.arm.q))
        if self.reference is not None:
            goal = self.reference
            self.publish("bridge/goal", Pose(stamp, goal[:3], goal[3:], "base_link"))


class Crisp(CartesianRobot):
    """It buffers a target even while inactive, and ignores topics with two publishers."""

    CONTROLLERS = ("impedance",)
    BRIDGE: ClassVar = {
        **CartesianRobot.BRIDGE,
        "controller": "crisp",
        "fixed_damping": [60.0, 2.0],
    }

    def configure(self):
        self.buffered, self.wanted = None, self.stiffness
        names = [f"task__d_{kind}_{axis}" for kind in ("pos", "rot") for axis in "xyz"]
        self.declare("impedance", **dict(zip(names, DAMPING.tolist(), strict=True)))
        self.declare(
            "impedance",
            end_effector_frame="tool0",
            variable_max_stiffness__translational=900.0,
            variable_max_stiffness__rotational=60.0,
        )
        self.take("target_pose", Pose.ROS_TYPE, "buffered", lambda message: message)
        self.take("target_stiffness", ARRAY, "wanted", lambda message: np.array(message.data))

    def take(self, topic, ros_type, attribute, read):
        def store(message):
            if self.manager.count_publishers(topic) <= 1:
                setattr(self, attribute, read(message))

        self.listen("impedance", topic, ros_type, store)

    def update(self, seconds):
        if self.active and self.buffered:
            self.take_pose(self.buffered)
            self.buffered = None
        caps = self.nodes["impedance"].get_parameters_by_prefix("variable_max_stiffness")
        highest = np.repeat([caps["translational"].value, caps["rotational"].value], 3)
        self.stiffness = np.minimum(self.wanted, highest)
        super().update(seconds)


class Mayr(CartesianRobot):
    CONTROLLERS = ("cartesian_impedance_controller",)
    BRIDGE: ClassVar = {**CartesianRobot.BRIDGE, "controller": "mayr"}

    def configure(self):
        (name,), self.factors = self.CONTROLLERS, np.ones(6)
        self.declare(name, joints=self.arm.joints, end_effector="tool0", filtering__stiffness=1.0)
        for topic, kind, callback in (
            ("reference_pose", "PoseStamped", self.take_pose),
            ("set_cartesian_stiffness", "WrenchStamped", self.take_stiffness),
            ("set_damping_factors", "Wrench", lambda m: setattr(self, "factors", six(m))),
        ):
            self.listen(name, f"{name}/{topic}", f"geometry_msgs/msg/{kind}", callback)

    def take_stiffness(self, message):
        self.stiffness = six(message.wrench)

    def update(self, seconds):
        self.damping = self.factors * 2 * np.sqrt(self.stiffness)
        super().update(seconds)


class Fzi(CartesianRobot):
    """It reads its stiffness from parameters, and drops targets while inactive or off its frame."""

    CONTROLLERS = ("cartesian_compliance_controller",)
    BRIDGE: ClassVar = {**CartesianRobot.BRIDGE, "controller": "fzi", "fixed_damping": [60.0, 2.0]}
    NAMES = tuple(f"stiffness.{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz")

    def configure(self):
        (name,) = self.CONTROLLERS
        self.declare(name, robot_base_link="base_link", end_effector_link="tool0")
        self.declare(name, **dict(zip(self.NAMES, [500.0] * 3 + [50.0] * 3, strict=True)))
        self.listen(name, f"{name}/target_frame", Pose.ROS_TYPE, self.take_pose)

    def take_pose(self, message):
        if self.active and message.header.frame_id == "base_link":
            super().take_pose(message)

    def update(self, seconds):
        values = self.nodes[self.CONTROLLERS[0]].get_parameters(list(self.NAMES))
        self.stiffness = np.array([parameter.value for parameter in values])
        super().update(seconds)


class Admittance(CartesianRobot):
    """It takes no target, so a push moves it: by the force over the stiffness that it was sent."""

    CONTROLLERS = ("admittance_controller",)
    BRIDGE: ClassVar = {**CartesianRobot.BRIDGE, "controller": "admittance"}

    def configure(self):
        self.declare(
            self.CONTROLLERS[0],
            admittance__mass=MASS.tolist(),
            admittance__stiffness=[500.0] * 3 + [30.0] * 3,
            admittance__damping_ratio=[1.0] * 6,
        )

    def move_by(self, distance):
        self.push = distance * self.STIFF[2]

    def update(self, seconds):
        values = self.nodes[self.CONTROLLERS[0]].get_parameters_by_prefix("admittance")
        self.stiffness = np.array(values["stiffness"].value)
        self.damping = 2 * np.sqrt(MASS * self.stiffness) * values["damping_ratio"].value
        super().update(seconds)


class Forward(Robot):
    """Commands are bare arrays. Those sent while inactive are forgotten on activation."""

    CONTROLLERS = tuple(
        f"forward_{kind}_controller" for kind in ("position", "stiffness", "damping")
    )
    BRIDGE: ClassVar = {
        **{"controller": "forward", "robot": IIWA, "space": "joint", "joints": JOINTS},
        **{"position_topic": "measured", "follow": ["wrist=joint_a2"], "neutral": [0.02]},
        **{"stiffness_min": [20.0], "stiffness_safe": [50.0], "stiffness_max": [300.0]},
        **{"mass": [3.0, 0.6], "max_speed": [1.0], "max_offset": [0.2]},
        **{"target_min": [-1.0], "target_max": [1.0]},
    }
    SAFE, STIFF = np.full(2, 50.0), np.full(2, 300.0)

    def __init__(self, lab, space):
        self.arm, self.start, self.commands = DrivenArm(iiwa(), JOINTS, 10.0), 0.0, {}
        self.target, self.stiffness, self.damping = np.zeros(2), np.full(2, 100.0), np.full(2, 20.0)
        super().__init__(lab, space)

    @property
    def position(self):
        return self.arm.drives[0].q

    @property
    def applied(self):
        return np.array([drive.setpoint.stiffness for drive in self.arm.drives])

    def configure(self):
        for name in self.CONTROLLERS:
            self.declare(name, joints=JOINTS)
            if name.startswith("forward"):
                self.declare(name, interface_name=name.split("_")[1])
            self.listen(
                name, f"{name}/commands", ARRAY, lambda m, n=name: self.commands.update({n: m.data})
            )

    def on_activate(self):
        self.commands = {}

    def move_by(self, distance):
        self.reference = self.position + distance - 0.02

    def write(self, name, values):
        kind = name.split("_")[1]
        setattr(self, "target" if kind == "position" else kind, values)

    def update(self, seconds):
        for name, data in self.commands.items() if self.active else ():
            self.write(name, np.array(data))
        drives = self.arm.drives
        for drive, q, k, d in zip(drives, self.target, self.stiffness, self.damping, strict=True):
            assert drive.command(q, 0.0, 0.0, k, d, 0.0)
        self.arm.advance(seconds, np.zeros(len(drives)))
        stamp = round(drives[0].time * 1e9)
        self.publish("measured", Joints(stamp, JOINTS, np.array([drive.q for drive in drives])))
        if self.reference == "torque":
            self.publish("joint_reference", Joints(stamp, ["wrist"], effort=np.ones(1)))
        elif self.reference is not None:
            self.publish("joint_reference", Joints(stamp, ["wrist"], np.array([self.reference])))


class Kuka(Forward):
    """Stiffness and a damping ratio alternate in one array."""

    CONTROLLERS = ("forward_position_controller", "joint_group_impedance_controller")
    BRIDGE: ClassVar = {**Forward.BRIDGE, "controller": "kuka", "damping_ratio_max": 1.0}

    def write(self, name, values):
        if name != self.CONTROLLERS[1]:
            return super().write(name, values)
        self.stiffness, ratios = values.reshape(-1, 2).T
        assert np.all(ratios <= 1)
        self.damping = 2 * ratios * np.sqrt(self.stiffness * [d.inertia for d in self.arm.drives])


PRESETS = {kind.__name__.lower(): kind for kind in (Crisp, Mayr, Fzi, Admittance, Forward, Kuka)}


class Lab:
    """Robots whose clocks run as fast as this process can keep up with, at most in real time."""

    def __init__(self, context, step_s=0.04):
        from impedance_core.ros.process import make_executor

        self.context, self.step_s = context, step_s
        self.executor, self.robots, self._nodes = make_executor(context), {}, []

    def node(self, name, space):
        import rclpy

        self._nodes.append(rclpy.create_node(name, namespace=space, context=self.context))
        self.executor.add_node(self._nodes[-1])
        return self._nodes[-1]

    def until(self, condition, robots=None):
        """Run until `condition` has held for each robot; return how long that took each, s."""
        from rclpy.task import Future

        began, took = time.monotonic(), {}
        waiting = list(robots or self.robots.values())
        while waiting:
            now = time.monotonic()
            assert now < began + 90, [(robot.space, robot.said, robot.applied) for robot in waiting]
            for robot in self.robots.values():
                robot.tick(self.step_s)
            left = max(now + self.step_s - time.monotonic(), 0.005)
            self.executor.spin_until_future_complete(Future(), left)
            took |= {robot.space: time.monotonic() - began for robot in waiting}
            waiting = [robot for robot in waiting if not condition(robot)]
        return took

    def enable_until(self, words, robots=None):
        """Call bridge/enable until its answer has these `words`."""
        calls = {}

        def answered(robot):
            call, at = calls.get(robot, (None, 0))
            if call and call.done():
                robot.said["answer"] = call.result().message
                if words in call.result().message:
                    return True
            due = time.monotonic() - at > (0.2 if call and call.done() else 3)
            if due and robot.enabler.service_is_ready():
                request = robot.enabler.srv_type.Request()
                calls[robot] = robot.enabler.call_async(request), time.monotonic()
            return False

        self.until(answered, robots)

    @contextmanager
    def bridges(self, **parameters):
        """Run a bridge for each robot, all in one process."""
        given = {f"/{space}": robot.BRIDGE | parameters for space, robot in self.robots.items()}
        process = subprocess.Popen([sys.executable, "-c", _HOST, json.dumps(given)])
        try:
            yield process
        finally:
            process.kill()
            process.wait()


@contextmanager
def lab_with(presets, **options):
    """Yield a lab with a robot for each preset, in the namespace of that name."""
    from impedance_core.ros.process import require_ros

    context = require_ros().Context()
    context.init()
    lab = Lab(context, **options)
    try:
        lab.robots = {name: PRESETS[name](lab, name) for name in presets}
        yield lab
    finally:
        lab.executor.shutdown()
        for node in lab._nodes:
            node.destroy_node()
        context.try_shutdown()
