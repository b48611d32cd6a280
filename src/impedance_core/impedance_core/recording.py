"""Signals read from a file: named channels, each with its own unit, rate and start."""

import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import product
from operator import eq

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, release


@dataclass(frozen=True, eq=False)
class Words:
    """Labels such as rest and flex. `codes`, shape (samples,), index `names`, or are NaN."""

    names: tuple[str, ...]
    codes: Array


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal. `values` has shape (samples,); NaN marks a missing sample.

    `aliases` are other spellings that select it, such as its title with the unit. A column
    of `words` has only NaN as its values, until `labels.mapped` gives each word a number.
    """

    name: str
    unit: str
    rate_hz: float
    values: Array
    start_s: float = 0.0
    aliases: tuple[str, ...] = ()
    words: Words | None = None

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
        first = max(int(index[inside].min()), 0)
        near = self.values[first : int(index[inside].max()) + 2]
        values = np.interp(index, first + np.arange(len(near)), near)
        release(self.values)
        return np.where(inside, values, np.nan)

    def check_numbers(self, source: str) -> None:
        """Refuse a column of words where numbers are needed."""
        if self.words:
            raise InputError(
                f"{source}: {self.name!r} holds words, not numbers; give each its value with "
                f"--map, like {self.words.names[0]}=0"
            )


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


class Aligned:
    """Channels on the fastest one's grid, over the time they share, handed out in windows.

    Its length is the number of samples. Of a recording on disk, only a window is in memory.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._fastest = max(channels, key=lambda channel: channel.rate_hz)
        first = max(c.start_s - 0.5 / c.rate_hz for c in channels)
        last = min(c.start_s + (len(c.values) - 0.5) / c.rate_hz for c in channels)
        rows = range(len(self._fastest.values))
        self._rows = rows[
            bisect_left(rows, first, key=self._time) : bisect_right(rows, last, key=self._time)
        ]
        self.names = tuple(channel.name for channel in channels)
        self.units = tuple(channel.unit for channel in channels)
        self.rate_hz = self._fastest.rate_hz
        self.start_s = self._time(self._rows.start)

    @classmethod
    def of(cls, signal: "Table | Aligned") -> "Aligned":
        """Return a table's columns, without copying them; or what is aligned already."""
        if isinstance(signal, Aligned):
            return signal
        if np.shape(signal.values)[1:] != (len(signal.names),) or not 0 < signal.rate_hz < np.inf:
            raise InputError(
                f"expected samples × {len(signal.names)} channels at a positive sampling rate, "
                f"got {np.shape(signal.values)} at {signal.rate_hz} Hz"
            )
        units = signal.units or [""] * len(signal.names)
        columns = zip(signal.names, units, signal.values.T, strict=True)
        return cls([Channel(n, u, signal.rate_hz, v, signal.start_s) for n, u, v in columns])

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, index: int) -> Array:
        """Return a copy of one channel, (samples,)."""
        values = np.empty(len(self))
        self._fill(values, self._channels[index], self._rows)
        return values

    def zeroed(self, names: Container[str]) -> "Aligned":
        """Return the same channels, with 0 for every sample of the named ones."""
        return Aligned(
            [
                replace(c, values=np.broadcast_to(0.0, len(c.values))) if c.name in names else c
                for c in self._channels
            ]
        )

    def window(self, first: int, count: int) -> Table:
        """Return up to `count` samples from index `first`."""
        rows = self._rows[first : first + count]
        values = np.empty((len(rows), len(self._channels)))
        for column, channel in zip(values.T, self._channels, strict=True):
            self._fill(column, channel, rows)
        return Table(self.names, self.units, self.rate_hz, values, self._time(rows.start))

    def blocks(self, count: int = 2**14) -> Iterator[Table]:
        """Yield all samples, `count` at a time."""
        return (self.window(first, count) for first in range(0, len(self), count))

    def _time(self, row: int) -> float:
        return float(self._fastest.start_s + row / self._fastest.rate_hz)

    def _fill(self, values: Array, channel: Channel, rows: range) -> None:
        for done in range(0, len(rows), WINDOW):
            values[done : done + WINDOW] = self._samples(channel, rows[done : done + WINDOW])
            release(channel.values)

    def _samples(self, channel: Channel, rows: range) -> Array:
        fastest = self._fastest
        if (channel.rate_hz, channel.start_s) == (fastest.rate_hz, fastest.start_s):
            return channel.values[rows.start : rows.stop]
        return channel.at(fastest.start_s + np.arange(rows.start, rows.stop) / fastest.rate_hz)


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of one trial.

    `notes` tell the user what the reader noticed, and `warnings` what makes results doubtful.
    `labels` are the columns of words, which only their own names select.
    """

    source: str
    format: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...] = ()
    simulated: bool = False
    labels: tuple[Channel, ...] = ()
    warnings: tuple[str, ...] = ()

    def select(self, columns: str | Sequence[str]) -> list[Channel]:
        """Return the channels that `columns` name, in that order, each once.

        A string holds names or globs separated by commas; a sequence holds exact names.
        Letter case is ignored, and then aliases are tried, where nothing matches otherwise.
        """
        globs = isinstance(columns, str)
        if isinstance(columns, str):
            known = (name for c in (*self.channels, *self.labels) for name in _spellings(c))
            whole = columns.casefold() in map(str.casefold, known)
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
        aligned = self.aligned(columns)
        return aligned.window(0, len(aligned))

    def aligned(self, columns: str | Sequence[str]) -> Aligned:
        """Return what `table` does, to be taken a window at a time."""
        channels = self.select(columns)
        for channel in channels:
            channel.check_numbers(self.source)
        aligned = Aligned(channels)
        if not len(aligned):
            raise InputError(
                f"{self.source}: {_listed(channels)} have no samples at the same time; "
                "select channels of one trial"
            )
        return aligned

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
        for label in self.labels:
            if column.casefold() in map(str.casefold, _spellings(label)):
                return [label]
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
