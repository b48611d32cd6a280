"""Commands whose options are the fields of a plug-in's typed settings."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any, Literal, cast, get_args, get_origin

from pydantic import ValidationError

from impedance_core import plugins
from impedance_core.errors import InputError, describe_invalid
from impedance_core.models import Settings, SettingsT, types_in


def add_choice(
    parser: argparse.ArgumentParser,
    group: plugins.Group,
    metavar: str,
    run: Callable[[str, Any, argparse.ArgumentParser, list[str]], None],
) -> None:
    """Let a command's first argument choose a plug-in, and `run` parse the rest for it."""
    choices = list(plugins.found(group))
    parser.add_argument("choice", metavar=metavar, choices=choices, help=", ".join(choices))
    rest = parser.add_argument(
        "rest", nargs=argparse.REMAINDER, metavar="...", help=f"see `{metavar} --help`"
    )
    rest.required = False  # or argparse names it among the missing arguments

    def chosen(options: argparse.Namespace) -> None:
        found = plugins.load(group, options.choice)
        prog = f"{parser.prog} {options.choice}"
        inner = type(parser)(prog=prog, description=found.settings.__doc__)
        run(options.choice, found, inner, options.rest)

    parser.set_defaults(run=chosen)


def add_settings(parser: argparse.ArgumentParser, settings: type[Settings]) -> None:
    """Add an option for each field. One that is not given is None, and takes the default."""
    for name, field in settings.model_fields.items():
        rules = dict(cast(Mapping[str, Any], field.json_schema_extra or {}))
        text = (field.description or "").replace("%", "%%")
        if field.default and not field.is_required():
            text += f" (default: {field.default})"
        listed = get_origin(field.annotation) is tuple
        literals = [t for t in types_in(field.annotation) if get_origin(t) is Literal]
        rules |= {"choices": get_args(literals[0])} if literals else {}
        if rules.pop("positional", False):
            parser.add_argument(name, help=text, nargs="*" if listed else None, **rules)
            continue
        if field.annotation is bool:
            rules |= {"action": "store_false" if field.default else "store_true", "default": None}
        elif listed:
            rules["action"] = "extend" if "nargs" in rules else "append"
        flags = rules.pop("flags", [f"--{name.replace('_', '-')}"])
        parser.add_argument(*flags, dest=name, help=text, required=field.is_required(), **rules)


def given(options: argparse.Namespace, settings: type[Settings]) -> dict[str, Any]:
    """Return the text of the options that were given, by their fields' names."""
    values = {name: getattr(options, name) for name in settings.model_fields}
    return {name: value for name, value in values.items() if value is not None}


def checked(values: Mapping[str, Any], settings: type[SettingsT], prog: str) -> SettingsT:
    """Validate them; an error names the option."""
    try:
        return settings.model_validate(values)
    except ValidationError as error:
        place, colon, cause = describe_invalid(error).partition(": ")
        option = f"--{place.replace('_', '-')}" if error.errors()[0]["loc"] else place
        raise InputError(f"{option}{colon}{cause}; see `{prog} --help`") from None


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --jobs and --scheduler."""
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=_count, default=0, metavar="N", help="processes (default: one per core)")
    add("--scheduler", default="", metavar="ADDRESS", help="run on this Dask cluster instead")


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is no number of processes")
    return int(text)
