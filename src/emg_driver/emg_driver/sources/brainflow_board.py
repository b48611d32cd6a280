"""OpenBCI and the other boards that BrainFlow drives."""

import contextlib
import time
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from emg_driver.sources.device import (
    Chunk,
    Device,
    Layout,
    LinkError,
    believable,
    require,
    split_at_losses,
)
from impedance_core.errors import InputError

# By how much the 8-bit packet counter rises per sample, on the boards where that is known.
_COUNTER_STEP = {"synthetic": 1, "cyton": 1, "cyton_wifi": 1, "cyton_daisy": 2}
_POLL_S = 0.004
_CYTON_CHANNELS = "12345678QWERTYUI"


class BrainFlowBoard(Device):
    """Streams a board's EMG channels as `ch1`, `ch2` and so on, in µV.

    `board` is a name from BrainFlow's `BoardIds`, such as "cyton", or its number. With `file`,
    the playback board plays what BrainFlow recorded from that board. `connection` is a serial
    port, or fields of `BrainFlowInputParams`, as in "ip_address=192.168.4.1,ip_port=6789".

    BrainFlow resets a board at each connection, so each time it is sent `commands`, through
    `config_board`. Before those, `bipolar` frees a Cyton's inputs from their shared reference.
    """

    def __init__(
        self,
        board: str,
        connection: str = "",
        file: str = "",
        commands: Sequence[str] = (),
        bipolar: bool = False,
    ) -> None:
        self._library = require("brainflow.board_shim", "brainflow")
        # Before Python 3.12, BrainFlow looks for its binary with pkg_resources, which is gone.
        vars(self._library)["files"] = lambda _module: resources.files("brainflow")
        self._library.BoardShim.disable_board_logger()
        self.name, self._id = self._identify(board)
        self._facts = self._library.BoardShim.get_board_descr(self._id)
        # Boards sold for EEG list the same electrode inputs under that name only.
        self._rows = self._facts.get("emg_channels") or self._facts.get("eeg_channels")
        if not self._rows:
            raise InputError(f"BrainFlow's {self.name} board has no EMG inputs; choose another")
        self._params = self._input_params(connection)
        self.label = f"BrainFlow {self.name} board"
        self._commands = list(commands)
        if bipolar:
            if not self.name.startswith("cyton"):
                raise InputError(f"bipolar is for Cyton boards; set up {self.name} with `commands`")
            # Powered, gain 24, normal input, and off the bias, SRB2 and SRB1.
            each = (f"x{channel}060000X" for channel in _CYTON_CHANNELS[: len(self._rows)])
            self._commands.insert(0, "".join(each))
        if file and self._commands:
            raise InputError(
                f"{file}: a recording takes no commands; leave out bipolar and commands"
            )
        if file:
            self._check_playback(Path(file))
            self._params.file, self._params.master_board = file, self._id
            self._id = self._library.BoardIds.PLAYBACK_FILE_BOARD.value
            self.label, self.finite = f"BrainFlow playback of {file}", True
        self._board: Any = None
        self._counter: int | None = None

    def open(self) -> Layout:
        self._counter = None
        try:
            self._board = self._library.BoardShim(self._id, self._params)
            self._board.prepare_session()
            for command in self._commands:
                self._configure(command)
            self._board.start_stream(30 * self._facts["sampling_rate"])
        except self._library.BrainFlowError as error:
            problem = f"{error}; check that the board is on, and device (its port or address)"
            if error.exit_code == self._library.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
                raise InputError(f"{self.label}: {problem}") from None
            raise LinkError(problem) from None
        names = tuple(f"ch{n + 1}" for n in range(len(self._rows)))
        return Layout(names, ("uV",) * len(names), float(self._facts["sampling_rate"]))

    def read(self, timeout_s: float) -> list[Chunk]:
        deadline = time.monotonic() + timeout_s
        try:
            while not self._board.get_board_data_count():
                if time.monotonic() >= deadline:
                    return []
                time.sleep(_POLL_S)
            data = self._board.get_board_data()
        except self._library.BrainFlowError as error:
            raise LinkError(f"{error}; check the board's battery and link") from None
        age_s = believable(time.time() - data[self._facts["timestamp_channel"]])
        lost = np.zeros(data.shape[1], dtype=int)
        if step := _COUNTER_STEP.get(self.name):
            counter = np.nan_to_num(data[self._facts["package_num_channel"]]).astype(int)
            previous = counter[0] if self._counter is None else self._counter
            lost = np.maximum(np.diff(counter, prepend=previous) % 256 // step - 1, 0)
            self._counter = counter[-1]
        return split_at_losses(data[self._rows].T, time.monotonic() - age_s, lost)

    def close(self) -> None:
        if self._board is not None:
            with contextlib.suppress(self._library.BrainFlowError):
                self._board.release_session()
        self._board = None

    def _configure(self, command: str) -> None:
        try:
            reply = self._board.config_board(command)
        except UnicodeError:
            raise LinkError(f"{command!r} got an unreadable reply; check the radio link") from None
        except self._library.BrainFlowError as error:
            if error.exit_code != self._library.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
                raise
            raise InputError(f"{self.label}: it takes no {command!r}; correct commands") from None
        if "Failure" in reply:
            raise LinkError(f"{command!r} got {reply!r:.80}; check the board and the command")

    def _identify(self, board: str) -> tuple[str, int]:
        boards = {
            member.name.lower().replace("_board", ""): member.value
            for member in self._library.BoardIds
            if member >= self._library.BoardIds.SYNTHETIC_BOARD
        }
        wanted = board.strip().lower().replace("_board", "")
        for name, number in boards.items():
            if wanted in (name, str(number)):
                return name, number
        raise InputError(
            f"board {board!r} is not one that this source opens; give board:= a name from "
            "BrainFlow's BoardIds, such as cyton, cyton_daisy, ganglion or synthetic (with "
            "file:= to play back that board's recording)"
        )

    def _input_params(self, connection: str) -> Any:
        params = self._library.BrainFlowInputParams()
        for part in filter(str.strip, connection.split(",")):
            field, _, value = map(str.strip, part.rpartition("="))
            field = field or "serial_port"
            try:
                setattr(params, field, type(vars(params)[field])(value))
            except (KeyError, ValueError):
                raise InputError(
                    f"device: BrainFlow takes no {part!r}; give a serial port, or values for "
                    "mac_address, serial_number, ip_address, ip_port (a number) and the like"
                ) from None
        return params

    def _check_playback(self, file: Path) -> None:
        """BrainFlow skips rows of another board's width without a word, and plays nothing."""
        try:
            with file.open("rb") as stream:
                width = len(stream.readline(1 << 16).replace(b",", b" ").split())
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}; check the path") from None
        if width != self._facts["num_rows"]:
            raise InputError(
                f"{file}, line 1: {width} columns, where the {self.name} board has "
                f"{self._facts['num_rows']}; give the board that recorded it, or use source:=file"
            )
