"""Programs beside a run, such as viewers: started with it and ended with it, never waited for."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from impedance_bringup.launch_rules import ament_executable
from impedance_core.environment import without_wheels
from impedance_core.errors import InputError
from impedance_core.session.config import Config, ProgramEntry
from impedance_core.session.graph import Graph, filled, module_of, parameters_of, runs, stage_of
from impedance_viz.layout import located

_GRACE_S = 3.0
_PLAIN = str(Path(__file__).parent / "config" / "rviz" / "record.rviz")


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
    return programs_from(config.programs, graph)


def programs_from(entries: Mapping[str, ProgramEntry], graph: Graph) -> list[Program]:
    """Return those of `entries` that a run's arguments choose."""
    arguments = {**graph.arguments, "protocol": graph.protocol, "experiment": graph.analysis}
    return [
        _program(name, entry, arguments, graph.started)
        for name, entry in entries.items()
        if runs(entry, arguments)
    ]


def _program(name: str, entry: ProgramEntry, arguments: Mapping[str, str], run: str) -> Program:
    values = parameters_of(entry, arguments)
    for key in values.keys() & entry.from_files:
        try:
            if key == "robot_description" and entry.package == "robot_state_publisher":
                values[key] = _in_world(values[key])
            else:
                values[key] = located(values[key]).read_text(encoding="utf-8")
        except (OSError, UnicodeError) as error:
            raise InputError(f"{name}: cannot read {key} ({error}); correct the config") from None
    if ".nodes." in module_of(entry.package, entry.executable):
        params = stage_of(entry.package, entry.executable).PARAMS.checked(values, name)
        # With `run` set, a stage ends when its parent dies.
        values = {**params.model_dump(mode="json"), "run": run}
        command = stage_command(entry.package, entry.executable)
    else:
        command = [_installed(entry.package, entry.executable)]
    words = [filled(word, arguments) for word in entry.arguments]
    words = [str(located(word)) if word.startswith("package://") else word for word in words]
    # An experiment with no layout of its own gets the one that needs no robot.
    words = [_PLAIN if word.endswith(".rviz") and _is_missing(word) else word for word in words]
    values = {key: value for key, value in values.items() if value not in ([], None)}
    if arguments.get("use_sim_time") == "true":
        values["use_sim_time"] = True
    return Program(name, entry.package, entry.executable, words, values, entry.remap, command)


def _is_missing(layout: str) -> bool:
    return Path(layout).parent == Path(_PLAIN).parent and not Path(layout).exists()


def _in_world(urdf: str) -> str:
    from impedance_viz.robot import in_world  # MuJoCo is slow to load

    return in_world(urdf)


def stage_command(package: str, executable: str) -> list[str]:
    """Return what starts a stage: its executable if colcon built one, or else this Python."""
    if built := ament_executable(package, executable):
        return [built]
    module = module_of(package, executable)
    return [sys.executable, "-c", f"from {module} import main; raise SystemExit(main())"]


def _installed(package: str, executable: str) -> str:
    if path := ament_executable(package, executable):
        return path
    raise InputError(
        f"{executable} is not installed: source a ROS 2 installation that has the package "
        f"{package}, or use view:=web, which needs none"
    )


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
                env=None if program.command[0] == sys.executable else without_wheels(),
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
