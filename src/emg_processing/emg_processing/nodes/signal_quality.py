"""Judge raw EMG as it arrives, channel by channel."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import Field

from emg_processing.quality.monitor import LOWEST_RATE_HZ, QualityMonitor, Verdict
from impedance_core import topics
from impedance_core.join import BlockStream
from impedance_core.messages import (
    ERROR,
    OK,
    WARN,
    Block,
    Diagnostics,
    Status,
    StreamInfo,
    to_stamp,
)
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Params, Stage


class QualityParams(Params):
    model: str = Field(default="", description="model file; only its channels are reported")
    preset: str = Field(default="", description="envelope if the signal is not raw EMG")


def _used(content: dict[str, Any], _source: str) -> tuple[frozenset[str], bool]:
    """Return a model's channels, and whether it takes raw EMG rather than envelopes."""
    raw = (content.get("preprocessing") or {}).get("rectify", True)
    return frozenset(content.get("channels") or ()), raw


class SignalQuality(Stage):
    """Publish a status per channel on `emg/quality` at 4 Hz, and on /diagnostics at 1 Hz.

    A channel that the model does not use is left out, so that it cannot stop a robot.
    """

    PARAMS = QualityParams

    def __init__(self, params: QualityParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, _used)
        self._monitor: QualityMonitor | None = None
        self._samples = 0
        self._latest: Diagnostics | None = None
        self._publish = io.publisher(topics.QUALITY)
        self._publish_diagnostics = io.publisher(topics.DIAGNOSTICS)
        BlockStream(io, topics.EMG_RAW, self._on_info, self._on_block)
        io.every(1.0, self._report)

    def _on_info(self, info: StreamInfo) -> None:
        self._monitor, self._samples = None, 0
        raw = self._slot.current[1] if self._slot.current else self.params.preset != "envelope"
        if not raw:
            self.io.health.set(OK, "not judged: the signal is an envelope, not raw EMG")
        elif info.rate_hz < LOWEST_RATE_HZ:
            self.io.health.set(WARN, f"not judged: {info.rate_hz:g} Hz is too slow for raw EMG")
        else:
            self._monitor = QualityMonitor(info.names, info.rate_hz, units=info.units)

    def _on_block(self, block: Block) -> None:
        if self._monitor is None:
            return
        rate_hz = self._monitor.rate_hz
        for verdict in self._monitor.push(block.values):
            last_row = round(verdict.time_s * rate_hz) - 1 - self._samples
            stamp = block.stamp + to_stamp(last_row / rate_hz)
            self._slot.advance(stamp)
            self._latest = Diagnostics(stamp, list(self._statuses(self._monitor.names, verdict)))
            self._publish(self._latest)
        self._samples += len(block.values)

    def _statuses(self, names: tuple[str, ...], verdict: Verdict) -> Iterator[Status]:
        used = self._slot.current[0] if self._slot.current else ()
        for index, name in enumerate(names):
            if used and name not in used:
                continue
            faults = sorted(verdict.faults[index], key=lambda fault: not fault.severe)
            values = {
                "faults": ",".join(fault.name for fault in faults),
                "rms": f"{verdict.rms[index]:.3g}",
                "snr (dB)": f"{verdict.snr_db[index]:.0f}",
                "median frequency (Hz)": f"{verdict.median_hz[index]:.0f}",
            }
            level = OK if not faults else ERROR if faults[0].severe else WARN
            message = f"{faults[0].name}: {faults[0].detail}" if faults else "ok"
            yield Status(name, level, message, values=values)

    def _report(self) -> None:
        if self._latest is None:
            return
        latest, self._latest = self._latest, None
        prefix = f"{self.io.namespace}/{self.io.name}"
        statuses = [
            replace(s, name=f"{prefix}: {s.name}", hardware_id=s.name) for s in latest.statuses
        ]
        self._publish_diagnostics(Diagnostics(time.time_ns(), statuses))


main = SignalQuality.main
