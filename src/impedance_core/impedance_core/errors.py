"""The exceptions that users see, and the wording of validation failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

#: The keys and indices that lead to a value in nested mappings and lists.
Keys = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input. The message is one line naming the file, the place and the remedy."""


class SettingError(InputError):
    """A mistake in a section of a config. Whoever read the file adds the line of `keys`."""

    def __init__(self, keys: Keys, cause: str) -> None:
        super().__init__(keys, cause)
        self.keys, self.cause = keys, cause

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.keys))}: {self.cause}"


class RunError(RuntimeError):
    """A run failed for another reason than bad input. The message is one line."""


def describe_invalid(error: "ValidationError") -> str:
    """Return the first problem of a pydantic error as one line: place, cause and value."""
    first = error.errors()[0]
    place = ".".join(str(part) for part in first["loc"])
    if first["type"] == "extra_forbidden":
        return f"{place}: not a known setting"
    cause = first["msg"].removeprefix("Value error, ")
    if isinstance(first["input"], (str, int, float)):
        cause += f" (got {first['input']!r:.60})"
    return f"{place}: {cause}" if place else cause


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Begin the message of any `InputError` with `source`, the file that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
