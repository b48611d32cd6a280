"""Publish the EMG of a Lab Streaming Layer stream."""

from pydantic import Field

from emg_driver.sources.live_emg import LiveEmg, LiveParams
from emg_driver.sources.lsl import HOST_HELP, LOOPBACK, LslInlet
from impedance_core.stage import Io


class LslParams(LiveParams):
    device: str = Field(
        default="", description="the stream's name, source id or type; EMG if empty"
    )
    host: str = Field(default=LOOPBACK, description=HOST_HELP)


class LslDriver(LiveEmg):
    """Channels take the labels and units of the stream's description."""

    PARAMS = LslParams

    def __init__(self, params: LslParams, io: Io) -> None:
        super().__init__(params, io, LslInlet(params.device or "EMG", params.host))


main = LslDriver.main
