"""Programs beside a run, such as viewers: started with it and ended with it, never waited for."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from impedance_core.errors import InputError
from impedance_core.session.config import Config, ProgramEntry
from impedance_core.session.graph import Graph, filled, module_of, parameters_of, runs, stage_of
from impedance_viz.layout import located

_GRACE_S = 3.0
_WHEELS_GUARD = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


@dataclass(frozen=True)
class Program:
    """A ROS executable with all its values. `command` starts it without `ros2 run`."""

    name: str
    package: str
    executable: str
    arguments: Sequence[str]
    parameters: Mapping[str, Any]
    remap: Mapping[str, str]
    command: Sequence[str]


def programs_of(config: Config, graph: Graph) -> list[Program]:
    """Return the programs of a run, having checked that each is installed."""
    arguments = {**graph.arguments, "protocol": graph.protocol, "experiment": graph.analysis}
    return [
        _program(name, entry, arguments, graph.started)
        for name, entry in config.programs.items()
        if runs(entry, arguments)
    ]


def _program(name: str, entry: ProgramEntry, arguments: Mapping[str, str], run: str) -> Program:
    values = parameters_of(entry, arguments)
    for key in values.keys() & entry.from_files:
        try:
            values[key] = located(values[key]).read_text(encoding="utf-8")
        except (OSError, UnicodeError) as error:
            raise InputError(f"{name}: cannot read {key} ({error}); correct the config") from None
    if ".nodes." in (module := module_of(entry.package, entry.executable)):
        params = stage_of(entry.package, entry.executable).PARAMS.checked(values, name)
        # With `run` set, a stage ends when its parent dies.
        values = {**params.model_dump(mode="json"), "run": run}
        command = [sys.executable, "-c", f"from {module} import main; raise SystemExit(main())"]
    else:
        command = [_installed(entry.package, entry.executable)]
    words = [filled(word, arguments) for word in entry.arguments]
    words = [str(located(word)) if word.startswith("package://") else word for word in words]
    values = {key: value for key, value in values.items() if value not in ([], None)}
    return Program(name, entry.package, entry.executable, words, values, entry.remap, command)


def _installed(package: str, executable: str) -> str:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        path = Path(prefix, "lib", package, executable)
        if os.access(path, os.X_OK):
            return str(path)
    raise InputError(
        f"{executable} is not installed: source a ROS 2 installation that has the package "
        f"{package}, or use view:=web, which needs none"
    )


def _environment(program: Program) -> dict[str, str]:
    """Keep the libraries of ROS's wheels away from a program of a real installation."""
    environment = dict(os.environ)
    if program.command[0] != sys.executable and environment.pop(_WHEELS_GUARD, ""):
        paths = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        ours = Path(sys.prefix).resolve()
        kept = (path for path in paths if not Path(path).resolve().is_relative_to(ours))
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
    return environment


@contextmanager
def started(programs: Sequence[Program], namespace: str) -> Iterator[None]:
    """Run each program in a process of its own, as `ros2 launch` would."""
    with ExitStack() as stack:
        for program in programs:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "parameters.yaml")
            content = {"/**": {"ros__parameters": {"use_sim_time": False, **program.parameters}}}
            file.write_text(yaml.dump(content, Dumper=_Quoting, allow_unicode=True), "utf-8")
            remap = {"__node": program.name, "__ns": namespace or "/", **program.remap}
            rules = [word for old, new in remap.items() for word in ("-r", f"{old}:={new}")]
            words = [*program.arguments, "--ros-args", "--params-file", str(file), *rules]
            # A session of its own, so that Ctrl-C reaches it once, through `_end`.
            process = subprocess.Popen(
                [*program.command, *words],
                env=_environment(program),
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.callback(_end, process)
        yield


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_GRACE_S)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        process.kill()
        process.wait()


class _Quoting(yaml.SafeDumper):
    """ROS takes more bare words for numbers and truth values than PyYAML does."""


_Quoting.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
