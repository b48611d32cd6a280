"""Fit each joint by each method on training samples, and score it on held-out ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from nms_torque.estimator import delayed
from nms_torque.fits import fit_genetic, fit_linear, fit_nonlinear, fit_scales, table_2_bounds
from nms_torque.genetic import GENERATIONS
from nms_torque.identifiability import data_warnings, fit_warnings, limit_warnings, range_warnings
from nms_torque.joint import JointModel
from nms_torque.limb import Limb
from nms_torque.model import JointFit, Method, Score

FITS: tuple[Method, ...] = ("linear", "ga", "nonlinear")
# Envelopes are smooth, so more samples than this add time and no information.
MOST_TRAINING_SAMPLES = 5000
FEWEST_SAMPLES = 20
_EFFORTS = (1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.05)


@dataclass(frozen=True, eq=False)
class Samples:
    """Aligned frames: delayed envelopes (n, muscles), angles (n, limb's joints) in rad, and the
    measured torques (n, fitted joints) in N·m."""

    excitation: Array
    angles: Array
    torque: Array

    @classmethod
    def from_trial(
        cls, limb: Limb, time: Array, envelopes: Array, angles: Array, torque: Array
    ) -> "Samples":
        """Apply the limb's delay (Eq. 5) to one trial's envelopes, which are fractions of MVC."""
        return cls(delayed(time, envelopes, time - limb.delay), angles, torque)

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(
            np.vstack([part.excitation for part in parts]),
            np.vstack([part.angles for part in parts]),
            np.vstack([part.torque for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.torque)

    def __getitem__(self, rows: slice | np.ndarray) -> "Samples":
        return Samples(self.excitation[rows], self.angles[rows], self.torque[rows])

    def complete(self) -> "Samples":
        """Return the frames with no missing value."""
        known = np.isfinite(np.hstack([self.excitation, self.angles, self.torque]))
        return self[np.flatnonzero(known.all(axis=1))]

    def thinned(self) -> "Samples":
        """Return at most MOST_TRAINING_SAMPLES frames, evenly spread."""
        return self[:: max(-(-len(self) // MOST_TRAINING_SAMPLES), 1)]


@dataclass(frozen=True)
class Calibration:
    """`fits[joint][method]` for "unfitted" and each method run, and what the user should know."""

    fits: Mapping[str, Mapping[Method, JointFit]]
    warnings: tuple[str, ...]

    def chosen(self, method: Method | None = None) -> dict[str, JointFit]:
        """Return each joint's fit by `method`; by default, the one of least training error."""
        chosen = {}
        for joint, fits in self.fits.items():
            errors = {name: fit.scores[name].training_rmse for name, fit in fits.items()}
            chosen[joint] = fits[method or min(errors, key=errors.__getitem__)]
        return chosen


def calibrate(
    limb: Limb,
    training: Samples,
    held_out: Samples,
    methods: Sequence[Method] = FITS,
    joints: Sequence[str] | None = None,
    seed: int = 0,
    generations: int = GENERATIONS,
    progress: Callable[[float], None] | None = None,
    unrecorded: Sequence[str] = (),
) -> Calibration:
    """Fit the joints independently, as the paper does.

    `joints` name the columns of the samples' torque: all the limb's joints by default.
    `progress` is given the share of the work done. The `unrecorded` muscles have no electrode.
    """
    joints = joints or limb.joint_names
    if unknown := set(methods) - set(FITS):
        raise InputError(f"no method {min(unknown)!r}; choose among {', '.join(FITS)}")
    total = len(training) + len(held_out)
    training, held_out = training.complete(), held_out.complete()
    check_enough(training.torque, held_out.torque, joints)
    warnings = range_warnings(limb, training.angles)
    if missing := total - len(training) - len(held_out):
        warnings.append(f"{missing} of {total} frames have a missing value and were left out")
    training = training.thinned()

    def advance(column: int, share: float) -> None:
        if progress:
            progress((column + share) / len(joints))

    fits = {}
    for column, name in enumerate(joints):
        joint = JointModel(limb, name)
        train = joint.inputs(training.excitation, training.angles), training.torque[:, column]
        test = joint.inputs(held_out.excitation, held_out.angles), held_out.torque[:, column]
        found: dict[Method, Array] = {"unfitted": joint.defaults}
        notes = data_warnings(joint, train[0], bool(set(methods) - {"linear"}), unrecorded)
        if "linear" in methods:
            found["linear"] = fit_linear(joint, *train)
            notes += limit_warnings(joint, found["linear"])
        if "ga" in methods:
            found["ga"] = fit_genetic(joint, *train, seed, generations, partial(advance, column))
        if "nonlinear" in methods:
            found["nonlinear"] = fit_nonlinear(joint, *train)
        held = {method: joint.torque(values, test[0]) for method, values in found.items()}
        errors = {method: joint.torque(v, train[0]) - train[1] for method, v in found.items()}
        scores = {method: score(held[method], test[1], errors[method]) for method in found}
        kept = min(methods or found, key=lambda method: scores[method].training_rmse)
        notes += fit_warnings(held[kept], test[1], errors[kept], train[1])
        fits[name] = {
            method: JointFit(method=method, parameters=_changed(joint, values), scores=scores)
            for method, values in found.items()
        }
        warnings += [f"{name}: {note}" for note in notes]
        advance(column, 1.0)
    return Calibration(fits, tuple(warnings))


def likely_effort(limb: Limb, samples: Samples, joints: Sequence[str]) -> float:
    """Return the fraction of MVC that an excitation of 1 stands for, where no MVC is known.

    It is the one at which forces within Table 2's bounds best explain the torque.
    """
    samples = samples.complete().thinned()

    def error(effort: float) -> float:
        total = 0.0
        for name, torque in zip(joints, samples.torque.T, strict=True):
            joint = JointModel(limb, name)
            inputs = joint.inputs(effort * samples.excitation, samples.angles)
            fitted = fit_scales(joint, inputs, torque, *table_2_bounds(joint))
            total += np.sum((joint.torque(fitted, inputs) - torque) ** 2)
        return total

    return min(_EFFORTS, key=error) if len(samples) >= FEWEST_SAMPLES else 1.0


def score(predicted: Array, measured: Array, training_errors: Array) -> Score:
    """Score one joint's torque on held-out frames."""
    square = np.mean((predicted - measured) ** 2)
    varies = np.std(predicted) > 1e-12
    return Score(
        rmse=np.sqrt(square),
        r2=1 - square / np.var(measured),
        squared_correlation=np.corrcoef(predicted, measured)[0, 1] ** 2 if varies else 0.0,
        training_rmse=np.sqrt(np.mean(training_errors**2)),
    )


def check_enough(training: Array, held_out: Array, joints: Sequence[str]) -> None:
    """Refuse torques (frames, joints) that are too few or too even to fit and to score."""
    if min(len(training), len(held_out)) < FEWEST_SAMPLES:
        raise InputError(
            f"only {len(training)} training and {len(held_out)} held-out frames have EMG, angles "
            "and torque together; record for longer"
        )
    for name, *spans in zip(joints, np.ptp(training, 0), np.ptp(held_out, 0), strict=True):
        if min(spans) == 0:
            raise InputError(f"the torque of {name} never changes; check its column")


def _changed(joint: JointModel, parameters: Array) -> dict[str, float]:
    triples = zip(joint.names, parameters, joint.defaults, strict=True)
    return {name: float(value) for name, value, default in triples if value != default}
