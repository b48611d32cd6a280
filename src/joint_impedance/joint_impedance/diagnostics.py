"""Checks on a perturbation fit: the torque's sign, and what the data cannot tell."""

from collections.abc import Iterator, Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from joint_impedance.law import ImpedanceLaw, Schedule
from joint_impedance.preprocessing import Terms
from joint_impedance.trial import Trial

PARAMETERS = ("inertia", "damping", "stiffness")
_REMEDIES = (
    "add faster perturbations, above the joint's resonance",
    "perturb near the joint's resonance, or for longer",
    "add slower perturbations, below the joint's resonance",
)
_WIDEST_INTERVAL = 0.25  # half-width, as a share of the estimate
_SAME_SHAPE = 0.99  # correlation between θ̈ and -Δθ beyond which I and K trade off freely
_LOWEST_VAF = 0.7
_WORSE = 0.005  # of VAF; a law with idle gains loses less
_LEAST_RESTING = 0.005  # K at rest, as a share of the mean


def torque_is_reversed(trials: Sequence[Trial], parts: Sequence[Terms]) -> bool:
    """Tell whether the torque is the joint's reaction, not the torque applied to it.

    A joint's I, B and K are positive. Each votes with its sign, weighted by the torque that
    it explains, so one poorly identified parameter cannot decide.
    """
    votes = np.array([_sign_vote(part) for part in parts])
    if votes.min() < -0.5 and votes.max() > 0.5:
        raise InputError(
            f"{trials[int(votes.argmin())].name}: the torque's sign is opposite to that in "
            f"{trials[int(votes.argmax())].name}; negate one, or calibrate them apart"
        )
    return bool(votes.sum() < 0)


def _sign_vote(terms: Terms) -> float:
    norms = np.maximum(np.linalg.norm(terms.motion, axis=0), np.finfo(float).tiny)
    # The cut-off makes I and K cancel, leaving B to decide, when they cannot be told apart.
    shares = np.linalg.lstsq(terms.motion / norms, terms.torque, rcond=0.07)[0]
    return float(shares.sum() / max(np.linalg.norm(terms.torque), np.finfo(float).tiny))


def parameter_warnings(
    motion: Array, mean: Array, interval: Array, has_rest: bool
) -> Iterator[str]:
    """Name each parameter that the perturbation is too poor to identify."""
    confounded = not has_rest and abs(np.corrcoef(motion[:, 0], motion[:, 2])[0, 1]) > _SAME_SHAPE
    if confounded:
        yield (
            "the perturbation is too poor to identify inertia and stiffness: it holds a single "
            "frequency, which fixes only their difference; perturb over a band of frequencies"
        )
    for index, name in enumerate(PARAMETERS):
        if (has_rest and name == "inertia") or (confounded and name != "damping"):
            continue
        low, high = interval[index]
        if (high - low) / 2 > _WIDEST_INTERVAL * abs(mean[index]):
            yield (
                f"the perturbation is too poor to identify {name} (95% interval {low:.3g} to "
                f"{high:.3g}); {_REMEDIES[index]}"
            )
        elif mean[index] < 0:
            yield (
                f"{name} is negative ({mean[index]:.3g}), which no passive joint has; look for "
                f"reflexes or a delay between angle and torque, or {_REMEDIES[index]}"
            )


def fit_warnings(held_out_vaf: float, torque_reversed: bool) -> Iterator[str]:
    """Report a reversed torque and a poor prediction."""
    if torque_reversed:
        yield "the torque's sign is reversed (it falls as the angle rises), so it was negated"
    if held_out_vaf < 0:
        yield (
            f"the fit is worse than a constant torque (held-out VAF {held_out_vaf:.2f}); check "
            "that angle and torque are of one trial and clock, and that the joint was perturbed"
        )
    elif held_out_vaf < _LOWEST_VAF:
        yield (
            f"held-out VAF is only {held_out_vaf:.2f}: much of the torque is not second-order "
            "impedance; look for reflexes, voluntary corrections or a wrong column"
        )


def emg_law_warnings(
    law: ImpedanceLaw, mean: Array, held_out_vaf: float, constant_vaf: float
) -> Iterator[str]:
    """Warn of an EMG law that predicts worse than constant B and K, or has no K at rest."""
    if held_out_vaf < constant_vaf - _WORSE:
        yield (
            f"the EMG law is worse than a constant impedance (held-out VAF {held_out_vaf:.2f} "
            f"against {constant_vaf:.2f}); check that the EMG is of this joint's muscles and of "
            "the same trial, or calibrate without --emg"
        )
    if law.stiffness <= _LEAST_RESTING * mean[2]:
        yield (
            f"K at rest comes out as {law.stiffness:.2g} N·m/rad, which no joint has: the trials "
            "hold too little low effort, or the EMG has an offset; add --rest trials"
        )


def input_warnings(inputs: Array, schedule: Schedule, has_rest: bool) -> Iterator[str]:
    """Warn when the effort varies too little to separate the gains from the baseline."""
    if schedule == "constant" or has_rest:
        return
    low, high = np.percentile(inputs, [5, 95], axis=0)
    if (low >= 0.6 * high).all():
        source = "EMG" if schedule == "emg" else "background torque"
        yield (
            f"the {source} hardly varies, so the law holds only at this effort; "
            "add a ramp, trials at other efforts, or resting trials"
        )
