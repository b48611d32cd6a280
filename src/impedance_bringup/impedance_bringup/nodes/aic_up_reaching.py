"""The `aic_up_reaching` protocol, joined to the calibration of AIC-UP and of its baseline."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from aic_up_controller import AicUpModel
from aic_up_controller.baseline import BaselineModel
from impedance_bringup.methods.aic_up import describe, trial_of
from impedance_bringup.methods.baseline import fit_both, pair_of
from impedance_core.errors import InputError
from impedance_core.stage import Io
from impedance_protocols.progress import MODEL_FILE
from impedance_protocols.reaching import Reaching, ReachingParams

Either = AicUpModel | BaselineModel
MODELS: dict[str, type[Either]] = {"aic_up": AicUpModel, "baseline": BaselineModel}


class AicUpReachingParams(ReachingParams):
    controller: Literal["aic_up", "baseline"] = Field(
        default="aic_up", description="whose model to bring into use"
    )
    method: Literal["pooled", "annealing"] = Field(
        default="pooled", description="how AIC-UP is fitted; annealing is the paper's way"
    )


class AicUpReaching(Reaching):
    """Fit both controllers to one collection, save them, and test one."""

    PARAMS = AicUpReachingParams

    def __init__(self, params: AicUpReachingParams, io: Io) -> None:
        super().__init__(params, io)
        if params.resume and (fitted := Path(params.resume, MODEL_FILE)).exists():
            MODELS[params.controller].load(fitted)  # refuses a change of controller
        if params.model and not params.passive:
            self._adopt(MODELS[params.controller].load(params.model))
            if not (params.max_torque or self.memory["max_torque"]):
                raise InputError(
                    f"{params.model}: holds no max_torque for the force field; calibrate again, "
                    "or add protocol.max_torque:= in N·m"
                )

    def fit(self, frames: dict[str, Any]) -> Either:
        params = self.params
        both = fit_both([trial_of(frames)], frames["channels"], params.preprocessing, params.method)
        models: dict[str, Either] = {"aic_up": both[0], "baseline": both[1]}
        for name, model in models.items():
            self.io.log(f"{name}: {'; '.join(describe(model))}")
            if self._out:
                model.save(self._out / f"{name}.yaml")
        for line in both[0].warnings:
            self.io.log(line, "warning")
        self._adopt(models[params.controller])
        return models[params.controller]

    def _adopt(self, model: Either) -> None:
        self.memory.update(max_torque=model.scores.get("max_torque") or 0.0, pair=pair_of(model))


main = AicUpReaching.main
