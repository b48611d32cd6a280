"""Stand-ins for the far end of each link. Channel c of sample n holds `ramp(n)[c]`."""

import asyncio
import contextlib
import os
import re
import socket
import struct
import threading
import time

import numpy as np


def ramp(first, count, channels):
    """Samples that tell their own index and column, exactly, in float32."""
    return np.arange(first, first + count)[:, None] + np.arange(channels) / 16


class Paced:
    """Calls `send(first, count)` from a thread, at `rate` samples a second."""

    def __init__(self, rate, send):
        self._rate, self._send = rate, send
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        began, sent = time.monotonic(), 0
        while not self._stop.wait(0.01):
            if count := int((time.monotonic() - began) * self._rate) - sent:
                self._send(sent, count)
                sent += count

    def close(self):
        self._stop.set()
        self._thread.join()


class TrignoServer:
    """The Control Utility on free loopback ports. Replies and rows are cut at random places.

    `sensors` maps a slot to its first column (from 1) and its number of EMG channels. Each entry
    of `script` is one connection: the rows to send, then "stall", "drop" or "stream" (for ever).
    """

    def __init__(self, script=((0, "stream"),), sensors=None, replies=None, dtype="<f4"):
        self.sensors = sensors or {1: (1, 1), 2: (2, 1)}
        self.replies = {
            "FRAME INTERVAL?": "0.0135",
            "MAX SAMPLES EMG?": "26",
            "ENDIANNESS?": "BIG" if dtype == ">f4" else "LITTLE",
            "BACKWARDS COMPATIBILITY OFF": "OK",
            "START": "OK",
            "STOP": "OK",
            "QUIT": "BYE",
            **(replies or {}),
        }
        self.heard, self.sent = [], 0
        self._script, self._dtype = list(script), dtype
        self._rng = np.random.default_rng(0)
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
        port, data_port = (listener.getsockname()[1] for listener in self._listeners)
        self.address = {"host": "127.0.0.1", "port": port, "data_port": data_port}
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for listener in self._listeners:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listeners[0].accept()[0]
                with client, contextlib.ExitStack() as stack, contextlib.suppress(OSError):
                    self._converse(client, stack)

    def _converse(self, client, stack):
        client.sendall(b"Delsys Trigno System Digital Protocol Version 3.6.0 \r\n\r\n")
        for line in stack.enter_context(client.makefile("r")):
            if command := line.strip():
                self.heard.append(command)
                reply = self._reply(command)
                self._scatter(client, f"{reply}\r\n\r\n".encode(), 6)
                if (command, reply) == ("START", "OK"):
                    self._begin(stack.enter_context(self._listeners[1].accept()[0]), stack)

    def _reply(self, command):
        if command in self.replies or not command.startswith("SENSOR"):
            return self.replies.get(command, "INVALID COMMAND")
        _, slot, question = command.split()
        start, count = self.sensors.get(int(slot), (0, 0))
        answers = {"STARTINDEX?": start, "EMGCHANNELCOUNT?": count}
        return answers.get(question, "YES" if int(slot) in self.sensors else "NO")

    def _begin(self, data, stack):
        rows, then = self._script.pop(0) if self._script else (0, "stall")
        self._rows(data, rows)
        if then == "drop":
            data.sendall(b"half a row")
            data.close()
        elif then == "stream":
            stack.callback(Paced(26 / 0.0135, lambda _, count: self._rows(data, count)).close)

    def _rows(self, data, count):
        content = ramp(self.sent, count, 16).astype(self._dtype).tobytes()
        self.sent += count
        with contextlib.suppress(OSError):
            self._scatter(data, content, 700)

    def _scatter(self, connection, content, longest):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while content:
            size = self._rng.integers(1, longest)
            connection.sendall(content[:size])
            content = content[size:]
            time.sleep(0)


