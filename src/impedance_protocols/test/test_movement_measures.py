"""SPARC, mutual information and the signed-rank test, against published and closed-form values."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from impedance_protocols.repeated_measures import wilcoxon_p
from impedance_protocols.wrist.movement_measures import (
    index_of_difficulty,
    mutual_information,
    sparc,
)


def bell(time, centre=0.0):
    return np.exp(-5 * (time - centre) ** 2)


def test_sparc_gives_the_value_that_its_authors_publish():
    # The example in the documentation of Balasubramanian's own code, siva82kb/SPARC.
    assert sparc(bell(np.arange(-1, 1, 0.01)), 100.0) == pytest.approx(-1.41403, abs=5e-6)


@pytest.mark.parametrize("rate", [25.0, 200.0])
def test_sparc_of_a_gaussian_is_the_length_of_its_gaussian_spectrum(rate):
    # Over u = ω/ω_c the spectrum is 20^(−u²), whatever the bell's width.
    length = integrate.quad(lambda u: math.hypot(1, 2 * u * math.log(20) * 20 ** -(u**2)), 0, 1)[0]
    assert sparc(bell(np.arange(-20, 20, 1 / rate)), rate) == pytest.approx(-length, abs=1e-3)


def test_sparc_ignores_size_and_direction_and_falls_with_each_submovement():
    time = np.arange(-2, 8, 0.04)
    values = [sparc(sum(bell(time, 1.2 * n) for n in range(count)), 25.0) for count in (1, 2, 4)]
    assert values[0] > values[1] > values[2]
    assert sparc(-7 * bell(time), 25.0) == pytest.approx(values[0])
    assert all(math.isnan(sparc(np.array(v), 25.0)) for v in ([], [0.0] * 9, [1.0, math.nan]))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9, -0.99])
def test_mutual_information_of_gaussians(rho):
    draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], (20, 750))
    estimates = [mutual_information(draw[:, 0], 300 * draw[:, 1]) for draw in draws]
    assert np.mean(estimates) == pytest.approx(-math.log2(1 - rho**2) / 2, abs=0.04)


def test_mutual_information_sees_dependence_without_correlation():
    # y is |x| plus uniform noise of width a, so I = a/2 − ln a nats.
    rng, width = np.random.default_rng(1), 0.2
    x = rng.uniform(-1, 1, 5000)
    y = np.abs(x) + rng.uniform(0, width, len(x))
    expected = (width / 2 - math.log(width)) / math.log(2)
    assert mutual_information(x, y) == pytest.approx(expected, abs=0.1)


def test_mutual_information_with_ties_constants_and_gaps():
    coin, other = np.random.default_rng(2).integers(0, 2, (2, 2000)).astype(float)
    assert mutual_information(coin, coin) == pytest.approx(1, abs=0.05)
    assert mutual_information(coin, other) < 0.05
    assert mutual_information(coin, np.full(2000, 100.0)) == 0
    assert math.isnan(mutual_information(np.arange(5.0), np.array([1, 2, 3, np.nan, np.nan])))


def test_index_of_difficulty():
    assert index_of_difficulty(-0.6, 0.1) == pytest.approx(2)


def test_wilcoxon_on_darwins_maize():
    # Fisher's differences in height, the example in SciPy's manual: T = 24, p = 0.04126.
    differences = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75.0])
    assert wilcoxon_p(differences, np.zeros(15)) == pytest.approx(0.041259765625)


def test_wilcoxon_in_small_samples():
    first, second = np.random.default_rng(3).normal(size=(2, 8))
    assert wilcoxon_p(first, second) == pytest.approx(stats.wilcoxon(first, second).pvalue)
    assert wilcoxon_p(first + 2.5, first) == 2 / 2**8
    # Five equal ranks, as the zero and the gap are dropped: a sign test of four in five.
    assert wilcoxon_p(np.array([1, 1, 1, 1, -1, 0, np.nan]), np.zeros(7)) == 12 / 32
    assert wilcoxon_p(first, first) == 1
    assert math.isnan(wilcoxon_p(first[:1], second[:1]))
