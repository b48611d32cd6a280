"""Publish the EMG of an OpenBCI or another BrainFlow board."""

from pydantic import Field

from emg_driver.sources.brainflow_board import BrainFlowBoard
from emg_driver.sources.live_emg import LiveEmg, LiveParams
from impedance_core.stage import Io


class BrainFlowParams(LiveParams):
    board: str = Field(default="", description="a name from BrainFlow's BoardIds, such as cyton")
    device: str = Field(
        default="", description="serial port, or FIELD=VALUE,... of BrainFlowInputParams"
    )
    file: str = Field(default="", description="a BrainFlow recording of that board, to play back")
    bipolar: bool = Field(
        default=False, description="on a Cyton: measure each channel between its own two pins"
    )
    commands: tuple[str, ...] = Field(
        default=(), description="sent to the board by config_board at each connection"
    )


class BrainFlowDriver(LiveEmg):
    """Channels are `ch1`, `ch2` and so on, in µV."""

    PARAMS = BrainFlowParams

    def __init__(self, params: BrainFlowParams, io: Io) -> None:
        board = BrainFlowBoard(
            params.board, params.device, params.file, params.commands, params.bipolar
        )
        if board.name.startswith("cyton") and not (
            params.file or params.commands or params.bipolar
        ):
            io.warn(
                "all channels share one reference (SRB2); for a pair of electrodes per muscle, "
                "add brainflow_driver.bipolar:=true"
            )
        super().__init__(params, io, board, simulated=board.name == "synthetic")


main = BrainFlowDriver.main
