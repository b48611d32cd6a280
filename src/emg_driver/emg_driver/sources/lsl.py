"""Lab Streaming Layer inlets."""

import os
import re
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_driver.sources.device import (
    Chunk,
    Device,
    Layout,
    LinkError,
    believable,
    require,
    split_at_losses,
)
from impedance_core.arrays import Array
from impedance_core.errors import InputError

LOOPBACK = "127.0.0.1"
HOST_HELP = "the computer that sends LSL streams, or network to search by multicast"
_TIMEOUT_S = 3.0


def discovery_config(host: str) -> str | None:
    """Return liblsl settings that look for streams on `host` and this computer only.

    Returns None where liblsl's own settings apply: for "network", and if LSLAPICFG names a file.
    """
    if own := os.environ.get("LSLAPICFG"):
        if not Path(own).is_file():  # liblsl would fall back to searching the whole site
            raise InputError(f"{own}: LSLAPICFG names no file; correct it or unset it")
        return None
    if host == "network":
        return None
    if not re.fullmatch(r"[\w.-]+", host, re.ASCII):
        raise InputError(f"{host!r} is not a host name or IPv4 address; check host")
    local = host in (LOOPBACK, "localhost")
    return "\n".join(
        [
            "[ports]\nIPv6 = disable",
            f"[multicast]\nResolveScope = machine\nMachineAddresses = {{{LOOPBACK}}}",
            f"ListenAddress = {LOOPBACK}\nInterfaces = {{{LOOPBACK}}}" if local else "",
            f"[lab]\nKnownPeers = {{{LOOPBACK if local else f'{LOOPBACK}, {host}'}}}",
            "[log]\nlevel = -3\n",
        ]
    )


class LslInlet(Device):
    """Streams the one outlet whose name, type or source id is `stream`.

    liblsl reads its settings once, so all the inlets of a process share the first one's `host`.
    """

    def __init__(self, stream: str, host: str) -> None:
        config = discovery_config(host)
        try:
            self._lsl = require("pylsl", "lsl")
        except RuntimeError:  # raised on import, where the wheel holds no library
            raise InputError(
                "pylsl cannot load liblsl; install liblsl 1.17.7 or later and set PYLSL_LIB to it"
            ) from None
        if config is not None:
            try:
                self._lsl.set_config_content(config)
            except (AttributeError, NotImplementedError):
                raise InputError(
                    "this pylsl or liblsl is too old to limit discovery; "
                    "run `pip install -U pylsl`, or set LSLAPICFG"
                ) from None
        self.label = f"LSL stream {stream!r}"
        self._stream = stream
        self._identity: tuple[str, str] | None = None
        self._inlet: Any = None
        self._gaps = GapFinder(0.0)

    def open(self) -> Layout:
        found = self._find()
        if found.channel_format() == self._lsl.cf_string:
            raise InputError(f"{self.label} carries text; give the name of a numeric stream")
        try:
            # Recovering inside liblsl would hide the gap, and wait for ever.
            self._inlet = self._lsl.StreamInlet(
                found, max_buflen=30, recover=False, processing_flags=self._lsl.proc_clocksync
            )
            info = self._inlet.info(_TIMEOUT_S)
            self._inlet.time_correction(_TIMEOUT_S)  # the first takes a while; do it before data
            self._inlet.open_stream(_TIMEOUT_S)
        except RuntimeError as error:
            raise LinkError(f"{error} Check the sending computer's firewall") from None
        self._identity = (found.name(), found.source_id())
        self._gaps = GapFinder(info.nominal_srate())
        return _layout(info)

    def read(self, timeout_s: float) -> list[Chunk]:
        try:
            values, stamps = self._inlet.pull_chunk(timeout_s, 4096, min_samples=1, as_numpy=True)
        except RuntimeError:
            raise LinkError("its outlet has gone; restart the program that sends it") from None
        if not len(stamps):
            return []
        seen_s = time.monotonic() - believable(self._lsl.local_clock() - stamps)
        if not self._gaps.rate_hz:  # irregular: each sample keeps its own time
            return [
                Chunk(row[None], at) for row, at in zip(values.astype(float), seen_s, strict=True)
            ]
        return split_at_losses(values.astype(float), seen_s, self._gaps.lost_before(stamps))

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
        self._inlet = None

    def _find(self) -> Any:
        streams = self._lsl.resolve_streams(1.0)
        if self._identity is not None:
            # Someone else's stream of the same type must not take over a running session.
            matches = [s for s in streams if (s.name(), s.source_id()) == self._identity]
            matches = matches or [
                s for s in streams if s.name() == self._identity[0] == self._stream
            ]
        else:
            matches = [s for s in streams if self._stream in (s.name(), s.source_id())] or [
                s for s in streams if s.type().casefold() == self._stream.casefold()
            ]
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(f"{s.name()!r} (type {s.type()!r})" for s in matches or streams)
        if matches:
            raise LinkError(f"several match: {listed}; give one's name or source id")
        raise LinkError(
            f"not found{f' among {listed}' if listed else ''}; start the program that sends it, "
            "and check its name, and host if it is on another computer"
        )


class GapFinder:
    """Finds lost samples from a sender's stamps, where those are exact enough to tell.

    Many senders stamp each chunk as they push it, with jitter of several periods. So a step
    counts only if it is a whole number of periods and follows half a second of even steps.
    """

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._last_s = np.nan
        self._even = 0

    def lost_before(self, stamps_s: Array) -> NDArray[np.intp]:
        """Return how many samples are missing before each of these."""
        steps = np.diff(stamps_s, prepend=self._last_s) * self.rate_hz
        self._last_s = stamps_s[-1]
        lost = np.zeros(len(steps), dtype=np.intp)
        done = 0
        for index in np.flatnonzero(~(np.abs(steps - 1) < 0.02)):
            self._even += int(index) - done
            done, step = int(index) + 1, steps[index]
            exact = 1.5 < step < 30 * self.rate_hz and abs(step - round(step)) < 0.02
            if exact and self._even >= 0.5 * self.rate_hz:
                lost[index] = round(step) - 1
            else:
                self._even = 0
        self._even += len(steps) - done
        return lost


def _layout(info: Any) -> Layout:
    """Read labels and units from the description, which senders may leave out or cut short."""
    names: list[str] = []
    units = []
    element = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        name = element.child_value("label").strip() or f"ch{number}"
        names.append(f"{name}_{number}" if name in names else name)
        units.append(element.child_value("unit").strip())
        element = element.next_sibling("channel")
    return Layout(tuple(names), tuple(units), info.nominal_srate())
