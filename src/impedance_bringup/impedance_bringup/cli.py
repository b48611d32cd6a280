"""The `myoimp` command."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from impedance_bringup.commands import SUMMARIES
from impedance_core import __version__
from impedance_core.console import say, saying_once
from impedance_core.errors import InputError, RunError


class Parser(argparse.ArgumentParser):
    """Report a mistake on one line, like all other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _add_commands(parser: Parser, subparsers: Any, chosen: str) -> None:
    """Add the chosen command, or else the names of all."""
    if chosen in (*SUMMARIES, "_launch"):
        importlib.import_module(f"impedance_bringup.commands.{chosen}").add_parser(subparsers)
        return
    from impedance_core import plugins

    names = sorted({*SUMMARIES, *plugins.found("commands")})
    for name in [chosen] if chosen in names else names:
        if name in SUMMARIES:
            listed = subparsers.add_parser(name, help=SUMMARIES[name])
            listed.set_defaults(run=lambda _: parser.error("give the command first"))
        else:
            plugins.load("commands", name).add_parser(subparsers)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 2 for bad input, 1 for a run that failed and 130 after Ctrl-C."""
    if arguments is None:  # the process is ours, and its end need not search the heap for cycles
        atexit.register(gc.freeze)
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="replace")  # such as a pipe on Windows, which lacks √
    parser = Parser(
        prog="myoimp",
        description="Force, stiffness and damping from surface EMG.",
        epilog="To begin, with no hardware: myoimp run PROTOCOL speed:=max. `myoimp run --help` "
        "lists the protocols.",
    )
    parser.add_argument("--version", action="version", version=f"myoimpedance {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    try:
        _add_commands(parser, subparsers, arguments[0] if arguments else "")
        options, unknown = parser.parse_known_args(arguments or ["--help"])
        if hasattr(options, "assignments") and all(":=" in word for word in unknown):
            # argparse stops taking them at the first flag.
            options.assignments, unknown = [*options.assignments, *unknown], []
        if unknown:
            form = "write arguments as name:=value, and " * hasattr(options, "assignments")
            raise InputError(
                f"unrecognized arguments: {' '.join(unknown)}; "
                f"{form}see `myoimp {arguments[0]} --help`"
            )
        with saying_once():
            options.run(options)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        say("error: out of memory; close other programs, or split the recording")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {error.filename or 'the system'}: {error.strerror or error}")
        return 1
    return 0
