"""The compiled sweep against brute force, SciPy's regression and real shuffles."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from virtual_stiffness import arm, null_projection
from virtual_stiffness.agreement import agreement
from virtual_stiffness.ellipse import enclosed, principal_axes
from virtual_stiffness.sweep import grid_regression, muscle_tables, sweep

SPOT = np.radians([[45, 85]])


@pytest.fixture(scope="module")
def swept():
    return sweep(SPOT)


def test_spot_values(swept):
    assert_allclose(100 * swept.vaf[0, -1], [68.28, 56.09, 34.38], atol=0.006)
    matrix = grid_regression(muscle_tables(SPOT, "active")[0][0])
    null = null_projection(matrix, np.arange(1, 7) / 10)
    assert np.linalg.norm(null) == pytest.approx(0.91788, abs=6e-6)


@pytest.mark.parametrize("cap", [1, 2, 3])
def test_matches_brute_force(swept, cap):
    m = np.array(list(itertools.product(np.arange(cap + 1) / 10, repeat=6)))
    matrix = np.linalg.lstsq(m, arm.endpoint_force(SPOT, m), rcond=None)[0].T
    norm = np.linalg.norm(m - m @ (np.linalg.pinv(matrix) @ matrix), axis=1)
    lengths, _ = principal_axes(arm.endpoint_stiffness(SPOT, m))
    measures = np.column_stack([lengths, enclosed(lengths)])

    def vaf(prediction):
        return 1 - ((measures - prediction) ** 2).sum(axis=0) / (measures**2).sum(axis=0)

    at = (0, cap - 1)
    assert_allclose(swept.vaf[at], vaf(norm[:, None] * measures.mean(axis=0) / norm.mean()))
    assert_allclose(swept.constant_vaf[at], vaf(measures.mean(axis=0)))
    p_values = [stats.linregress(norm, x).pvalue for x in measures.T]
    assert_allclose(swept.p_value[at], p_values, rtol=1e-5)
    shuffled = agreement(norm, measures, seed=5).shuffled_vaf
    assert_allclose(swept.shuffled_vaf[at], shuffled, atol=0.02 if cap == 1 else 0.004)


def test_threads_do_not_change_the_result():
    poses = arm.workspace()[::60]
    one, many = sweep(poses, workers=1), sweep(poses, workers=3)
    assert np.array_equal(one.vaf, many.vaf)
    assert np.array_equal(one.shuffled_vaf, many.shuffled_vaf)
