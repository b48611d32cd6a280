"""The bridge's mapping, faults and enabling, case by case."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from impedance_bridge import Bridge, Limits
from impedance_bridge.spaces import CartesianSpace

POSE = np.array([0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 1.0])
ALONG_X = np.eye(7)[0]


class Rig:
    """A bridge with a robot that stays where it is, fed at 50 Hz."""

    def __init__(self, **settings):
        self.bridge, self.now = Bridge(Limits(**settings)), 0.0

    def run(self, seconds, stiffness=50.0, damping=(), pose=POSE):
        for _ in range(round(seconds * 50)):
            self.now += 0.02
            if stiffness is not None:
                self.bridge.estimate(self.now, self.now + 1e6, stiffness, damping)
            if pose is not None:
                self.bridge.measure(self.now, self.now, pose)
            command = self.bridge.step(self.now)
        return command

    def enabled(self, stiffness=50.0):
        self.run(0.02, stiffness)
        assert self.bridge.enable(self.now) == ""
        return self


def test_nothing_is_commanded_until_enabled_and_then_from_where_the_robot_is():
    rig = Rig()
    assert rig.bridge.enable(0.0) == "no estimate has arrived"
    rig.bridge.aim(POSE + 0.3 * ALONG_X)
    assert rig.run(0.2) is None
    np.testing.assert_array_equal(rig.enabled().run(0.2).target, POSE)


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (-5.0, [100] * 3 + [10] * 3),
        (25.0, [300] * 3 + [17.5] * 3),
        (1e300, [900] * 3 + [40] * 3),
        ([0.0, 50.0], [300] * 3 + [17.5] * 3),
        ([0.0, 50.0, 100.0], [100, 500, 900] + [25] * 3),
    ],
)
def test_estimate_maps_into_the_range_and_damping_is_derived(estimate, expected):
    command = Rig().enabled().run(0.4, estimate)
    np.testing.assert_allclose(command.stiffness, expected)
    critical = 2 * np.sqrt(command.stiffness * np.repeat([5.0, 0.1], 3))
    np.testing.assert_allclose(command.damping, 0.8 * critical)


@pytest.mark.parametrize(("damping", "expected"), [(7.0, 70.0), (0.0, 50.0), (1e9, 120.0)])
def test_an_estimated_damping_keeps_its_time_constant_within_the_ratios(damping, expected):
    assert Rig().enabled().run(0.4, 50.0, damping).damping[0] == pytest.approx(expected)


def test_a_fixed_level_replaces_the_estimate_until_released():
    rig = Rig().enabled()
    rig.bridge.fix_level(1.0)
    assert rig.run(0.4, 0.0).stiffness[0] == 900
    rig.bridge.fix_level(None)
    assert rig.run(0.4, 0.0).stiffness[0] == pytest.approx(100)


def test_a_measured_range_replaces_the_configured_one():
    rig = Rig().enabled()
    rig.bridge.set_range([1000.0], [3000.0])
    assert rig.run(0.4, 1500.0).stiffness[0] == pytest.approx(300)


def test_after_a_release_it_starts_again_from_where_the_robot_is():
    rig, moved = Rig().enabled(), POSE + 0.3 * ALONG_X
    rig.bridge.release()
    assert rig.run(0.2) is not None and not rig.bridge.is_safe
    rig.bridge.stop()
    rig.run(0.4)
    assert rig.bridge.is_safe
    rig.bridge.release()
    assert rig.run(0.1, pose=moved) is None
    assert rig.bridge.enable(rig.now) == ""
    np.testing.assert_array_equal(rig.run(0.1, pose=moved).target, moved)


def test_target_moves_at_the_speed_limit_and_waits_for_a_blocked_robot():
    rig = Rig().enabled()
    rig.bridge.aim([0.9, 0, 0.5, 0, 0, math.sin(1.0), math.cos(1.0)])
    target = rig.run(0.2).target
    np.testing.assert_allclose(target, [0.55, 0, 0.5, 0, 0, math.sin(0.1), math.cos(0.1)])
    target = rig.run(1.0).target
    assert 0.59 < target[0] <= 0.6 + 1e-12
    assert 0.47 < 2 * math.asin(target[5]) <= 0.5 + 1e-12


FAULTS = {
    "the estimate is stale": lambda rig: rig.run(0.3, stiffness=None),
    "the estimate is not finite": lambda rig: rig.run(0.02, math.nan),
    "the estimate is missing": lambda rig: rig.run(0.02, []),
    "the robot's position is stale": lambda rig: rig.run(0.3, pose=None),
    "the robot's position is not valid": lambda rig: rig.run(0.02, pose=np.zeros(7)),
    "the target is not valid": lambda rig: rig.bridge.aim(POSE * math.nan),
    "the range of the estimate": lambda rig: rig.bridge.set_range([5.0], [5.0]),
    "the fixed level is 2": lambda rig: rig.bridge.fix_level(2),
    "bad EMG: ch3 flat": lambda rig: (rig.bridge.quality("ch3 flat"), rig.bridge.quality("")),
    "stopped": lambda rig: rig.bridge.stop(),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_holds_the_target_ramps_to_safety_and_needs_enabling(reason):
    rig = Rig(max_speed=(0.05, 1.0)).enabled()
    rig.bridge.aim(POSE + 0.1 * ALONG_X)
    rig.run(0.3, 100.0)
    FAULTS[reason](rig)
    assert rig.bridge.reason.startswith(reason)
    held = rig.bridge.command.target
    rig.bridge.aim(POSE)
    command = rig.run(0.4, 100.0)
    assert rig.bridge.state == ("disabled" if reason == "stopped" else "fault")
    np.testing.assert_allclose(command.stiffness, np.repeat([200, 15], 3))
    np.testing.assert_array_equal(command.target, held)

    command = rig.enabled().run(0.4, 100.0)
    assert command.stiffness[0] == pytest.approx(900)
    np.testing.assert_array_equal(command.target, held)  # the old goal is forgotten


def test_a_robot_far_from_its_target_is_a_fault_and_is_not_pulled_back_by_enabling():
    rig, moved = Rig().enabled(), POSE + 0.35 * ALONG_X
    rig.run(0.1, pose=POSE + 0.29 * ALONG_X)
    assert rig.bridge.state == "active"
    assert rig.run(0.4, pose=moved).stiffness[0] == pytest.approx(200)
    assert rig.bridge.reason == "the robot is 0.35 m from its target"
    rig.run(0.02, pose=POSE + ALONG_X)
    assert "outside target_min" in rig.bridge.enable(rig.now)
    rig.run(0.02, pose=moved)
    assert rig.bridge.enable(rig.now) == ""
    np.testing.assert_array_equal(rig.run(0.1, pose=moved).target, moved)


@pytest.mark.parametrize(("clock_rate", "reason"), [(0.8, ""), (0.1, ""), (0, "is stale")])
def test_a_simulator_may_be_slow_but_not_stopped(clock_rate, reason):
    rig = Rig().enabled()
    for _ in range(200):
        rig.bridge.measure(rig.now, 0.02 + clock_rate * rig.now, POSE)
        rig.run(0.02, pose=None)
    assert rig.bridge.reason.removeprefix("the robot's position ") == reason


def test_enabling_is_refused_while_the_cause_remains():
    rig = Rig().enabled()
    rig.bridge.quality("ch1 detached")
    assert rig.bridge.enable(rig.now) == "bad EMG: ch1 detached"
    rig.bridge.quality("")
    assert rig.bridge.enable(rig.now + 1) == "the estimate is stale"


@pytest.mark.parametrize("clock_rate", [0.0, 0.5])
def test_repeated_or_backlogged_estimates_are_stale(clock_rate):
    rig = Rig().enabled()
    start = rig.now
    for _ in range(40):
        rig.bridge.estimate(rig.now, 1e6 + start + clock_rate * (rig.now - start), 50.0)
        rig.run(0.02, stiffness=None)
    assert rig.bridge.reason == "the estimate is stale"


def test_a_restarted_source_with_earlier_stamps_can_be_enabled():
    rig = Rig().enabled()
    rig.run(0.3, stiffness=None)
    rig.bridge.estimate(rig.now, 0.0, 50.0)
    assert rig.bridge.enable(rig.now) == ""


def test_stiffening_against_a_deflection_spends_exactly_the_tank():
    rig = Rig(tank_capacity=0.5).enabled(12.5)  # 12.5 maps to the safe 200 N/m
    pushed = POSE + 0.1 * ALONG_X
    rig.run(0.1, 12.5, pose=pushed)
    assert rig.run(1.0, 100.0, pose=pushed).stiffness[0] == pytest.approx(200 + 2 * 0.5 / 0.1**2)
    assert rig.run(0.5, 100.0).stiffness[0] == pytest.approx(900)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"stiffness_safe": (50.0,)}, "stiffness_safe"),
        ({"stiffness_max": (1.0, 2.0, 3.0)}, "stiffness_max has 3"),
        ({"mass": (0.0,)}, "mass"),
        ({"mass": (math.nan,)}, "finite"),
        ({"estimate_max": (0.0,)}, "estimate_max"),
        ({"damping_ratio": 0.1}, "damping_ratio_min"),
        ({"target_max": (-2.0,)}, "target_max"),
        ({"max_speed": (1.0,)}, "two values"),
        ({"max_distance": (0.05, 1.0)}, "above max_offset"),
        ({"space": "joint"}, "joints"),
        ({"space": "joint", "joints": ("a", "b")}, "also set stiffness_min"),
    ],
)
def test_contradictory_limits_are_refused(settings, named):
    with pytest.raises(ValidationError, match=named):
        Limits(**settings)


def test_the_turn_between_two_poses_is_scipys():
    poses = np.random.default_rng(0).normal(size=(200, 2, 7))
    poses[:20, 1] = poses[:20, 0] + np.logspace(-12, -2, 20)[:, None]
    poses[0, 1] = poses[0, 0]
    poses[..., 3:] /= np.linalg.norm(poses[..., 3:], axis=-1, keepdims=True)
    turns = Rotation.from_quat(poses[:, 0, 3:]) * Rotation.from_quat(poses[:, 1, 3:]).inv()
    found = [CartesianSpace.difference(None, to, start)[3:] for to, start in poses]
    np.testing.assert_allclose(found, turns.as_rotvec(), atol=1e-12)
