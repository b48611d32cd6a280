"""`myoimp study`: run a simulation study."""

import argparse
from types import ModuleType
from typing import Any

from impedance_bringup import plugins


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("study", help="run a simulation study and write its report")
    plugins.add_choice(parser, "studies", "STUDY", _run)


def _run(study: ModuleType, parser: argparse.ArgumentParser, arguments: list[str]) -> None:
    study.add_arguments(parser)
    study.run(parser.parse_args(arguments))
