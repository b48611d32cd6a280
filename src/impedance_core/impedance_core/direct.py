"""A whole run in one process by the wall clock, for computers without ROS.

The stages are those of the ROS graph, and the recorder writes the same bag.
"""

import heapq
import threading
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

from impedance_core import topics
from impedance_core.cdr import can_serialise, serialised
from impedance_core.console import say
from impedance_core.errors import InputError
from impedance_core.hosting import (
    OUTCOMES,
    UNOFFERED,
    Answer,
    Ending,
    Hosted,
    Io,
    Level,
    caught_signals,
    is_bug,
    worded,
)
from impedance_core.messages import Diagnostics
from impedance_core.session.graph import Graph
from impedance_core.topics import Topic, ValueT

_LONGEST_WAIT_S = 0.05  # Windows hands over Ctrl-C only between waits


class DirectRun:
    """Stages that hand each other values through one queue, with timers and worker threads."""

    def __init__(self, namespace: str = "") -> None:
        self.namespace = namespace
        self.ending = Ending("")
        self.running = False
        self.jobs: set[threading.Thread] = set()
        self.queue: SimpleQueue[tuple[Any, Callable[..., None], tuple[Any, ...]]] = SimpleQueue()
        self.readers: dict[str, list[tuple[_DirectIo, Callable[[Any], None]]]] = defaultdict(list)
        self.offered: dict[str, Topic[Any]] = {}
        self.latest: dict[str, Any] = {}  # of the latched topics
        self.services: dict[str, Callable[[], tuple[bool, str]]] = {}
        self.topic_watchers: list[Callable[[str, str, bool], None]] = []
        self._timers: list[tuple[float, int, float, Any, Callable[[], None]]] = []
        self._order = count()
        self._wanted: list[tuple[_DirectIo, type[Hosted], Mapping[str, Any]]] = []
        self._stages: list[tuple[_DirectIo, Hosted]] = []

    @classmethod
    def of(cls, graph: Graph) -> "DirectRun":
        """Return the run of a graph's nodes."""
        run = cls(graph.namespace)
        for name, node in graph.nodes.items():
            run.add(node.stage, name, node.parameters, node.remap)
        return run

    def add(
        self,
        stage: type[Hosted],
        name: str,
        parameters: Mapping[str, Any],
        remap: Mapping[str, str],
        onlooker: bool = False,
    ) -> None:
        """Add a node. The run goes on if an `onlooker`, such as a view, fails."""
        self._wanted.append((_DirectIo(name, self, remap, onlooker), stage, parameters))

    def run(self) -> Ending:
        """Run until a stage ends it. Ctrl-C and SIGTERM end it in order, bag included."""
        with caught_signals() as signals:
            try:
                for io, stage, values in self._wanted:
                    self._stages.append((io, stage(stage.PARAMS.checked(values, io.name), io)))
                    io.every(1.0, io.report_health)
                self._spin(signals)
            except InputError as error:
                self.end(Ending("refused", str(error)))
            finally:
                self.running = False
                for io, built in self._stages:
                    io.guarded(built.stop)
                    io.report_health()
                while not self.queue.empty():
                    io, callback, arguments = self.queue.get()
                    io.guarded(callback, *arguments)
                for io, built in reversed(self._stages):
                    io.guarded(built.close)
        return self.ending

    def end(self, ending: Ending) -> None:
        """Begin to stop, keeping the most serious reason."""
        self.ending = max(self.ending, ending, key=lambda e: OUTCOMES.index(e.outcome))
        self.running = False

    def every(self, io: "_DirectIo", period_s: float, callback: Callable[[], None]) -> None:
        """Call `callback` by the wall clock."""
        due = time.perf_counter() + period_s
        heapq.heappush(self._timers, (due, next(self._order), period_s, io, callback))

    def _spin(self, signals: list[int]) -> None:
        self.running = not self.ending.outcome
        for io, built in self._stages:
            if self.running and not signals:
                io.guarded(built.start)
        while self.running:
            now = time.perf_counter()
            due, order, period_s, io, callback = self._timers[0]
            if signals:
                self.end(Ending("interrupted"))
            elif now >= due:
                # Messages get their turn before a slow timer comes round again.
                self.queue.put((io, io.while_running, (callback,)))
                again = due + period_s if now - due < period_s else now + period_s
                heapq.heapreplace(self._timers, (again, order, period_s, io, callback))
            with suppress(Empty):
                wait_s = min(max(self._timers[0][0] - now, 0.0), _LONGEST_WAIT_S)
                io, callback, arguments = self.queue.get(timeout=wait_s)
                io.guarded(callback, *arguments)


