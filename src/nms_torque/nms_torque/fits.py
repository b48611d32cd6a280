"""Three ways to minimise Eq. 7, the RMS torque error of one joint. Each returns its parameters."""

from collections.abc import Callable

import numpy as np
import scipy

from impedance_core.arrays import Array
from nms_torque.genetic import GENERATIONS, genocop
from nms_torque.joint import FORCE, SHAPE, WIDTH, Inputs, JointModel

# The linear fit's limits, as multiples of the defaults. One electrode may stand for a whole
# muscle group, or for little, so forces range widely.
LINEAR_FORCE = (0.05, 20.0)
LINEAR_MASS = (0.5, 2.0)
# Moving a parameter across its whole range costs as much as an error of this share of the
# torque's standard deviation. It settles the parameters that the data leave open.
PRIOR_WEIGHT = 0.01


def table_2_bounds(joint: JointModel) -> tuple[Array, Array]:
    """Return the lowest and highest value of each parameter, from the paper's Table 2."""
    low, high = np.sort([0.7 * joint.defaults, 1.3 * joint.defaults], axis=0)
    defaults, lows, highs = (joint.split(values)[0] for values in (joint.defaults, low, high))
    lows[:, SHAPE], highs[:, SHAPE] = -3.0, -1e-3
    highs[:, FORCE] = 4 * defaults[:, FORCE]
    lows[:, WIDTH], highs[:, WIDTH] = 0.9 * defaults[:, WIDTH], 1.1 * defaults[:, WIDTH]
    return low, high


def linear_bounds(joint: JointModel) -> tuple[Array, Array]:
    """Return the linear fit's limits; they coincide for the parameters that it leaves alone."""
    limits = np.array([joint.defaults, joint.defaults])
    limits[:, joint.forces] *= np.array(LINEAR_FORCE)[:, None]
    limits[:, joint.masses] *= np.array(LINEAR_MASS)[:, None]
    return limits[0], limits[1]


def fit_linear(joint: JointModel, inputs: Inputs, torque: Array) -> Array:
    """Fit the maximum forces and the segment masses by bounded linear least squares (Eq. 10)."""
    return fit_scales(joint, inputs, torque, *linear_bounds(joint))


def fit_genetic(
    joint: JointModel,
    inputs: Inputs,
    torque: Array,
    seed: int = 0,
    generations: int = GENERATIONS,
    progress: Callable[[float], None] | None = None,
) -> Array:
    """Fit all parameters within Table 2's bounds with the genetic algorithm."""

    def error(parameters: Array) -> float:
        return float(np.sqrt(np.mean((joint.torque(parameters, inputs) - torque) ** 2)))

    return genocop(error, joint.defaults, *table_2_bounds(joint), seed, generations, progress)


def fit_nonlinear(joint: JointModel, inputs: Inputs, torque: Array) -> Array:
    """Fit all parameters within Table 2's bounds by trust-region least squares.

    It starts from a linear fit and uses the analytic Jacobian.
    """
    low, high = table_2_bounds(joint)
    start = np.clip(fit_scales(joint, inputs, torque, low, high), low, high)
    free = high > low
    span = (high - low)[free]
    prior = PRIOR_WEIGHT * np.sqrt(len(torque)) * max(float(np.std(torque)), 1e-3)
    # The unknowns are the free parameters, scaled to 0–1.
    anchor = (start - low)[free] / span

    def parameters(unknowns: Array) -> Array:
        values = start.copy()
        values[free] = low[free] + span * unknowns
        return values

    def residuals(unknowns: Array) -> Array:
        errors = joint.torque(parameters(unknowns), inputs) - torque
        return np.concatenate([errors, prior * (unknowns - anchor)])

    def jacobian(unknowns: Array) -> Array:
        slopes = joint.jacobian(parameters(unknowns), inputs)[:, free] * span
        return np.vstack([slopes, prior * np.eye(len(span))])

    inside = np.clip(anchor, 0.02, 0.98)
    result = scipy.optimize.least_squares(
        residuals, inside, jacobian, bounds=(0, 1), ftol=1e-3, max_nfev=100
    )
    return np.clip(parameters(result.x), low, high)


def fit_scales(joint: JointModel, inputs: Inputs, torque: Array, low: Array, high: Array) -> Array:
    """Solve for the forces and masses, as multiples of their defaults."""
    linear = np.concatenate([joint.forces, joint.masses])
    present = joint.defaults[linear] > 0
    linear, defaults = linear[present], joint.defaults[linear[present]]
    terms = joint.regressors(joint.defaults, inputs)[:, present] * defaults
    # A vanishing pull towards the defaults picks one solution where the data allow many.
    pull = 1e-6 * np.sqrt(len(torque))
    scales = scipy.optimize.lsq_linear(
        np.vstack([terms, pull * np.eye(len(linear))]),
        np.concatenate([torque, np.full(len(linear), pull)]),
        (low[linear] / defaults, high[linear] / defaults),
        method="bvls",
    ).x
    parameters = joint.defaults.copy()
    parameters[linear] *= scales
    return parameters
