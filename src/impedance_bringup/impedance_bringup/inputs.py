"""The recordings that a file command reads, and the guard on what it writes."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.files import check_writable
from impedance_core.recording import Recording


def add_file_arguments(parser: argparse.ArgumentParser, out: str) -> None:
    """Add the recordings, --rate and --out."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="files with different columns are parts of a trial"
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="for files that give no rate")
    parser.add_argument("--out", required=True, metavar=out, help="the file to write")


def read_inputs(options: argparse.Namespace, also_read: Sequence[str] = ()) -> list[Recording]:
    """Read the trials, once it is clear that the result can be written and replaces no input."""
    from emg_driver import read_trials

    out = Path(options.out)
    check_writable(out)
    for path in map(Path, (*options.files, *also_read)):
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(f"{out}: is an input too; choose another --out")
    recordings = read_trials(options.files, options.rate)
    say_each("note", (f"{r.source}: {note}" for r in recordings for note in r.notes))
    return recordings
