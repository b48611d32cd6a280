"""`myoimp study`: run a simulation study."""

import argparse
from pathlib import Path
from typing import Any

from impedance_bringup.options import add_choice, add_settings, add_worker_arguments, checked, given
from impedance_core.console import show
from impedance_protocols.parallel import Workers


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("study")
    add_choice(parser, "studies", "STUDY", _run)


def _run(name: str, study: Any, parser: argparse.ArgumentParser, arguments: list[str]) -> None:
    add_settings(parser, study.settings)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    add_worker_arguments(parser)
    options = parser.parse_intermixed_args(arguments)
    settings = checked(given(options, study.settings), study.settings, parser.prog)
    with Workers(options.jobs, options.scheduler).in_use():
        for line in study.run(name, settings, options.out):
            show(line)
