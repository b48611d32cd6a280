"""Calibrating AIC-UP from EMG and a target angle, with no measured torque or stiffness."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from aic_up_controller.annealing import EVALUATIONS, anneal
from aic_up_controller.estimator import AicUp
from aic_up_controller.front_end import Lesson
from aic_up_controller.gated import EFFORT_DRIVE, UNIT, GatedDecoder
from aic_up_controller.model import AicUpModel, Drives, FitMethod, Joint
from aic_up_controller.parameters import Unit
from aic_up_controller.pooled import PooledFit
from aic_up_controller.scoring import ANGLE_SCORES, angle_scores, flat_channels, poor_fit, storable
from aic_up_controller.training import TrainingSet, Trial
from emg_processing import Preprocessing
from impedance_core.arrays import Array
from impedance_core.errors import InputError

_LEAST_EFFORT = 1.5  # a channel's envelope while stiffening, over that at rest
_REFIT_ITERATIONS = 4


def calibrate(
    trials: Sequence[Trial],
    channels: Sequence[str],
    preprocessing: Preprocessing,
    *,
    method: FitMethod = "gated",
    targets: Sequence[str] = (),
    ring: bool | None = None,
    controller: bool = True,
    evaluations: int = EVALUATIONS,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> AicUpModel:
    """Fit on some stretches of the trials, and score on the others.

    Args:
        trials: envelopes made with `preprocessing`, and their targets.
        method: `gated`; or the paper's chain, fitted as `pooled`, or by the paper's two-channel
            `annealing` with `evaluations` and `seed`. `pooled` then goes on with all frames.
        targets: the joints' names, if the trials have several targets.
        ring: whether the electrodes lie in a ring, in order; by default the EMG tells.
        controller: in the paper's chain, fit the robot's angle under the impedance law, as Eq. 8
            does, or else the reference angle.
        progress: called with the fraction done.
    """
    joints = TrainingSet.per_joint(trials, preprocessing.step_s, 1 if method == "gated" else 2)
    if len(joints) > 1 and method != "gated":
        raise InputError(f"the {method} method drives one joint; give one target, or use gated")
    if len(joints) > 1 and not len(set(targets)) == len(targets) == len(joints):
        raise InputError(f"the trials have {len(joints)} targets; give each a name of its own")
    doubts = _doubts(joints[0], channels)
    if joints[0].stiffening.any() and not _holds_cocontraction(joints[0]):
        joints = [replace(each, cocontraction=np.zeros(len(each.target))) for each in joints]
    data = joints[0]
    preprocessing = preprocessing.normalised(np.zeros(len(channels)), data.peak)

    def chain(units: Array, drives: Drives) -> AicUpModel:
        model = AicUpModel(
            method=method,
            channels=tuple(channels),
            preprocessing=preprocessing,
            drives=drives,
            units=(Unit.from_vector(units[0]), Unit.from_vector(units[1])),
            neutral=data.neutral,
            scale=data.scale,
        )
        return scored(model, joints)

    if method == "gated":
        model = from_lesson(Lesson.of(joints, ring), joints, channels, preprocessing, targets)
        progress(1.0)
    elif method == "annealing":
        model = chain(*anneal(data, progress, seed, controller, evaluations))
    else:
        fit = PooledFit(controller)
        first = chain(*fit.improve(data, lambda part: progress(0.7 * part)))
        model = chain(
            *fit.improve(data.whole(), lambda part: progress(0.7 + 0.3 * part), _REFIT_ITERATIONS)
        )
        scores = model.scores | {key: first.scores[key] for key in ANGLE_SCORES}
        model = model.model_copy(
            update={"scores": scores, "warnings": first.warnings, "held_out": ()}
        )
    return model.model_copy(update={"warnings": (*doubts, *model.warnings)})


def from_lesson(
    lesson: Lesson,
    joints: Sequence[TrainingSet],
    channels: Sequence[str],
    preprocessing: Preprocessing,
    targets: Sequence[str],
) -> AicUpModel:
    """Fit the gated decoder to a lesson, and score it on the held-out frames of `joints`."""
    decoder = GatedDecoder.fitted(lesson)
    first, *others = (
        Joint(drives=drives, neutral=data.neutral, scale=data.scale)
        for drives, data in zip(decoder.drives, joints, strict=True)
    )
    model = AicUpModel(
        method="gated",
        channels=tuple(channels),
        preprocessing=preprocessing,
        units=(UNIT, UNIT),
        **dict(first),
        other_joints=tuple(others),
        targets=tuple(targets) if others else (),
        gate=decoder.gate,
        effort_drive=EFFORT_DRIVE,
        spare_channels=lesson.spare(decoder, channels),
        front_end=lesson.front_end(lesson.quickness(decoder, joints)),
    )
    return scored(model, joints)


def outputs(model: AicUpModel, data: TrainingSet) -> Array:
    """Run each trial of `data` from rest, and return q, K and D as (joints, 3, frames)."""
    intents = [AicUp(model).process(part) for part in np.split(data.envelopes, data.starts)]
    parts = [
        np.array([i.q, i.stiffness, i.damping]).reshape(3, -1, len(model.joints)) for i in intents
    ]
    return np.concatenate(parts, axis=1).transpose(2, 0, 1)


def scored(model: AicUpModel, joints: Sequence[TrainingSet]) -> AicUpModel:
    """Return the model with its scores on each joint's data, and the warnings they call for."""
    resting = np.all([data.resting for data in joints], axis=0)
    each = [
        angle_scores(data, out[0]) | _gains(replace(data, resting=resting), *out)
        for data, out in zip(joints, outputs(model, joints[0]), strict=True)
    ]
    scores, warnings = dict(each[0]), []
    for name, own in zip(model.targets or [""], each, strict=True):
        scores |= {f"{key}_{name}": value for key, value in own.items() if name}
        warnings += poor_fit(own, name)
    if scores["stiffness_rise"] < 2:
        method = "" if model.method == "gated" else "by the default method, "
        warnings.append(
            f"co-contraction changes the stiffness only {scores['stiffness_rise']:.2f} times; "
            f"calibrate {method}on trials with firm co-contraction"
        )
    held_out = joints[0].held_out()
    return model.model_copy(
        update={"scores": storable(scores), "warnings": tuple(warnings), "held_out": held_out}
    )


