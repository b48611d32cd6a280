"""`myoimp estimate`: run a model over a recording, causally, and write a CSV file."""

import argparse
import csv
import re
from itertools import chain
from pathlib import Path
from typing import Any

from impedance_bringup.inputs import add_file_arguments, read_inputs
from impedance_core.console import show
from impedance_core.errors import InputError
from impedance_core.files import write_in_blocks

_OUTPUT = re.compile(r"(.*_)?(q|torque|stiffness|damping)(_.*)?")
_YAML = (".yaml", ".yml")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("estimate")
    parser.add_argument("model", metavar="MODEL", help="a file from `myoimp calibrate`")
    add_file_arguments(parser, "CSV")
    parser.add_argument("--emg", metavar="COLS", help="columns to use for the model's channels")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from emg_processing import load_model
    from emg_processing.method import estimate_in_blocks

    if options.files[-1].endswith(_YAML) and not options.model.endswith(_YAML):
        raise InputError(f"{options.model}: not a model; give the model first, then the recording")
    model = load_model(options.model)
    recording, *others = read_inputs(options, [options.model], on_disk=True)
    if others:
        raise InputError(f"{others[0].source}: a separate trial; estimate one at a time")
    blocks = (p.columns() for p in estimate_in_blocks(model, recording, options.emg, options.model))
    first = next(blocks)
    _keep_recording(Path(options.out), list(first))
    rows = write_in_blocks(options.out, chain([first], blocks))
    show(f"{rows} rows of {', '.join(first)}: {options.out}")


def _keep_recording(out: Path, titles: list[str]) -> None:
    """Refuse to replace anything but an earlier estimate, which its titles show."""
    if not out.is_file() or not out.stat().st_size:
        return
    with out.open(encoding="utf-8", errors="replace", newline="") as stream:
        old = next(csv.reader([stream.readline(2**16).replace("\0", "")]), [])
    outputs = all(map(_OUTPUT.fullmatch, old[1:])) and any("stiffness" in title for title in old)
    ours = old[:1] == ["time"] and (outputs or "null_norm" in old or old[1:] == ["q"])
    if not ours and [title.lstrip("'") for title in old] != titles:
        raise InputError(f"{out}: exists and is no estimate; choose another --out, or delete it")
