"""What every live device provides."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording


class LinkError(Exception):
    """The device cannot be reached for now. The message says what to check."""


@dataclass(frozen=True)
class Layout:
    """A stream's channels, and its nominal rate; 0 Hz means irregular."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float

    def pick(self, columns: str, source: str) -> dict[str, int]:
        """Return the names and indices that `columns` select; empty selects all.

        It holds names or globs, separated by commas. `new=old` gives a channel another name.
        """
        channels = tuple(Channel(name, "", self.rate_hz, np.empty(0)) for name in self.names)
        stream = Recording(source, "live", channels)
        picked: dict[str, int] = {}
        for part in filter(str.strip, (columns.strip() or "*").split(",")):
            new, _, old = map(str.strip, part.rpartition("="))
            try:
                found = [stream.channel(old)] if new else stream.select(old)
            except InputError as error:  # without its advice about files
                raise InputError(str(error).partition(" (`myoimp")[0]) from None
            for channel in found:
                name, index = new or channel.name, channels.index(channel)
                if picked.setdefault(name, index) != index:
                    raise InputError(f"{source}: two channels would be {name!r}; rename one")
        if not picked:
            raise InputError(f"{source}: {columns!r} names no channel; give names or globs")
        return picked


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples, of shape (samples, channels).

    The last one was taken no later than `seen_s`, on `time.monotonic`. The device knows of `lost`
    samples missing just before the first.
    """

    values: Array
    seen_s: float
    lost: int = 0


class Device(ABC):
    """A connection that can be opened again after it fails. One thread makes all the calls."""

    label: str  # names it in messages
    finite = False  # silence is the end of a recording, not a fault

    @abstractmethod
    def open(self) -> Layout:
        """Connect and start streaming. Raise `LinkError`, or `InputError` if no retry can help."""

    @abstractmethod
    def read(self, timeout_s: float) -> list[Chunk]:
        """Return what has arrived, waiting up to `timeout_s` for it; raise `LinkError` if cut."""

    @abstractmethod
    def close(self) -> None:
        """Stop streaming and let go of the device, whatever state it is in."""


def require(module: str, extra: str) -> ModuleType:
    """Import a device's library, or say how to install it."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"the {extra} source needs {library}; "
            f"install it with `pip install {library}`, or the extra myoimpedance[{extra}]"
        ) from None


def split_at_losses(values: Array, seen_s: Array, lost_before: NDArray[np.integer]) -> list[Chunk]:
    """Cut samples into chunks wherever `lost_before`, a count for each sample, is not zero."""
    edges = [0, *(np.flatnonzero(lost_before[1:]) + 1), len(values)]
    return [
        Chunk(values[first:end], float(seen_s[end - 1]), int(lost_before[first]))
        for first, end in pairwise(edges)
    ]


def believable(age_s: Array) -> Array:
    """Return samples' ages by a device's stamps, or zeros if those are on some other clock."""
    return age_s if np.all((age_s > -1) & (age_s < 30)) else np.zeros(len(age_s))
