"""The `nms_isometric` protocol, joined to the torque model's fits."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from impedance_bringup.methods.nms import describe
from impedance_bringup.nms_columns import in_order, load_limb
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import StreamInfo
from impedance_core.stage import Io
from impedance_protocols.isometric_targets import JOINTS, IsometricParams, IsometricTargets
from nms_torque import NmsModel, Samples, calibrate
from nms_torque.genetic import GENERATIONS
from sim_plant.wearer import body_mass

_SHORT_GENERATIONS = 200


class FitParams(IsometricParams):
    limb: str = Field(default="", description="limb file; empty for the paper's four-muscle arm")
    body_mass: float = Field(default=0.0, ge=0, le=500, description="kg; 0 for the limb file's")
    method: Literal["all", "linear", "ga", "nonlinear"] = Field(
        default="all", description="the fit to make; of all, the least training error is kept"
    )


class NmsIsometric(IsometricTargets):
    """Reach force targets, fit the torque model, and check it live at a new pose."""

    PARAMS = FitParams

    def __init__(self, params: FitParams, io: Io) -> None:
        super().__init__(params, io)
        self._limb = load_limb(params.limb, params.body_mass)
        if self._limb.joint_names != JOINTS or not self._limb.segments:
            raise InputError(
                f"{params.limb}: this protocol needs the joints {' and '.join(JOINTS)}, with "
                "segments; calibrate other limbs with `myoimp calibrate nms`"
            )
        io.subscribe(topics.EMG_INFO, self._weigh)

    def muscles(self, channels: Sequence[str]) -> Sequence[str]:
        return in_order(channels, self._limb.muscle_names, "emg:=")

    def fit(self, settings: dict[str, Any], trials: list[dict[str, Any]]) -> NmsModel:
        limb, params = self._limb, self.params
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
        model = NmsModel(
            channels=settings["channels"],
            preprocessing=settings["preprocessing"],
            angle_columns=JOINTS,
            limb=limb,
            joints=result.chosen(None if params.method == "all" else params.method),
            warnings=result.warnings,
        )
        for line in describe(model):
            self.io.log(line)
        return model

    def _weigh(self, info: StreamInfo) -> None:
        """A simulated wearer's mass is known, as a weighed person's is."""
        if info.simulated and not self.params.body_mass:
            self._limb = self._limb.model_copy(update={"body_mass": body_mass(self.params.seed)})


main = NmsIsometric.main
