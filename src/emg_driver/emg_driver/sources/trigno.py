"""Delsys Trigno, through the TCP server of the Trigno Control Utility."""

import contextlib
import math
import select
import socket
import time

import numpy as np

from emg_driver.sources.device import Chunk, Device, Layout, LinkError
from impedance_core.errors import InputError

COMMAND_PORT, EMG_PORT = 50040, 50043
_SLOTS = 16
_ROW_BYTES = 4 * _SLOTS
_REPLY_TIMEOUT_S = 3.0
_LONGEST_REPLY = 4096
_REFUSALS = ("INVALID COMMAND", "CANNOT COMPLETE")
_COMPATIBLE_HZ = {True: 2000.0, False: 15 / 0.0135}  # with and without upsampling
_UNCLEAR = (
    "a sensor's STARTINDEX is 0, which may be the first column or none; "
    "set trigno_driver.counts_from:=0 or 1, and check the channels with `record`"
)


class Trigno(Device):
    """Streams the EMG of every paired, active sensor, in volts, as `emg<slot>`.

    A sensor with several EMG channels gives `emg<slot>_1`, `emg<slot>_2` and so on. Pairing and
    sensor modes are left as the Control Utility has them. `counts_from` is the server's number
    for the first column; by default 1, or 0 if an active sensor is placed there.
    """

    def __init__(
        self, host: str, command_port: int, data_port: int, counts_from: int | None = None
    ) -> None:
        self._counts_from = counts_from
        self.label = f"Trigno at {host}:{command_port}"
        self._host, self._command_port, self._data_port = host, command_port, data_port
        self._commands: socket.socket | None = None
        self._data: socket.socket | None = None
        self._replies = self._partial_row = b""
        self._columns: list[int] = []
        self._dtype = "<f4"
        self._started = False

    def open(self) -> Layout:
        self._replies = self._partial_row = b""
        try:
            self._commands = self._connect(self._command_port)
            self._skip_greeting()
            self._dtype = ">f4" if "BIG" in self._ask("ENDIANNESS?") else "<f4"
            rate_hz, channels = self._rate_hz(), self._channels()
            self._data = self._connect(self._data_port)  # first, or the first rows are lost
            reply = self._ask("START")
        except OSError as error:
            raise LinkError(f"{_reason(error)}; check the Trigno Control Utility") from None
        if reply != "OK":
            raise LinkError(f"START got {reply!r}; close any other program that is collecting")
        self._started = True
        self._columns = list(channels.values())
        return Layout(tuple(channels), ("V",) * len(channels), rate_hz)

    def read(self, timeout_s: float) -> list[Chunk]:
        assert self._data is not None
        try:
            if not select.select([self._data], [], [], timeout_s)[0]:
                return []
            received = self._data.recv(1 << 20)
        except OSError as error:
            raise LinkError(f"{_reason(error)}; check the network") from None
        if not received:
            raise LinkError("the connection was closed; check the Trigno Control Utility")
        # TCP cuts anywhere, and rows have no marker: keep the odd bytes, or channels would shift.
        received = self._partial_row + received
        rows = len(received) // _ROW_BYTES
        self._partial_row = received[rows * _ROW_BYTES :]
        if not rows:
            return []
        values = np.frombuffer(received, self._dtype, rows * _SLOTS).reshape(rows, _SLOTS)
        return [Chunk(values[:, self._columns].astype(float), time.monotonic())]

    def close(self) -> None:
        if self._commands is not None:
            with contextlib.suppress(OSError, LinkError):
                self._commands.settimeout(0.5)
                if self._started:
                    self._ask("STOP")
                self._ask("QUIT")
            self._commands.close()
        if self._data is not None:
            self._data.close()
        self._commands = self._data = None
        self._started = False

    def _connect(self, port: int) -> socket.socket:
        try:
            return socket.create_connection((self._host, port), _REPLY_TIMEOUT_S)
        except UnicodeError:
            raise InputError(f"{self._host!r} is not a host name or address; check host") from None
        except OSError as error:
            raise LinkError(
                f"port {port}: {_reason(error)}; start the Trigno Control Utility, and check "
                "host and that computer's firewall"
            ) from None

    def _skip_greeting(self) -> None:
        """Drop the greeting, which may run to several lines, so that replies match questions."""
        assert self._commands is not None
        self._line()
        if select.select([self._commands], [], [], 0.1)[0]:
            self._commands.recv(_LONGEST_REPLY)
        self._replies = b""

    def _ask(self, command: str) -> str:
        assert self._commands is not None
        self._commands.sendall(command.encode() + b"\r\n\r\n")
        return self._line()

    def _line(self) -> str:
        assert self._commands is not None
        while True:
            line, ended, rest = self._replies.partition(b"\n")
            if ended:
                self._replies = rest
                text = line.decode("ascii", "replace").strip().upper()
                if text not in ("", "STOPPED"):  # a stop trigger announces itself unasked
                    return text
                continue
            received = self._commands.recv(_LONGEST_REPLY)
            if not received or len(self._replies) > _LONGEST_REPLY:
                raise LinkError("no reply to a command; check that this is the command port")
            self._replies += received

    def _number(self, question: str) -> float | None:
        """Return a reply's number, or None if this version of the server lacks the question."""
        reply = self._ask(question)
        if reply in _REFUSALS:
            return None
        with contextlib.suppress(ValueError):
            if 0 <= (number := float(reply.split()[-1].replace(",", "."))) < math.inf:
                return number
        raise LinkError(f"{question} got {reply!r:.60}; check that this is the command port")

    def _is_on(self, question: str) -> bool | None:
        """Return a reply's truth, or None if this version of the server lacks the question."""
        reply = self._ask(question)
        return None if reply in _REFUSALS else reply.split()[-1] in ("YES", "ON")

    def _rate_hz(self) -> float:
        # In that mode the server resamples for old clients, but states the sensors' own rate.
        # One that does not know the command has no such mode.
        reply = self._ask("BACKWARDS COMPATIBILITY OFF")
        compatible = self._is_on("BACKWARDS COMPATIBILITY?")
        if compatible and (upsampling := self._is_on("UPSAMPLING?")) is not None:
            return _COMPATIBLE_HZ[upsampling]
        if compatible or (compatible is None and reply not in ("OK", "INVALID COMMAND")):
            raise LinkError(
                "it stays backwards compatible, so its rate is not known; stop any collection, "
                "and turn that mode off in the Trigno Control Utility"
            )
        interval_s, samples = self._number("FRAME INTERVAL?"), self._number("MAX SAMPLES EMG?")
        rate_hz = samples / interval_s if interval_s and samples else self._number("RATE?")
        if not rate_hz:
            raise LinkError("it reports no EMG rate; pair a sensor in a mode that has EMG")
        return rate_hz

    def _channels(self) -> dict[str, int]:
        """Return each EMG channel's name and its column in a row."""
        sensors, origin = {}, self._counts_from
        for slot in range(1, _SLOTS + 1):
            if not self._is_on(f"SENSOR {slot} PAIRED?"):
                continue
            active = self._is_on(f"SENSOR {slot} ACTIVE?")
            if active is False or (count := self._number(f"SENSOR {slot} EMGCHANNELCOUNT?")) == 0:
                continue
            start = self._number(f"SENSOR {slot} STARTINDEX?")
            if start == 0 and self._counts_from is None:
                # Either the first column, or no place in the stream.
                if not active or origin == 0:
                    raise LinkError(_UNCLEAR)
                origin = 0
            if start != 0 or origin == 0:
                sensors[slot] = (start, int(count or 1))
        channels = {}
        for slot, (start, width) in sensors.items():
            first = slot - 1 if start is None else int(start) - (origin != 0)
            if first + width > _SLOTS:
                raise LinkError(f"sensor {slot} lies beyond the 16 EMG columns; unpair a sensor")
            for index in range(width):
                channels[f"emg{slot}_{index + 1}" if width > 1 else f"emg{slot}"] = first + index
        if not channels:
            raise LinkError(
                "no EMG sensor is paired and on; switch one on in the Trigno Control Utility"
            )
        if len(set(channels.values())) < len(channels):
            raise LinkError("two sensors claim one column; restart the Trigno Control Utility")
        return channels


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
