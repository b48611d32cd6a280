"""`myoimp report`: rebuild a session's report, or compare sessions."""

import argparse
from datetime import datetime
from pathlib import Path
from typing import Any

from impedance_core.console import show
from impedance_core.errors import InputError


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("report")
    parser.add_argument(
        "sessions",
        nargs="+",
        metavar="SESSION",
        help="a folder that `myoimp run` wrote; several for a group",
    )
    parser.add_argument("--out", metavar="DIR", help="a new folder, for the report of a group")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_core.session.folder import Session, check_unused
    from impedance_protocols.reporting import report_group, report_session

    paths = {Path(path).resolve(): path for path in options.sessions}
    sessions = [Session(path) for path in paths.values()]
    if len(sessions) == 1:
        if options.out:
            raise InputError("one session's report goes into its own folder; leave out --out")
        lines = report_session(sessions[0])
    else:
        name = f"group-{sessions[0].graph.protocol}-{datetime.now():%Y%m%d-%H%M%S}"
        out = Path(options.out or Path("sessions", name))
        check_unused(out)
        lines = report_group(sessions, out)
    for line in lines:
        show(line)
