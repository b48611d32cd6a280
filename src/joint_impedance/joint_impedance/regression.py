"""Least squares with a delete-a-block jackknife.

Residuals of a perturbation fit are strongly correlated from sample to sample, so textbook
standard errors are several times too small. Blocks of seconds are nearly independent.
Refitting without each block in turn gives both the covariance and a held-out prediction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from impedance_core.arrays import Array

PAPER_TOLERANCE = 0.005
_NUMERICAL_TOLERANCE = 1e-6
_BLOCK_SAMPLES = 200
_FEWEST_BLOCKS = 6


@dataclass(frozen=True, eq=False)
class Regression:
    """Coefficients (p,), their covariance (p, p) and the held-out residual (n,)."""

    coefficients: Array
    covariance: Array
    degrees_of_freedom: int
    held_out_residual: Array


def solve(gram: Array, moment: Array, *, paper: bool, non_negative: np.ndarray) -> Array:
    """Minimise |A·x - y|², given AᵀA and Aᵀy.

    `paper` drops singular values of the unscaled A below 0.005 of the largest. Otherwise the
    columns are scaled to unit norm and the coefficients marked `non_negative` are kept so.
    """
    scale = np.ones(len(moment)) if paper else np.sqrt(np.diag(gram))
    scale = np.where(scale > 0, scale, 1.0)
    squares, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = squares > squares[-1] * (PAPER_TOLERANCE if paper else _NUMERICAL_TOLERANCE) ** 2
    singular, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    target = vectors.T @ (moment / scale) / singular
    solution = vectors @ (target / singular)
    if not paper and (solution[non_negative] < 0).any():
        # A free coefficient is the difference of two non-negative ones.
        root = (vectors * singular).T
        parts = scipy.optimize.nnls(
            np.hstack([root, -root[:, ~non_negative]]), target, maxiter=100 * len(scale)
        )
        solution = parts[0][: len(scale)]
        solution[~non_negative] -= parts[0][len(scale) :]
    return np.asarray(solution / scale)


def regress(
    design: Array, target: Array, lengths: Sequence[int], *, paper: bool, non_negative: np.ndarray
) -> Regression:
    """Fit `target` (n,) on `design` (n, p), whose rows are trials of the given `lengths`."""
    blocks = _blocks(lengths)
    grams = np.array([design[rows].T @ design[rows] for rows in blocks])
    moments = np.array([design[rows].T @ target[rows] for rows in blocks])
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)

    residual = np.empty(len(target))
    replicates = np.empty_like(moments)
    for index, rows in enumerate(blocks):
        others = (np.delete(grams, index, 0).sum(axis=0), np.delete(moments, index, 0).sum(axis=0))
        residual[rows] = target[rows] - design[rows] @ solve(
            *others, paper=paper, non_negative=non_negative
        )
        # Unconstrained, because a coefficient held at its bound would show no spread at all.
        replicates[index] = solve(*others, paper=paper, non_negative=np.zeros_like(non_negative))
    spread = replicates - replicates.mean(axis=0)
    return Regression(
        solve(gram, moment, paper=paper, non_negative=non_negative),
        spread.T @ spread * (len(blocks) - 1) / len(blocks),
        len(blocks) - 1,
        residual,
    )


def variance_accounted_for(measured: Array, residual: Array) -> float:
    """Return 1 - var(residual) / var(measured)."""
    return float(1 - np.var(residual) / np.var(measured))


def _blocks(lengths: Sequence[int]) -> list[slice]:
    size = min(_BLOCK_SAMPLES, sum(lengths) / _FEWEST_BLOCKS)
    blocks, start = [], 0
    for length in lengths:
        edges = np.linspace(start, start + length, max(round(length / size), 1) + 1).astype(int)
        blocks += [slice(low, high) for low, high in pairwise(edges)]
        start += length
    return blocks
