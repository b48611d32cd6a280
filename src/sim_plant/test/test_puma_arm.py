"""The six-joint Puma under Cartesian impedance control."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sim_plant.puma_arm import MAX_DAMPING, MAX_STIFFNESS, PumaArm, Surface

STIFFNESS = np.array([400.0, 1000.0, 2000.0, 50.0, 50.0, 50.0])
DAMPING = np.array([170.0, 220.0, 320.0, 8.0, 8.0, 8.0])


def follow(arm, seconds, target, stiffness=STIFFNESS, damping=DAMPING, **world):
    for _ in range(round(seconds * 10)):
        assert arm.command(target, stiffness, damping)
        arm.advance(0.1, **world)


def test_a_push_deflects_each_axis_by_force_over_stiffness():
    arm, force = PumaArm(), np.array([10.0, -20.0, 30.0])
    home = arm.pose
    follow(arm, 2.5, home, force=force)
    np.testing.assert_allclose(arm.pose[:3] - home[:3], force / STIFFNESS[:3], rtol=1e-3)


def test_the_tool_reaches_a_pose_as_the_peer_computes_it():
    peer = pytest.importorskip("roboticstoolbox").models.DH.Puma560()
    arm = PumaArm()
    turned = Rotation.from_rotvec([0.2, -0.3, 0.4]) * Rotation.from_quat(arm.pose[3:])
    target = np.concatenate([[0.5, 0.0, 0.7], turned.as_quat()])
    follow(arm, 4.0, target)
    wrist = peer.fkine(arm.q)
    np.testing.assert_allclose(wrist.t + 0.056 * wrist.R[:, 2], target[:3], atol=1e-4)
    np.testing.assert_allclose(wrist.R, turned.as_matrix(), atol=1e-4)


def test_contact_force_is_that_of_two_springs_in_series():
    arm = PumaArm()
    target, surface = arm.pose, Surface(arm.pose[2] - 0.01)
    target[2] -= 0.05
    follow(arm, 2.0, target, surface=surface)
    assert arm.contact_force == pytest.approx(0.04 / (1 / 2000 + 1 / 5000), rel=1e-3)


@pytest.mark.parametrize("damping", [0.1 * MAX_DAMPING, 1e9 * MAX_DAMPING])
def test_the_highest_gains_are_stable(damping):
    arm = PumaArm()
    home = arm.pose
    follow(arm, 0.2, home, 1e9 * MAX_STIFFNESS, damping, force=(50, 50, 50))
    follow(arm, 3.5, home, 1e9 * MAX_STIFFNESS, damping)
    assert np.abs(arm.qd).max() < 1e-3


def test_bad_commands_are_refused_and_the_watchdog_stops_the_arm():
    arm = PumaArm(timeout=0.15)
    target = arm.pose + 0.3 * np.eye(7)[1]
    follow(arm, 0.1, target)
    for bad in (
        (target * np.nan, STIFFNESS, DAMPING),
        (target + 1e3, STIFFNESS, DAMPING),
        (target * 0.5, STIFFNESS, DAMPING),
        (target, -STIFFNESS, DAMPING),
        (target, STIFFNESS, DAMPING * np.inf),
        (target, STIFFNESS[:3], DAMPING),
    ):
        assert not arm.command(*bad)
    arm.advance(0.06)
    assert arm.holding
    assert arm.velocity[1] > 0.1
    stopped_at = arm.pose
    arm.advance(2.5)
    np.testing.assert_allclose(arm.pose, stopped_at, atol=5e-3)
    assert np.abs(arm.velocity).max() < 1e-3
