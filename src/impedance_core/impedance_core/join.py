"""Combining topics by stamp, so that results never depend on the order of arrival."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

from impedance_core.messages import Block, StreamInfo, to_stamp
from impedance_core.stage import Io
from impedance_core.topics import Topic, info_topic

#: Stamps this close (ns) are the same instant, rounded differently.
SAME_INSTANT = 1000
#: How far (s of data) the main topic may run ahead of a side before that side is given up.
PATIENCE_S = 0.5
_PATIENCE = to_stamp(PATIENCE_S)
_RECHECK_S = 0.5
_BACKLOG = 5000


@dataclass(frozen=True)
class Side:
    """A topic read beside a main one.

    Attributes:
        previous: take the value at the previous main stamp, which breaks a loop.
        wait: whether to wait for the side to reach that stamp; may be a function. Without
            waiting the newest value so far is used, which does not replay exactly.
        max_age_s: an older value counts as missing.
    """

    topic: Topic[Any]
    previous: bool = False
    wait: bool | Callable[[], bool] = True
    max_age_s: float = 0.5


class Join:
    """Call `callback(main, *sides)` for each main value, with each side's value at its stamp.

    A side is None if it has no recent value. It is not waited for if nobody publishes it, or
    while it is more than `PATIENCE_S` behind.
    """

    def __init__(
        self,
        io: Io,
        main: Topic[Any],
        sides: Sequence[Topic[Any] | Side],
        callback: Callable[..., None],
    ) -> None:
        self._io = io
        self._callback = callback
        self._sides = [side if isinstance(side, Side) else Side(side) for side in sides]
        self._pending: deque[Any] = deque()
        self._queues: list[deque[Any]] = [deque(maxlen=_BACKLOG) for _ in sides]
        # Per side: its values, whether it is read a frame late, and the oldest age that counts.
        self._lanes = [
            (queue, side.previous, to_stamp(side.max_age_s) + 2 * SAME_INSTANT)
            for queue, side in zip(self._queues, self._sides, strict=True)
        ]
        self._given_up = [False] * len(sides)
        self._previous: int | None = None
        self._newest = 0
        io.subscribe(main, self._on_main)
        for index, side in enumerate(self._sides):
            io.subscribe(side.topic, partial(self._on_side, index))
        if sides:
            # A publisher that goes away sends nothing, and must not be waited for ever after.
            io.every(_RECHECK_S, self._release)

    def _on_main(self, value: Any) -> None:
        if value.stamp < self._newest:
            # The clock went back, as when a bag loops: what still waits belongs to the past.
            self._release(force=True)
            self._previous = None
        self._newest = value.stamp
        self._pending.append(value)
        self._release()

    def _on_side(self, index: int, value: Any) -> None:
        queue = self._queues[index]
        if queue and value.stamp < queue[-1].stamp:
            queue.clear()
        queue.append(value)
        if value.stamp > self._newest - _PATIENCE:
            self._given_up[index] = False
        if self._pending:
            self._release()

    def _release(self, force: bool = False) -> None:
        while self._pending:
            stamp, before = self._pending[0].stamp, self._previous
            for index, (queue, previous, _) in enumerate(() if force else self._lanes):
                wanted = before if previous else stamp
                if wanted is None or (queue and queue[-1].stamp >= wanted - SAME_INSTANT):
                    continue
                if self._must_wait(index, stamp):
                    return
            values = [self._pending.popleft()]
            for queue, previous, max_age in self._lanes:
                wanted = before if previous else stamp
                if wanted is None or not queue:
                    values.append(None)
                else:
                    values.append(_value_at(wanted + SAME_INSTANT, queue, max_age))
            self._previous = stamp
            if self._io.tuner:
                self._io.tuner.follow(stamp)
            self._callback(*values)

    def _must_wait(self, index: int, stamp: int) -> bool:
        """Whether to wait for a side that has not reached the main value at `stamp`."""
        side = self._sides[index]
        if self._given_up[index] or not (side.wait() if callable(side.wait) else side.wait):
            return False
        if self._newest - stamp > _PATIENCE or len(self._pending) > _BACKLOG:
            self._given_up[index] = True
            self._io.health.count(f"timeouts of {side.topic.name}")
            return False
        return self._io.is_published(side.topic)


def _value_at(stamp: int, queue: deque[Any], max_age: int) -> Any:
    """Return the last value up to `stamp`, unless it is too old, and drop those before it."""
    while len(queue) > 1 and queue[1].stamp <= stamp:
        queue.popleft()
    return queue[0] if 0 <= stamp - queue[0].stamp <= max_age else None


def _is_usable(info: StreamInfo) -> bool:
    named = isinstance(info.names, (list, tuple)) and all(isinstance(n, str) for n in info.names)
    timed = all(isinstance(number, Real) for number in (info.stamp, info.rate_hz))
    return named and timed and len(info.names) > 0 and 0 < info.rate_hz < math.inf


def _layout(info: StreamInfo) -> tuple[Any, ...]:
    return tuple(info.names), tuple(info.units), info.rate_hz


class BlockStream:
    """Subscribe to blocks and their info topic, holding blocks back until they are described.

    `on_info` is called before the first block and whenever the columns, units or rate change.
    At most `backlog` blocks are held.
    """

    def __init__(
        self,
        io: Io,
        topic: Topic[Block],
        on_info: Callable[[StreamInfo], None],
        on_block: Callable[[Block], None],
        backlog: int = _BACKLOG,
    ) -> None:
        self._io, self._backlog = io, backlog
        self._on_info, self._on_block = on_info, on_block
        self._info: StreamInfo | None = None
        self._coming: deque[StreamInfo] = deque()
        self._held: deque[Block] = deque()
        io.subscribe(info_topic(topic), self._take_info)
        io.subscribe(topic, self._take_block)

    def _take_info(self, info: StreamInfo) -> None:
        if not _is_usable(info):
            self._io.health.count("malformed stream info")
            return
        self._coming.append(info)
        held, self._held = self._held, deque()
        for block in held:
            self._take_block(block)

    def _take_block(self, block: Block) -> None:
        while self._coming and (
            self._coming[0].stamp <= block.stamp + SAME_INSTANT or not self._describes(block)
        ):
            self._adopt(self._coming.popleft())
        if self._describes(block):
            if self._held:
                # The stream has moved on, and they would be stale if their info ever came.
                self._io.health.count("blocks without info", len(self._held))
                self._held.clear()
            self._on_block(block)
            return
        self._held.append(block)
        if len(self._held) > self._backlog:
            self._held.popleft()
            self._io.health.count("blocks without info")

    def _describes(self, block: Block) -> bool:
        return self._info is not None and len(self._info.names) == block.values.shape[1]

    def _adopt(self, info: StreamInfo) -> None:
        old, self._info = self._info, info
        if old is None or _layout(old) != _layout(info):
            self._on_info(info)
