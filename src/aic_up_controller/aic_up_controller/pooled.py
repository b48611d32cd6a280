"""The default fit: all channels pooled into two drives, and Gauss-Newton on Eq. 8.

Position alone does not determine K and D, so the fit must also meet design rules: equal drives
raise both gains and leave the joint where it is.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import least_squares

from aic_up_controller import joint
from aic_up_controller.model import Drives
from aic_up_controller.parameters import LOWER, UPPER, Unit
from aic_up_controller.training import REACH, TrainingSet
from impedance_core.arrays import Array

#: How many times K and D must rise from rest to full co-contraction.
STIFFNESS_RISE, DAMPING_RISE = 3.0, 1.5
#: Least K at rest, N·m/rad.
RESTING_STIFFNESS = 8.0
ITERATIONS = 8

_POWER = 0.5  # evens out the envelopes' noise, which grows with their level
_FULL_DRIVE = 0.5  # at the end of the range, and in full co-contraction
_RIDGE = 1e-3
_PRIOR = 0.02  # rad of error that moving one parameter across its whole range must save
_STAIRS = np.repeat([[0.0], [0.125], [0.25], [0.5], [1.0]], 2, axis=1)
_START = np.tile((Unit().vector() - LOWER) / (UPPER - LOWER), 2).clip(0.01, 0.99)
_NUDGE = 1e-3


def pool(data: TrainingSet) -> Drives:
    """Regress √envelopes on the drives wanted: each side's share of the angle, plus the cue."""
    levels = np.maximum(data.envelopes[data.fitted], 0) ** _POWER
    sides = np.maximum(np.outer(data.target[data.fitted], [1, -1]) / REACH, 0)
    wanted = _FULL_DRIVE * (sides + data.cocontraction[data.fitted, None])
    centred = levels - levels.mean(axis=0)
    gram = centred.T @ centred / len(levels)
    ridge = _RIDGE * np.trace(gram) / len(gram) + 1e-12
    weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), centred.T @ wanted / len(levels))
    weights[np.ptp(levels, axis=0) == 0] = 0.0
    offset = wanted.mean(axis=0) - levels.mean(axis=0) @ weights
    return Drives(power=_POWER, weights=weights.T.tolist(), offset=offset.tolist())


def _units(unit_box: Array) -> Array:
    return LOWER + unit_box.reshape(2, -1) * (UPPER - LOWER)


def _shortfall(log_ratio: Array, least: Array | float) -> Array:
    return np.atleast_1d(np.maximum(np.log(least) - log_ratio, 0))


def _log_gains(out: Array) -> Array:
    return np.log(out[:, [joint.STIFFNESS, joint.DAMPING]] + 0.1)


def _rules(units: Array) -> Array:
    """Return how far a staircase of equal drives, a second each, breaks the design rules."""
    out = joint.simulate(units, joint.relaxed(units), _STAIRS, 1.0, joint.STEP)
    gains = _log_gains(out)
    return np.concatenate(
        [
            _shortfall(gains[0, 0], RESTING_STIFFNESS),
            _shortfall(np.diff(gains, axis=0).ravel(), 1.05),
            _shortfall(gains[3] - gains[0], np.array([STIFFNESS_RISE, DAMPING_RISE])),
            0.2 * out[:, joint.Q],
        ]
    )


def fit_pooled(
    data: TrainingSet,
    progress: Callable[[float], None],
    controller: bool = True,
    start: Array | None = None,
    iterations: int = ITERATIONS,
) -> tuple[Array, Drives]:
    """Return the fitted units (2, 18) and their drives. `start` continues an earlier fit."""
    drives = pool(data)
    inputs = drives(data.envelopes)
    stiff, resting = data.stiffening & data.fitted, data.resting & data.fitted
    rises = np.array([STIFFNESS_RISE, DAMPING_RISE])

    def residuals(unit_box: Array) -> Array:
        units = _units(unit_box)
        angle, out = data.run(units, inputs, controller)
        parts = [data.errors(angle), _PRIOR * (unit_box - _START), _rules(units)]
        if stiff.any() and resting.any():
            rise = _log_gains(out[stiff]).mean(axis=0) - _log_gains(out[resting]).mean(axis=0)
            parts.append(0.3 * _shortfall(rise, rises))
        return np.concatenate(parts)

    done = 0

    def jacobian(unit_box: Array) -> Array:
        nonlocal done
        nudges = np.where(unit_box > 0.5, -_NUDGE, _NUDGE)
        here, *moved = workers.map(residuals, [unit_box, *(unit_box + np.diag(nudges))])
        done += 1
        progress(min(done / iterations, 1.0))
        return (np.array(moved) - here).T / nudges

    first = _START if start is None else ((start - LOWER) / (UPPER - LOWER)).ravel().clip(0, 1)
    # The compiled model releases the GIL, so threads use every core.
    with ThreadPoolExecutor(os.cpu_count()) as workers:
        best = least_squares(residuals, first, jacobian, (0, 1), ftol=2e-3, max_nfev=iterations)
    progress(1.0)
    return _units(best.x), drives
