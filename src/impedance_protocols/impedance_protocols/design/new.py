"""`myoimp new`: write a commented experiment to begin from."""

import argparse
import re
import shlex
from pathlib import Path
from typing import Any

from impedance_core.console import show
from impedance_core.errors import InputError
from impedance_core.files import atomic_text


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("new", help="write an experiment of your own, as a YAML file")
    parser.add_argument("name", metavar="NAME", help="the experiment, which goes into NAME.yaml")
    parser.set_defaults(run=_run)


def write_example(name: str) -> Path:
    """Write `name`.yaml, which may lie in another folder, and return its path."""
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml").expanduser()
    protocol = re.sub(r"\W+", "_", path.stem).strip("_")
    if not protocol or path.stem.startswith("."):
        raise InputError(f"{name!r} is no name for an experiment; use letters and digits")
    if path.exists():
        raise InputError(f"{path}: exists and is never overwritten; choose another name")
    example = Path(__file__).with_name("example.yaml").read_text(encoding="utf-8")
    with atomic_text(path) as stream:
        stream.write(example.replace("protocol: example", f'protocol: "{protocol}"', 1))
    return path


def _run(options: argparse.Namespace) -> None:
    file = shlex.quote(str(write_example(options.name)))
    show(f"wrote {file}; edit it, then:")
    show(f"  myoimp run {file} view:=web    # watch a simulated person do it")
    show(f"  myoimp study rehearsal {file} --out pilot    # six of them, and the group's report")
