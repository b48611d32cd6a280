"""The Hill arm against a second implementation's spot values and against mechanics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from virtual_stiffness import arm
from virtual_stiffness.ellipse import angle_between, enclosed, principal_axes

SPOT = np.radians([45, 85])
POSES = np.random.default_rng(0).uniform(0.2, 2.1, (12, 2))


def test_spot_values():
    length, moment_arms = arm.geometry(SPOT)
    assert_allclose(length, [0.24785, 0.18936, 0.10499, 0.08077, 0.32981, 0.29132], atol=6e-6)
    assert_allclose(1e3 * moment_arms[0], [0, 0, 20.08, -53.93, 27.15, -6.20], atol=0.006)
    assert_allclose(1e3 * moment_arms[1], [104.50, -21.99, 0, 0, 38.69, -40.98], atol=0.006)
    active, _ = arm.muscle_forces(length, 0.5)
    assert_allclose(active, [121.81, 308.41, 163.59, 119.74, 176.52, 366.07], atol=0.006)
    assert_allclose(arm.endpoint_force(SPOT, 0.5), [2.929, 10.358], atol=6e-4)
    upper = np.triu_indices(2)
    assert_allclose(arm.endpoint_stiffness(SPOT, 0.5)[upper], [-43.44, -52.18, -157.71], atol=0.006)
    total = arm.endpoint_stiffness(SPOT, 0.5, "total")
    assert_allclose(total[upper], [-12.49, 52.34, 168.98], atol=0.006)


@pytest.mark.parametrize(("kind", "poses"), [("active", 7), ("total", 41), ("short_range", 169)])
def test_number_of_stable_poses(kind, poses):
    stiffness = arm.endpoint_stiffness(arm.workspace(), 0.5, kind)
    assert (np.linalg.eigvalsh(stiffness)[:, 0] > 0).sum() == poses


def test_muscles_out_of_range_are_forceless_not_pushing():
    active, _ = arm.muscle_forces(arm.geometry(arm.workspace())[0], 0.5)
    assert active.min() == 0
    assert (active == 0).sum(axis=0).tolist() == [13, 0, 0, 0, 5, 0]


@pytest.mark.parametrize("joint", [0, 1])
def test_moment_arms_and_jacobian_match_finite_differences(joint):
    step = 1e-6 * np.eye(2)[joint]
    shortening = (arm.geometry(POSES - step)[0] - arm.geometry(POSES + step)[0]) / 2e-6
    assert_allclose(arm.geometry(POSES)[1][:, joint], shortening, atol=1e-8)
    moved = (arm.joint_positions(POSES + step) - arm.joint_positions(POSES - step))[:, 2] / 2e-6
    assert_allclose(arm.jacobian(POSES)[..., joint], moved, atol=1e-8)


def test_stiffness_predicts_the_force_after_moving_the_hand():
    rng = np.random.default_rng(1)
    activation, step = rng.uniform(size=(12, 6)), 1e-6 * rng.normal(size=(12, 2))
    moved = (arm.joint_positions(POSES + step) - arm.joint_positions(POSES - step))[:, 2]
    change = arm.endpoint_force(POSES + step, activation) - arm.endpoint_force(
        POSES - step, activation
    )
    predicted = -np.einsum("nab,nb->na", arm.endpoint_stiffness(POSES, activation), moved)
    assert_allclose(predicted, change, rtol=2e-3, atol=1e-8)


def test_ellipse_of_a_rotated_indefinite_matrix():
    c, s = np.cos(0.4), np.sin(0.4)
    rotation = np.array([[c, -s], [s, c]])
    lengths, directions = principal_axes(rotation @ np.diag([-300.0, 100.0]) @ rotation.T)
    assert_allclose(lengths, [300, 100])
    assert angle_between(directions[:, 0], np.array([1.0, 0.0])) == pytest.approx(0.4)
    assert enclosed(lengths) == pytest.approx(np.pi * 3e4)
    assert enclosed(np.array([1.0, 2.0, 3.0])) == pytest.approx(8 * np.pi)
