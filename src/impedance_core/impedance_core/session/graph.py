"""A config and a command line, resolved into the nodes of one run."""

import importlib.util
import json
import os
import re
from collections.abc import Container, Iterable, Mapping
from datetime import datetime
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import Field

from impedance_core import __version__
from impedance_core.errors import InputError, Keys, SettingError
from impedance_core.models import Settings
from impedance_core.session.config import Config, Entry, NodeEntry
from impedance_core.stage import Stage

FORMAT_VERSION = 2
#: Configs and sessions may name a package whose nodes now live in another.
_MOVED = {"impedance_bringup": "impedance_protocols"}
_ARGUMENT = re.compile(r"\$\((\w+)\)")
_ROS_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


class Node(Settings):
    """A node with all its parameter values."""

    package: str = Field(pattern=r"^\w+$")
    executable: str = Field(pattern=r"^\w+$")
    parameters: dict[str, Any]
    remap: dict[str, str]
    replay: bool

    @property
    def stage(self) -> type[Stage]:
        """The node's class."""
        return stage_of(self.package, self.executable)


class Graph(Settings):
    """One run, as its session stores it in parameters.yaml. `started` also identifies it.

    `software` is the version that ran it; sessions of format 1 do not say.
    """

    protocol: str = Field(pattern=r"^\w+$")
    experiment: str = ""
    software: str = ""
    description: str = ""
    started: str
    arguments: dict[str, str]
    nodes: dict[str, Node]
    format_version: int = FORMAT_VERSION

    @property
    def analysis(self) -> str:
        """The name of the experiment whose report and view suit this run."""
        return self.experiment or self.protocol

    @property
    def out(self) -> Path:
        """The session folder."""
        return Path(self.arguments["out"])

    @property
    def namespace(self) -> str:
        """The namespace of all nodes: empty, or with a leading slash."""
        name = self.arguments.get("namespace", "").strip("/")
        return name and f"/{name}"

    def ros_parameters(self, name: str) -> dict[str, Any]:
        """Return a node's parameters as ROS takes them, which is without empty lists."""
        values = {**self.nodes[name].parameters, "peers": list(self.nodes), "run": self.started}
        if self.arguments.get("use_sim_time") == "true":
            values["use_sim_time"] = True
        return {key: value for key, value in values.items() if value not in ([], None)}


@cache
def module_of(package: str, executable: str) -> str:
    """Return the module named `executable` in a Python package, by preference in its `nodes`."""
    spec = importlib.util.find_spec(package := _MOVED.get(package, package))
    for folder in map(Path, spec.submodule_search_locations or () if spec else ()):
        for pattern in ("nodes/", "**/"):
            for file in sorted(folder.glob(f"{pattern}{executable}.py")):
                return ".".join([package, *file.relative_to(folder).with_suffix("").parts])
    return ""


def stage_of(package: str, executable: str) -> type[Stage]:
    """Return the class behind `ros2 run PACKAGE EXECUTABLE`."""
    if not (module := module_of(package, executable)):
        raise InputError(f"{package} has no node {executable!r}; correct the config")
    try:
        main = getattr(importlib.import_module(module), "main", None)
    except ModuleNotFoundError as error:
        if re.match(r"rcl|\w+_(msgs|srvs)", error.name or ""):
            raise InputError(f"node {executable} needs ROS 2; see docs/install.md") from None
        raise InputError(f"node {executable} needs a package: pip install {error.name}") from None
    stage = getattr(main, "__self__", None)
    if not (isinstance(stage, type) and issubclass(stage, Stage)):
        raise InputError(
            f"{module} is no stage; end it with `main = YourStage.main`, or put it in `programs`"
        )
    return stage


def parse_assignments(words: Iterable[str]) -> dict[str, str]:
    """Read `name:=value` words."""
    given = {}
    for word in words:
        name, sign, value = word.partition(":=")
        if not (name and sign):
            raise InputError(f"{word!r}: write arguments as name:=value")
        given[name] = value
    return given


def resolve(config: Config, given: Mapping[str, str]) -> Graph:
    """Check the arguments and every node's parameters. `node.parameter:=` sets any of those."""
    now = datetime.now()
    arguments = _arguments(config, {k: v for k, v in given.items() if "." not in k})
    folder = arguments.get("out") or _new_folder(config.protocol, arguments, now)
    arguments["out"] = str(Path(folder).expanduser().absolute())
    entries = {name: entry for name, entry in config.nodes.items() if runs(entry, arguments)}
    overrides: dict[str, dict[str, str]] = {name: {} for name in entries}
    for key, value in given.items():
        name, dot, parameter = key.partition(".")
        if dot and name not in entries:
            raise InputError(f"{key}: no node {name!r} in this run; it has {', '.join(entries)}")
        if dot:
            overrides[name][parameter] = value
    parts = [part for part in arguments.get("namespace", "").split("/") if part]
    for name in (*entries, *parts):
        if not _ROS_NAME.fullmatch(name):
            raise InputError(f"{name!r} is no ROS name; use letters, digits and underscores")
    try:
        nodes = {
            name: _node(name, entry, arguments, overrides[name]) for name, entry in entries.items()
        }
    except SettingError as error:
        raise InputError(f"{config.place(error.keys)}: {error}") from None
    arguments |= {key: value for key, value in given.items() if "." in key}
    started = now.astimezone().isoformat(timespec="microseconds")
    return Graph(
        protocol=config.protocol,
        experiment=config.experiment,
        software=__version__,
        description=config.description,
        started=started,
        arguments=arguments,
        nodes=nodes,
    )


