"""Repeated-measures ANOVA and paired comparisons, on statsmodels and SciPy.

statsmodels has no correction for sphericity, so the epsilons are computed here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np
from scipy import linalg, stats

from impedance_core.arrays import Array
from impedance_core.errors import InputError

#: With fewer participants or trials than this, every p is NaN.
FEWEST = 3


@dataclass(frozen=True)
class Effect:
    """A main effect or interaction. `p` assumes sphericity; `mauchly_p` tests that.

    `mauchly_p` is 1 for an effect of one degree of freedom, and NaN with too few participants.
    """

    name: str
    f: float
    df: tuple[int, int]
    p: float
    partial_eta_squared: float
    mauchly_p: float
    greenhouse_geisser: float
    huynh_feldt: float

    def corrected_p(self, epsilon: float) -> float:
        """Return p with both degrees of freedom multiplied by `epsilon`."""
        if math.isnan(self.p):
            return math.nan
        return float(stats.f.sf(self.f, epsilon * self.df[0], epsilon * self.df[1]))


def anova(values: Array, factors: Sequence[str]) -> list[Effect]:
    """Test every effect of a within-participant design.

    `values` has shape (participants, levels of the first factor, levels of the second, …).
    """
    # Imported late: they take a second to load, and only group reports need them.
    import pandas
    from statsmodels.stats.anova import AnovaRM

    if values.ndim != len(factors) + 1 or min(values.shape) < 2 or not np.isfinite(values).all():
        raise InputError(
            "an ANOVA needs two or more participants, each with a value for every condition; "
            "give more sessions"
        )
    columns = [f"factor{axis}" for axis in range(len(factors))]
    indices = np.indices(values.shape).reshape(values.ndim, -1).T
    frame = pandas.DataFrame(indices, columns=["participant", *columns])
    frame["value"] = values.ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        table = AnovaRM(frame, "value", "participant", columns).fit().anova_table
    effects = []
    for term, (f, above, below, p) in zip(table.index, table.to_numpy().tolist(), strict=True):
        axes = [columns.index(column) for column in term.split(":")]
        name = " × ".join(factors[axis] for axis in axes)
        share = f * above / (f * above + below)
        df = round(above), round(below)
        p = p if len(values) >= FEWEST else math.nan
        effects.append(Effect(name, f, df, p, share, *_sphericity(values, axes)))
    return effects


def paired_p(first: Array, second: Array) -> float:
    """Return the p of a paired t test; NaN if the pairs are too few, or all differ alike."""
    testable = len(first) >= FEWEST and np.ptp(first - second) > 1e-12
    return float(stats.ttest_rel(first, second).pvalue) if testable else math.nan


def bonferroni(values: Array) -> dict[tuple[int, int], float]:
    """Return the corrected p of a paired t test for each pair of columns (participants, levels)."""
    from statsmodels.stats.multitest import multipletests

    pairs = list(combinations(range(values.shape[1]), 2))
    raw = [paired_p(values[:, i], values[:, j]) for i, j in pairs]
    return dict(zip(pairs, multipletests(raw, method="bonferroni")[1].tolist(), strict=True))


def wilcoxon_p(first: Array, second: Array) -> float:
    """Return the two-sided p of the signed-rank test; NaN with fewer than three complete pairs.

    Equal pairs are dropped. It is exact up to 50 pairs without ties, and up to 13 with them;
    beyond that it is the normal approximation.
    """
    # Rounded, so that equal differences tie whatever their last bits.
    differences = np.round(first - second, 9)
    differences = differences[np.isfinite(differences)]
    if len(differences) < FEWEST:
        return float("nan")
    differences = differences[differences != 0]
    count = len(differences)
    if count < 2:
        return 1.0
    if count > 13:
        exact = count <= 50 and len(np.unique(np.abs(differences))) == count
        return float(stats.wilcoxon(differences, method="exact" if exact else "approx").pvalue)
    # SciPy counts tied ranks exactly only from 1.15, and slowly.
    ranks = stats.rankdata(np.abs(differences))
    signs = np.array(list(product((-1, 1), repeat=count)))
    return float(np.mean(np.abs(signs @ ranks) >= abs(np.sign(differences) @ ranks)))


def normality_p(values: Array) -> float:
    """Return the p of Lilliefors's test, or NaN for fewer than four different values."""
    from statsmodels.stats.diagnostic import lilliefors

    return float(lilliefors(values)[1]) if len(np.unique(values)) >= 4 else float("nan")


def _sphericity(values: Array, axes: Sequence[int]) -> tuple[float, float, float]:
    """Return Mauchly's p and the two epsilons, from the effect's orthonormal contrasts."""
    from statsmodels.stats.multivariate import test_cov_spherical

    count = len(values)
    contrasts = [
        linalg.helmert(levels) if axis in axes else np.ones((1, levels))
        for axis, levels in enumerate(values.shape[1:])
    ]
    scores = values.reshape(count, -1) @ reduce(np.kron, contrasts).T
    size = scores.shape[1]
    if size == 1:
        return 1.0, 1.0, 1.0
    variances = np.maximum(np.linalg.eigvalsh(np.cov(scores.T)), 1e-300)
    variances /= variances.mean()
    epsilon = float(1 / np.mean(variances**2))
    room = size * (count - 1 - size * epsilon)
    huynh_feldt = min((count * size * epsilon - 2) / room, 1.0) if room > 1e-9 else 1.0
    if count <= size:
        return float("nan"), epsilon, huynh_feldt
    return float(test_cov_spherical(np.diag(variances), count).pvalue), epsilon, huynh_feldt
