"""Finding commands, methods, studies and experiments: each is a module in its own folder.

They are imported only when used, because each brings libraries that are slow to load.
"""

import argparse
import importlib
import pkgutil
from collections.abc import Callable
from types import ModuleType
from typing import Any


def names(folder: str) -> list[str]:
    """Return the modules in a folder of this package, with hyphens for underscores."""
    path = importlib.import_module(f"{__package__}.{folder}").__path__
    found = (module.name for module in pkgutil.iter_modules(path))
    return [name.replace("_", "-") for name in found if not name.startswith("_")]


def load(folder: str, name: str) -> ModuleType:
    """Import one of them."""
    return importlib.import_module(f"{__package__}.{folder}.{name.replace('-', '_')}")


def add_choice(
    parser: argparse.ArgumentParser,
    folder: str,
    metavar: str,
    run: Callable[[ModuleType, argparse.ArgumentParser, list[str]], Any],
) -> None:
    """Let a command's first argument choose a module, and `run` parse the rest for it."""
    choices = names(folder)
    parser.add_argument("choice", metavar=metavar, choices=choices, help=", ".join(choices))
    rest = parser.add_argument(
        "rest", nargs=argparse.REMAINDER, metavar="...", help=f"see `{metavar} --help`"
    )
    rest.required = False  # or argparse names it among the missing arguments

    def chosen(options: argparse.Namespace) -> None:
        module = load(folder, options.choice)
        inner = type(parser)(prog=f"{parser.prog} {options.choice}", description=module.__doc__)
        run(module, inner, options.rest)

    parser.set_defaults(run=chosen)
