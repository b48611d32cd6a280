"""`myoimp replay`: recompute a session from its bag, and report the largest difference."""

import argparse
from pathlib import Path
from typing import Any

from impedance_core.console import show
from impedance_core.errors import InputError


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("replay")
    parser.add_argument("session", metavar="SESSION", help="a folder that `myoimp run` wrote")
    parser.add_argument(
        "assignments",
        nargs="*",
        default=[],
        metavar="out:=DIR",
        help="also store the result as a new session",
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_bringup.replaying import replay
    from impedance_core.session.folder import Session, check_unused
    from impedance_core.session.graph import parse_assignments

    given = parse_assignments(options.assignments)
    out = Path(folder).expanduser() if (folder := given.pop("out", "")) else None
    if given:
        raise InputError(f"replay has no argument {next(iter(given))!r}; it takes out:=DIR")
    session = Session(options.session)
    if out:
        check_unused(out)
    result = replay(session, out)
    for topic, largest in result["by_topic"].items():
        show(f"{topic}: {largest:.3g}")
    unmatched = f"; {result['unmatched']} had no counterpart" if result["unmatched"] else ""
    show(
        f"largest difference: {result['largest_difference']:.3g} "
        f"over {result['compared']} messages{unmatched}"
    )
    if out:
        from impedance_protocols.reporting import report_session

        show(report_session(Session(out), replay=result)[-1])
