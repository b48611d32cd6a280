"""Turn raw EMG blocks into envelope frames."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from emg_processing.guard.gate import Gate, GateParams
from emg_processing.params import FilterParams
from emg_processing.settings import PRESETS, Preprocessing
from emg_processing.signal_check import Expected, LiveCheck
from emg_processing.stream import EnvelopeStream
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.join import BlockStream
from impedance_core.messages import NS_PER_S, WARN, Block, StreamInfo, to_stamp
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io, Stage

#: Of a longer loss (s), about this much is filled in, which is enough to restart the filters.
_LONGEST_FILL_S = 0.1
#: Stamps that go this far (s) back or forward come from a clock that was set.
_JUMP_BACK_S, _JUMP_FORWARD_S = 1.0, 60.0
_WARNS_FOR_S = 5.0


class ProcessingParams(GateParams, FilterParams):
    model: str = Field(
        default="", description="model file; its channels and preprocessing replace the preset"
    )
    check: bool = Field(
        default=True, description="refuse EMG whose kind or gain is far from the given model's"
    )
    adapt: bool = Field(
        default=False, description="the given model is yet to be corrected, so its levels are void"
    )

    @classmethod
    def as_stored(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {"check": False, **super().as_stored(parameters)}


@dataclass(frozen=True)
class _Needs:
    """What a model asks of the EMG. No channels means all of them."""

    source: str
    channels: tuple[str, ...]
    settings: Preprocessing
    content: dict[str, Any]
    expected: Expected | None = None


def _parse(content: dict[str, Any], source: str) -> _Needs:
    expected = Expected.of(content, source)
    return _Needs(source, expected.channels, expected.chain, content, expected)


def _count_missing(values: np.ndarray) -> int:
    return values.size - int(np.count_nonzero(np.isfinite(values)))


class EmgProcessing(Stage):
    """Publish a frame per step, through the guard. Stream faults are counted on /diagnostics."""

    PARAMS = ProcessingParams

    def __init__(self, params: ProcessingParams, io: Io) -> None:
        super().__init__(params, io)
        self._slot = ModelSlot(io, params.model, _parse)
        self._needs = self._slot.current or _Needs("", (), params.preprocessing, {})
        self._void = params.adapt
        self._info = StreamInfo()
        self._columns: list[int] | slice = []
        self._names: tuple[str, ...] = ()
        self._absent: list[int] = []
        self._last: Block | None = None
        self._warning_s = 0.0
        self._scale: Array | None = None
        self._check: LiveCheck | None = None
        self._stream = EnvelopeStream(PRESETS["envelope"], 1.0, 1)
        self._stream.process(np.zeros((1, 1)))
        self._gate = Gate(params, io, io.publisher(topics.ENVELOPE))
        BlockStream(io, topics.EMG_RAW, self._on_info, self._on_block)

    def _on_info(self, info: StreamInfo) -> None:
        changed = bool(self._info.names)
        self._info, self._last = info, None
        self._restart(strict=not changed)
        if self.params.check and not self._void and self._needs.expected and not changed:
            self._check = LiveCheck(self._needs.expected, info.rate_hz)
        if changed:
            self._fault("stream changes")
            self.io.log(f"the EMG is now {len(info.names)} channels at {info.rate_hz:g} Hz")
        for note in self._stream.notes:
            self.io.log(note)

    def _restart(self, strict: bool = False) -> None:
        """Make new filters. A channel that goes missing in mid-run is a gap until it returns."""
        names = list(self._info.names)
        self._names = self._needs.channels or tuple(names)
        absent = [name for name in self._names if name not in names]
        if absent and strict:
            raise InputError(
                f"{self._needs.source}: the model needs channel {absent[0]!r}, and the EMG has "
                f"{', '.join(names[:12])}; use a model calibrated on these channels"
            )
        self._absent = [self._names.index(name) for name in absent]
        self._columns = [0 if name in absent else names.index(name) for name in self._names]
        if list(self._names) == names:
            self._columns = slice(None)  # a view, where picking would copy each block
        self._stream = EnvelopeStream(self._needs.settings, self._info.rate_hz, len(self._names))
        self._scale = self._check = None
        if expected := self._needs.expected:
            stated = dict(zip(names, self._info.units, strict=False))
            scale = expected.scale([str(stated.get(name, "")) for name in self._names])
            self._scale = scale if (scale != 1).any() else None
        self._guard(afresh=True)

    def _guard(self, afresh: bool) -> None:
        needs = self._needs
        model = {} if self._void else needs.content
        self._gate.begin(needs.settings, self._info.rate_hz, self._names, model, afresh)

    def _on_block(self, block: Block) -> None:
        lost = self._lost_before(block) if len(block.values) else None
        if lost is None:
            return
        if lost:
            # Whole steps are skipped, so that frames go on ending where the source's blocks do.
            step_s, rate = self._stream.step_s, self._info.rate_hz
            steps = max(math.floor((lost / rate - _LONGEST_FILL_S) / step_s), 0)
            rows = lost - round(steps * step_s * rate)
            gap = np.full((rows, block.values.shape[1]), np.nan)
            self._take(Block(self._stamp(block, -rows), gap))
        self._take(block)
        if self._absent:
            self._fault(f"blocks without {self._names[self._absent[0]]}")
        elif missing := _count_missing(block.values[:, self._columns]):
            self._fault("missing samples", missing)
        elif self._warning_s > 0:
            self._warning_s -= len(block.values) / self._info.rate_hz
            if self._warning_s <= 0:
                self.io.health.set()

    def _fault(self, name: str, amount: int = 1) -> None:
        self.io.health.count(name, amount)
        self.io.health.set(WARN, name)
        self._warning_s = _WARNS_FOR_S

    def _take(self, block: Block) -> None:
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
        values = block.values[first:end, self._columns]
        if self._absent:
            values[:, self._absent] = np.nan
        if self._scale is not None:
            values = values * self._scale
        for line in self._check.add(values) if self._check else ():
            self.io.warn(line)
        values = np.ascontiguousarray(values, np.float64)  # once, for the filters and the guard
        rows, frames = self._stream.process(values)
        stamps = [self._stamp(block, first + row) for row in rows.tolist()]
        self._gate.send(values, rows, stamps, frames)

    def _adopt(self, needs: _Needs) -> None:
        old, self._needs, self._void = self._needs.settings, needs, False
        same_filters = old.changed(rest=needs.settings.rest, mvc=needs.settings.mvc)
        if needs.channels == self._names and same_filters == needs.settings:
            self._stream.normalise(needs.settings)
            self._check = None
            self._guard(afresh=False)
        else:
            previous = self._stream
            self._restart(strict=True)
            self._stream.keep_frames_of(previous)

    def _lost_before(self, block: Block) -> int | None:
        """Return how many samples are lacking before a block; None if it is repeated or late."""
        last, rate, lost = self._last, self._info.rate_hz, 0
        if last is not None:
            step_s = (block.stamp - last.stamp) / NS_PER_S
            ahead = step_s * rate - len(last.values)
            if not -_JUMP_BACK_S < step_s < _JUMP_FORWARD_S + len(last.values) / rate:
                self._fault("clock jumps")
                self._restart()
            elif step_s <= 0:
                self._fault("late blocks" if step_s else "repeated blocks")
                return None
            # Live sources bend their stamps a little, to follow the device's clock.
            elif ahead > len(last.values) / 2 + 0.25:
                self._fault("lost samples", lost := round(ahead))
        self._last = block
        return lost


main = EmgProcessing.main
