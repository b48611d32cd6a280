"""The base of the nodes that publish a live device's EMG."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from emg_driver.sources.acquisition import Acquisition, Samples
from emg_driver.sources.clock import unix_stamp
from emg_driver.sources.device import Device, Layout
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Block, StreamInfo
from impedance_core.stage import Io, Params, Stage

_BLOCK_S = 0.01  # rows are timed at the nominal rate, so a longer block could overlap the next
_LONGEST_FILL_S = 0.1


class WaitingParams(Params):
    """Parameters of every node that waits for a device."""

    wait: float = Field(
        default=10.0, ge=0, le=3600, description="how long to try before the first sample, s"
    )


class LiveParams(WaitingParams):
    """Parameters of every live EMG source."""

    emg: str = Field(
        default="", description="names or globs to publish, new=old to rename; empty for all"
    )
    rate: float = Field(
        default=0.0, ge=0, le=100_000, description="sampling rate, Hz; 0 for the device's own"
    )
    speed: Literal["1"] = Field(default="1", description="a person cannot be sped up")


class LiveEmg(Stage):
    """Publish a device's samples in Unix time, and its rate and losses on /diagnostics.

    Lost samples become rows of NaN. Of a loss longer than 0.1 s, only the last 0.1 s does, which
    is enough to restart the filters, and the stamps jump over the rest.
    """

    def __init__(self, params: Any, io: Io, device: Device, simulated: bool = False) -> None:
        super().__init__(params, io)
        self._label, self._simulated = device.label, simulated
        self._columns: list[int] = []
        self._info = StreamInfo()
        self._publish_info = io.publisher(topics.EMG_INFO)
        self._publish = io.publisher(topics.EMG_RAW)
        self._acquisition = Acquisition(
            device, io, self._on_layout, self._on_samples, params.wait, params.rate
        )
        io.every(0.25, self._report)

    def start(self) -> None:
        self._acquisition.start()

    def stop(self) -> None:
        self._acquisition.stop()

    def close(self) -> None:
        self._acquisition.close()

    def _on_layout(self, layout: Layout) -> None:
        if not layout.rate_hz:
            raise InputError(f"{self._label} states no sampling rate; give rate:=HZ")
        picked = layout.pick(self.params.emg, self._label)
        self._columns = list(picked.values())
        units = [layout.units[column] for column in self._columns]
        self._info = StreamInfo(0, list(picked), units, layout.rate_hz, self._simulated)

    def _on_samples(self, samples: Samples) -> None:
        if not self._columns:
            return
        if not self._info.stamp:
            self._info = replace(self._info, stamp=unix_stamp(samples.first_s))
            self._publish_info(self._info)
        filled = min(samples.lost, round(_LONGEST_FILL_S * self._info.rate_hz))
        gap = np.full((filled, len(self._columns)), np.nan)
        values = np.vstack([gap, samples.values[:, self._columns]])
        size = max(round(_BLOCK_S * self._info.rate_hz), 1)
        for row in range(0, len(values), size):
            stamp = unix_stamp(samples.first_s + (row - filled) * samples.period_s)
            self._publish(Block(stamp, values[row : row + size]))

    def _report(self) -> None:
        self.io.health.set(*self._acquisition.state())
        self.io.health.values.update(self._acquisition.figures())
