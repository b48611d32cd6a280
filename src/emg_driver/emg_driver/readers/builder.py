"""Collects what a reader finds, and applies the rules that all formats share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emg_driver.readers import limits, timebase
from emg_driver.readers.repeats import repeated
from emg_driver.readers.stamps import fit_grid, infer_scale
from emg_driver.readers.storage import Store
from emg_driver.readers.timebase import Grid
from emg_driver.readers.titles import clean, is_label, unit_in_name
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import windows
from impedance_core.recording import Channel, Recording, Words

_REORDERING_S = 0.25
_MOST_NOTES = 5


@dataclass(eq=False)
class Signal:
    """A file's column, before it has a time grid. `values`, shape (rows,), may index `words`."""

    name: str
    unit: str
    values: Array
    aliases: tuple[str, ...] = ()
    words: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Request:
    """How to read a file.

    `rate` (Hz) is for signals that have none, and `true_rate` replaces the file's own. `split`
    asks for the trials in MATLAB cells and the like as separate pieces.
    """

    file_name: str = ""
    rate: float | None = None
    true_rate: float | None = None
    split: bool = False
    store: Store = field(default_factory=Store)


class Builder:
    """Builds one `Recording`, or one for each of a file's sheets, blocks or trials."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.rate = request.true_rate or request.rate
        self.store = request.store
        self.format = ""
        self.no_rate = "it has no time column and states no sampling rate"
        self.simulated = False
        self.exact_stamps = False  # a simulation's, which are never times of arrival
        self.channels: list[Channel] = []
        self.labels: list[Channel] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.pieces: dict[str, Builder] = {}
        self._values = 0
        self.rate_used = False

    def piece(self, label: str) -> "Builder":
        """Return the builder of a sheet, block or trial."""
        self.pieces[clean(label)] = piece = Builder(self.request)
        piece.format = self.format
        return piece

    def add(self, signals: Sequence[Signal], grid: Grid) -> None:
        """Add signals that share a grid."""
        if not (1e-6 < grid.rate_hz < 1e9 and np.isfinite(grid.start_s)):
            grid = self.given_grid(f"its sampling rate of {grid.rate_hz:g} Hz cannot be right")
        signals = [signal for signal in signals if len(signal.values)]
        self._values += sum(grid.length(len(signal.values)) for signal in signals)
        limits.check_size(len(self.channels) + len(signals), self._values)
        if grid.note and signals:
            self.notes.append(f"{listed([s.name for s in signals])}: {grid.note}")
        for signal in signals:
            # Replacing the signal's array frees it, so a long file is never held twice.
            signal.values = self._placed(signal.values, grid)
            name = clean(signal.name) or f"ch{len(self.channels) + 1}"
            rate, start = float(grid.rate_hz), float(grid.start_s)
            unit, aliases = clean(signal.unit), [clean(alias) for alias in signal.aliases]
            if not unit and (ending := unit_in_name(name)):
                aliases.append(ending[0])
                unit = ending[1]
            if unit:  # so that a title can be pasted as the file spells it
                aliases += [
                    f"{n} {b[0]}{unit}{b[1]}" for n in [name, *aliases] for b in ("()", "[]")
                ]
            channel = Channel(name, unit, rate, signal.values, start, tuple(aliases))
            if signal.words:
                self.labels.append(with_words(channel, signal.words))
            else:
                self.channels.append(channel)

    def _placed(self, values: np.ndarray, grid: Grid) -> Array:
        values = grid.place(self.store.floats(values), self.store)
        for _, part in windows(values):
            part[np.isinf(part)] = np.nan
        return values

    def add_stream(self, signals: Sequence[Signal], stamps: Array, nominal: float | None) -> None:
        """Add one of a file's streams, stamped in s. Unusable stamps cost only this stream."""
        # Stamps taken on arrival may step back a little.
        ordered = np.fmax.accumulate(stamps)
        stamps = ordered if np.all(ordered - stamps < _REORDERING_S) else stamps
        try:
            grid = self.stamped_grid(stamps, 1.0, nominal)
        except InputError as error:
            self.left_out([signal.name for signal in signals], f"as {_cause(error)}")
        else:
            self.add(signals, grid)

    def given_grid(self, cause: str = "") -> Grid:
        """Return the grid of the user's rate; without one, fail with the `cause`."""
        if self.rate is None:
            raise timebase.unknown_rate(cause or self.no_rate)
        self.rate_used = True
        return Grid(self.rate)

    def stated_grid(self, stated: float | None) -> Grid:
        """Return the grid of the rate that the file states, else that of the user's."""
        return Grid(stated) if stated else self.given_grid()

    def stamped_grid(self, stamps: Array, scale: float | None, stated: float | None = None) -> Grid:
        """Return the grid of `stamps`, which are in units of `scale` s if that is known."""
        try:
            per_s = round(1 / (scale or infer_scale(stamps, stated or self.rate)), 9)
            grid = fit_grid(stamps, stated, self.exact_stamps, per_s)
        except InputError as error:
            if self.rate is None:
                raise
            self.notes.append(f"time stamps are ignored: {_cause(error)}")
            return self.given_grid()
        if self.request.true_rate and grid.rows is not None:  # the rows are even, not the stamps
            return Grid(self.request.true_rate, grid.start_s)
        if stated and abs(grid.rate_hz / stated - 1) > 0.01:
            self.notes.append(
                f"the header says {stated:g} Hz, but the time stamps give {grid.rate_hz:g} Hz, "
                "which is used"
            )
        if absent := len(stamps) - timebase.count_known(stamps):
            self.notes.append(f"{absent} missing time stamp(s) are taken from their neighbours")
        return grid

    def check_count(self, announced: float | None, found: int) -> None:
        """Tell the user if the file doesn't hold as many samples as it says."""
        if announced and announced != found:
            self.notes.append(
                f"the header announces {announced:.0f} samples, but the file holds {found}"
            )

    def left_out(self, names: Sequence[str], why: str) -> None:
        """Tell the user about things in the file that become no channel."""
        if names:
            self.notes.append(f"left out, {why}: {listed(names)}")

    def finish(self, source: str) -> Recording:
        """Return the recording, with unique names and a note on missing samples."""
        if not self.channels and not any(is_label(label.name) for label in self.labels):
            found = f" ({'; '.join(self.notes)})" if self.notes else ""
            raise InputError(f"it holds no numeric signal{found}; give a file with samples")
        columns = self._at_true_rate([*self.channels, *self.labels])
        names = unique([column.name for column in columns])
        columns = [replace(c, name=name) for c, name in zip(columns, names, strict=True)]
        channels, labels = columns[: len(self.channels)], columns[len(self.channels) :]
        rates = np.array([column.rate_hz for column in columns])
        if self.rate and not self.rate_used and np.abs(rates / self.rate - 1).min() > 1e-3:
            self.notes.append(
                f"--rate {self.rate:g} is not used: the file has its own rate, {rates.max():g} Hz; "
                "if that is wrong, give --true-rate HZ"
            )
        if shares := repeated(channels):
            self.warnings.append(
                f"{listed(list(shares))}: {np.median(list(shares.values())):.0%} of the samples "
                "repeat the one before, as when a logger polls faster than its device delivers; "
                "the signal's real rate is lower than the file's, so log each new sample once"
            )
        notes = dict.fromkeys(map(clean, self.notes + _missing_notes(channels)))
        return Recording(
            source,
            self.format,
            tuple(channels),
            tuple(notes),
            self.simulated,
            tuple(labels),
            tuple(map(clean, self.warnings)),
        )

    def _at_true_rate(self, channels: list[Channel]) -> list[Channel]:
        """Stretch time so that the fastest channel has the user's rate; the others keep pace."""
        true, own = self.request.true_rate, max(channel.rate_hz for channel in channels)
        if not true or true == own:
            return channels
        self.notes.append(f"its own rate of {own:g} Hz is replaced by {true:g} Hz")
        zero = min(channel.start_s for channel in channels)
        return [
            replace(
                c, rate_hz=c.rate_hz / own * true, start_s=zero + (c.start_s - zero) * own / true
            )
            for c in channels
        ]


