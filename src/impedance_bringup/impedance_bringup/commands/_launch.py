"""What launch files ask of `myoimp`. It is no command for users, so no help lists it."""

import argparse
import json
import sys
from typing import Any


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("_launch")
    parser.add_argument("question")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_bringup.launch_plans import QUESTIONS

    print("\n" + json.dumps(QUESTIONS[options.question](**json.load(sys.stdin))))
