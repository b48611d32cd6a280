"""`myoimp compare`: run several models on one recording."""

import argparse
from pathlib import Path
from typing import Any

from impedance_bringup.inputs import add_timing_arguments, read_inputs
from impedance_core.console import show
from impedance_core.errors import InputError

_YAML = (".yaml", ".yml")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("compare")
    parser.add_argument("file", metavar="FILE", help="a recording; more parts of it may follow")
    parser.add_argument("models", nargs="+", metavar="MODEL", help="from `myoimp calibrate`")
    parser.add_argument("--target", default="", metavar="COL", help="the column to score against")
    parser.add_argument("--map", default="", metavar="PAIRS", help="its labels' values: 0=0,1=0.8")
    add_timing_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_core.session.folder import check_unused
    from impedance_protocols.comparison.report import write_report

    if options.file.endswith(_YAML):
        raise InputError(f"{options.file}: a model; give the recording first, then the models")
    first = next((i for i, path in enumerate(options.models) if path.endswith(_YAML)), 0)
    check_unused(options.out)
    files = {"files": [options.file, *options.models[:first]], "out": options.out / "report.html"}
    recording, *others = read_inputs(argparse.Namespace(**vars(options) | files))
    if others:
        raise InputError(f"{others[0].source}: a separate trial; compare on one at a time")
    models = options.models[first:]
    for line in write_report(recording, models, options.target, options.map, options.out):
        show(line)
