"""`myoimp adapt`: correct a stored model for another day."""

import argparse
from typing import Any

from emg_processing.adapting import AdaptSettings
from emg_processing.method import load_model, method_of
from impedance_bringup.inputs import add_file_arguments, read_inputs
from impedance_bringup.options import add_settings, checked, given
from impedance_core.console import say_each, show


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("adapt", description=AdaptSettings.__doc__)
    parser.add_argument("model", metavar="MODEL", help="a calibrated model, which stays as it is")
    add_file_arguments(parser, "MODEL")
    add_settings(parser, AdaptSettings)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    settings = checked(given(options, AdaptSettings), AdaptSettings, "myoimp adapt")
    model = load_model(options.model)
    recordings = read_inputs(options, [options.model])
    adapted = method_of(model.kind).adapt(model, recordings, settings)
    say_each("warning", adapted.warnings)
    adapted.model.save(options.out)
    for line in (*adapted.lines, f"model: {options.out}"):
        show(line)
