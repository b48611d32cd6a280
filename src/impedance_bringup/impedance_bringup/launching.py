"""A config as a `launch` description, with a process per node. `launch_rules` has the decisions."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, List  # noqa: UP035

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessIO
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from impedance_bringup.launch_rules import LaunchError, Scope, Tally, arguments_from, ask
from impedance_core.environment import overlaid
from launch import LaunchContext, LaunchDescription

_SPENT = "myoimpedance_spent"
_SHUTDOWN = {"shutdown": {"default": "false", "description": "end the including launch too"}}
_CONFIG = {
    "config": {"description": "an installed protocol, or a config file; its arguments apply"}
}
_PLAYBACK = {
    "session": {"description": "the session folder, or its bag"},
    "view": {"default": "rviz", "description": "where", "choices": ["rviz", "rqt", "desktop"]},
    "speed": {"default": "1", "description": "multiple of real time"},
    "namespace": {"default": "playback", "description": "keeps it apart from a live run"},
    "network": {"description": "local or lan; by default as the environment says"},
}


def describe(protocol: str = "") -> LaunchDescription:
    """Return the launch of a protocol or a config file; with none, of the argument `config`."""
    try:
        declared = _arguments_of(protocol) if protocol else _CONFIG
    except LaunchError:
        declared = {}  # said when it starts, where `launch` does not bury it
    return _description(declared, partial(_plan_run, protocol))


def describe_playback() -> LaunchDescription:
    """Return the launch that plays a session into RViz or rqt."""
    return _description(_PLAYBACK, _plan_playback)


@cache
def _arguments_of(config: str) -> dict[str, Any]:
    return dict(ask("arguments", config=config))


def _description(declared: Mapping[str, Any], planner: Callable[..., Any]) -> LaunchDescription:
    arguments = []
    for name, entry in {**declared, **_SHUTDOWN}.items():
        choices = f" ({', '.join(entry['choices'])})" if entry.get("choices") else ""
        words, default = entry["description"] + choices, entry.get("default", "")
        arguments.append(DeclareLaunchArgument(name, default_value=default, description=words))
    # Declared last and in a group, only for --show-args: no default may reach a parent.
    start = OpaqueFunction(function=_start, args=[planner])
    return LaunchDescription([start, GroupAction(arguments)])


def _plan_run(protocol: str, scope: Scope, environment: Mapping[str, str]) -> dict[str, Any]:
    if not (config := protocol or scope.values().get("config")):
        raise LaunchError("add config:= with a protocol's name or the path of a config file")
    known = [*_arguments_of(config), *_SHUTDOWN, *(() if protocol else _CONFIG)]
    given = {k: v for k, v in _given(scope, known).items() if k != "config"}
    return dict(ask("run", environment, config=config, given=given, pushed=scope.pushed))


def _plan_playback(scope: Scope, environment: Mapping[str, str]) -> dict[str, Any]:
    given = _given(scope, [*_PLAYBACK, *_SHUTDOWN])
    return dict(ask("playback", environment, given=given, pushed=scope.pushed))


def _given(scope: Scope, known: list[str]) -> dict[str, str]:
    given, warnings = arguments_from(scope, known)
    _warn(warnings)
    return {name: value for name, value in given.items() if name not in _SHUTDOWN}


def _warn(lines: list[str]) -> None:
    for line in lines:
        get_logger("myoimpedance").warning(f"warning: {line}")


def _scope(context: LaunchContext) -> Scope:
    """Tell this file's arguments from inherited ones: the context mixes them, the stack not."""
    includes, frame = [], inspect.currentframe()
    while frame:
        if isinstance(entity := frame.f_locals.get("entity"), IncludeLaunchDescription):
            includes += [entity] * (entity not in includes)
        frame = frame.f_back
    seen = dict(context.launch_configurations)
    keys = (key for include in includes[:1] for key, _ in include.launch_arguments)
    names = (perform_substitutions(context, normalize_to_list_of_substitutions(k)) for k in keys)
    pairs = (word.partition(":=") for word in context.argv)
    return Scope(
        own={name: seen[name] for name in names if name in seen},
        outer={name: value for name, _, value in pairs},
        included=len(includes) != 1,
        configurations=seen,
        spent=seen.get(_SPENT, {}),
    )


