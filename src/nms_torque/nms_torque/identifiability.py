"""Warnings about calibration data that cannot settle a joint's parameters."""

import numpy as np

from impedance_core.arrays import Array
from nms_torque.fits import linear_bounds
from nms_torque.joint import Inputs, JointModel

# Belsley's condition index, above which regressors count as collinear.
CONDITION_LIMIT = 100.0
LEAST_EXCITATION = 0.005
POSE_WIDTH = np.radians(7.5)


def data_warnings(joint: JointModel, inputs: Inputs, cubics: bool) -> list[str]:
    """Say what the samples leave open. `cubics` is whether the polynomials are fitted too."""
    warnings = []
    swing = np.ptp(np.percentile(inputs.excitation, [1, 99], axis=1), axis=0)
    if idle := [m for m, s in zip(joint.muscles, swing, strict=True) if s < LEAST_EXCITATION]:
        warnings.append(
            f"the EMG of {', '.join(idle)} hardly varies, so its force is not identified; "
            "check the electrode and add efforts in that direction"
        )
    if tangled := _collinear(joint, inputs):
        warnings.append(
            f"these poses and efforts cannot separate {', '.join(tangled)}; "
            "add poses that differ at each joint, and efforts in other directions"
        )
    poses = _distinct(inputs.powers[1])
    if cubics and poses < 4:
        warnings.append(
            f"only {poses} distinct angle(s), {POSE_WIDTH:.2g} rad or more apart, cannot separate "
            "the four coefficients of a cubic, so the ga and nonlinear fits hold only near them; "
            "add poses or use the linear fit"
        )
    return warnings


def limit_warnings(joint: JointModel, parameters: Array) -> list[str]:
    """Name the forces and masses that a linear fit would have taken beyond their limits."""
    low, high = linear_bounds(joint)
    stuck = (high > low) & (np.isclose(parameters, low) | np.isclose(parameters, high))
    if not stuck.any():
        return []
    names = ", ".join(np.array(joint.names)[stuck])
    return [
        f"the linear fit stopped at the physical limit of {names}; if the scores are poor, check "
        "the order of the channels, the MVC, and the torque's sign and unit"
    ]


def _collinear(joint: JointModel, inputs: Inputs) -> list[str]:
    """Return the linear parameters that take part in a near-dependency of their regressors."""
    linear = np.concatenate([joint.forces, joint.masses])
    present = joint.defaults[linear] > 0
    terms = joint.regressors(joint.defaults, inputs)[:, present]
    # A term with next to no torque, such as the weight of a hanging arm, stays small.
    sizes = np.sqrt(np.mean(terms**2, axis=0))
    terms = terms / np.maximum(sizes, 0.05 / joint.defaults[linear[present]])
    values, vectors = np.linalg.eigh(terms.T @ terms)
    weak = values <= values[-1] / CONDITION_LIMIT**2
    involved = (vectors[:, weak] ** 2).sum(axis=1) > 0.05
    return [joint.names[index] for index in linear[present][involved]]


def _distinct(angles: Array) -> int:
    """Count angles at least POSE_WIDTH apart, leaving out the extreme 1%."""
    ordered = np.percentile(angles, np.arange(1, 100, 2))
    count, last = 1, ordered[0]
    for angle in ordered:
        if angle - last >= POSE_WIDTH:
            count, last = count + 1, angle
    return count