class _DirectIo(Io):
    def __init__(self, name: str, run: DirectRun, remap: Mapping[str, str], onlooker: bool) -> None:
        super().__init__(name)
        self.namespace = run.namespace
        self.received: dict[str, int] = {}
        self._run, self._onlooker, self._broken = run, onlooker, False
        self._remap = {self._absolute(old): self._absolute(new) for old, new in remap.items()}
        self._send_health = self.publisher(topics.DIAGNOSTICS)

    def guarded(self, callback: Callable[..., Any], *arguments: Any) -> None:
        try:
            if not self._broken:
                callback(*arguments)
        except Exception as error:
            if is_bug(error) and self.outcome != "failed":
                say(f"error: {self.name}:")
                traceback.print_exc()
            if self._onlooker:
                self._broken = True
                self.log(f"it has stopped ({error}); the run goes on", "error")
            else:
                self._run.end(Ending.after(error, self.name))

    def while_running(self, callback: Callable[[], None]) -> None:
        if self._run.running:
            callback()

    def report_health(self) -> None:
        if not self._onlooker:
            status = self.health.status(self._absolute(self.name))
            self._send_health(Diagnostics(time.time_ns(), [status]))

    def publisher(self, topic: Topic[ValueT]) -> Callable[[ValueT], None]:
        run, name = self._run, self._full(topic.name)
        readers, put = run.readers[name], run.queue.put
        run.offered[name] = topic
        for watch in run.topic_watchers:
            watch(name, topic.kind.ROS_TYPE, topic.latched)

        def publish(value: ValueT) -> None:
            if topic.latched:
                run.latest[name] = value
            for io, callback in readers:
                put((io, callback, (value,)))

        return publish

    def subscribe(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        self._read(self._full(topic.name), callback)

    def is_published(self, topic: Topic[Any]) -> bool:
        return self._full(topic.name) in self._run.offered

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        self._run.every(self, period_s, callback)

    def soon(self, callback: Callable[[], None]) -> None:
        self._run.queue.put((self, self.while_running, (callback,)))

    def background(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def run() -> None:
            try:
                self.soon(partial(done, work()))
            except Exception as error:
                self.soon(partial(_raise, error))
            finally:
                self._run.jobs.discard(thread)

        # A daemon, so that Ctrl-C need not wait for a fit.
        self._run.jobs.add(thread := threading.Thread(target=run, daemon=True))
        thread.start()

    def is_anyone_busy(self) -> bool:
        return bool(self._run.jobs)

    def service(self, name: str, callback: Callable[[], tuple[bool, str]]) -> None:
        self._run.services[self._full(name)] = callback

    def client(self, name: str) -> Callable[[Answer], None]:
        services, full = self._run.services, self._full(name)
        return lambda done: done(*services.get(full, lambda: (False, UNOFFERED))())

    def log(self, message: str, level: Level = "info") -> None:
        say(worded(self.name, message, level))

    def finish(self, outcome: str = "finished") -> None:
        self.end(outcome)

    # The rest is for the recorder.

    @property
    def outcome(self) -> str:
        return self._run.ending.outcome

    @property
    def error(self) -> str:
        return self._run.ending.error

    def end(self, outcome: str, error: str = "") -> None:
        self._run.end(Ending(outcome, error))

    def on_topic(self, watch: Callable[[str, str, bool], None]) -> None:
        """Call `watch` with the full name, type and latching of every topic, now or later."""
        self._run.topic_watchers.append(watch)
        for name, topic in list(self._run.offered.items()):
            watch(name, topic.kind.ROS_TYPE, topic.latched)

    def listen(self, name: str, ros_type: str, _: bool, write: Callable[[bytes], None]) -> None:
        self.received[name] = 0
        if can_serialise(ros_type):
            self._read(name, lambda value: write(serialised(value)))

    def _read(self, name: str, callback: Callable[[Any], None]) -> None:
        self._run.readers[name].append((self, callback))
        if name in self._run.latest:
            self._run.queue.put((self, callback, (self._run.latest[name],)))

    def _absolute(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def _full(self, name: str) -> str:
        name = self._absolute(name)
        return self._remap.get(name, name)


def _raise(error: Exception) -> None:
    raise error
