"""Turn raw EMG blocks into envelope frames."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from emg_processing.params import FilterParams
from emg_processing.settings import PRESETS, Preprocessing
from emg_processing.stream import EnvelopeStream
from impedance_core import topics
from impedance_core.errors import InputError, describe_invalid
from impedance_core.join import BlockStream
from impedance_core.messages import Block, Joints, StreamInfo, to_stamp
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Stage


class ProcessingParams(FilterParams):
    model: str = Field(
        default="", description="model file; its channels and preprocessing replace the preset"
    )


@dataclass(frozen=True)
class _Needs:
    """What a model asks of the EMG. No channels means all of them."""

    source: str
    channels: tuple[str, ...]
    settings: Preprocessing


def _parse(content: dict[str, Any], source: str) -> _Needs:
    if not content.get("preprocessing") or not content.get("channels"):
        raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
    try:
        settings = Preprocessing.model_validate(content["preprocessing"])
    except ValidationError as error:
        raise InputError(f"{source}: {describe_invalid(error)}; calibrate again") from None
    return _Needs(source, tuple(content["channels"]), settings)


class EmgProcessing(Stage):
    """Publish a frame per step. Faults in the stream are counted on /diagnostics."""

    PARAMS = ProcessingParams

    def __init__(self, params: ProcessingParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, _parse)
        self._needs = self._slot.current or _Needs("", (), params.preprocessing)
        self._info = StreamInfo()
        self._columns: list[int] = []
        self._names: tuple[str, ...] = ()
        self._last: Block | None = None
        self._stream = EnvelopeStream(PRESETS["envelope"], 1.0, 1)
        self._stream.process(np.zeros((1, 1)))
        self._publish = io.publisher(topics.ENVELOPE)
        BlockStream(io, topics.EMG_RAW, self._on_info, self._on_block)

    def _on_info(self, info: StreamInfo) -> None:
        if self._info.names:
            self.io.health.count("stream changes")
        self._info, self._last = info, None
        self._restart()
        for note in self._stream.notes:
            self.io.log(note)

    def _restart(self) -> None:
        names = list(self._info.names)
        self._names = self._needs.channels or tuple(names)
        if absent := [name for name in self._names if name not in names]:
            raise InputError(
                f"{self._needs.source}: the model needs channel {absent[0]!r}, and the EMG has "
                f"{', '.join(names[:12])}; use a model calibrated on these channels"
            )
        self._columns = [names.index(name) for name in self._names]
        self._stream = EnvelopeStream(self._needs.settings, self._info.rate_hz, len(self._names))

    def _on_block(self, block: Block) -> None:
        if not len(block.values) or not self._in_sequence(block):
            return
        first, switch = 0, self._slot.next_stamp
        if switch is not None and self._stamp(block, len(block.values) - 1) >= switch:
            # Switch at the very sample, so that estimators never get the other model's scale.
            while self._stamp(block, first) < switch:
                first += 1
            self._process(block, 0, first)
            if self._slot.advance(self._stamp(block, first)) and self._slot.current:
                self._adopt(self._slot.current)
        self._process(block, first, len(block.values))

    def _stamp(self, block: Block, row: int) -> int:
        return block.stamp + to_stamp(row / self._info.rate_hz)

    def _process(self, block: Block, first: int, end: int) -> None:
        rows, frames = self._stream.process(block.values[first:end, self._columns])
        for row, frame in zip(rows.tolist(), frames, strict=True):
            self._publish(Joints(self._stamp(block, first + row), self._names, frame))
        if not math.isfinite(block.values.sum(dtype=float)):
            missing = int((~np.isfinite(block.values[first:end])).sum())
            self.io.health.count("missing samples", missing)

    def _adopt(self, needs: _Needs) -> None:
        old, self._needs = self._needs.settings, needs
        same_filters = old.changed(rest=needs.settings.rest, mvc=needs.settings.mvc)
        if needs.channels == self._names and same_filters == needs.settings:
            self._stream.normalise(needs.settings)
        else:
            previous = self._stream
            self._restart()
            self._stream.keep_frames_of(previous)

    def _in_sequence(self, block: Block) -> bool:
        """Count lost samples and clock jumps; refuse a repeated or late block."""
        last, rate = self._last, self._info.rate_hz
        if last is not None:
            ahead = (block.stamp - last.stamp) * 1e-9 * rate - len(last.values)
            if ahead < -rate:
                self.io.health.count("clock jumps")
            elif block.stamp <= last.stamp:
                repeated = block.stamp == last.stamp
                self.io.health.count("repeated blocks" if repeated else "late blocks")
                return False
            # Live sources bend their stamps a little, to follow the device's clock.
            elif ahead > len(last.values) / 2 + 0.25:
                self.io.health.count("lost samples", round(ahead))
        self._last = block
        return True


main = EmgProcessing.main
