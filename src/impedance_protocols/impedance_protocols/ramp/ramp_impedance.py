"""The `ramp_impedance` protocol, joined to the identification of Dai et al. (2019)."""

from pathlib import Path

from pydantic import Field

from impedance_core.recording import Recording
from impedance_core.stage import Io
from impedance_protocols.ramp.sequence import RampImpedance, RampParams
from impedance_protocols.ramp.trial_files import FOLDER, load_trial, save_trial
from impedance_protocols.ramp.trials import RampTrials
from joint_impedance import ImpedanceModel
from joint_impedance.law import Viscosity
from joint_impedance.method import describe
from joint_impedance.preprocessing import Method


class FitParams(RampParams):
    method: Method = Field(default="corrected", description="preprocessing: corrected or paper")
    viscosity: Viscosity = Field(default="linear", description="B against effort: linear or sqrt")


class RampSession(RampImpedance):
    """Keep each trial in the session's folder, and fit the first ramp.

    Attributes:
        kept: the trials so far, those of a resumed session included.
    """

    PARAMS = FitParams

    def __init__(self, params: FitParams, io: Io) -> None:
        super().__init__(params, io)
        self._recordings: dict[str, Recording] = {}
        self.kept = RampTrials(self._recordings, params.method, params.viscosity)
        for name in self.memory.setdefault("kept", [])[:]:
            self.keep(name, load_trial(Path(params.resume, FOLDER, f"{name}.mat")))

    def keep(self, name: str, recording: Recording) -> None:
        self._recordings[name] = recording
        self.memory["kept"] = list(self._recordings)
        if self.params.out:
            save_trial(Path(self.params.out, FOLDER, f"{name}.mat"), recording)

    def check_emg(self) -> None:
        (extensor, flexor), unclear = self.kept.muscles()
        self.io.log(f"extensor: {', '.join(extensor)}; flexor: {', '.join(flexor)}")
        if unclear:
            self.io.log(f"left out, for want of a clear signal: {', '.join(unclear)}", "warning")

    def fit(self) -> ImpedanceModel:
        model = self.kept.model(self.params.preprocessing.step_s)
        self.say_fit(describe(model), model.warnings)
        return model


main = RampSession.main
