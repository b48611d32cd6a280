"""Every preset drives a simulated iiwa through a stand-in for its controller, over DDS."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from robot_stand_ins import ARRAY, IIWA, PRESETS, lab_with

from impedance_bridge.robot_params import RobotParams
from impedance_bridge.ros.controllers import CONTROLLERS
from impedance_bridge.ros.inspection import Inspection
from impedance_bringup.cli import main
from impedance_core.messages import Diagnostics, Status, ros_class
from impedance_core.session.config import load_config
from impedance_core.session.graph import resolve


def at(gains):
    return lambda robot: np.allclose(robot.applied, getattr(robot, gains), rtol=1e-3)


def says(words):
    return lambda robot: words in robot.said.get("reason", "")


def test_each_preset_moves_its_arm_only_while_active_and_is_left_safe_by_sigkill(needs_ros, capfd):
    with lab_with(PRESETS) as lab, lab.bridges(timeout=10.0, rate=20.0) as process:
        robots = lab.robots.values()
        crisp, admittance, forward = (lab.robots[n] for n in ("crisp", "admittance", "forward"))
        lab.enable_until("is inactive")
        for robot in robots:
            robot.switch(True)
        lab.enable_until("enabled")
        lab.until(at("STIFF"))
        for robot in robots:
            robot.move_by(0.04)
        lab.until(lambda robot: abs(robot.position - robot.start - 0.04) < 1e-3)
        assert abs(forward.arm.drives[1].q) < 0.01

        for robot in robots:
            robot.switch(False)
            robot.reference, robot.push = None, 0.0
        lab.until(says("is inactive"))
        # Another controller moves the arm. CRISP must not find our old target waiting.
        elsewhere = crisp.arm.pose + 0.2 * np.eye(7)[2]
        crisp.arm.command(elsewhere, crisp.STIFF, 2 * crisp.damping)
        lab.until(lambda robot: abs(robot.position - elsewhere[2]) < 1e-3, [crisp])
        lab.until(lambda robot: abs(robot.buffered.pose.position.z - elsewhere[2]) < 0.01, [crisp])
        for robot in robots:
            robot.switch(True)
        lab.enable_until("enabled")
        assert abs(crisp.position - elsewhere[2]) < 0.02

        admittance.reference = admittance.arm.pose
        lab.until(says("takes no goals"), [admittance])
        admittance.reference = None
        lab.until(at("SAFE"), [admittance])
        lab.enable_until("enabled")

        angle, forward.reference = forward.reference, "torque"
        lab.until(says("passes on no torque"), [forward])
        forward.reference = angle
        lab.enable_until("enabled")

        intruder = forward.manager.create_publisher(
            ros_class(ARRAY), "forward_stiffness_controller/commands", 1
        )
        lab.until(says("another node also publishes"), [forward])
        forward.manager.destroy_publisher(intruder)

        with ThreadPoolExecutor(1) as terminal:
            status = terminal.submit(main, ["stop", "namespace:=forward", "--wait", "60"])
            lab.until(lambda robot: status.done() and says("stopped")(robot), [forward])
        assert status.result() == 0 and "holding the target" in capfd.readouterr().out
        lab.enable_until("enabled")

        lab.until(at("STIFF"))
        process.kill()
        lab.until(at("SAFE"))


def test_without_a_bridge_the_commands_say_so(needs_ros, capfd):
    for words, message in (
        (["enable", "namespace:=nobody", "--wait", "0.1"], "nothing offers /nobody/bridge/enable"),
        (["stop", "left arm"], "give only namespace:=NAME"),
    ):
        assert main(words) == 2 and message in capfd.readouterr().err


def inspected(lab, robot, **settings):
    """Return a function that waits until the robot's controller is found to have some problem."""
    node, params = lab.node("bridge", robot.space), RobotParams(**robot.BRIDGE | settings)
    inspection = Inspection(node, CONTROLLERS[params.controller](node, params), "", "tool0")

    def finds(words):
        def found(_):
            robot.said["found"] = problem = inspection.problem(time.monotonic(), "base_link")
            return words in problem if words else not problem

        lab.until(found)

    return finds


@pytest.mark.parametrize(
    ("preset", "name", "value", "words"),
    [
        ("crisp", "variable_max_stiffness.translational", 200.0, "set it to stiffness_max, 900"),
        ("mayr", "joints", list("abcdef"), "works only with 7"),
        ("fzi", "robot_base_link", "base", "is base, but the pose is in base_link"),
        ("fzi", "end_effector_link", "hand", "is hand, but the bridge's tool is tool0"),
        ("forward", "joints", ["joint_a4", "joint_a2"], "the same joints, in that order"),
        ("forward", "interface_name", "stiffness", "which controller is named for what"),
    ],
)
def test_a_controller_that_would_do_something_else_is_named(needs_ros, preset, name, value, words):
    from rclpy.parameter import Parameter

    with lab_with([preset], step_s=0.01) as lab:
        (robot,) = lab.robots.values()
        robot.switch(True)
        robot.update = lambda seconds: None
        robot.nodes[robot.CONTROLLERS[0]].set_parameters([Parameter(name, value=value)])
        inspected(lab, robot)(words)


def test_a_second_crisp_that_obeys_the_stiffness_is_named(needs_ros):
    with lab_with(["crisp"], step_s=0.01) as lab:
        (robot,) = lab.robots.values()
        robot.nodes["limp"] = lab.node("limp", "crisp")
        robot.listen("limp", "target_stiffness", "std_msgs/msg/Float64MultiArray", print)
        # As a manager reports by default: without its namespace.
        states = {
            "impedance.state": "active",
            "impedance.periodicity": "…",
            "limp.state": "inactive",
        }
        entry = Status("controller_manager: Controllers Activity", 0, "", values=states)
        robot.tick = lambda seconds: robot.publish("/diagnostics", Diagnostics(0, [entry]))
        inspected(lab, robot)("/crisp/impedance and /crisp/limp all obey /crisp/target_stiffness")


@pytest.mark.parametrize(
    ("example", "controllers"),
    [
        ("real_robot", ["crisp", "mayr", "fzi", "admittance"]),
        ("real_joints", ["forward", "kuka"]),
        ("real_exoskeleton", [""]),
    ],
)
def test_the_examples_give_a_real_bridge_and_no_plant(example, controllers):
    config = load_config(str(Path(__file__).parents[1] / f"config/examples/{example}.yaml"))
    for controller in controllers:
        given = {"controller": controller, "robot": IIWA} if controller else {}
        nodes = resolve(config, given).nodes
        bridge = nodes["bridge"].parameters
        assert "plant" not in nodes and bridge["controller"] == (controller or "forward")
        assert bridge["robot"] == given.get("robot", "") and max(bridge["target_max"]) <= 3