def word_signal(name: str, labels: Sequence[str]) -> Signal:
    """Return a signal with a word for each row."""
    places = {word: place for place, word in enumerate(dict.fromkeys(labels))}
    return Signal(name, "", np.array([places[word] for word in labels], float), words=tuple(places))


def with_words(codes: Channel, names: Sequence[str]) -> Channel:
    """Return a column of words, from one that numbers them."""
    words = Words(tuple(map(clean, names)), codes.values)
    return replace(codes, values=np.broadcast_to(np.nan, len(codes.values)), words=words)


def listed(names: Sequence[str], most: int = 4) -> str:
    """Return the first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(clean(name)[:60] for name in names[:most]) + more


def unique(names: Sequence[str]) -> list[str]:
    """Number the repeats: EMG, EMG #2, EMG #3."""
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        candidate = name
        if seen[name] > 1:
            while (candidate := f"{name} #{seen[name]}") in taken:
                seen[name] += 1
        taken.add(candidate)
        result.append(candidate)
    return result


def _cause(error: InputError) -> str:
    return str(error).partition(";")[0]


def _missing_notes(channels: Sequence[Channel]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for channel in channels:
        count = len(channel.values)
        if missing := count - timebase.count_known(channel.values):
            gaps = ((first, np.isnan(part)) for first, part in windows(channel.values))
            row = next(first + gap.argmax() for first, gap in gaps if gap.any())
            first_s = channel.start_s + row / channel.rate_hz
            what = f"{missing} of {count} samples missing (NaN), first at {first_s:.3f} s"
            alike.setdefault(what, []).append(channel.name)
    notes = [f"{listed(names)}: {what}" for what, names in alike.items()][:_MOST_NOTES]
    rest = [name for names in list(alike.values())[_MOST_NOTES:] for name in names]
    return notes + [f"{listed(rest)}: samples missing (NaN) too"] * bool(rest)
