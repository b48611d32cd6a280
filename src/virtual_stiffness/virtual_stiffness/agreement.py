"""How well the null-space norm explains a stiffness measure (Borzelli et al., 2023, section 2.5).

The prediction of a measure X is |n| mean(X) / mean(|n|), and Eq. 9 is uncentred:
VAF = 1 - sum((X - prediction)^2) / sum(X^2). Everything follows from six sums, so the sweep never
has to store its samples.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from impedance_core.arrays import Array

SHUFFLES = 500
_PERCENTILE = 95.0


@dataclass(frozen=True)
class Agreement:
    """Arrays of one shape, an entry per measure. VAFs are fractions."""

    vaf: Array
    shuffled_vaf: Array  # 95th percentile with |n| shuffled
    constant_vaf: Array  # of predicting mean(X) and ignoring the EMG
    correlation: Array
    p_value: Array  # two-sided, of the slope of X on |n|


def from_sums(
    count: ArrayLike,
    n: Array,
    nn: Array,
    x: Array,
    xx: Array,
    xn: Array,
    chance: Array | None = None,
) -> Agreement:
    """Agreement from the sums of n, n^2, X, X^2 and X n over `count` samples.

    `chance` is the 95th percentile of sum(X n) under shuffling. Where it is absent or NaN, it
    comes from the exact mean and variance of that sum over all permutations, taken as normal.
    """
    size = np.asarray(count, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = x * n / size
        spread = np.sqrt(np.maximum(xx - x * x / size, 0.0) * np.maximum(nn - n * n / size, 0.0))
        normal = expected + special.ndtri(_PERCENTILE / 100) * spread / np.sqrt(size - 1)
        chance = normal if chance is None else np.where(np.isnan(chance), normal, chance)
        gain = x / n
        r = np.clip((xn - expected) / spread, -1.0, 1.0)
        return Agreement(
            vaf=(2 * gain * xn - gain**2 * nn) / xx,
            shuffled_vaf=(2 * gain * chance - gain**2 * nn) / xx,
            constant_vaf=x * x / size / xx,
            correlation=r,
            p_value=special.betainc((size - 2) / 2, 0.5, 1 - r * r),
        )


def shuffled_products(norm: Array, measures: Array, rng: np.random.Generator) -> Array:
    """95th percentile of sum(X n) over 500 shuffles of `norm` (samples,), per column of X."""
    shuffled = rng.permuted(np.tile(norm, (SHUFFLES, 1)), axis=1)
    return np.asarray(np.percentile(shuffled @ measures, _PERCENTILE, axis=0))


def agreement(norm: ArrayLike, measures: ArrayLike, seed: int = 0) -> Agreement:
    """Agreement of `norm` (samples,) with each column of `measures`, with 500 real shuffles."""
    n, x = np.asarray(norm, dtype=float), np.asarray(measures, dtype=float)
    chance = shuffled_products(n, x, np.random.default_rng(seed))
    return from_sums(len(n), n.sum(), n @ n, x.sum(axis=0), (x * x).sum(axis=0), n @ x, chance)
