"""Running one or more stages as rclpy nodes in this process, until the run ends."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from impedance_core.environment import discovery
from impedance_core.errors import InputError
from impedance_core.hosting import OUTCOMES, Ending, Hosted, caught_signals
from impedance_core.ros import _fastdds

_TICK_S = 0.04
_EXIT_STATUS = {"refused": 2, "failed": 1}


@dataclass(frozen=True)
class NodeSpec:
    """A node to start."""

    name: str
    stage: type[Hosted]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remap: Mapping[str, str] = field(default_factory=dict)
    namespace: str = ""


def require_ros() -> Any:
    """Return rclpy, with discovery confined to this computer unless the user chose otherwise."""
    os.environ.update(discovery("", os.environ))
    _fastdds.turn_off_type_lookup()
    try:
        import rclpy
    except ImportError:
        raise InputError(
            "running a graph needs ROS 2: install Jazzy or Kilted (https://docs.ros.org), or use "
            "Linux x86-64 with Python 3.10 to 3.13, where pip brings it; file commands need none"
        ) from None
    return rclpy


def make_executor(context: Any) -> Any:
    """Return rclpy's events executor, or the slower default one where it is missing."""
    try:
        from rclpy.experimental import EventsExecutor as Executor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as Executor
    return Executor(context=context)


def run_nodes(
    specs: Sequence[NodeSpec], arguments: Sequence[str] = (), direct: bool = False
) -> Ending:
    """Run nodes until the run ends. Ctrl-C and SIGTERM end it in order, bag included.

    With `direct` they pass values to each other as they are, and use DDS only for other programs.
    """
    rclpy = require_ros()
    from rclpy.signals import SignalHandlerOptions
    from rclpy.task import Future

    from impedance_core.ros.host import Host
    from impedance_core.ros.node_io import Shortcut, steady_timer

    parent = os.getppid()
    context = rclpy.Context()
    with _ros_settings():
        rclpy.init(
            args=list(arguments), context=context, signal_handler_options=SignalHandlerOptions.NO
        )
    with ExitStack() as stack:
        # First in, last out: no signal may break into the opening or the closing of a bag.
        signals = stack.enter_context(caught_signals())
        stack.callback(context.try_shutdown)
        executor = make_executor(context)
        shortcut = Shortcut(executor) if direct else None
        hosts: list[Host] = []
        for spec in specs:
            with _ros_settings(), _fastdds.detaching_on_exit(context.get_domain_id(), stack):
                node = _make_node(rclpy, spec, context)
                stack.callback(node.destroy_node)
            try:
                hosts.append(Host(spec.stage, node, executor, shortcut))
            except InputError as error:
                for host in hosts:
                    host.end("refused", str(error))
                raise
            stack.callback(hosts[-1].close)
            executor.add_node(node)
            if signals:
                for host in hosts:
                    host.end("interrupted")
                return Ending("interrupted")
        over = Future(executor=executor)

        def tick() -> None:
            for host in hosts:
                # `ros2 launch` leaves its children behind when it gets SIGTERM.
                if signals or (arguments and host.run and os.getppid() != parent):
                    host.end("interrupted")
                host.tick()
            if all(host.done for host in hosts) and not over.done():
                over.set_result(None)

        steady_timer(hosts[0].node, _TICK_S, tick)
        while not over.done():
            # With no timeout the events executor can block for ever, timers and all.
            executor.spin_until_future_complete(over, 60.0)
        executor.shutdown()
    worst = max(hosts, key=lambda host: OUTCOMES.index(host.outcome))
    return Ending(worst.outcome, worst.error)


def run_executable(stage: type[Hosted]) -> int:
    """Run one node, named after its module, with ROS arguments from the command line."""
    try:
        ending = run_nodes([NodeSpec(stage.__module__.rpartition(".")[2], stage)], sys.argv)
    except InputError as error:
        ending = Ending("refused", str(error))
    except KeyboardInterrupt:
        ending = Ending("interrupted")
    if ending.error:
        print(f"error: {ending.error}", file=sys.stderr)
    return _EXIT_STATUS.get(ending.outcome, 0)


def _make_node(rclpy: Any, spec: NodeSpec, context: Any) -> Any:
    rules = [word for old, new in spec.remap.items() for word in ("-r", f"{old}:={new}")]
    return rclpy.create_node(
        spec.name,
        context=context,
        namespace=spec.namespace or None,
        cli_args=["--ros-args", *rules],
        parameter_overrides=[rclpy.Parameter(n, value=v) for n, v in spec.parameters.items()],
        automatically_declare_parameters_from_overrides=True,
    )


@contextmanager
def _ros_settings() -> Iterator[None]:
    """Put ROS's refusal of its arguments, domain or security settings on one line."""
    try:
        yield
    except RuntimeError as error:
        cause = " ".join(str(error).partition(", at ")[0].split())
        raise InputError(f"ROS cannot start: {cause}; check the ROS_* variables") from None
