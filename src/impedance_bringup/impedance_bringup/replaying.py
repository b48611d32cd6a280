"""Recomputing a session's estimates from its bag's inputs, with the very same stages."""

import math
import shutil
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from impedance_core import topics
from impedance_core.alarms import LAST_WORD
from impedance_core.bags import copy_bag, read_bag
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints
from impedance_core.session.folder import ROBOT_FILE, Session, given_model_file, given_models


def difference(first: Any, second: Any) -> float:
    """Return the largest difference between two values' numbers; infinite if all else differs."""
    largest = 0.0
    if isinstance(first, Joints):  # envelopes of a version 1 session bear no tag
        first = replace(first, frame=second.frame)
    for a, b in zip(vars(first).values(), vars(second).values(), strict=True):
        if not isinstance(a, np.ndarray):
            if (list(a) != list(b)) if isinstance(a, (list, tuple)) else a != b:
                return math.inf
        elif a.shape != b.shape or (np.isnan(a) != np.isnan(b)).any():
            return math.inf
        elif not np.array_equal(a, b, equal_nan=True):
            largest = max(largest, float(np.nanmax(np.abs(a - b))))
    return largest


@dataclass
class Comparison:
    """Recorded against recomputed values, paired by topic and stamp as they come."""

    largest: dict[str, float] = field(default_factory=dict)
    compared: Counter[str] = field(default_factory=Counter)
    _waiting: dict[tuple[bool, str, int], list[Any]] = field(default_factory=dict)
    _recorded: dict[str, int] = field(default_factory=dict)

    def add(self, recomputed: bool, topic: str, value: Any) -> None:
        """Compare a value with its counterpart, or keep it until that comes."""
        if not recomputed:
            if value.stamp - LAST_WORD == self._recorded.get(topic):
                return  # it came from the wall clock, not from the data
            self._recorded[topic] = value.stamp
        other = (not recomputed, topic, value.stamp)
        if other not in self._waiting:
            self._waiting.setdefault((recomputed, topic, value.stamp), []).append(value)
            return
        gap = difference(value, self._waiting[other].pop(0))
        if not self._waiting[other]:
            del self._waiting[other]
        self.largest[topic] = max(self.largest.get(topic, 0.0), gap)
        self.compared[topic] += 1

    def summary(self) -> dict[str, Any]:
        """Return the result, for summary.json."""
        return {
            "largest_difference": max(self.largest.values(), default=math.nan),
            "by_topic": self.largest,
            "compared": sum(self.compared.values()),
            "unmatched": sum(map(len, self._waiting.values())),
        }


def replay(session: Session, out: Path | None = None) -> dict[str, Any]:
    """Compare; with `out`, also write a copy of the session that holds the recomputed values."""
    graph = LocalGraph(keep=False)
    models = given_models(session.graph)
    for name, node in session.graph.nodes.items():
        if node.replay:
            parameters = node.stage.PARAMS.as_stored(node.parameters)
            if parameters.get("model"):
                copy = given_model_file(models.index(parameters["model"]))
                parameters["model"] = str(session.path / copy)
            if parameters.get("robot") and (session.path / ROBOT_FILE).exists():
                parameters["robot"] = str(session.path / ROBOT_FILE)
            if tuner := graph.add(node.stage, parameters, name, node.remap).io.tuner:
                tuner.replay(session.read(topics.TUNING_CHANGES))
    for topic in (topics.TUNING_CHANGES, topics.TUNING_TABLE):
        graph.published.pop(topic.name, None)
    inputs = {name: t for name, t in graph.subscribed.items() if name not in graph.published}
    # A node may have gained a topic since the session was recorded.
    outputs = {n: t for n, t in graph.published.items() if session.full_name(n) in session.recorded}
    names = {session.full_name(name): name for name in (*inputs, *outputs)}
    graph.expect(*(name for name in inputs if session.full_name(name) in session.recorded))
    comparison = Comparison()
    recomputed: dict[str, list[Any]] = {}
    for name in outputs:
        graph.watch(name, partial(comparison.add, True, name))
        if out:
            graph.watch(name, recomputed.setdefault(session.full_name(name), []).append)
    graph.start()
    kinds = {full: (inputs | outputs)[name].kind for full, name in names.items()}
    for full, value in read_bag(session.bag, kinds):
        if names[full] in inputs:
            graph.feed(names[full], value)
        else:
            comparison.add(False, names[full], value)
    graph.close()
    if not comparison.compared:
        raise InputError(f"{session.path}: the bag holds no estimate to compare; replay another")
    if out:
        skipped = shutil.ignore_patterns("bag", "summary.json", "report.html")
        shutil.copytree(session.path, out, ignore=skipped, dirs_exist_ok=True)
        copy_bag(session.bag, out / "bag", recomputed)
    return comparison.summary()
