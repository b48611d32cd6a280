"""`aic_up_tracking`: the design in its config, which the browser's sliders may take over."""

import json

from pydantic import Field

from impedance_core.errors import SettingError
from impedance_core.params import tunable
from impedance_core.session.config import load_config
from impedance_core.stage import Io
from impedance_protocols.design.checks import read_design
from impedance_protocols.design.designed import Designed, DesignParams
from impedance_protocols.design.format import Condition, Design
from impedance_protocols.design.order import Step
from impedance_protocols.protocol import Script
from impedance_protocols.wrist.free_play import FreePlay


class TrackingParams(DesignParams):
    push: float = tunable(5.0, "torque of the push trials, N·m", ge=0, le=50)
    playable: bool = Field(default=False, description="let `task/play` take over the tasks")

    def written(self) -> Design:
        # A config that names this node without including ours has no design.
        text = self.design or json.dumps(load_config("aic_up_tracking").design)
        design = read_design(text, {"push": self.push})
        if design.conditions:
            cause = "aic_up_tracking has one controller; include shared/design.yaml in its place"
            raise SettingError(("design", "conditions"), cause)
        return design

    def plain(self) -> Condition:
        return Condition()


class AicUpTracking(Designed):
    """With `passive`, tasks only repeat the recording's own cues."""

    PARAMS = TrackingParams

    def __init__(self, params: TrackingParams, io: Io) -> None:
        super().__init__(params, io)
        self._play = FreePlay(io) if params.playable else None

    def script_of(self, step: Step) -> Script[None]:
        script = super().script_of(step)
        return self._play.instead_of(script) if self._play else script


main = AicUpTracking.main
