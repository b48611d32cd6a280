"""`myoimp stop`: call the service `bridge/stop` of a run."""

from typing import Any

from impedance_bringup.switching import add_switch


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    add_switch(subparsers, "stop")
