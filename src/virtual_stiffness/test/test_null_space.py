"""Projection, anatomy, postures and the streaming estimator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from emg_processing import PRESETS
from impedance_core.errors import InputError
from virtual_stiffness import (
    ForceEstimator,
    ForceModel,
    PostureTable,
    StiffnessScale,
    anatomical_matrix,
    arm,
    null_basis,
    null_projection,
)


def model_of(matrix, **fields):
    axes, muscles = np.shape(matrix)
    return ForceModel(
        channels=[f"m{i}" for i in range(muscles)],
        targets=[f"f{i}" for i in range(axes)],
        preprocessing=PRESETS["envelope"],
        matrix=np.asarray(matrix).tolist(),
        **fields,
    )


def test_the_papers_two_muscle_example():
    matrix = [[-1, 1], [0, 0]]
    assert_allclose(np.abs(null_basis(matrix)), [[0.71], [0.71]], atol=0.005)
    null = null_projection(matrix, [0.1, 0.8])
    assert_allclose(null, [0.45, 0.45])
    row = [0.1, 0.8] - null
    assert_allclose(row / np.linalg.norm(row), [-0.71, 0.71], atol=0.005)


def test_the_papers_three_muscle_example():
    matrix = [[-1, -1, 1], [0, 0, 0]]
    printed = np.array([[-0.58, 0.58], [0.79, 0.21], [0.21, 0.79]])
    assert_allclose(null_projection(matrix, np.eye(3)), printed @ printed.T, atol=0.01)
    null = null_projection(matrix, [0.1, 0.4, 0.8])
    assert_allclose(null, [0.2, 0.5, 0.7])
    row = [0.1, 0.4, 0.8] - null
    assert_allclose(row / np.linalg.norm(row), [-0.58, -0.58, 0.58], atol=0.005)


@given(st.integers(1, 6), st.integers(1, 20), st.integers(0, 6), st.integers(-9, 9))
def test_the_null_component_makes_no_force_at_any_rank(axes, muscles, rank, exponent):
    rng = np.random.default_rng([axes, muscles, rank])
    rank, scale = min(rank, axes, muscles), 10.0**exponent
    matrix = scale * rng.normal(size=(axes, rank)) @ rng.normal(size=(rank, muscles))
    m = rng.uniform(size=(5, muscles))
    estimate = ForceEstimator(model_of(matrix)).process(m)
    assert null_basis(matrix).shape == (muscles, muscles - rank)
    assert_allclose(estimate.null @ matrix.T, 0, atol=1e-12 * scale)
    assert_allclose(estimate.null, m - m @ np.linalg.pinv(matrix, 1e-10) @ matrix, atol=1e-10)
    assert_allclose(estimate.force, m @ matrix.T)


def test_anatomy_balances_the_joint_torques():
    q = np.radians([45, 85])
    jacobian, moment_arms = arm.jacobian(q), arm.geometry(q)[1]
    matrix = anatomical_matrix(jacobian, moment_arms, arm.MAX_FORCE)
    assert_allclose(jacobian.T @ matrix, moment_arms * arm.MAX_FORCE, atol=1e-12)
    tension = arm.muscle_forces(arm.geometry(q)[0], 0.5)[0]
    assert_allclose(matrix @ (tension / arm.MAX_FORCE), [2.929, 10.358], atol=6e-4)
    with pytest.raises(InputError, match="disagree"):
        anatomical_matrix(jacobian, moment_arms.T, arm.MAX_FORCE)


def anatomy(q):
    return anatomical_matrix(arm.jacobian(q), arm.geometry(q)[1], arm.MAX_FORCE)


def table_of(angles):
    return PostureTable(
        joints=("shoulder", "elbow"),
        angles=angles.tolist(),
        matrices=[anatomy(q).tolist() for q in angles],
        offsets=np.zeros((len(angles), 2)).tolist(),
    )


@pytest.mark.parametrize(
    "degrees",
    [[(s, e) for s in (20, 35, 50, 65) for e in (60, 75, 90, 105)], [(30, 70), (40, 80), (50, 90)]],
)
def test_h_is_interpolated_between_postures(degrees):
    angles = np.radians(degrees)
    estimator = ForceEstimator(model_of(anatomy(angles[0]), postures=table_of(angles)))
    between, m = np.radians([43, 83]), np.eye(6)
    assert_allclose(estimator.process(m, angles[1]).force.T, anatomy(angles[1]), atol=1e-8)
    estimate = estimator.process(m, between)
    assert np.abs(estimate.force.T - anatomy(between)).max() < 0.01 * np.abs(anatomy(between)).max()
    assert_allclose(estimate.null @ estimate.force, 0, atol=1e-9)
    assert_allclose(estimator.process(m, [9, 9]).force.T, anatomy(angles[-1]), atol=1e-8)
    assert np.isnan(estimator.process(m, [np.nan, 1]).stiffness).all()
    with pytest.raises(InputError, match="shoulder, elbow"):
        estimator.process(m)


@given(st.lists(st.integers(0, 40), max_size=6))
def test_the_delay_is_causal_for_any_split(cuts):
    model = model_of([[2.0, -1.0]], delay_s=0.07, offset=[5.0])
    m = np.random.default_rng(0).uniform(size=(40, 2))
    estimator = ForceEstimator(model)
    force = np.concatenate([estimator.process(part).force for part in np.split(m, sorted(cuts))])
    assert_allclose(force[:, 0], 5 + m[np.maximum(np.arange(40) - 7, 0)] @ [2, -1])


def test_bad_frames_are_missing_and_excluded_channels_are_ignored():
    estimator = ForceEstimator(model_of([[1.0, -1.0, 0.0]], excluded=["m2"]))
    frames = [[0.5, 0.5, np.nan], [np.inf, 0.5, 0], [1e300, 0, 0], [0.5, 0.5, 9.0]]
    half = 1000 * np.sqrt(0.5)
    assert_allclose(estimator.process(frames).stiffness, [half, np.nan, np.nan, half])


def test_the_scale_is_fitted_to_measured_stiffness():
    scale = StiffnessScale.fit([0.1, 0.3, np.nan, 0.5], [180, 340, 1, 500])
    assert (scale.gain, scale.offset, scale.measured) == (
        pytest.approx(800),
        pytest.approx(100),
        True,
    )
    with pytest.raises(InputError, match="does not rise"):
        StiffnessScale.fit([0.1, 0.5], [500, 100])
