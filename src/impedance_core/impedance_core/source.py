"""The base of EMG sources that can be paused: recordings and simulated participants."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.errors import InputError, RunError
from impedance_core.join import SAME_INSTANT, Join, Side
from impedance_core.messages import Block, StreamInfo, Task, to_stamp
from impedance_core.models import read_model
from impedance_core.stage import Io, PacedParams, Stage
from impedance_core.topics import Topic

#: Outside lockstep, a protocol that is silent for this long (s) is no longer waited for.
_PATIENCE_S = 2.0
#: A delay longer than this (s) is not made up for: the robot would move in fast motion.
_LONGEST_CATCH_UP_S = 1.0
#: Where neither a loop nor the clock waits for each step, steps up to this time (s) share a block.
_JOINED_S = 0.05
_STALL_TOLD_S, _STALL_ENDS_S = 10, 60


class SourceParams(PacedParams):
    """Parameters of every paced source."""

    step: float = Field(default=0.01, gt=0, le=1, description="length of a block, s")
    model: str = Field(default="", description="model file; its envelope step replaces `step`")
    stamps: Literal["zero", "wall"] = Field(
        default="zero", description="whether stamps begin at 0 or at the wall clock"
    )


class Source(Stage):
    """Publish EMG block by block, at the chosen speed.

    Where a protocol runs, the source stays at most `lead_s` ahead of the last `task` message.
    With no lead the loop is closed in lockstep: each block answers the task of the one before.
    Blocks end where envelope frames do, so each block brings one frame; at full speed, one that has
    a lead may bring several.

    Attributes:
        task: the last task; None at first.
        seen: the values of `sides` at that task's stamp.
    """

    PARAMS = SourceParams

    def __init__(
        self,
        params: Any,
        io: Io,
        info: StreamInfo,
        lead_s: float = 0.0,
        sides: Sequence[Topic[Any] | Side] = (),
    ) -> None:
        super().__init__(params, io)
        self.info = info
        self.task: Task | None = None
        self.seen: Sequence[Any] = [None] * len(sides)
        step = _step_of(params.model, params.step) if params.model else params.step
        self._per_block = max(step * info.rate_hz, 1.0)
        self._lead = to_stamp(lead_s and lead_s + step) + SAME_INSTANT
        joined = lead_s > 0 and math.isinf(params.pace)
        self._together = max(int(_JOINED_S * info.rate_hz / self._per_block + 1e-9) * joined, 1)
        self._blocks = self._samples = self._origin = 0
        self._started_at = self._answered_at = 0.0
        self._paced = math.isfinite(params.pace) and io.timed
        self._patience_s = _PATIENCE_S + step / params.pace
        self._running = False
        self._watched = self._idle_s = 0
        self._publish_info = io.publisher(topics.EMG_INFO)
        self._publish = io.publisher(topics.EMG_RAW)
        Join(io, topics.TASK, sides, self._on_task)
        if math.isfinite(params.pace):
            io.every(max(step / params.pace / 4, 0.001), self._pump)
        else:
            io.every(1.0, self._watch)

    def produce(self, first: int, count: int) -> np.ndarray | None:
        """Return up to `count` samples (rows, channels) from index `first`; None at the end."""
        raise NotImplementedError

    def stamp_of(self, sample: int) -> int:
        """Return the stamp of a sample."""
        return self._origin + to_stamp(sample / self.info.rate_hz)

    def start(self) -> None:
        if self.params.stamps == "wall":
            # As a device does: rqt_plot and other ROS tools read stamps against the wall clock.
            self._origin = time.time_ns() // 1_000_000 * 1_000_000
            self.info = replace(self.info, stamp=self.info.stamp + self._origin)
        self._publish_info(self.info)
        self._started_at = self._answered_at = time.monotonic()
        self._running = True
        self._pump()

    def stop(self) -> None:
        self._running = False

    def _on_task(self, task: Task, *seen: Any) -> None:
        self.task, self.seen, self._answered_at = task, seen, time.monotonic()
        self._pump()

    def _pump(self) -> None:
        # A bounded burst lets the other nodes of this process take their turn.
        for _ in range(32):
            if not (self._running and self._answered() and self._due(self._end())):
                return
            first, parts = self._samples, []
            for _ in range(self._together):
                if (values := self.produce(self._samples, self._end() - self._samples)) is None:
                    self._running = False
                    break
                parts.append(values)
                self._blocks += 1
                self._samples += len(values)
            if parts:
                whole = np.concatenate(parts) if parts[1:] else parts[0]
                self._publish(Block(self.stamp_of(first), whole))
            if values is None:
                self.io.finish()
                return
        self.io.soon(self._pump)

    def _end(self) -> int:
        """Return the number of samples up to the end of the next step."""
        return int((self._blocks + 1) * self._per_block + 0.5)

    def _watch(self) -> None:
        """Say so if the lockstep loop stops, and in the end give up. Only seconds awake count."""
        self._pump()
        moving = self._blocks != self._watched or self.io.is_anyone_busy() or not self._running
        self._watched, self._idle_s = self._blocks, 0 if moving else self._idle_s + 1
        stall = f"the run has stalled at {self._samples / self.info.rate_hz:.2f} s"
        if self._idle_s == _STALL_TOLD_S:
            self.io.log(f"{stall}: a node does not answer", "warning")
        elif self._idle_s > _STALL_ENDS_S:
            raise RunError(f"{stall}; look for another program on its topics, then use resume:=")

    def _answered(self) -> bool:
        if not self._samples or not self.io.is_published(topics.TASK):
            return True
        answered = self.task.stamp if self.task else self._origin - 2 * SAME_INSTANT
        if self.stamp_of(self._samples - 1) - answered <= self._lead:
            return True
        # One lost frame would otherwise stop the loop for good.
        return self._paced and time.monotonic() - self._answered_at > self._patience_s

    def _due(self, end: int) -> bool:
        if not self._paced:
            return True
        late = time.monotonic() - self._started_at - end / self.info.rate_hz / self.params.pace
        if late > _LONGEST_CATCH_UP_S:
            self._started_at += late
            self.io.health.count("stalls")
        return late >= 0


def _step_of(model: str, default: float) -> float:
    settings = read_model(model).get("preprocessing") or {}
    step = settings.get("step_s", default) if isinstance(settings, dict) else None
    if not isinstance(step, (int, float)) or not 0 <= step < math.inf:
        raise InputError(f"{model}: preprocessing.step_s is not a time; calibrate again")
    return step
