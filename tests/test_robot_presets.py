"""Every preset drives a simulated iiwa through a stand-in for its controller, over DDS."""

import numpy as np
from robot_stand_ins import PRESETS, lab_with


def at(gains):
    return lambda robot: np.allclose(robot.applied, getattr(robot, gains), rtol=1e-3)


def says(words):
    return lambda robot: words in robot.said.get("reason", "")


def test_each_preset_moves_its_arm_only_while_active_and_is_left_safe_by_sigkill(needs_ros):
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

        lab.until(at("STIFF"))
        process.kill()
        print(lab.until(at("SAFE")))
