"""Stages wired by a plain queue, without ROS: for replay, studies and notebooks."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from impedance_core.hosting import UNOFFERED, Answer
from impedance_core.stage import Io, Level, Stage
from impedance_core.topics import Topic, ValueT

StageT = TypeVar("StageT", bound=Stage)


class LocalGraph:
    """Run stages in lockstep in this thread. Wall-clock timers never fire.

    Attributes:
        published, subscribed: the stages' topics by name.
        values: every value published so far, by topic name.
        services: the stages' services by name.
    """

    def __init__(self, keep: bool = True) -> None:
        self.published: dict[str, Topic[Any]] = {}
        self.subscribed: dict[str, Topic[Any]] = {}
        self.values: dict[str, list[Any]] = defaultdict(list)
        self.services: dict[str, Callable[[], tuple[bool, str]]] = {}
        self.stages: dict[str, Stage] = {}
        self.finished = False
        self._keep = keep
        self._expected: set[str] = set()
        self._callbacks: dict[str, list[Callable[[Any], None]]] = defaultdict(list)
        self._queue: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def add(
        self,
        stage: type[StageT],
        parameters: Mapping[str, Any] | None = None,
        name: str = "",
        remap: Mapping[str, str] | None = None,
    ) -> StageT:
        """Build a stage from its parameter values."""
        name = name or stage.__name__
        params = stage.PARAMS.checked(parameters or {}, name)
        self.stages[name] = built = stage(params, LocalIo(name, self, remap or {}))
        return built

    def expect(self, *topics: Topic[Any] | str) -> None:
        """Declare topics that `feed` will supply, so that joins wait for them."""
        self._expected.update(topic if isinstance(topic, str) else topic.name for topic in topics)

    def watch(self, name: str, callback: Callable[[Any], None]) -> None:
        """Call `callback` with each value on a topic."""
        self._callbacks[name].append(callback)

    def start(self) -> None:
        """Start every stage, and deliver messages until none is left."""
        for stage in self.stages.values():
            stage.start()
        self._drain()

    def feed(self, topic: Topic[ValueT] | str, value: ValueT) -> None:
        """Publish a value from outside, and deliver all that follows from it."""
        self._send(topic if isinstance(topic, str) else topic.name, value)
        self._drain()

    def close(self) -> None:
        """Stop and close every stage."""
        self._finish()
        for stage in self.stages.values():
            stage.close()

    def _send(self, name: str, value: Any) -> None:
        if self._keep:
            self.values[name].append(value)
        for callback in self._callbacks[name]:
            self._queue.put(partial(callback, value))

    def _drain(self) -> None:
        while not self._queue.empty():
            self._queue.get()()

    def _finish(self) -> None:
        if not self.finished:
            self.finished = True
            for stage in self.stages.values():
                stage.stop()


class LocalIo(Io):
    """A stage's link to a `LocalGraph`."""

    timed = False

    def __init__(self, name: str, graph: LocalGraph, remap: Mapping[str, str]) -> None:
        super().__init__(name)
        self._graph, self._remap = graph, remap

    def _name(self, topic: Topic[Any]) -> str:
        return self._remap.get(topic.name, topic.name)

    def publisher(self, topic: Topic[ValueT]) -> Callable[[ValueT], None]:
        self._graph.published[self._name(topic)] = topic
        return partial(self._graph._send, self._name(topic))

    def subscribe(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        self._graph.subscribed[self._name(topic)] = topic
        self._graph.watch(self._name(topic), callback)

    def is_published(self, topic: Topic[Any]) -> bool:
        name = self._name(topic)
        return name in self._graph.published or name in self._graph._expected

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """There is no wall clock here."""

    def soon(self, callback: Callable[[], None]) -> None:
        self._graph._queue.put(callback)

    def background(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        self.soon(lambda: done(work()))

    def service(self, name: str, callback: Callable[[], tuple[bool, str]]) -> None:
        self._graph.services[name] = callback

    def client(self, name: str) -> Callable[[Answer], None]:
        return lambda done: done(*self._graph.services.get(name, lambda: (False, UNOFFERED))())

    def log(self, message: str, level: Level = "info") -> None:
        getattr(logging.getLogger(f"myoimpedance.{self.name}"), level)(message)

    def finish(self, outcome: str = "finished") -> None:
        self._graph._finish()
