"""The even time grid on which each signal lies, with its gaps."""

from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import windows

SPLIT_OR_RATE = "split the file there, or give --rate HZ to ignore the time stamps"


class UnknownRateError(InputError):
    """Nothing in the file gives the sampling rate."""


@dataclass(frozen=True, eq=False)
class Grid:
    """An even time grid, and how a file's rows map onto it.

    Row i goes to place `slots[i]` (or i). With `rows`, place j is instead interpolated at the
    fractional row `rows[j]`, which is NaN inside a gap.
    """

    rate_hz: float
    start_s: float = 0.0
    slots: Array | None = None
    rows: Array | None = None
    note: str = ""

    def place(self, values: Array) -> Array:
        """Return `values`, shape (rows,), on the grid, with NaN in the gaps."""
        if self.rows is not None:
            # Labels and counts take the nearest row, so that no new label appears.
            whole = np.array_equal(values, np.round(values), equal_nan=True)
            rows = np.round(self.rows) if whole else self.rows
            return np.interp(rows, np.arange(len(values)), values)
        if self.slots is None:
            return values
        placed = np.full(int(self.slots[-1]) + 1, np.nan)
        placed[self.slots.astype(np.intp)] = values
        return placed

    def length(self, rows: int) -> int:
        """Return the number of places that `rows` rows take."""
        if self.rows is not None:
            return len(self.rows)
        return rows if self.slots is None else int(self.slots[-1]) + 1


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
    steps = np.diff(counter)
    if len(steps) == 0 or not np.isfinite(steps).all():
        return Grid(rate, start_s)
    step = step or float(np.median(steps))
    if wraps:
        steps = np.where(steps < 0, steps + np.ptp(counter) + step, steps)
    counts = np.round(steps / step) if step > 0 else np.zeros(1)
    if counts.min() < 1:
        note = "the sample counter repeats or goes back, so lost samples can't be found"
        return Grid(rate, start_s, note=note)
    if counts.max() == 1:
        return Grid(rate, start_s)
    slots = np.concatenate([[0.0], np.cumsum(counts)])
    check_gaps(slots / rate, 1 / rate, "split the file there")
    return Grid(rate, start_s, slots, note=gap_note(slots, "sample counter"))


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


def check_gaps(stamps: Array, period: float, remedy: str = SPLIT_OR_RATE) -> None:
    """Refuse a grid that would be nearly all gap: a stray stamp, or a clock that was set."""
    if not (stamps[-1] - stamps[0]) / period <= 20 * len(stamps) + 100_000:
        steps = np.diff(stamps)
        raise InputError(
            f"time jumps by {steps.max():.6g} s at sample {steps.argmax() + 2}; {remedy}"
        )


def gap_note(slots: Array, witness: str) -> str:
    gaps = np.flatnonzero(np.diff(slots) > 1)
    return (
        f"{int(slots[-1]) + 1 - len(slots)} sample(s) in {len(gaps)} gap(s) are absent by the "
        f"{witness}, first after sample {gaps[0] + 1}"
    )
