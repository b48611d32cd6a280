"""`myoimp run`: start a protocol's nodes in one process."""

import argparse
import os
from typing import Any

from impedance_core.console import show
from impedance_core.errors import InputError, RunError
from impedance_core.session.config import load_config, protocols


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("run", help="run a protocol, record it and write its report")
    parser.add_argument("protocol", help=f"{', '.join(protocols())}, or your own config file")
    parser.add_argument(
        "assignments",
        nargs="*",
        default=[],
        metavar="name:=value",
        help="such as speed:=max, out:=DIR or view:=web; or node.parameter:=value",
    )
    parser.add_argument(
        "-s", "--show-args", action="store_true", help="list the protocol's arguments and defaults"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_bringup.programs import programs_of, started
    from impedance_bringup.running import conclude, prepare
    from impedance_core.ros.process import Ending, NodeSpec, require_ros, run_nodes
    from impedance_core.session.graph import parse_assignments

    config = load_config(options.protocol)
    if options.show_args:
        show(config.description)
        for name, argument in config.arguments.items():
            choices = f" ({', '.join(argument.choices)})" if argument.choices else ""
            show(f"  {name + ':=' + argument.default:<22} {argument.description}{choices}")
        return
    os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{message}")
    require_ros()
    graph = prepare(config, parse_assignments(options.assignments))
    specs = [
        NodeSpec(name, node.stage, graph.ros_parameters(name), node.remap, graph.namespace)
        for name, node in graph.nodes.items()
    ]
    try:
        with started(programs_of(config, graph), graph.namespace):
            ending = run_nodes(specs)
    except InputError as error:
        ending = Ending("refused", str(error))
    except KeyboardInterrupt:
        ending = Ending("interrupted")
    for line in conclude(graph):
        show(line)
    if ending.error:
        raise (InputError if ending.outcome == "refused" else RunError)(ending.error)