class Cyton:
    """A Cyton's dongle on a pseudo-terminal. `shared` holds the channels tied to SRB2."""

    def __enter__(self):
        self._near, self._far = os.openpty()
        self.port, self.shared, self._stream = os.ttyname(self._far), set(), None
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        if self._stream:
            self._stream.close()
        os.close(self._far)
        os.close(self._near)

    def _serve(self):
        with contextlib.suppress(OSError):
            while heard := os.read(self._near, 4096).decode():
                for command in re.findall("x.{7}X|.", heard):
                    self._obey(command)

    def _obey(self, command):
        if command in "vd":
            self.shared = set("12345678")
        elif command[0] == "x":
            (self.shared.add if command[6] == "1" else self.shared.discard)(command[1])
        if command == "b":
            self._stream = Paced(250, self._send)
        elif command != "s":
            os.write(self._near, b"Success$$$")

    def _send(self, first, count):
        for number in range(first, first + count):
            counts = (1000).to_bytes(3, "big") * 8
            os.write(self._near, bytes([0xA0, number % 256]) + counts + bytes(6) + b"\xc0")


def myo_samples(first, count):
    """Signed bytes that cover the whole range, and tell their index modulo 256."""
    return (np.arange(first, first + count)[:, None] + np.arange(8)) % 256 - 128


class Armband:
    """Takes the place of `bleak.BleakClient`, and behaves as myohw.h says."""

    UUID = "d506{}-a904-deb9-4748-2c7f4a124842".format

    def __init__(self, skip=(), drop_after=None):
        self.commands, self.addresses, self.is_connected = [], [], False
        self._skip, self._drop_after, self._packet = skip, drop_after, 0

    def __call__(self, address, timeout):
        self.addresses.append(address)
        self._listeners, self._task = {}, None
        return self

    async def connect(self):
        self.is_connected = True

    async def disconnect(self):
        self.is_connected = False
        if self._task:
            self._task.cancel()

    async def start_notify(self, uuid, callback):
        self._listeners[uuid] = callback

    async def write_gatt_char(self, uuid, data, response):
        assert uuid == self.UUID("0401")
        assert data[1] == len(data) - 2
        self.commands.append(data.hex(" "))
        if data[0] == 1 and data[2] in (2, 3):
            self._task = asyncio.ensure_future(self._notify())

    async def _notify(self):
        due = time.monotonic()
        while self._packet != self._drop_after:
            due += 0.01
            await asyncio.sleep(due - time.monotonic())
            if self._packet not in self._skip:
                packet = struct.pack("16b", *myo_samples(2 * self._packet, 2).flat)
                self._listeners[self.UUID(f"0{1 + self._packet % 4}05")](None, bytearray(packet))
            self._packet += 1
        self.is_connected, self._drop_after = False, None


class Outlet:
    """A real LSL outlet. It plays `signal(first, count)` from when someone first listens.

    `timed(stamps)` gives the values from the samples' times instead.
    """

    def __init__(
        self, lsl, name, labels, rate=1000.0, kind="EMG", unit="mV", signal=None, timed=None
    ):
        self._timed = timed
        info = lsl.StreamInfo(name, kind, len(labels), rate, "float32", f"{name} id")
        info.set_channel_labels(list(labels))
        info.set_channel_units(unit)
        self._outlet, self._first = lsl.StreamOutlet(info), None
        self._signal = signal or (lambda first, count: ramp(first, count, len(labels)))
        self._rate, self._began = rate or 100.0, lsl.local_clock()
        self._paced = Paced(self._rate, self._send)

    def _send(self, first, count):
        if self._first is None and self._outlet.have_consumers():
            self._first = first
        if self._first is not None:
            stamps = self._began + np.arange(first, first + count) / self._rate
            values = (
                self._timed(stamps) if self._timed else self._signal(first - self._first, count)
            )
            self._outlet.push_chunk(values.astype("f4"), stamps.tolist())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._paced.close()
        self._outlet = None


def brainflow_file(path, samples, skip=()):
    """Write what BrainFlow records from a Cyton: counter, 8 channels, and the time in row 22."""
    rows = np.zeros((samples, 24))
    rows[:, 0] = np.arange(samples) % 256
    rows[:, 1:9] = ramp(0, samples, 8)
    rows[:, 22] = 1.7e9 + np.arange(samples) / 250
    np.savetxt(path, np.delete(rows, list(skip), axis=0), "%.6f", "\t")
    return str(path)
