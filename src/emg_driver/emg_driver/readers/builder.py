"""Collects what a reader finds, and applies the rules that all formats share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emg_driver.readers import limits, timebase
from emg_driver.readers.stamps import fit_grid, infer_scale
from emg_driver.readers.timebase import Grid
from emg_driver.readers.titles import clean, unit_in_name
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording

_REORDERING_S = 0.25
_MOST_NOTES = 5


@dataclass(eq=False)
class Signal:
    """A file's column, before it has a time grid. `values` has shape (rows,)."""

    name: str
    unit: str
    values: Array
    aliases: tuple[str, ...] = ()


class Builder:
    """Builds one `Recording`. `rate` (Hz) is the user's, for signals that have none."""

    def __init__(self, rate: float | None, file_name: str = "") -> None:
        self.rate = rate
        self.file_name = file_name
        self.format = ""
        self.no_rate = "it has no time column and states no sampling rate"
        self.simulated = False
        self.exact_stamps = False  # a simulation's, which are never times of arrival
        self.channels: list[Channel] = []
        self.notes: list[str] = []
        self._values = 0
        self._rate_used = False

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
            signal.values = grid.place(np.require(signal.values, float, ["C", "W"]))
            signal.values[np.isinf(signal.values)] = np.nan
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
            self.channels.append(Channel(name, unit, rate, signal.values, start, tuple(aliases)))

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
        self._rate_used = True
        return Grid(self.rate)

    def stated_grid(self, stated: float | None) -> Grid:
        """Return the grid of the rate that the file states, else that of the user's."""
        return Grid(stated) if stated else self.given_grid()

    def stamped_grid(self, stamps: Array, scale: float | None, stated: float | None = None) -> Grid:
        """Return the grid of `stamps`, which are in units of `scale` s if that is known."""
        try:
            scale = scale or infer_scale(stamps, stated or self.rate)
            grid = fit_grid(stamps / round(1 / scale, 9), stated, self.exact_stamps)
        except InputError as error:
            if self.rate is None:
                raise
            self.notes.append(f"time stamps are ignored: {_cause(error)}")
            return self.given_grid()
        if stated and abs(grid.rate_hz / stated - 1) > 0.01:
            self.notes.append(
                f"the header says {stated:g} Hz, but the time stamps give {grid.rate_hz:g} Hz, "
                "which is used"
            )
        if absent := np.count_nonzero(~np.isfinite(stamps)):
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
        if not self.channels:
            found = f" ({'; '.join(self.notes)})" if self.notes else ""
            raise InputError(f"it holds no numeric signal{found}; give a file with samples")
        names = unique([channel.name for channel in self.channels])
        channels = [replace(c, name=name) for c, name in zip(self.channels, names, strict=True)]
        rates = np.array([channel.rate_hz for channel in channels])
        if self.rate and not self._rate_used and np.abs(rates / self.rate - 1).min() > 1e-3:
            self.notes.append(
                f"--rate {self.rate:g} is not used: the file has its own rate, {rates.max():g} Hz"
            )
        notes = dict.fromkeys(map(clean, self.notes + _missing_notes(channels)))
        return Recording(
            source, self.format, tuple(channels), tuple(notes), simulated=self.simulated
        )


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
        missing = np.isnan(channel.values)
        if missing.any():
            first = channel.start_s + missing.argmax() / channel.rate_hz
            what = (
                f"{missing.sum()} of {len(missing)} samples missing (NaN), first at {first:.3f} s"
            )
            alike.setdefault(what, []).append(channel.name)
    notes = [f"{listed(names)}: {what}" for what, names in alike.items()][:_MOST_NOTES]
    rest = [name for names in list(alike.values())[_MOST_NOTES:] for name in names]
    return notes + [f"{listed(rest)}: samples missing (NaN) too"] * bool(rest)
