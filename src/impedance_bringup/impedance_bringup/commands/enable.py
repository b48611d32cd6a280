"""`myoimp enable`: call the service `bridge/enable` of a run."""

from typing import Any

from impedance_bringup.switching import add_switch


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    add_switch(subparsers, "enable")