def _new_folder(protocol: str, arguments: Mapping[str, str], now: datetime) -> str:
    """Name the session so that two arms, or two runs of one second, do not meet."""
    arm = arguments.get("namespace", "").strip("/").replace("/", "-")
    name = "-".join(filter(None, (f"sessions/{protocol}", f"{now:%Y%m%d-%H%M%S}", arm)))
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _arguments(config: Config, given: Mapping[str, str]) -> dict[str, str]:
    for name, value in given.items():
        if name not in config.arguments:
            raise InputError(
                f"{config.protocol} has no argument {name!r}; it has {', '.join(config.arguments)}"
            )
        choices = config.arguments[name].choices
        if choices and value not in choices:
            raise InputError(f"{name}:={value} is not known; choose from {', '.join(choices)}")
    arguments = {name: given.get(name, entry.default) for name, entry in config.arguments.items()}
    if arguments.get("file") and arguments.get("source") == "sim":
        raise InputError("file:= is given, but the source is sim; add source:=file")
    if (arguments.get("device") or arguments.get("board")) and arguments.get("source") == "sim":
        raise InputError("a device is given, but the source is sim; add source:= with its kind")
    for name in ("model", "resume", "robot"):
        # A lab's own config may have a `robot` that is no file.
        given_file = name != "robot" or os.path.isfile(os.path.expanduser(arguments.get(name, "")))
        if arguments.get(name) and given_file:
            arguments[name] = str(Path(arguments[name]).expanduser().absolute())
    return arguments


def holds(conditions: Mapping[str, Iterable[str]], arguments: Mapping[str, str]) -> bool:
    """Whether each of these arguments has one of its listed values.

    A renamed protocol also counts as its experiment.
    """
    also = {"protocol": arguments.get("experiment")}
    return all(
        not {_argument(name, arguments), also.get(name)}.isdisjoint(values)
        for name, values in conditions.items()
    )


def runs(entry: Entry, arguments: Mapping[str, str]) -> bool:
    """Whether these arguments choose a node or a program."""
    barred = any(holds({name: values}, arguments) for name, values in entry.unless.items())
    return holds(entry.when, arguments) and not barred


def _argument(name: str, arguments: Mapping[str, str]) -> str:
    if name not in arguments:
        raise InputError(f"the config uses an argument {name!r}; declare it under `arguments`")
    return arguments[name]


def filled(text: str, arguments: Mapping[str, str]) -> str:
    """Replace each `$(name)` by that argument."""
    return _ARGUMENT.sub(lambda match: _argument(match[1], arguments), text)


def parameters_of(
    entry: Entry, arguments: Mapping[str, str], taken: Container[str] = ()
) -> dict[str, Any]:
    """Return the values that an entry gives under these arguments, without the empty ones."""
    values = {k: v for k, v in entry.parameters_if_taken.items() if k in taken} | entry.parameters
    for condition, more in entry.parameters_when.items():
        argument, _, listed = condition.partition("=")
        if holds({argument: listed.split(",")}, arguments):
            values |= more
    for key, value in values.items():
        if isinstance(value, str):
            values[key] = filled(value, arguments)
        elif isinstance(value, dict):
            content = _filled_within(value, (key,), arguments)
            values[key] = json.dumps(content, ensure_ascii=False, default=str)
    return {key: value for key, value in values.items() if value != ""}


def _filled_within(value: Any, keys: Keys, arguments: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {str(k): _filled_within(v, (*keys, k), arguments) for k, v in value.items()}
    if isinstance(value, list):
        return [_filled_within(v, (*keys, n), arguments) for n, v in enumerate(value)]
    try:
        return filled(value, arguments) if isinstance(value, str) else value
    except InputError as error:
        raise SettingError(keys, str(error)) from None


def _node(
    name: str, entry: NodeEntry, arguments: Mapping[str, str], overrides: Mapping[str, str]
) -> Node:
    kind = stage_of(entry.package, entry.executable).PARAMS
    params = kind.checked(
        parameters_of(entry, arguments, kind.model_fields) | dict(overrides), name
    )
    return Node(
        package=_MOVED.get(entry.package, entry.package),
        executable=entry.executable,
        parameters=params.model_dump(mode="json"),
        remap=entry.remap,
        replay=entry.replay,
    )
