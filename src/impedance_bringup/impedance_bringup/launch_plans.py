"""The half of a launch that needs our dependencies, which `launch_rules.ask` calls by JSON."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from impedance_bringup.launch_rules import joined
from impedance_core import environment
from impedance_core.session.config import load_config


def arguments(config: str) -> dict[str, Any]:
    """Return each argument's `default`, `description` and `choices`."""
    return {name: entry.model_dump() for name, entry in load_config(config).arguments.items()}


def run(config: str, given: dict[str, str], pushed: str) -> dict[str, Any]:
    """Make the session folder, and return the processes to start."""
    from impedance_bringup.programs import Program, programs_of, stage_command
    from impedance_bringup.running import prepare

    loaded = load_config(config)
    if (entry := loaded.arguments.get("namespace")) and pushed:
        given = {**given, "namespace": joined(pushed, given.get("namespace", entry.default))}
    graph = prepare(loaded, given)
    nodes = [
        Program(
            name,
            node.package,
            node.executable,
            (),
            graph.ros_parameters(name),
            node.remap,
            stage_command(node.package, node.executable),
        )
        for name, node in graph.nodes.items()
    ]
    plan = _plan(nodes, programs_of(loaded, graph), graph.arguments)
    return {**plan, "namespace": graph.namespace, "out": str(graph.out)}


def playback(given: dict[str, str], pushed: str) -> dict[str, Any]:
    """Return the processes that show a session, until its first window is closed."""
    from impedance_bringup.viewing import playback_programs

    namespace = joined(pushed, given.pop("namespace", "playback"))
    network = {"network": given.pop("network", "")}
    programs = playback_programs(given.pop("session", ""), given.pop("view", "rviz"), given)
    plan = _plan(programs[-1:], programs[:-1], network)
    return {**plan, "namespace": namespace and f"/{namespace.strip('/')}", "out": ""}


def conclusion(out: str) -> dict[str, Any]:
    """Write the report. Return its lines, and the run's error if it had one."""
    from impedance_bringup.running import conclude
    from impedance_core.session.folder import Session

    session = Session(out)
    error = session.ending.get("error", "") if Path(out, "bag").exists() else ""
    return {"lines": conclude(session.graph), "error": error}


def _plan(nodes: Iterable[Any], others: Iterable[Any], given: Mapping[str, str]) -> dict[str, Any]:
    changes = environment.discovery(given.get("network", ""), os.environ)
    warning = environment.exposure(environment.overlaid(os.environ, changes))
    return {
        "nodes": [vars(node) for node in nodes],
        "programs": [vars(program) for program in others],
        "environment": changes,
        "warnings": [warning] * bool(warning),
    }


QUESTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (arguments, run, playback, conclusion)
}
