"""What a launch file decides, apart from `launch` itself.

`ros2` may run on a Python that has none of our dependencies. So this file imports only the standard
library, and has `myoimp`, on its own Python, read the configs and write the reports.
"""

import difflib
import json
import os
import subprocess
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

#: Settings of `launch` itself, which any launch file may be given.
_LAUNCH_OWN = (
    "launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout"
)  # fmt: skip
_TRUE = ("true", "True", "1")


class LaunchError(Exception):
    """One line that says why a run cannot start, or why it failed."""


def ament_executable(package: str, executable: str) -> str:
    """Return the path of what `ros2 run` would start, or ""."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    paths = (Path(prefix, "lib", package, executable) for prefix in prefixes)
    return next((str(path) for path in paths if os.access(path, os.X_OK)), "")


def ask(question: str, environment: Mapping[str, str] | None = None, **details: Any) -> Any:
    """Return the answer of a function of `launch_plans`."""
    built = ament_executable("impedance_bringup", "myoimp")
    command = [built] if built else [sys.executable, "-m", "impedance_bringup"]
    remedy = "build with the Python that has requirements-ros.txt, as docs/install.md says"
    try:
        # A session of its own, so that a second Ctrl-C does not cost the report.
        done = subprocess.run(
            [*command, "_launch", question],
            input=json.dumps(details),
            capture_output=True,
            text=True,
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise LaunchError(f"{command[0]} cannot run ({error.strerror}); {remedy}") from None
    if done.returncode:
        last = (done.stderr.strip() or "myoimp died").splitlines()[-1]
        if done.returncode != 2:
            sys.stderr.write(done.stderr)
        lacking = last.startswith(("ModuleNotFoundError", "ImportError"))
        raise LaunchError(f"{last}; {remedy}" if lacking else last.removeprefix("error: "))
    sys.stderr.write(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


@dataclass(frozen=True)
class Scope:
    """What a launch file of ours finds around it.

    Attributes:
        own: the arguments given to this very file.
        outer: those given to the files that include it, the command line's among them.
        included: whether there are such files.
        configurations: every launch configuration that it can see.
        spent: the `own` of earlier runs, which `launch` leaves among the configurations.
    """

    own: Mapping[str, str]
    outer: Mapping[str, str] = field(default_factory=dict)
    included: bool = False
    configurations: Mapping[str, Any] = field(default_factory=dict)
    spent: Mapping[str, str] = field(default_factory=dict)

    @property
    def pushed(self) -> str:
        """The namespace that a parent has pushed, without outer slashes."""
        return (self.configurations.get("ros_namespace") or "").strip("/")

    def values(self) -> dict[str, str]:
        """Return what this file is given or inherits, without what was meant for another run."""
        values = {k: v for k, v in self.configurations.items() if isinstance(v, str)}
        for name, value in self.spent.items():
            if values.get(name) == value:
                del values[name]
                values |= {name: self.outer[name]} if name in self.outer else {}
        # A parent that pushes its own `namespace` argument does not mean it twice.
        if f"/{self.pushed}".endswith("/" + values.get("namespace", "").strip("/")):
            values.pop("namespace", None)
        for setting in self.configurations.get("global_params") or ():
            if isinstance(setting, tuple) and setting[0] == "use_sim_time":
                values["use_sim_time"] = str(setting[1])
        return values | dict(self.own)


def arguments_from(scope: Scope, known: Collection[str]) -> tuple[dict[str, str], list[str]]:
    """Return the run's arguments, and warnings. A name that looks mistyped is an error."""
    warnings = []
    for name in scope.own:
        if name in known or name in _LAUNCH_OWN or "." in name:
            continue
        close = difflib.get_close_matches(name, known, 1, 0.75)
        if close or not scope.included:
            remedy = f"did you mean {close[0]}:=?" if close else f"it has {', '.join(known)}"
            raise LaunchError(f"this launch file has no argument {name!r}; {remedy}")
        warnings.append(f"this launch file has no argument {name!r}, which is ignored")
    given = {k: v for k, v in scope.values().items() if k in known or "." in k}
    for name in {"use_sim_time", "shutdown"} & given.keys():
        if given[name].lower() not in (*_TRUE, "false", "0"):
            raise LaunchError(f"{name}:={given[name]} is not known; choose from false, true")
        given[name] = str(given[name].lower() in _TRUE).lower()
    return given, warnings


def joined(pushed: str, namespace: str) -> str:
    """Return the namespace under a pushed one. As in ROS, an absolute one stays as it is."""
    if namespace.startswith("/"):
        return namespace
    return "/".join(filter(None, (pushed, namespace)))


class Tally:
    """Follow a run's processes to their end."""

    def __init__(self, names: Collection[str]) -> None:
        self.running = set(names)
        self.failure = ""
        self._errors: dict[str, str] = {}

    def heard(self, name: str, output: bytes) -> None:
        """Note what a process wrote on standard error, where it gives the cause of its end."""
        for line in output.decode(errors="replace").splitlines():
            if line.startswith("error: "):
                self._errors[name] = line.removeprefix("error: ")

    def ended(self, name: str, status: int) -> set[str]:
        """Note an exit, and return the processes to stop, which would else wait for it."""
        self.running.discard(name)
        # Ctrl-C before a node has its handlers is no failure.
        if status not in (0, -2, 130) and not self.failure:
            self.failure = self._errors.get(name) or f"{name} ended with status {status}"
        return set(self.running) if status else set()
