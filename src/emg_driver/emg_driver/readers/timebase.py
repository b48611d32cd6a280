"""The even time grid on which each signal lies, with its gaps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from emg_driver.readers.storage import Store
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, release, windows

SPLIT_OR_RATE = "split the file there, or give --rate HZ to ignore the time stamps"


class UnknownRateError(InputError):
    """Nothing in the file gives the sampling rate."""


@dataclass(frozen=True, eq=False)
class Grid:
    """An even time grid, and how a file's rows map onto it.

    Row i goes to place i, and further by the samples lost before it: `gaps` (2, gaps) holds the
    first row after each gap, and all that is lost by then. With `rows`, place j is instead
    interpolated at the fractional row `rows[j]`, which is NaN inside a gap.
    """

    rate_hz: float
    start_s: float = 0.0
    gaps: np.ndarray | None = None
    rows: Array | None = None
    note: str = ""

    def place(self, values: Array, store: Store | None = None) -> Array:
        """Return `values`, shape (rows,), on the grid, with NaN in the gaps."""
        store = store or Store()
        if self.rows is not None:
            # Labels and counts take the nearest row, so that no new label appears.
            whole = np.array_equal(values, np.round(values), equal_nan=True)
            rows = np.round(self.rows) if whole else self.rows
            placed = np.interp(rows, np.arange(len(values)), values)
            release(values)
            return store.keep(placed)
        if self.gaps is None:
            return values
        placed = store.empty((self.length(len(values)),))
        for _, part in windows(placed):
            part[:] = np.nan
        for first, part in windows(values):
            placed[slots(np.arange(first, first + len(part)), self.gaps)] = part
            release(placed)
        return placed

    def length(self, rows: int) -> int:
        """Return the number of places that `rows` rows take."""
        if self.rows is not None:
            return len(self.rows)
        return rows if self.gaps is None else rows + int(self.gaps[1, -1])


def slots(rows: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Return the places of these rows on a grid with `gaps`."""
    if gaps is None:
        return rows
    return np.asarray(rows + np.append(0, gaps[1])[np.searchsorted(gaps[0], rows, "right")])


def gaps_of(counts: Iterable[Array]) -> np.ndarray | None:
    """Return a grid's `gaps`, given in parts how many places each row lies after the last."""
    rows, lost, first = [], [], 1
    for part in counts:
        skips = np.flatnonzero(part != 1)
        rows.append(first + skips)
        lost.append(part[skips] - 1)
        first += len(part)
    after = np.concatenate(rows)
    return np.array([after, np.cumsum(np.concatenate(lost))], np.int64) if len(after) else None


def unknown_rate(cause: str) -> InputError:
    """Return the error for a rate that would have to be guessed."""
    return UnknownRateError(f"{cause}; give the sampling rate with --rate HZ")


def rate_of(period: float) -> float:
    """Return the rate in Hz of a period in s, without the noise of binary fractions."""
    return float(f"{1 / period:.12g}")


def counted_grid(
    counter: Array, rate: float, start_s: float = 0.0, wraps: bool = False, step: float = 0.0
) -> Grid:
    """Return the grid of rows numbered by a device's `counter`, with gaps where that skips."""
    if step in (0, 1) and counts_up(counter):
        return Grid(rate, start_s)
    if len(counter) < 2 or count_known(counter) < len(counter):
        return Grid(rate, start_s)
    step = step or float(np.median(np.diff(counter[:WINDOW])))
    cycle = (
        np.ptp([(part.min(), part.max()) for _, part in windows(counter)]) + step if wraps else 0
    )

    def counts() -> Iterator[Array]:
        for _, part in windows(counter, overlap=1):
            steps = np.diff(part)
            yield np.round(np.where(steps < 0, steps + cycle, steps) / step)

    if not step > 0 or min(part.min() for part in counts()) < 1:
        note = "the sample counter repeats or goes back, so lost samples can't be found"
        return Grid(rate, start_s, note=note)
    if nearly_all_gap(sum(part.sum() for part in counts()), len(counter)):
        check_gaps(np.cumsum(np.hstack([0, *counts()])) / rate, 1 / rate, "split the file there")
    gaps = gaps_of(counts())
    return Grid(rate, start_s, gaps, note="" if gaps is None else gap_note(gaps, "sample counter"))


def rises(values: Array) -> bool:
    """Tell whether values could be time: they advance and never go back."""
    last, advances = np.empty(0), False
    for _, part in windows(values):
        known = np.concatenate([last, part[np.isfinite(part)]])
        if np.any(known[1:] < known[:-1]):
            return False
        last, advances = known[-1:], advances or bool(np.any(known[1:] > known[:-1]))
    return advances


def counts_up(values: Array) -> bool:
    """Tell whether each value is one more than the last."""
    return all(np.all(np.diff(part) == 1) for _, part in windows(values, overlap=1))


def count_known(values: Array) -> int:
    """Return the number of finite values."""
    return sum(int(np.isfinite(part).sum()) for _, part in windows(values))


def filled(values: Array) -> int:
    """Return the number of rows up to the last that holds a value."""
    for first, part in windows(values[::-1]):
        if (known := ~np.isnan(part)).any():
            return len(values) - first - int(known.argmax())
    return 0


def nearly_all_gap(places: float, rows: int) -> bool:
    """Tell whether a grid of that many places is too long for its rows."""
    return not places <= 20 * rows + 100_000


def check_gaps(stamps: Array, period: float, remedy: str = SPLIT_OR_RATE) -> None:
    """Refuse a grid that would be nearly all gap: a stray stamp, or a clock that was set."""
    if nearly_all_gap((stamps[-1] - stamps[0]) / period, len(stamps)):
        steps = np.diff(stamps)
        raise InputError(
            f"time jumps by {steps.max():.6g} s at sample {steps.argmax() + 2}; {remedy}"
        )


def gap_note(gaps: np.ndarray, witness: str) -> str:
    return (
        f"{gaps[1, -1]} sample(s) in {gaps.shape[1]} gap(s) are absent by the "
        f"{witness}, first after sample {gaps[0, 0]}"
    )
