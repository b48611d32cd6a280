"""The default fit: all channels pooled into two drives, and Gauss-Newton on Eq. 8.

Position alone does not determine K and D, so the fit must also meet design rules: equal drives
raise both gains and leave the joint where it is.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from aic_up_controller import joint
from aic_up_controller.model import Drives
from aic_up_controller.parameters import LOWER, UPPER, Unit
from aic_up_controller.training import REACH, TrainingSet
from impedance_core.arrays import Array

#: How many times K and D must rise from rest to full co-contraction.
STIFFNESS_RISE, DAMPING_RISE = 3.0, 1.5
#: Least and most K at rest, N·m/rad.
RESTING_STIFFNESS = (8.0, 40.0)
ITERATIONS = 8

_POWERS = (0.5, 1.0)  # a root suits on/off cues, and a line graded movements
_RIDGE = 1e-3
_PRIOR = 0.02  # rad of error that moving one parameter across its whole range must save
_STAIRS = np.repeat([[0.0], [0.25], [0.5], [1.0], [1.5]], 2, axis=1)
_NUDGE = 1e-3
# Beside both units, the fit shapes the drives: each side's gain and threshold, and their curve.
_LOWER = np.concatenate([LOWER, LOWER, [0.3, 0.3, -0.1, -0.1, 1.0]])
_UPPER = np.concatenate([UPPER, UPPER, [1.2, 1.2, 0.3, 0.3, 3.0]])
_DEFAULTS = np.concatenate([Unit().vector(), Unit().vector(), [0.65, 0.65, 0.0, 0.0, 1.5]])
_START = ((_DEFAULTS - _LOWER) / (_UPPER - _LOWER)).clip(0.01, 0.99)


@dataclass(frozen=True, eq=False)
class Pooling:
    """Efforts = e^power·weights + offset: 1 at the end of the range and in full co-contraction."""

    power: float
    weights: Array  # (channels, 2)
    offset: Array
    error: float

    @classmethod
    def fitted(cls, data: TrainingSet, power: float) -> "Pooling":
        """Regress the envelopes on each side's share of the angle, plus the cue to stiffen."""
        levels = np.maximum(data.envelopes[data.fitted], 0) ** power
        sides = np.maximum(np.outer(data.target[data.fitted], [1, -1]) / REACH, 0)
        wanted = sides + data.cocontraction[data.fitted, None]
        centred = levels - levels.mean(axis=0)
        gram = centred.T @ centred / len(levels)
        gram += (_RIDGE * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))
        weights = np.linalg.solve(gram, centred.T @ wanted / len(levels))
        weights[np.ptp(levels, axis=0) == 0] = 0.0
        offset = wanted.mean(axis=0) - levels.mean(axis=0) @ weights
        return cls(power, weights, offset, float(np.var(levels @ weights - wanted, axis=0).sum()))


class PooledFit:
    """A fit that can be continued on more data."""

    def __init__(self, controller: bool = True) -> None:
        self._controller = controller
        self._point = _START

    def improve(
        self, data: TrainingSet, progress: Callable[[float], None], iterations: int = ITERATIONS
    ) -> tuple[Array, Drives]:
        """Return the units (2, 18) and their drives after some more Gauss-Newton steps."""
        pooling = min((Pooling.fitted(data, p) for p in _POWERS), key=lambda found: found.error)
        efforts = np.maximum(data.envelopes, 0) ** pooling.power @ pooling.weights + pooling.offset
        residuals = partial(self._residuals, data, efforts)
        done = 0

        def jacobian(point: Array) -> Array:
            nonlocal done
            nudges = np.where(point > 0.5, -_NUDGE, _NUDGE)
            here, *moved = workers.map(residuals, [point, *(point + np.diag(nudges))])
            done += 1
            progress(min(done / iterations, 1.0))
            return (np.array(moved) - here).T / nudges

        # The compiled model releases the GIL, so threads use every core.
        with ThreadPoolExecutor(os.cpu_count()) as workers:
            self._point = scipy.optimize.least_squares(
                residuals, self._point, jacobian, (0, 1), ftol=2e-3, max_nfev=iterations
            ).x
        progress(1.0)
        units, gain, threshold, curve = _unpack(self._point)
        weights, offset = (gain * pooling.weights).T, gain * (pooling.offset - threshold)
        return units, Drives(
            power=pooling.power, weights=weights.tolist(), offset=offset.tolist(), curve=curve
        )

    def _residuals(self, data: TrainingSet, efforts: Array, point: Array) -> Array:
        units, gain, threshold, curve = _unpack(point)
        drives, stairs = ((gain * (e - threshold)).clip(0, 1) ** curve for e in (efforts, _STAIRS))
        angle, out = data.run(units, drives, self._controller)
        parts = [data.errors(angle), _PRIOR * (point - _START), _rules(units, stairs)]
        stiff, resting = data.stiffening & data.fitted, data.resting & data.fitted
        if stiff.any() and resting.any():
            rise = _log_gains(out[stiff]).mean(axis=0) - _log_gains(out[resting]).mean(axis=0)
            parts.append(0.3 * _shortfall(rise, np.array([STIFFNESS_RISE, DAMPING_RISE])))
        return np.concatenate(parts)


def _unpack(point: Array) -> tuple[Array, Array, Array, float]:
    values = _LOWER + point * (_UPPER - _LOWER)
    return values[:-5].reshape(2, -1), values[-5:-3], values[-3:-1], float(values[-1])


def _shortfall(log_ratio: Array, least: Array | float) -> Array:
    return np.atleast_1d(np.maximum(np.log(least) - log_ratio, 0))


def _log_gains(out: Array) -> Array:
    return np.log(out[:, [joint.STIFFNESS, joint.DAMPING]] + 0.1)


def _rules(units: Array, stairs: Array) -> Array:
    """Return how far a staircase of equal efforts, a second each, breaks the design rules."""
    out = joint.simulate(units, joint.relaxed(units), stairs, 1.0, joint.STEP)
    gains = _log_gains(out)
    return np.concatenate(
        [
            _shortfall(gains[0, 0], RESTING_STIFFNESS[0]),
            _shortfall(-gains[0, 0], 1 / RESTING_STIFFNESS[1]),
            _shortfall(np.diff(gains, axis=0).ravel(), 1.0),
            _shortfall(gains[3] - gains[0], np.array([STIFFNESS_RISE, DAMPING_RISE])),
            0.2 * out[:, joint.Q],
        ]
    )
