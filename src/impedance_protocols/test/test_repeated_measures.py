import numpy as np
import pytest
from scipy import stats

from impedance_core.errors import InputError
from impedance_protocols.repeated_measures import _sphericity, anova, bonferroni, normality_p

VALUES = np.random.default_rng(0).normal(size=(7, 3, 2)) * [[1], [2], [5]] + [0, 1]


def test_two_way_effects_match_sums_of_squares_and_the_paired_t_test():
    method, joint, interaction = anova(VALUES, ["method", "joint"])
    assert (method.df, joint.df, interaction.df) == ((2, 12), (1, 6), (2, 12))
    assert interaction.name == "method × joint"
    cells = VALUES.mean(axis=2)
    effect = 7 * np.sum((cells.mean(0) - cells.mean()) ** 2)
    error = np.sum((cells - cells.mean(0) - cells.mean(1)[:, None] + cells.mean()) ** 2)
    assert method.f == pytest.approx(effect / 2 / (error / 12))
    assert method.partial_eta_squared == pytest.approx(effect / (effect + error))
    assert joint.p == pytest.approx(stats.ttest_rel(*VALUES.mean(axis=1).T).pvalue)
    assert joint.corrected_p(joint.greenhouse_geisser) == pytest.approx(joint.p)


def test_epsilon_matches_the_double_centred_covariance():
    method, _, interaction = anova(VALUES, ["method", "joint"])
    centring = np.eye(3) - 1 / 3
    for effect, cells in ((method, VALUES.sum(axis=2)), (interaction, np.diff(VALUES)[..., 0])):
        centred = centring @ np.cov(cells.T) @ centring
        epsilon = np.trace(centred) ** 2 / (2 * np.sum(centred**2))
        assert effect.greenhouse_geisser == pytest.approx(epsilon)
        assert effect.huynh_feldt == pytest.approx(min((7 * epsilon - 1) / (6 - 2 * epsilon), 1))


def test_mauchly_rejects_at_its_level_only_when_sphericity_holds():
    draws = np.random.default_rng(1).normal(size=(1000, 12, 3))
    assert np.mean([_sphericity(d, [0])[0] < 0.05 for d in draws]) == pytest.approx(0.05, abs=0.02)
    assert np.mean([_sphericity(d * [1, 1, 8], [0])[0] < 0.05 for d in draws[:50]]) > 0.9


def test_bonferroni_triples_each_of_three_p_values():
    cells = VALUES[..., 0] + [0, 4, 0]
    corrected = bonferroni(cells)
    assert corrected[0, 1] == pytest.approx(3 * stats.ttest_rel(cells[:, 0], cells[:, 1]).pvalue)
    assert max(corrected.values()) <= 1


def test_small_or_degenerate_groups():
    with pytest.raises(InputError, match="two or more participants"):
        anova(VALUES[:1], ["method", "joint"])
    assert np.isnan(anova(VALUES[:2], ["method", "joint"])[0].mauchly_p)
    assert np.isnan(bonferroni(np.ones((3, 2)))[0, 1])
    assert np.isnan(normality_p(VALUES[:3, 0, 0]))
    assert normality_p(np.r_[np.arange(9.0), 1000]) < 0.01
