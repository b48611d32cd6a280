"""The recordings that a file command reads, and the guard on what it writes."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.files import check_writable
from impedance_core.recording import Recording


class _Rate(argparse.Action):
    """Keeps a plain number in `rate`, and each FILE=HZ in `rates`."""

    def __call__(self, parser: Any, options: Any, value: Any, option: Any = None) -> None:
        if "=" in value:
            options.rates = [*options.rates, value]
            return
        try:
            options.rate = float(value)
        except ValueError:
            raise argparse.ArgumentError(self, f"{value!r} is neither HZ nor FILE=HZ") from None


def add_timing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --rate, --true-rate and --offset, each of which may be repeated."""
    parser.set_defaults(rates=[])
    parser.add_argument(
        "--rate", action=_Rate, metavar="[FILE=]HZ", help="for files that give no rate"
    )
    parser.add_argument(
        "--true-rate",
        action="append",
        default=[],
        metavar="[FILE=]HZ",
        help="replaces a wrong rate in the files",
    )
    parser.add_argument(
        "--offset",
        action="append",
        default=[],
        metavar="FILE=S",
        help="seconds to add to a part's time; `start` to start with the others, `auto` to find it",
    )


def add_file_arguments(parser: argparse.ArgumentParser, out: str) -> None:
    """Add the recordings, their timing and --out."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="files with different columns are parts of a trial"
    )
    add_timing_arguments(parser)
    parser.add_argument("--out", required=True, metavar=out, help="the file to write")


def read_inputs(
    options: argparse.Namespace, also_read: Sequence[str] = (), on_disk: bool = False
) -> list[Recording]:
    """Read the trials, once it is clear that the result can be written and replaces no input."""
    from emg_driver.readers import file_and_piece

    out = Path(options.out)
    check_writable(out)
    for path in (Path(file_and_piece(file)[0]) for file in (*options.files, *also_read)):
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(f"{out}: is an input too; choose another --out")
    recordings = read_timed(options, options.files, also_read, on_disk)
    say_each("note", (f"{r.source}: {note}" for r in recordings for note in r.notes))
    say_each("warning", (f"{r.source}: {line}" for r in recordings for line in r.warnings))
    return recordings


def read_timed(
    options: argparse.Namespace,
    files: Sequence[str],
    others: Sequence[str] = (),
    on_disk: bool = False,
) -> list[Recording]:
    """Read trials with the timing options. Those that name only `others` are for another read."""
    from emg_driver.readers.trials import is_named, offsets_by_file, rates_by_file, read_trials

    def own(option: str) -> list[str]:
        settings = ((text, text.rpartition("=")[0]) for text in getattr(options, option, ()))
        return [
            text
            for text, name in settings
            if any(is_named(f, name) for f in files) or not any(is_named(f, name) for f in others)
        ]

    rates = {} if options.rate is None else {"*": options.rate}
    return read_trials(
        files,
        rates | rates_by_file(own("rates"), "--rate"),
        true_rate=rates_by_file(own("true_rate"), "--true-rate"),
        offset=offsets_by_file(own("offset")),
        on_disk=on_disk,
    )


def read_whole(options: argparse.Namespace, file: str) -> Recording:
    """Read one file with the timing options, its trials or sheets side by side."""
    from emg_driver import read
    from emg_driver.readers.trials import rates_by_file, value_for_each

    (rate,), (true_rate,) = (
        value_for_each(rates_by_file(texts, option), [file], option)
        for texts, option in ((options.rates, "--rate"), (options.true_rate, "--true-rate"))
    )
    return read(file, options.rate if rate is None else rate, true_rate=true_rate)
