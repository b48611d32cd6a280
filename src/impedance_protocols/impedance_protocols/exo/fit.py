"""A torque model from the frames that an L-Exos protocol collected."""

from typing import Any

import numpy as np

from nms_torque import Limb, NmsModel, Samples, calibrate
from nms_torque.genetic import GENERATIONS

_SHORT_GENERATIONS = 200


def fit_trials(
    limb: Limb, settings: dict[str, Any], trials: list[dict[str, Any]], params: Any
) -> NmsModel:
    """Fit by the protocol's `params`, with `settings`, the content of its `Normalisation`.

    A trial has its `set`, and per frame `time`, `envelopes`, `angles` and `force`.
    """
    sets: dict[str, list[Samples]] = {"training": [], "validation": []}
    for trial in trials:
        time, envelopes, angles, force = (
            np.array(trial[key], float) for key in ("time", "envelopes", "angles", "force")
        )
        torque = limb.handle_torque(angles, force)
        sets[trial["set"]].append(Samples.from_trial(limb, time, envelopes, angles, torque))
    result = calibrate(
        limb,
        Samples.joined(sets["training"]),
        Samples.joined(sets["validation"]),
        ("linear", "ga", "nonlinear") if params.method == "all" else (params.method,),
        seed=params.seed,
        generations=GENERATIONS if params.size == "paper" else _SHORT_GENERATIONS,
    )
    return NmsModel(
        channels=settings["channels"],
        preprocessing=settings["preprocessing"],
        angle_columns=limb.joint_names,
        limb=limb,
        joints=result.chosen(None if params.method == "all" else params.method),
        warnings=result.warnings,
    )
