"""What `myoimp enable`, `stop` and `resume` share."""

import argparse
import re
from typing import Any

from impedance_bringup.commands import SUMMARIES
from impedance_core.console import show
from impedance_core.errors import InputError, RunError


def add_switch(subparsers: Any, name: str, owner: str = "bridge") -> None:
    """Add a command that calls the service `OWNER/NAME`."""
    parser = subparsers.add_parser(name, description=SUMMARIES[name])
    parser.add_argument("assignments", nargs="*", metavar="namespace:=NAME", help="the run's")
    parser.add_argument("--wait", type=float, default=5.0, help=f"for the {owner}, s (5)")

    def run(options: argparse.Namespace) -> None:
        from impedance_core.ros.trigger import call

        words = " ".join(options.assignments) or "namespace:="
        if not (given := re.fullmatch(r"namespace:=(/?([A-Za-z_]\w*(/|$))*)", words, re.ASCII)):
            raise InputError(f"{words!r}: give only namespace:=NAME, as the run was given")
        if not 0 < options.wait <= 3600:
            raise InputError(f"--wait is {options.wait}; give a time above 0, up to 3600 s")
        success, message = call(f"{owner}/{name}", given[1], options.wait)
        if not success:
            raise RunError(f"the {owner} refuses: {message}")
        show(message)

    parser.set_defaults(run=run)
