"""Publish the EMG of a Myo armband."""

from pydantic import Field

from emg_driver.sources.live_emg import LiveEmg, LiveParams
from emg_driver.sources.myo import Myo
from impedance_core.stage import Io


class MyoParams(LiveParams):
    device: str = Field(default="", description="Bluetooth address, or scan for the first found")
    filtered: bool = Field(default=True, description="whether the armband filters its EMG")


class MyoDriver(LiveEmg):
    """Channels are `ch1` to `ch8`, in counts."""

    PARAMS = MyoParams

    def __init__(self, params: MyoParams, io: Io) -> None:
        super().__init__(params, io, Myo(params.device, params.filtered))


main = MyoDriver.main
