"""Scale a torque model's stiffness to what perturbation trials measured."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from pydantic import ConfigDict, Field

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.models import Settings, read_model
from nms_torque.model import Stiffness

# Repeated perturbation trials agree no better than this standard deviation of ln K.
_REPEATABILITY = 0.1


class _Trial(Settings):
    model_config = ConfigDict(extra="ignore")

    mean_torque: float | None = None
    stiffness: float = Field(gt=0)


class _Impedance(_Trial):
    """What is read from a model of `myoimp calibrate impedance`."""

    torque_column: str = ""
    trials: tuple[_Trial, ...] = ()


class Anchor(NamedTuple):
    """Perturbation trials: their mean torques (N·m), and the stiffness (N·m/rad) found in each."""

    source: str
    torque_column: str
    torque: Array
    stiffness: Array

    @classmethod
    def load(cls, path: str) -> "Anchor":
        content = read_model(path)
        if content.get("kind") != "impedance":
            raise InputError(f"{path}: no anchor; give a model from `myoimp calibrate impedance`")
        model = _Impedance.parsed(content, path, "calibrate the impedance again")
        trials = model.trials or (model,)
        if any(trial.mean_torque is None for trial in trials):
            raise InputError(f"{path}: holds no trial's torque; calibrate the impedance again")
        torque, stiffness = np.array([(t.mean_torque, t.stiffness) for t in trials], float).T
        return cls(path, model.torque_column, torque, stiffness)


def anchored(
    anchor: Anchor, torque: Array, stiffness: Array, doubt: float
) -> tuple[Stiffness, list[str]]:
    """Match a model's stiffness to each trial's, at the calibration frames of the same torque.

    `torque` (as recorded) and `stiffness` are the model's own over those frames, and `doubt` is
    the standard deviation of its ln K. Returns the correction, and warnings.
    """
    low, high = np.percentile(torque, [0.5, 99.5])
    warnings, levels = [], anchor.torque

    def reached(levels: Array) -> np.ndarray:
        return np.abs(levels - np.clip(levels, low, high)) <= 0.1 * (high - low)

    if reached(-levels).all() and not reached(levels).all():
        levels = -levels
        warnings.append(f"the torques of {anchor.source} are taken with the opposite sign")
    usable = reached(levels)
    if not usable.any():
        raise InputError(
            f"{anchor.source}: its trials are at {levels.min():.3g} to {levels.max():.3g} N·m, and "
            f"the calibration spans {low:.3g} to {high:.3g}; record both at the same efforts"
        )
    if not usable.all():
        warnings.append(
            f"{np.sum(~usable)} trial(s) of {anchor.source} are beyond the calibration's torques, "
            "and were left out"
        )
    count = max(len(torque) // 50, 5)
    nearest = [np.argsort(np.abs(torque - level))[:count] for level in levels[usable]]
    ours, measured = np.mean(stiffness[np.array(nearest)], axis=1), anchor.stiffness[usable]
    # Trials at different efforts also show the relaxed joint's stiffness, which torque hardly does.
    with_rest = len(ours) > 2 and ours.max() > 1.5 * ours.min()
    terms = np.column_stack([ours, np.ones(len(ours))])[:, : 1 + with_rest] / measured[:, None]
    found = scipy.optimize.nnls(terms, np.ones(len(ours)))[0]
    scale, rest = float(found[0]), float(found[1:].sum())
    if not scale > 1e-3:
        raise InputError(
            f"{anchor.source}: its stiffness does not rise with the model's; "
            "add perturbation trials with effort, of the same joint"
        )
    if not 0.25 < scale < 4:
        warnings.append(
            f"the anchor multiplies the stiffness by {scale:.2g}; check that {anchor.source} is "
            "of the same joint and person, in the same units"
        )
    freedom, reach = len(ours) - len(found), 1.96 * _REPEATABILITY
    if freedom:
        scatter = np.sqrt(np.sum(np.log(terms @ found + 1e-9) ** 2) / freedom)
        reach = max(reach, scipy.stats.t.ppf(0.975, max(freedom, 2)) * scatter)
    factor = float(np.exp(min(np.hypot(reach, 1.96 * doubt), 10.0)))
    return Stiffness(
        scale=scale, rest=rest, factor=factor, anchor=Path(anchor.source).name
    ), warnings
