"""`myoimp export`: write sessions as tidy tables."""

import argparse
from pathlib import Path
from typing import Any

from impedance_core.console import show


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "export",
    )
    parser.add_argument(
        "sessions", nargs="+", metavar="SESSION", help="a folder that `myoimp run` wrote"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder")
    parser.add_argument("--format", choices=("csv", "parquet", "mat"), default="csv")
    parser.add_argument(
        "--no-raw", action="store_true", help="leave out raw EMG and other fast streams"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_protocols.tidy import session_tables, write_tables
    from impedance_protocols.tidy.formats import check_destination

    check_destination(Path(options.out), options.format)
    tables = session_tables(options.sessions, raw=not options.no_raw)
    files = write_tables(tables, options.out, options.format)
    for file, table in zip(files, tables.values(), strict=True):
        show(f"{len(table)} rows of {table.shape[1]} columns: {file}")
