"""The base of the live views: a node that looks on from outside the run."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from impedance_core import topics
from impedance_core.stage import Io, Stage
from impedance_core.topics import Topic, ValueT
from impedance_viz.history import WATCHED, History, Moment


class Watcher(Stage):
    """Keep the recent values of `WATCHED`.

    It has a process of its own, is nobody's peer and reads by best effort, so that no publisher
    ever waits for it.
    """

    def __init__(self, params: Any, io: Io, live: bool = True) -> None:
        super().__init__(params, io)
        self.history = History()
        self._advanced_at: float | None = None
        for topic in WATCHED if live else ():
            self.watch(topic, partial(self.take, topic))

    @property
    def now(self) -> Moment:
        """The newest moment."""
        return Moment(self.history, self.history.newest)

    @property
    def silent_s(self) -> float:
        """For how long no EMG has come, by the wall clock; 0 before any data."""
        return 0.0 if self._advanced_at is None else time.monotonic() - self._advanced_at

    def take(self, topic: Topic[Any], value: Any) -> None:
        """Take in a value."""
        self.history.add(topic, value)
        # A plant or a bridge goes on by its own clock when the EMG stops, so only EMG counts.
        if topic is topics.EMG_RAW or not self.history.holds(topics.EMG_RAW):
            self._advanced_at = time.monotonic()

    def watch(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        """Subscribe by best effort. Only a reliable reader gets a latched value."""
        self.io.subscribe(replace(topic, lossy=not topic.latched), callback)

    @classmethod
    def main(cls) -> int:
        if hasattr(os, "nice"):
            os.nice(5)
        return super().main()
