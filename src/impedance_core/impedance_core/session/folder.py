"""A session folder: making one, and reading what a run left in it."""

import gc
import json
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.bags import bag_topics, read_bag, recover_bag
from impedance_core.errors import InputError
from impedance_core.files import atomic_text, check_version, check_writable, read_yaml
from impedance_core.messages import NS_PER_S, Joints
from impedance_core.models import read_model
from impedance_core.nodes.recorder import ENDING_FILE
from impedance_core.session.graph import FORMAT_VERSION, Graph
from impedance_core.session.progress import MODEL_FILE, read_trials
from impedance_core.topics import Topic, ValueT

PARAMETERS_FILE = "parameters.yaml"
ROBOT_FILE = "robot.urdf"


def given_model_file(index: int) -> str:
    """Return the name of the session's copy of a model that the run was started with."""
    return f"given_model{index or ''}.yaml"


def given_models(graph: Graph) -> list[str]:
    """Return the paths that the nodes' `model` parameters name, each once."""
    paths = (node.parameters.get("model") for node in graph.nodes.values())
    return list(dict.fromkeys(path for path in paths if path))


def check_unused(path: Path) -> None:
    """Refuse a folder for results that cannot be written, or has anything in it."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: exists and is never overwritten; choose another folder")
    check_writable(path / PARAMETERS_FILE)


def create(graph: Graph) -> "Session":
    """Make the run's folder, with its parameters and a copy of each model and URDF it is given."""
    models = given_models(graph)
    for path in models:
        read_model(path)
    check_unused(graph.out)
    graph.out.mkdir(parents=True, exist_ok=True)
    for index, path in enumerate(models):
        shutil.copyfile(path, graph.out / given_model_file(index))
    if urdf := graph.arguments.get("robot"):
        from impedance_core.urdf import find_file

        if file := find_file(urdf):
            shutil.copyfile(file, graph.out / ROBOT_FILE)
    with atomic_text(graph.out / PARAMETERS_FILE) as stream:
        yaml.safe_dump(graph.model_dump(mode="json"), stream, sort_keys=False, allow_unicode=True)
    return Session(graph.out)


@dataclass(frozen=True, eq=False)
class Series:
    """`values` (samples, names) at `time` (samples,), in s from the session's first EMG sample."""

    time: Array
    names: Sequence[str]
    values: Array

    def at(self, time: Array, column: int = 0) -> Array:
        """Return a column's last value at or before each `time`; NaN where there is none."""
        if not len(self.time) or column >= self.values.shape[1]:
            return np.full(len(time), np.nan)
        index = np.searchsorted(self.time, time + 1e-6) - 1
        return np.where(index >= 0, self.values[index, column], np.nan)


class Session:
    """A finished or interrupted run.

    Attributes:
        graph: its protocol, arguments and nodes.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        file = self.path / PARAMETERS_FILE
        if not file.is_file():
            if (self.path / "metadata.yaml").exists() or self.path.suffix in (".mcap", ".db3"):
                raise InputError(
                    f"{path}: a bag, not a session; play it with "
                    f"`myoimp run PROTOCOL source:=bag file:={path} model:=MODEL`"
                )
            raise InputError(f"{path}: not a session folder; give one that `myoimp run` wrote")
        content = read_yaml(file)
        check_version(content, FORMAT_VERSION, file)
        self.graph = Graph.parsed(content, file, "restore the file")
        self._values: dict[str, list[Any]] = {}

    @cached_property
    def trials(self) -> list[dict[str, Any]]:
        """The outcome of each finished trial."""
        return read_trials(self.path)

    @cached_property
    def ending(self) -> dict[str, Any]:
        """How the run ended: `outcome`, `error` and `missed_messages`."""
        try:
            return dict(json.loads((self.path / ENDING_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {"outcome": "failed", "error": "node recorder died or ran out of disk space"}

    @cached_property
    def bag(self) -> Path:
        """The bag's folder. A bag that was never closed is repaired first."""
        recover_bag(self.path / "bag")
        return self.path / "bag"

    @cached_property
    def recorded(self) -> dict[str, str]:
        """The type of each topic with a message in the bag, by its full name."""
        return bag_topics(self.bag)

    @cached_property
    def namespace(self) -> str:
        """The namespace that the nodes ran in, with any that a parent launch file pushed."""
        own = self.graph.namespace
        for topic in (topics.ENVELOPE, topics.EMG_RAW):
            ending = f"/{topic.name}"
            if found := [name for name in self.recorded if name.endswith(own + ending)]:
                return min(found, key=len).removesuffix(ending)
        return own

    @property
    def model_path(self) -> Path | None:
        """The model fitted in the run, or else the one that it was given."""
        paths = (self.path / name for name in (MODEL_FILE, given_model_file(0)))
        return next((path for path in paths if path.exists()), None)

    def given_model(self, executable: str) -> Path | None:
        """Return the session's copy of the model that a node was started with, if it had one."""
        nodes = (node for node in self.graph.nodes.values() if node.executable == executable)
        path = next((node.parameters.get("model") for node in nodes), None)
        return self.path / given_model_file(given_models(self.graph).index(path)) if path else None

    @property
    def simulated(self) -> bool:
        """Whether the EMG came from a simulated participant, directly or through a bag."""
        from_bag = any(info.simulated for info in self.read(topics.EMG_INFO))
        return from_bag or self.graph.arguments.get("source") == "sim"

    def full_name(self, name: str) -> str:
        """Return a topic's name in the bag."""
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def load(self, *wanted: Topic[Any]) -> None:
        """Read several topics in one pass through the bag, which is faster than one by one."""
        kinds = {self.full_name(t.name): t.kind for t in (*wanted, topics.EMG_INFO)}
        kinds = {name: kind for name, kind in kinds.items() if name not in self._values}
        found: dict[str, list[Any]] = {name: [] for name in kinds}
        kinds = {name: kind for name, kind in kinds.items() if name in self.recorded}
        collecting = gc.isenabled()
        gc.disable()  # it would search all the values again and again, and none is garbage
        try:
            for name, value in read_bag(self.bag, kinds) if kinds else ():
                found[name].append(value)
        finally:
            if collecting:
                gc.enable()
        self._values |= found

    def read(self, topic: Topic[ValueT]) -> list[ValueT]:
        """Return every value recorded on a topic."""
        self.load(topic)
        return self._values[self.full_name(topic.name)]

    def times(self, values: Iterable[Any]) -> Array:
        """Return the times of values, in s from the first EMG sample."""
        origin = next((info.stamp for info in self.read(topics.EMG_INFO)), 0)
        return np.array([(value.stamp - origin) / NS_PER_S for value in values])

    def series(self, topic: Topic[Joints], of: str = "position") -> Series:
        """Return a topic's position, velocity or effort, by the names of its last message."""
        values = self.read(topic)
        names = next((value.names for value in reversed(values) if value.names), ())
        rows = np.array([value.pick(names, of) for value in values], dtype=float)
        return Series(self.times(values), names, rows.reshape(len(values), len(names)))
