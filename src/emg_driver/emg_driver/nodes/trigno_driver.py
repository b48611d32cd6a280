"""Publish the EMG of a Delsys Trigno base station."""

from typing import Literal

from pydantic import Field, field_validator

from emg_driver.sources.live_emg import LiveEmg, LiveParams
from emg_driver.sources.trigno import COMMAND_PORT, EMG_PORT, Trigno
from impedance_core.stage import Io


class TrignoParams(LiveParams):
    host: str = Field(default="127.0.0.1", description="where the Trigno Control Utility runs")
    port: int = Field(default=COMMAND_PORT, ge=1, le=65535, description="its command port")
    data_port: int = Field(default=EMG_PORT, ge=1, le=65535, description="its EMG port")
    counts_from: Literal["auto", "0", "1"] = Field(
        default="auto", description="the server's STARTINDEX for the first column"
    )

    @field_validator("counts_from", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str:
        return str(value)


class TrignoDriver(LiveEmg):
    """Channels are `emg<slot>`, in volts."""

    PARAMS = TrignoParams

    def __init__(self, params: TrignoParams, io: Io) -> None:
        origin = None if params.counts_from == "auto" else int(params.counts_from)
        super().__init__(params, io, Trigno(params.host, params.port, params.data_port, origin))


main = TrignoDriver.main
