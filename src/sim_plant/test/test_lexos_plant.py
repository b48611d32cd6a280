import mujoco
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_plant import bounded_jerk, lexos
from sim_plant.lexos import DRIVEN, JOINTS, KD, KP, SAGITTAL, WEARER, LExos
from sim_plant.wearer import Wearer, hand_jacobian
from sim_plant.wearer_muscles import RECORDED


def run(exos, seconds, force=(0.0, 0.0)):
    """Advance with a wearer who carries their arm exactly and applies a force."""
    for _ in range(round(seconds / 0.01)):
        push = np.array(force) @ hand_jacobian(exos.data.qpos[WEARER])
        exos.advance(0.01, exos.data.qfrc_bias[WEARER] + push)


def test_four_joints_are_driven_and_pronation_is_passive():
    model = lexos.build_model()
    assert tuple(model.joint(i).name for i in range(model.njnt)) == JOINTS
    assert tuple(model.joint(i).name for i in model.actuator_trnid[:, 0]) == DRIVEN


def test_drive_torque_is_equation_1():
    exos = LExos(pose=(0.5, 1.0))
    exos.follow(np.array([0.51, 0.99]), np.array([0.1, -0.2]))
    run(exos, 0.01)
    model, data = exos.model, exos.data
    still = mujoco.MjData(model)
    still.qpos[:] = data.qpos
    mujoco.mj_forward(model, still)
    mujoco.mj_forward(model, data)
    expected = KP * ([0, 0.51, 0, 0.99] - data.qpos[:4]) + KD * ([0, 0.1, 0, -0.2] - data.qvel[:4])
    assert data.qfrc_actuator[:4] == pytest.approx(expected + still.qfrc_bias[:4])


@pytest.mark.parametrize("force", [(15, 0), (0, -15)])
def test_the_handle_senses_the_force_and_the_pose_holds(force):
    exos = LExos(pose=(0.5, 1.0))
    run(exos, 1, force)
    assert exos.handle_force == pytest.approx([force[0], 0, force[1]], abs=0.1)
    assert exos.pose == pytest.approx([0.5, 1.0], abs=0.015)


def test_a_limp_forearm_rests_on_the_handle():
    exos = LExos(body_mass=90)
    for _ in range(100):
        exos.advance(0.01, np.zeros(2))
    assert exos.handle_force[2] == pytest.approx(-0.022 * 90 * 9.81 * 0.18 / 0.33, rel=0.01)


def test_a_released_device_floats_and_yields():
    exos = LExos(pose=(0.5, 1.0))
    exos.release()
    run(exos, 1)
    assert exos.pose == pytest.approx([0.5, 1.0], abs=0.01)
    run(exos, 0.5, (0, 8))
    assert exos.pose.sum() > 1.7


@given(st.lists(st.floats(-2, 2), min_size=2, max_size=2))
def test_moves_keep_their_bounds(goal):
    move = bounded_jerk.BoundedJerkMove(np.zeros(2), np.array(goal))
    time, step = np.linspace(0, move.duration, 100, retstep=True)
    angles, speeds = np.array([move.at(t) for t in time]).transpose(1, 0, 2)
    limits = bounded_jerk.MAX_SPEED, bounded_jerk.MAX_ACCELERATION, bounded_jerk.MAX_JERK
    for order, limit in enumerate(limits, 1):
        assert np.abs(np.diff(angles, order, axis=0)).max() / step**order <= limit * 1.001
    np.testing.assert_allclose(speeds, np.gradient(angles, step, axis=0), atol=1e-3)
    assert angles[-1] == pytest.approx(goal)


def test_it_reaches_each_pose_in_turn():
    exos = LExos()
    exos.move_to(np.array([0.9, 0.7]))
    run(exos, 0.5)
    exos.move_to(np.array([0.6, 1.0]))
    run(exos, 3.5)
    assert exos.pose == pytest.approx([0.6, 1.0], abs=0.005)


def test_it_stops_when_references_stop():
    exos = LExos(pose=(0.5, 1.0))
    exos.follow(np.array([0.55, 1.0]), np.array([1.0, 0.0]))
    run(exos, 1)
    assert exos.pose == pytest.approx([0.55, 1.0], abs=0.005)
    assert np.abs(exos.data.qvel[SAGITTAL]).max() < 0.01


@settings(max_examples=15)
@given(st.lists(st.lists(st.floats(), min_size=4, max_size=4), min_size=1, max_size=5))
def test_no_reference_takes_it_out_of_bounds(references):
    exos = LExos()
    for values in references:
        accepted = exos.follow(np.array(values[:2]), np.array(values[2:]))
        assert accepted == np.isfinite(values).all()
        run(exos, 0.2)
        assert np.abs(exos.data.qfrc_actuator[:4]).max() <= 60
        assert (exos.pose > [-0.25, -0.05]).all() and (exos.pose < [1.8, 2.25]).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_wearer_reaches_a_force_with_more_muscles_than_are_recorded(seed):
    wearer = Wearer(seed, 0.01)
    exos = LExos(wearer.body_mass, (0.5, 1.0))
    forces = []
    for _ in range(400):
        data = exos.data
        wearer.sense(data.qpos[WEARER], data.qvel[WEARER])
        forces.append(exos.handle_force[::2])
        exos.advance(0.01, wearer.push(np.array([0.0, 15.0]), forces[-1]))
    assert np.mean(forces[-100:], axis=0) == pytest.approx([0, 15], abs=2)
    assert wearer.weight == pytest.approx(data.qfrc_bias[WEARER], abs=0.02)
    assert (wearer.drive[len(RECORDED) :] > 0.02).sum() >= 3
