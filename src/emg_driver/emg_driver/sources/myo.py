"""The Myo armband over Bluetooth Low Energy, as Thalmic Labs' myohw.h specifies it."""

import asyncio
import contextlib
import time
from functools import partial
from typing import Any

import numpy as np

from emg_driver.sources.device import Chunk, Device, Layout, LinkError, require
from impedance_core.errors import InputError

_UUID = "d506{:04x}-a904-deb9-4748-2c7f4a124842".format
CONTROL_SERVICE = _UUID(0x0001)
COMMAND = _UUID(0x0401)
EMG_DATA = tuple(_UUID(short) for short in (0x0105, 0x0205, 0x0305, 0x0405))

# Opcode, payload length, payload.
_NEVER_SLEEP, _MAY_SLEEP = b"\x09\x01\x01", b"\x09\x01\x00"
_SEND_FILTERED, _SEND_UNFILTERED = b"\x01\x03\x02\x00\x00", b"\x01\x03\x03\x00\x00"
_SEND_NOTHING = b"\x01\x03\x00\x00\x00"

_LAYOUT = Layout(tuple(f"ch{n}" for n in range(1, 9)), ("counts",) * 8, 200.0)
_CONNECT_TIMEOUT_S = 10.0


class PacketDecoder:
    """Turns notifications into samples.

    Each holds two samples of eight signed bytes. They have no counter, but the four
    characteristics take turns, so up to three packets lost in a row are seen.
    """

    def __init__(self) -> None:
        self._due: int | None = None

    def decode(self, characteristic: int, packet: bytes, seen_s: float) -> Chunk | None:
        """Decode a packet of characteristic 0 to 3. A malformed one counts as lost."""
        if len(packet) != 16:
            return None
        skipped = 0 if self._due is None else (characteristic - self._due) % 4
        self._due = (characteristic + 1) % 4
        return Chunk(
            np.frombuffer(packet, np.int8).reshape(2, 8).astype(float), seen_s, 2 * skipped
        )


class Myo(Device):
    """Streams `ch1` to `ch8` at 200 Hz, in signed 8-bit counts.

    `address` is the armband's Bluetooth address, or "scan" for the first one found. There is no
    default, because the nearest armband may be on someone else's arm.
    """

    def __init__(self, address: str, filtered: bool = True) -> None:
        self._bleak = require("bleak", "myo")
        if not address:
            raise InputError(
                "the myo source needs to know which armband: give device:=ADDRESS, "
                "or device:=scan for the first one found"
            )
        self._address = address
        self._mode = _SEND_FILTERED if filtered else _SEND_UNFILTERED
        self.label = "Myo" if address == "scan" else f"Myo {address}"
        self._loop: asyncio.AbstractEventLoop | None = None
        self._client: Any = None
        self._decoder: PacketDecoder | None = None
        self._chunks: list[Chunk] = []
        self._arrived = asyncio.Event()

    def open(self) -> Layout:
        self._loop = asyncio.new_event_loop()
        self._arrived, self._chunks, self._decoder = asyncio.Event(), [], None
        try:
            self._loop.run_until_complete(asyncio.wait_for(self._connect(), 3 * _CONNECT_TIMEOUT_S))
        except Exception as error:  # each platform's Bluetooth stack raises its own kinds
            raise LinkError(
                f"{str(error) or type(error).__name__}; check that Bluetooth is on, and that the "
                "armband is charged, awake and not connected to Myo Connect"
            ) from None
        return _LAYOUT

    def read(self, timeout_s: float) -> list[Chunk]:
        assert self._loop is not None
        with contextlib.suppress(asyncio.TimeoutError):
            self._loop.run_until_complete(asyncio.wait_for(self._arrived.wait(), timeout_s))
        self._arrived.clear()
        chunks, self._chunks = self._chunks, []
        if not chunks and not self._client.is_connected:
            raise LinkError("the armband disconnected; bring it closer, or charge it")
        return chunks

    def close(self) -> None:
        if self._loop is None:
            return
        if self._client is not None:
            for step in (self._rest, self._client.disconnect):
                with contextlib.suppress(Exception):  # it may be out of reach already
                    self._loop.run_until_complete(asyncio.wait_for(step(), 2.0))
        self._loop.close()
        self._loop = self._client = None

    async def _connect(self) -> None:
        if self._address == "scan":
            found = await self._bleak.BleakScanner.find_device_by_filter(
                lambda _, advert: CONTROL_SERVICE in advert.service_uuids, _CONNECT_TIMEOUT_S
            )
            if found is None:
                raise LinkError("no armband found")
            self._address = found.address  # reconnect to this one only
            self.label = f"Myo {found.address}"
        self._client = self._bleak.BleakClient(self._address, timeout=_CONNECT_TIMEOUT_S)
        await self._client.connect()
        for index, uuid in enumerate(EMG_DATA):
            await self._client.start_notify(uuid, partial(self._notified, index))
        self._decoder = PacketDecoder()
        for command in (_NEVER_SLEEP, self._mode):
            await self._client.write_gatt_char(COMMAND, command, response=True)

    async def _rest(self) -> None:
        for command in (_SEND_NOTHING, _MAY_SLEEP):
            await self._client.write_gatt_char(COMMAND, command, response=True)

    def _notified(self, index: int, _sender: object, packet: bytearray) -> None:
        # An armband left streaming notifies before all four characteristics are subscribed.
        if self._decoder and (
            chunk := self._decoder.decode(index, bytes(packet), time.monotonic())
        ):
            self._chunks.append(chunk)
            self._arrived.set()
