"""Joint 2 under the impedance law: closed forms, limits and the watchdog."""

import math

import numpy as np
import pytest

from impedance_core.errors import InputError
from sim_plant.puma_joint import JOINT_LIMIT, MAX_TORQUE, PumaJoint


def drive(joint, seconds, q, stiffness, damping, push=0.0):
    """Command a fixed reference at 100 Hz; return (q, qd, torque) at each millisecond."""
    trace = []
    for _ in range(round(seconds * 100)):
        assert joint.command(q, 0.0, 0.0, stiffness, damping, 0.01)
        for _ in range(10):
            joint.advance(0.001, push)
            trace.append((joint.q, joint.qd, joint.torque))
    return np.array(trace).T


@pytest.mark.parametrize(("q", "stiffness"), [(0.0, 30.0), (1.0, 8.0), (-1.0, 400.0)])
def test_a_push_deflects_by_torque_over_stiffness(q, stiffness):
    joint = PumaJoint(q=q)
    drive(joint, 4.0, q, stiffness, 2 * math.sqrt(stiffness * 0.62), push=2.0)
    assert joint.q - q == pytest.approx(2.0 / stiffness, rel=1e-3)


def test_step_response_is_that_of_a_second_order_system():
    joint = PumaJoint()
    drive(joint, 0.3, 0.0, 100.0, 5.0)
    q, _, _ = drive(joint, 1.0, 0.0, 100.0, 5.0, push=10.0)
    t = np.arange(1, 1001) * 1e-3
    decay = 5.0 / (2 * joint.inertia)
    w = math.sqrt(100.0 / joint.inertia - decay**2)
    expected = 0.1 * (1 - np.exp(-decay * t) * (np.cos(w * t) + decay / w * np.sin(w * t)))
    np.testing.assert_allclose(q, expected, atol=1e-3)


def test_feedforward_tracks_a_moving_reference_with_low_gains():
    joint, w, dt = PumaJoint(), 6.0, 0.005
    drive(joint, 0.3, 0.0, 10.0, 1.0)
    for t in np.arange(1, 400) * dt:
        qd, before = 0.5 * w * math.sin(w * t), 0.5 * w * math.sin(w * (t - dt))
        q = 0.5 * (1 - math.cos(w * t))
        joint.command(q, qd, joint.inertia * (qd - before) / dt, 10.0, 1.0, dt)
        joint.advance(dt)
        assert joint.q == pytest.approx(q, abs=5e-3)


def test_commands_ramp_linearly_and_time_does_not_drift():
    joint = PumaJoint()
    drive(joint, 0.3, 0.0, 100.0, 10.0)
    joint.command(0.2, 1.0, 0.0, 300.0, 20.0, 0.1)
    joint.advance(0.05)
    assert joint.setpoint == pytest.approx((0.1, 0.5, 200.0, 15.0))
    for _ in range(300):
        joint.advance(1 / 3000)
    assert joint.time == pytest.approx(0.45)


@pytest.mark.parametrize("stiffness", [0.0, 2000.0, 1e9])
@pytest.mark.parametrize("damping", [0.0, 200.0, 1e9])
def test_no_accepted_gain_makes_a_motion_grow(stiffness, damping):
    joint = PumaJoint()
    drive(joint, 0.3, 0.0, stiffness, damping)
    drive(joint, 0.01, 0.0, stiffness, damping, push=20.0)
    _, qd, _ = drive(joint, 1.0, 0.0, stiffness, damping)
    assert np.abs(qd[500:]).max() <= 1.001 * np.abs(qd[:500]).max() < 0.4


def test_wild_commands_and_pushes_stay_within_the_limits():
    rng, joint = np.random.default_rng(1), PumaJoint()
    for _ in range(400):
        values = rng.normal(size=5) * 10.0 ** rng.integers(-1, 5, size=5)
        joint.command(*values[:3], *np.abs(values[3:]), rng.uniform(0, 0.05))
        joint.advance(rng.uniform(0, 0.03), rng.normal() * 100)
        assert abs(joint.q) < JOINT_LIMIT + 0.1
        assert abs(joint.torque) <= MAX_TORQUE


@pytest.mark.parametrize("place", range(6))
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_non_finite_command_is_refused(place, bad):
    joint, values = PumaJoint(), [0.5, 0.0, 0.0, 50.0, 5.0, 0.01]
    values[place] = bad
    assert not joint.command(*values)
    joint.advance(0.05)
    assert joint.holding
    assert joint.q == pytest.approx(0.0, abs=1e-9)


def test_watchdog_stops_a_moving_joint_and_resumes_without_a_jump():
    joint = PumaJoint(timeout=0.1)
    for step in range(1, 51):
        joint.command(step * 0.01, 1.0, 0.0, 20.0, 1.0, 0.01)
        joint.advance(0.01)
    assert not joint.command(0.5, 0.0, 0.0, -20.0, 1.0, 0.01)
    joint.advance(0.09)
    assert not joint.holding
    joint.advance(0.02)
    assert joint.holding
    stopped_at = joint.q
    joint.advance(1.5)
    assert joint.q == pytest.approx(stopped_at, abs=0.01)
    assert abs(joint.qd) < 1e-4

    before = joint.torque
    q, qd, torque = drive(joint, 2.0, -1.2, 2000.0, 70.0)
    assert np.abs(np.diff(torque, prepend=before)).max() < 0.5
    assert np.abs(qd).max() < 2.5
    assert q[-1] == pytest.approx(-1.2, abs=1e-3)


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="timeout"):
        PumaJoint(timeout=math.nan)
    with pytest.raises(InputError, match="finite"):
        PumaJoint().advance(0.01, math.nan)
