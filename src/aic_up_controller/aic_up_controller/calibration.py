"""Calibrating AIC-UP from EMG and a target angle, with no measured torque or stiffness."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from aic_up_controller import joint
from aic_up_controller.annealing import EVALUATIONS, anneal
from aic_up_controller.model import AicUpModel, Drives
from aic_up_controller.parameters import Unit
from aic_up_controller.pooled import PooledFit
from aic_up_controller.training import TrainingSet, Trial
from emg_processing import Preprocessing
from impedance_core.arrays import Array
from impedance_core.scores import r_squared, rmse

_LEAST_EFFORT = 1.5  # mean envelope while stiffening, over that at rest
_REFIT_ITERATIONS = 4


def calibrate(
    trials: Sequence[Trial],
    channels: Sequence[str],
    preprocessing: Preprocessing,
    *,
    method: Literal["pooled", "annealing"] = "pooled",
    controller: bool = True,
    evaluations: int = EVALUATIONS,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> AicUpModel:
    """Fit on 60% of the frames and score on the rest; the pooled fit then goes on with all.

    Args:
        trials: envelopes made with `preprocessing`, and their targets.
        method: `pooled`, or the paper's two-channel `annealing` with `evaluations` and `seed`.
        controller: fit the robot's angle under the impedance law, as Eq. 8 does, or else the
            reference angle.
        progress: called with the fraction done.
    """
    data = TrainingSet.of(trials, preprocessing.step_s)
    warnings = _doubts(data, channels)
    if data.stiffening.any() and not _holds_cocontraction(data):
        data = replace(data, cocontraction=np.zeros(len(data.target)))
    if method == "annealing":
        units, drives = anneal(data, progress, seed, controller, evaluations)
        scores = _scores(data, units, drives, controller)
    else:
        fit = PooledFit(controller)
        scores = _scores(data, *fit.improve(data, lambda part: progress(0.7 * part)), controller)
        units, drives = fit.improve(
            data.whole(), lambda part: progress(0.7 + 0.3 * part), _REFIT_ITERATIONS
        )
    scores |= _gains(data, units, drives)
    if scores["held_out_r2"] < 0.5:
        warnings.append(
            f"held-out R² is only {scores['held_out_r2']:.2f}: the EMG says little about this "
            "target; check the columns, the rate and the electrodes"
        )
    if scores["stiffness_rise"] < 2:
        warnings.append(
            f"co-contraction changes the stiffness only {scores['stiffness_rise']:.2f} times; "
            "use the pooled method, on trials with firm co-contraction"
        )
    return AicUpModel(
        method=method,
        channels=tuple(channels),
        preprocessing=preprocessing.normalised(np.zeros(len(channels)), data.peak),
        drives=drives,
        units=(Unit.from_vector(units[0]), Unit.from_vector(units[1])),
        neutral=data.neutral,
        scale=data.scale,
        scores={name: value if math.isfinite(value) else None for name, value in scores.items()},
        warnings=tuple(warnings),
    )


def _holds_cocontraction(data: TrainingSet) -> bool:
    if not (data.stiffening.any() and data.resting.any()):
        return False
    stiff, rest = (
        np.median(data.envelopes[at].mean(axis=1)) for at in (data.stiffening, data.resting)
    )
    return bool(stiff > _LEAST_EFFORT * rest)


def _doubts(data: TrainingSet, channels: Sequence[str]) -> list[str]:
    spread = np.ptp(data.envelopes[data.usable], axis=0)
    doubts = [f"channel {c!r} is flat" for c, s in zip(channels, spread, strict=True) if s < 1e-9]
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


def _scores(data: TrainingSet, units: Array, drives: Drives, controller: bool) -> dict[str, float]:
    angle, _ = data.run(units, drives(data.envelopes), controller)
    held_out = data.usable & ~data.fitted
    return {
        "held_out_r2": r_squared(data.target[held_out], angle[held_out]),
        "held_out_rmse_rad": data.scale * rmse(data.target[held_out], angle[held_out]),
        "training_rmse_rad": data.scale * rmse(data.target[data.fitted], angle[data.fitted]),
    }


def _gains(data: TrainingSet, units: Array, drives: Drives) -> dict[str, float]:
    """Return the median gains at rest, how co-contraction raises them, and K_max·|q_r|_max."""
    out = data.run(units, drives(data.envelopes), controller=False)[1]
    rest, stiff = (
        np.median(out[frames], axis=0) if frames.any() else np.full(5, math.nan)
        for frames in (data.resting, data.stiffening)
    )
    largest = np.nanmax(np.abs(out), axis=0)
    rise = stiff / np.maximum(rest, 1e-9)
    return {
        "resting_stiffness": float(rest[joint.STIFFNESS]),
        "resting_damping": float(rest[joint.DAMPING]),
        "stiffness_rise": float(rise[joint.STIFFNESS]),
        "damping_rise": float(rise[joint.DAMPING]),
        "max_torque": data.scale * float(largest[joint.STIFFNESS] * largest[joint.Q]),
    }
