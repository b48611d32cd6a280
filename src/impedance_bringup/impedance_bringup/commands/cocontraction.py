"""`myoimp cocontraction`: indices of co-contraction, by phase and over visits."""

import argparse
from pathlib import Path
from typing import Any

from impedance_bringup.inputs import add_timing_arguments, read_inputs
from impedance_bringup.options import add_settings, checked, given
from impedance_core.console import show
from impedance_core.recording import Recording
from impedance_protocols.cocontraction.settings import CocontractionSettings


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "cocontraction",
        description=CocontractionSettings.__doc__,
    )
    parser.add_argument("inputs", nargs="+", metavar="FILE_OR_SESSION", help="a visit each")
    add_settings(parser, CocontractionSettings)
    add_timing_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_protocols.cocontraction.report import write_report

    values = given(options, CocontractionSettings)
    settings = checked(values, CocontractionSettings, "myoimp cocontraction")

    def read(files: list[str]) -> list[Recording]:
        own = vars(options) | {"files": files, "out": options.out / "report.html"}
        return read_inputs(argparse.Namespace(**own), [*options.inputs, *settings.mvc])

    for line in write_report(options.inputs, settings, options.out, read):
        show(line)