def _holds_cocontraction(data: TrainingSet) -> bool:
    stiffening, resting = data.stiffening & data.fitted, data.resting & data.fitted
    if not (stiffening.any() and resting.any()):
        return False
    stiff, rest = (np.median(data.envelopes[at], axis=0) for at in (stiffening, resting))
    # Not all need to rise: muscles that hold the hand up at rest may let go in a fist.
    return bool(np.mean(stiff > _LEAST_EFFORT * rest) >= 0.25)


def _doubts(data: TrainingSet, channels: Sequence[str]) -> list[str]:
    doubts = flat_channels(data, channels)
    if not _holds_cocontraction(data):
        cause = (
            "the EMG does not rise where it is marked"
            if data.stiffening.any()
            else "none is marked"
        )
        doubts.append(
            f"the data hold no co-contraction ({cause}), so stiffening may move or soften the "
            "robot; add a trial in which the person stiffens without moving, and mark it"
        )
    return doubts


def _gains(data: TrainingSet, q: Array, stiffness: Array, damping: Array) -> dict[str, float]:
    """Return the median gains at rest, how co-contraction raises them, and K_max·|q_r|_max."""
    rest, stiff = (
        np.median([stiffness[frames], damping[frames]], axis=1)
        if frames.any()
        else np.full(2, math.nan)
        for frames in (data.resting, data.stiffening)
    )
    rise = stiff / np.maximum(rest, 1e-9)
    return {
        "resting_stiffness": float(rest[0]),
        "resting_damping": float(rest[1]),
        "stiffness_rise": float(rise[0]),
        "damping_rise": float(rise[1]),
        "max_torque": float(np.nanmax(stiffness) * np.nanmax(np.abs(q - data.neutral))),
    }
