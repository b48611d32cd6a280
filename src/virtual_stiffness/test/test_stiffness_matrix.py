"""The estimator of the whole stiffness matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from impedance_core.errors import InputError
from virtual_stiffness import StiffnessMap, arm
from virtual_stiffness.matrix_study import compare

POSE = np.radians([45, 85])


def affine_arm(axes, count=300):
    rng = np.random.default_rng(axes)
    terms = 200 * rng.normal(size=(5, axes, axes))
    terms += terms.swapaxes(1, 2)
    m, push = rng.uniform(size=(count, 4)), 0.005 * rng.normal(size=(count, axes))
    stiffness = terms[0] + np.tensordot(m, terms[1:], 1)
    return terms, m, push, np.einsum("nab,nb->na", stiffness, push)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_perturbations_recover_known_terms(axes):
    terms, *measured = affine_arm(axes)
    fitted = StiffnessMap.from_perturbations(*measured)
    assert_allclose(fitted.terms, terms, atol=1e-3)
    assert fitted.r2 == pytest.approx(1)


def test_perturbations_that_cannot_identify_the_matrix_are_refused():
    _, m, push, force = affine_arm(2)
    with pytest.raises(InputError, match="do not span 2 axes"):
        StiffnessMap.from_perturbations(m, push[:, :1] * [1, 2], force)
    with pytest.raises(InputError, match="too few"):
        StiffnessMap.from_perturbations(m[:8], push[:8], force[:8])


@given(st.lists(st.floats(-1e9, 1e9), min_size=4, max_size=4))
def test_any_activation_gives_a_bounded_positive_definite_matrix(m):
    stiffness = StiffnessMap(terms=affine_arm(3)[0].tolist()).stiffness(m)
    values = np.linalg.eigvalsh(stiffness)
    assert np.array_equal(stiffness, stiffness.T)
    assert 10 - 1e-9 <= values[0] <= values[-1] <= 5000 + 1e-9


@pytest.mark.parametrize("kind", ["active", "short_range"])
def test_a_model_arm_is_followed_on_unseen_activations(kind):
    m = np.random.default_rng(9).uniform(size=(100, 6))
    truth = arm.endpoint_stiffness(POSE, m, kind)
    error = StiffnessMap.from_arm(POSE, kind).affine(m) - truth
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(truth)


def test_the_matrix_beats_the_norm_through_emg_noise():
    (_, norm, _, matrix), definite = compare(POSE, "short_range")
    assert definite == 1
    assert (matrix < 0.7 * norm).all()
