"""Ridge regression, its blocked cross-validation, and a robust fit that exposes wild targets."""

import numpy as np

from impedance_core.arrays import Array

FOLDS = 5
# Penalties, as shares of the regressors' mean variance. The first is plain least squares.
RIDGES = np.array([0.0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0])
MAD_TO_SIGMA = 1.4826
_ROBUST_ROWS = 6000


def ridge_path(gram: Array, cross: Array, penalties: Array) -> Array:
    """Solve (XᵀX + λI) W = XᵀY for each λ: (penalties, regressors, targets).

    Directions that the data leave open get no weight.
    """
    values, vectors = np.linalg.eigh(gram)
    known = values > 1e-13 * max(values[-1], 0.0)
    values, vectors = values[known], vectors[:, known]
    return np.asarray(vectors @ ((vectors.T @ cross) / (values + penalties[:, None])[..., None]))


def fit_ridge(x: Array, y: Array, ridges: Array) -> tuple[Array, Array]:
    """Weights (ridges, regressors, targets) and unpenalised intercepts (ridges, targets)."""
    mean_x, mean_y = x.mean(axis=0), y.mean(axis=0)
    centred = x - mean_x
    gram = centred.T @ centred
    weights = ridge_path(gram, centred.T @ (y - mean_y), ridges * np.trace(gram) / len(gram))
    return weights, mean_y - mean_x @ weights


def held_out_errors(x: Array, y: Array, fold: np.ndarray, ridges: Array) -> Array:
    """Sum of squared errors (ridges, targets), each fold being predicted from the others.

    It works on each fold's second moments, so that many targets and penalties cost little.
    """
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    x = np.column_stack([np.ones(len(x)), x])
    parts = [(x[fold == k], y[fold == k]) for k in np.unique(fold)]
    moments = [(a.T @ a, a.T @ b) for a, b in parts]
    all_gram, all_cross = (np.sum(moment, axis=0) for moment in zip(*moments, strict=True))
    errors = np.tile((y * y).sum(axis=0), (len(ridges), 1))
    for gram, cross in moments:
        g, c = all_gram - gram, all_cross - cross
        mean_x, mean_y = g[0, 1:] / g[0, 0], c[0] / g[0, 0]
        centred = g[1:, 1:] - np.outer(g[0, 1:], mean_x)
        penalties = ridges * np.trace(centred) / len(centred)
        slopes = ridge_path(centred, c[1:] - np.outer(g[0, 1:], mean_y), penalties)
        weights = np.concatenate([(mean_y - mean_x @ slopes)[:, None], slopes], axis=1)
        errors += (weights * (gram @ weights - 2 * cross)).sum(axis=1)
    return np.maximum(errors, 0.0)


def unexplained(x: Array, y: Array, tolerance: float) -> np.ndarray:
    """Mark the readings y (n,) that activations x (n, muscles) cannot account for.

    The fit minimises absolute error, so no reading pulls harder for being wilder. A reading is
    wild if it misses by six robust deviations and by `tolerance` times the fit's whole range.
    """
    x = np.column_stack([np.ones(len(x)), x])
    y = y - np.median(y)
    stride = len(y) // _ROBUST_ROWS + 1
    a, b = x[::stride], y[::stride]
    moved = np.abs(b[b != 0])
    if not len(moved):
        return y != 0
    least, residual = 0.01 * np.percentile(moved, 25), b
    for _ in range(25):
        weighted = a / np.maximum(np.abs(residual), least)[:, None]
        weights = np.linalg.lstsq(weighted.T @ a, weighted.T @ b, rcond=1e-12)[0]
        residual = b - a @ weights
    fitted = x @ weights
    miss = np.abs(y - fitted)
    limit = max(6 * MAD_TO_SIGMA * np.median(miss), tolerance * np.ptp(fitted), least)
    return np.asarray(miss > limit)
