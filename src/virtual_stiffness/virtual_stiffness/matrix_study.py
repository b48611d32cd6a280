"""The matrix estimator against the null-space norm, on unseen activations of the six-muscle arm."""

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from virtual_stiffness import arm
from virtual_stiffness.ellipse import angle_between, positive_definite, principal_axes
from virtual_stiffness.matrix import StiffnessMap
from virtual_stiffness.null_space import null_projection

ESTIMATORS = ("constant", "null-space norm", "matrix, as fitted", "matrix, positive definite")
ERRORS = ("major axis (%)", "minor axis (%)", "orientation (deg)")
TRAINING, UNSEEN = 200, 500

# A 250 ms envelope of one unwhitened channel has a signal-to-noise ratio of about 14.
_ENVELOPE_SNR = 14.0
_CROSSTALK, _RESTING_NOISE = 0.1, 0.01  # shares of the other muscles' mean, and of MVC
_FORCE_NOISE = 0.05  # share of the perturbations' RMS force
_PUSH_M = 0.005


def noisy_envelopes(activation: Array, rng: np.random.Generator) -> Array:
    """Activations (n, muscles) as electrodes see them: crosstalk, and two kinds of noise."""
    others = (activation.sum(axis=1, keepdims=True) - activation) / (activation.shape[1] - 1)
    mixed = (activation + _CROSSTALK * others) / (1 + _CROSSTALK)
    noise = rng.normal(size=mixed.shape) * np.hypot(mixed / _ENVELOPE_SNR, _RESTING_NOISE)
    return np.asarray(np.maximum(mixed + noise, 0.0))


def compare(posture: ArrayLike, kind: arm.StiffnessKind, seed: int = 0) -> tuple[Array, float]:
    """Errors (estimators, errors) at one posture, and the share of true K that is definite.

    Axis errors are RMS errors over the axis's RMS; the orientation error is the median. The matrix
    is fitted to one noisy push per training activation. The constant and the norm are given the
    exact training ellipses: their mean axes, and their mean orientation.
    """
    rng = np.random.default_rng(seed)
    activation = rng.uniform(size=(TRAINING + UNSEEN, len(arm.MUSCLES)))
    envelopes = noisy_envelopes(activation, rng)
    truth = arm.endpoint_stiffness(posture, activation, kind)
    lengths, directions = principal_axes(truth)
    major = directions[..., 0]
    train, test = slice(TRAINING), slice(TRAINING, None)

    heading = rng.uniform(0, 2 * np.pi, TRAINING)
    push = _PUSH_M * np.column_stack([np.cos(heading), np.sin(heading)])
    response = np.einsum("nab,nb->na", truth[train], push)
    response += _FORCE_NOISE * np.sqrt(np.mean(response**2)) * rng.normal(size=response.shape)
    stiffness = StiffnessMap.from_perturbations(envelopes[train], push, response)
    fitted = stiffness.affine(envelopes[test])

    force = arm.endpoint_force(posture, activation[train], passive=kind == "total")
    matrix = np.linalg.lstsq(envelopes[train], force, rcond=None)[0].T
    norm = np.linalg.norm(null_projection(matrix, envelopes), axis=1)
    mean_lengths = lengths[train].mean(axis=0)
    mean_major = np.linalg.eigh(major[train].T @ major[train])[1][:, -1]

    estimates = [
        (mean_lengths, mean_major),
        (norm[test, None] * mean_lengths / norm[train].mean(), mean_major),
    ]
    for k in (fitted, positive_definite(fitted, stiffness.floor)):
        axes, vectors = principal_axes(k)
        estimates.append((axes, vectors[..., 0]))
    errors = [
        [
            *100 * np.sqrt(((axes - lengths[test]) ** 2).sum(0) / (lengths[test] ** 2).sum(0)),
            np.degrees(np.median(angle_between(direction, major[test]))),
        ]
        for axes, direction in estimates
    ]
    return np.array(errors), float((np.linalg.eigvalsh(truth)[:, 0] > 0).mean())
