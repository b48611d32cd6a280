"""Signals read from a file: named channels, each with its own unit, rate and start."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product
from operator import eq

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal. `values` has shape (samples,); NaN marks a missing sample.

    `aliases` are other spellings that select it, such as its title with the unit.
    """

    name: str
    unit: str
    rate_hz: float
    values: Array
    start_s: float = 0.0
    aliases: tuple[str, ...] = ()

    @property
    def time(self) -> Array:
        """Sample times in s, on the file's own axis."""
        return self.start_s + np.arange(len(self.values), dtype=float) / self.rate_hz

    def at(self, time: Array) -> Array:
        """Interpolate linearly at `time` (s); NaN beyond half a sample outside the record."""
        index = (np.asarray(time) - self.start_s) * self.rate_hz
        # On the grid, a missing neighbour must not spread.
        index = np.where(np.abs(index - np.round(index)) < 1e-3, np.round(index), index)
        inside = (index >= -0.5) & (index <= len(self.values) - 0.5)
        if not inside.any():
            return np.full(index.shape, np.nan)
        return np.where(inside, np.interp(index, np.arange(len(self.values)), self.values), np.nan)


@dataclass(frozen=True, eq=False)
class Table:
    """Channels on one time grid. `values` has shape (samples, channels)."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float
    values: Array
    start_s: float = 0.0

    @property
    def time(self) -> Array:
        """Sample times in s, on the file's own axis."""
        return self.start_s + np.arange(len(self.values), dtype=float) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of one trial. `notes` tell the user what the reader noticed."""

    source: str
    format: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...] = ()
    simulated: bool = False

    def select(self, columns: str | Sequence[str]) -> list[Channel]:
        """Return the channels that `columns` name, in that order, each once.

        A string holds names or globs separated by commas; a sequence holds exact names.
        Letter case is ignored, and then aliases are tried, where nothing matches otherwise.
        """
        globs = isinstance(columns, str)
        if isinstance(columns, str):
            whole = any(
                columns.casefold() in map(str.casefold, _spellings(c)) for c in self.channels
            )
            columns = [columns] if whole else [part.strip() for part in columns.split(",")]
        found = [channel for column in columns for channel in self._match(column, globs)]
        return list(dict.fromkeys(found))

    def channel(self, column: str) -> Channel:
        """Return the one channel that a name or glob selects."""
        found = self.select(column)
        if len(found) != 1:
            raise InputError(f"{self.source}: {column!r} matches {_listed(found)}; name just one")
        return found[0]

    def table(self, columns: str | Sequence[str]) -> Table:
        """Align the selected channels on the fastest one's grid, over the time they share."""
        channels = self.select(columns)
        fastest = max(channels, key=lambda channel: channel.rate_hz)
        first = max(c.start_s - 0.5 / c.rate_hz for c in channels)
        last = min(c.start_s + (len(c.values) - 0.5) / c.rate_hz for c in channels)
        time = fastest.time
        shared = (time >= first) & (time <= last)
        if not shared.any():
            raise InputError(
                f"{self.source}: {_listed(channels)} have no samples at the same time; "
                "select channels of one trial"
            )
        values = np.empty((int(shared.sum()), len(channels)))
        for column, channel in enumerate(channels):
            on_grid = (channel.rate_hz, channel.start_s) == (fastest.rate_hz, fastest.start_s)
            values[:, column] = (
                channel.values[: len(values)] if on_grid and shared[0] else channel.at(time[shared])
            )
        names, units = zip(*((c.name, c.unit) for c in channels), strict=True)
        return Table(names, units, fastest.rate_hz, values, float(time[shared.argmax()]))

    def _match(self, column: str, globs: bool) -> list[Channel]:
        column = unicodedata.normalize("NFC", column)
        tests: list[Callable[[str, str], bool]] = [eq, fnmatchcase] if globs else [eq]
        # Exact spellings go first, as the glob "Fz [N]" would match the channel "Fz N".
        folds: list[Callable[[str], str]] = [str, str.casefold]
        for test, count, fold in product(tests, (1, None), folds):
            found = [
                channel
                for channel in self.channels
                if any(test(fold(name), fold(column)) for name in _spellings(channel)[:count])
            ]
            if found:
                return found
        if longer := [c for c in self.channels if c.name.endswith(f": {column}")]:
            raise InputError(f"{self.source}: no column {column!r}; name one of {_listed(longer)}")
        raise InputError(
            f"{self.source}: no column {column!r}; it has {_listed(self.channels)} "
            "(`myoimp inspect` lists them, and says what was left out)"
        )


def _spellings(channel: Channel) -> tuple[str, ...]:
    return (channel.name, *channel.aliases)


def _listed(channels: Sequence[Channel], most: int = 12) -> str:
    names = ", ".join(channel.name for channel in channels[:most])
    return names + (f" and {len(channels) - most} more" if len(channels) > most else "")
