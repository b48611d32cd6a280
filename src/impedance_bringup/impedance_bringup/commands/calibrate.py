"""`myoimp calibrate`: fit a model to recordings."""

import argparse
from types import ModuleType
from typing import Any

from impedance_bringup import plugins
from impedance_bringup.console import show
from impedance_bringup.inputs import add_file_arguments, read_inputs


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "calibrate",
        help="fit a model to recordings",
        epilog="`myoimp calibrate METHOD --help` says what each method fits and needs; "
        "docs/choosing.md compares them.",
    )
    plugins.add_choice(parser, "methods", "METHOD", _run)


def _run(method: ModuleType, parser: argparse.ArgumentParser, arguments: list[str]) -> None:
    add_file_arguments(parser, "MODEL")
    method.add_arguments(parser)
    options = parser.parse_intermixed_args(arguments)
    model, lines = method.calibrate(options, read_inputs(options))
    model.save(options.out)
    for line in (*lines, f"model: {options.out}"):
        show(line)
