"""`myoimp cohort`: calibrate, estimate and score a folder of people."""

import argparse
from pathlib import Path
from typing import Any

from impedance_bringup.options import add_worker_arguments
from impedance_core.console import show


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("cohort")
    parser.add_argument("manifest", type=Path, metavar="MANIFEST", help="see docs/cohorts.md")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a new folder, or one to resume"
    )
    add_worker_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_protocols.cohort.run import run_cohort
    from impedance_protocols.parallel import Workers

    with Workers(options.jobs, options.scheduler).in_use():
        for line in run_cohort(options.manifest, options.out):
            show(line)
