"""`myoimp calibrate`: fit a model to recordings."""

import argparse
from pathlib import Path
from typing import Any

from impedance_bringup.inputs import add_file_arguments, read_inputs
from impedance_bringup.options import add_choice, add_settings, checked, given
from impedance_core.console import say_each, show
from impedance_core.errors import InputError
from impedance_core.models import types_in
from impedance_core.recording import Recording

_MOST_ON_DISK = 32  # files; each keeps a few temporary ones open


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "calibrate",
        epilog="`myoimp calibrate METHOD --help` says what each method fits and needs; "
        "docs/choosing.md compares them.",
    )
    add_choice(parser, "methods", "METHOD", _run)


def _run(_name: str, method: Any, parser: argparse.ArgumentParser, arguments: list[str]) -> None:
    add_file_arguments(parser, "MODEL")
    add_settings(parser, method.settings)
    try:
        options = parser.parse_intermixed_args(arguments)
    except InputError:
        # An option of several files may have taken the recordings that follow it.
        for action in parser._actions:
            action.nargs = 1 if action.option_strings and action.nargs == "+" else action.nargs
        options = parser.parse_intermixed_args(arguments)
    values = given(options, method.settings)
    words = [w for value in values.values() for w in _listed(value) if isinstance(w, str)]
    recordings = read_inputs(options, words, on_disk=len(options.files) <= _MOST_ON_DISK)
    for name, value in values.items():
        kinds = list(types_in(method.settings.model_fields[name].annotation))
        if Recording in kinds:
            read = _read(options, _listed(value), Path in kinds, words)
            values[name] = read if isinstance(value, list) else read[0]
    model = method.calibrate(recordings, checked(values, method.settings, parser.prog))
    say_each("warning", getattr(model, "warnings", ()))
    model.save(options.out)
    for line in (*method.describe(model), f"model: {options.out}"):
        show(line)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _read(
    options: argparse.Namespace, files: list[str], takes_models: bool, words: list[str]
) -> list[Any]:
    if takes_models and files[0].endswith((".yaml", ".yml")):
        return [Path(file) for file in files]
    return read_inputs(
        argparse.Namespace(**vars(options) | {"files": files}), [*options.files, *words]
    )
