"""Warnings about calibration data that cannot settle a joint's parameters, and about poor fits."""

from collections.abc import Collection, Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_core.scores import r_squared
from nms_torque.fits import linear_bounds
from nms_torque.joint import Inputs, JointModel
from nms_torque.limb import Limb

# Belsley's condition index, above which regressors count as collinear.
CONDITION_LIMIT = 100.0
LEAST_EXCITATION = 0.005
POOR_R2 = 0.3
POSE_WIDTH = np.radians(7.5)


def data_warnings(
    joint: JointModel, inputs: Inputs, cubics: bool, unrecorded: Collection[str] = ()
) -> list[str]:
    """Say what the samples leave open. `cubics` is whether the polynomials are fitted too."""
    recorded = [row for row, muscle in enumerate(joint.muscles) if muscle not in unrecorded]
    warnings = idle_warnings([joint.muscles[row] for row in recorded], inputs.excitation[recorded])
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


def range_warnings(limb: Limb, angles: Array) -> list[str]:
    """Name the joints whose angles (n, joints) leave the limb's range."""
    outside = np.mean(np.abs(angles - limb.within_range(angles)) > 0.05, axis=0)
    return [
        f"{joint.name}: {share:.0%} of the angles are outside {joint.range[0]:g} to "
        f"{joint.range[1]:g} rad, where the muscle paths are held at their ends; "
        "check their unit, zero and sign"
        for joint, share in zip(limb.joints, outside, strict=True)
        if share > 0.01
    ]


def idle_warnings(muscles: Sequence[str], excitation: Array) -> list[str]:
    """Name the muscles whose envelopes (muscles, n) stay the same."""
    swing = np.ptp(np.percentile(excitation, [1, 99], axis=1), axis=0)
    idle = [m for m, s in zip(muscles, swing, strict=True) if s < LEAST_EXCITATION]
    return [
        f"the EMG of {', '.join(idle)} hardly varies, so its force is not identified; "
        "check the electrode and add efforts in that direction"
    ] * bool(idle)


def fit_warnings(predicted: Array, measured: Array, errors: Array, training: Array) -> list[str]:
    """Say why a joint's held-out torque is predicted poorly, if it is.

    `errors` are the model's on the `training` torque.
    """
    r2, fitted = r_squared(measured, predicted), r_squared(training, training + errors)
    if not r2 < POOR_R2:
        return []
    alike = np.corrcoef(predicted, measured)[0, 1] if np.std(predicted) > 1e-12 else 0.0
    if alike < -0.5 and fitted > POOR_R2:
        cause = "the held-out torque has the sign opposite to the fitted recordings'; check both"
    elif alike < -0.5:
        cause = "it runs against the torque, whose sign is probably reversed; see --reverse"
    elif alike > 0.7 and fitted > POOR_R2:
        cause = (
            "the shape is right and the level is not, so the EMG's gain or the sensor's zero "
            "probably changed between recordings; record them in one sitting"
        )
    elif alike > 0.7:
        cause = "the shape is right and the level is not; check the torque's unit and zero, and MVC"
    elif fitted > POOR_R2:
        cause = (
            "it fits the training frames, so the held-out ones probably have other poses, efforts "
            "or channels; calibrate on movements like them"
        )
    else:
        cause = (
            "these muscles do not explain even the training torque; check which column is which "
            "muscle, the signs, and that EMG and torque share a clock"
        )
    verdict = "is worse than a constant" if r2 < 0 else "explains little"
    return [f"the model {verdict} (held-out R² {r2:.2f}): {cause}"]


def outlier_warnings(errors: Array, torque: Array) -> list[str]:
    """Say if a few frames, wrong by more than the torque's usual swing, hold most of the error."""
    sizes = np.abs(errors - np.median(errors))
    wild = sizes > max(5 * 1.4826 * np.median(sizes), 1.5 * np.std(torque))
    share = np.sum(errors[wild] ** 2) / max(np.sum(errors**2), 1e-30)
    return [
        f"{wild.mean():.1%} of the frames hold {share:.0%} of the squared error, and pull the fit "
        "towards them; look for faults in the measured torque, such as spikes or a foot on the "
        "wrong force plate, and blank those samples"
    ] * bool(share > 0.4)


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