def _start(context: LaunchContext, planner: Callable[..., Any]) -> list[Any]:
    scope = _scope(context)
    context.launch_configurations[_SPENT] = {**scope.spent, **scope.own}
    ending = _Ending(context, scope.values().get("shutdown", "").lower() in ("true", "1"))
    try:
        plan = planner(scope, ending.environment)
    except LaunchError as error:
        ending.finish([], str(error))
        return []
    _warn(plan["warnings"])
    run = _Run(plan, ending)
    # Stages refuse parameters that they do not have, such as a parent's global ones.
    return [
        GroupAction(
            [OpaqueFunction(function=_drop_globals), *run.listeners(), *run.actions.values()]
        )
    ]


def _drop_globals(context: LaunchContext) -> None:
    context.launch_configurations.pop("global_params", None)


def _typed(value: Any) -> Any:
    """Keep text as text: `launch_ros` would read it as YAML."""
    if isinstance(value, list) and isinstance(value[0], str):
        return ParameterValue(value, value_type=List[str])  # noqa: UP006 (what `launch` knows)
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


class _Ending:
    """The last words of a run. A launch ends by itself once nothing else runs in it."""

    def __init__(self, context: LaunchContext, shutdown: bool) -> None:
        self.environment = dict(context.environment)
        self._context, self._shutdown = context, shutdown

    def report(self, out: str, failure: str) -> None:
        """Write the report on another thread, so that a parent's processes are still served."""
        loop = self._context.asyncio_loop

        async def conclude() -> None:
            asking = partial(ask, "conclusion", self.environment, out=out)
            try:
                answer = await loop.run_in_executor(None, asking)
            except LaunchError as error:
                answer = {"lines": [], "error": str(error)}
            self.finish(answer["lines"], answer["error"] or failure)

        self._context.add_completion_future(loop.create_task(conclude()))

    def finish(self, lines: list[str], error: str) -> None:
        for line in lines:
            get_logger("myoimpedance").info(line)
        if error:
            # This makes the launch's status 1. Raising would also end a parent's processes.
            self._context.asyncio_loop.call_exception_handler({"message": f"error: {error}"})
        if self._shutdown:
            self._context.emit_event_sync(Shutdown(reason="the run is over"))


class _Run:
    """The processes of a plan. The programs are stopped when the last node has ended."""

    def __init__(self, plan: dict[str, Any], ending: _Ending) -> None:
        self._plan, self._ending = plan, ending
        self._tally = Tally([node["name"] for node in plan["nodes"]])
        self.actions = {p["name"]: self._action(p, None) for p in plan["programs"]} | {
            node["name"]: self._action(node, partial(self._on_exit, node["name"]))
            for node in plan["nodes"]
        }

    def listeners(self) -> list[RegisterEventHandler]:
        """Return the handlers that pass each process's standard error to the tally."""
        return [
            RegisterEventHandler(
                OnProcessIO(target_action=action, on_stderr=partial(self._on_stderr, name))
            )
            for name, action in self.actions.items()
        ]

    def _on_stderr(self, name: str, event: Any) -> None:
        self._tally.heard(name, event.text)

    def _action(self, process: dict[str, Any], on_exit: Any) -> Node:
        parameters = {key: _typed(value) for key, value in process["parameters"].items()}
        namespace = self._plan["namespace"]
        return Node(
            executable=process["command"][0],
            arguments=[*process["command"][1:], *process["arguments"]],
            name=process["name"],
            exec_name=f"{namespace}/{process['name']}".strip("/").replace("/", "."),
            namespace=namespace or None,
            parameters=[parameters] if parameters else None,
            remappings=list(process["remap"].items()),
            env=overlaid(self._ending.environment, self._plan["environment"]),
            output="screen",
            on_exit=on_exit,
        )

    def _on_exit(self, name: str, event: Any, context: LaunchContext) -> list[Any]:
        stopped = self._tally.ended(name, event.returncode)
        if not self._tally.running:
            stopped = {program["name"] for program in self._plan["programs"]}
            if self._plan["out"]:
                self._ending.report(self._plan["out"], self._tally.failure)
            else:
                self._ending.finish([], self._tally.failure)
        matchers = (matches_action(self.actions[other]) for other in stopped)
        return [EmitEvent(event=ShutdownProcess(process_matcher=match)) for match in matchers]
