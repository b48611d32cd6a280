"""The `tele_impedance` protocol, with a calibration of the simulated participant."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field, model_validator

from impedance_core.models import Model
from impedance_protocols.protocol import Script
from impedance_protocols.tele_impedance import TeleImpedance, TeleParams
from sim_plant.participant import ParticipantParams

_PRESETS = {"aic_up": "ferrante", "virtual_stiffness": "borzelli", "nms": "buongiorno"}
_KINDS = {"aic_up": "aic-up", "virtual_stiffness": "force", "nms": "nms", "ramp": "impedance"}


class CalibratedParams(TeleParams):
    estimator: Literal["aic_up", "virtual_stiffness", "nms", "ramp"] = Field(
        default="aic_up", description="the method that estimates stiffness"
    )
    source: str = Field(default="sim", description="where the EMG comes from")

    @model_validator(mode="after")
    def _has_a_model(self) -> "CalibratedParams":
        if self.source != "sim" and not self.model:
            raise ValueError(
                "model: only the simulated participant is calibrated here; add model:=MODEL, "
                f"from the method's own protocol or `myoimp calibrate {_KINDS[self.estimator]}`"
            )
        return self


class CalibratedTeleImpedance(TeleImpedance):
    """Without a model, fit one to the simulated participant's body before the run."""

    PARAMS = CalibratedParams

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if not self.params.model:
            yield "fit", self._calibrate()
        yield from super().blocks()

    def _calibrate(self) -> Script[None]:
        yield from self.install((yield from self.compute(self._fit)))

    def _fit(self) -> Model:
        # Each method brings libraries that are slow to load, and a run needs only one.
        params = self.params
        if params.estimator == "ramp":
            from impedance_bringup import simulated_elbow

            return simulated_elbow.quick_model(params.seed, ParticipantParams().rate, params.step)
        settings = params.model_copy(update={"preset": _PRESETS[params.estimator]}).preprocessing
        if params.estimator == "virtual_stiffness":
            from impedance_bringup import force_fit

            return force_fit.simulated_model(params.seed, settings)
        if params.estimator == "nms":
            from impedance_bringup import quick_nms

            return quick_nms.quick_model(params.seed, settings)
        from impedance_bringup import simulated_wrist

        return simulated_wrist.quick_model(params.seed, settings)


main = CalibratedTeleImpedance.main
