"""The `aic_up_tracking` protocol, joined to AIC-UP's calibration."""

from typing import Any

from aic_up_controller import AicUpModel, calibrate
from impedance_bringup.methods.aic_up import describe, trial_of
from impedance_protocols.tracking import Tracking


class AicUpTracking(Tracking):
    """Calibrate, follow a moving target, and resist a push."""

    def fit(self, frames: dict[str, Any]) -> AicUpModel:
        model = calibrate([trial_of(frames)], frames["channels"], self.params.preprocessing)
        for line in describe(model):
            self.io.log(line)
        for line in model.warnings:
            self.io.log(line, "warning")
        return model


main = AicUpTracking.main
