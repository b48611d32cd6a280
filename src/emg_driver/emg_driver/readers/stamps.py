"""From a file's time stamps to an even grid, keeping the samples as they are where possible."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from emg_driver.readers.timebase import (
    SPLIT_OR_RATE,
    Grid,
    check_gaps,
    count_known,
    gap_note,
    gaps_of,
    nearly_all_gap,
    slots,
    unknown_rate,
)
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, largest, taken, windows

_WINDOW = 64  # samples; longer than the packets in which most devices deliver them
_STEPS_S = (1e-6, 0.1)  # a step outside these, in a column with no unit, may be in days or ms
_EPOCH_S = (8e8, 4e9)  # Unix time from 1995 to 2096
_LATEST_S = 1e20
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_DEVICE_WANDER_S = 0.02  # stamps may stray this far from a device that states its rate


def infer_scale(stamps: Array, rate: float | None) -> float:
    """Return the seconds per unit of stamps that come without a unit."""
    known = stamps[:WINDOW]
    if not (np.isfinite(known).all() and len(known) and known[-1] > known[0]):
        known = stamps[np.isfinite(stamps)]
    if len(known) < 2 or known[-1] <= known[0]:
        return 1.0  # `fit_grid` says what is wrong
    step = _typical_step(known)
    for scale in _SCALES:
        if rate and 0.5 < step * scale * rate < 2:
            return scale
    for scale in _SCALES:
        if _EPOCH_S[0] < known[0] * scale < _EPOCH_S[1] and 1e-5 < step * scale < 1:
            return scale
    if _STEPS_S[0] * 0.999 <= step <= _STEPS_S[1] * 1.001:
        return 1.0
    raise InputError(
        f"its time column has no unit, and steps of {step:.6g} could be in s or another unit; "
        "title it like 'time (ms)', or give --rate HZ"
    )


def fit_grid(
    stamps: Array, stated: float | None = None, exact: bool = False, per_s: float = 1.0
) -> Grid:
    """Fit a grid to `stamps` (rows,), keeping a `stated` rate that agrees with them.

    `per_s` of their unit make a second. `exact` stamps are known not to be the arrival times of
    packets. A steady clock takes bounded memory, even with jitter and lost rows.
    """
    if not count_known(stamps) == len(stamps) > 0:
        stamps, per_s = _complete(stamps / per_s), 1.0
    clock = _Clock(stamps, per_s)
    if not largest(stamps) / per_s < _LATEST_S:
        raise unknown_rate("its time column holds numbers that are too large to be times")
    if stated and _agrees(clock, stated):
        return Grid(stated, clock.start)
    _check_order(clock)
    grid = _from_ticks(clock) or _evenly_spaced(clock, stated) or _with_dropped_rows(clock, stated)
    if grid is None and not exact:
        grid = _in_packets(clock.whole(), stated)
    return grid or _resampled(clock.whole())


class _Clock:
    """Stamps in s, a window at a time."""

    def __init__(self, stamps: Array, per_s: float = 1.0) -> None:
        self._stamps, self._per_s = stamps, per_s
        self.count = len(stamps)
        self.start, self.end = float(stamps[0] / per_s), float(stamps[-1] / per_s)

    def whole(self) -> Array:
        return self._stamps / self._per_s

    def at(self, rows: np.ndarray) -> Array:
        return np.asarray(taken(self._stamps, rows) / self._per_s)

    def elapsed(self, gaps: np.ndarray | None = None) -> Iterator[tuple[np.ndarray, Array]]:
        """Yield the rows' places on a grid with these gaps, and their times since the first."""
        for first, part in windows(self._stamps):
            yield slots(np.arange(first, first + len(part)), gaps), part / self._per_s - self.start

    def steps(self) -> Iterator[Array]:
        return (np.diff(part / self._per_s) for _, part in windows(self._stamps, overlap=1))

    def rows_where(self, test: Callable[[Array], np.ndarray]) -> np.ndarray:
        """Return the rows that follow a step which passes the test."""
        found, first = [], 1
        for steps in self.steps():
            found.append(first + np.flatnonzero(test(steps)))
            first += len(steps)
        return np.concatenate(found)

    @cached_property
    def sample(self) -> Array:
        """All steps of a short clock, and stretches from all over a long one."""
        share = min(2 * WINDOW / self.count, 1.0)
        return np.concatenate([s[: math.ceil(share * len(s))].copy() for s in self.steps()])

    def line(self, gaps: np.ndarray | None = None) -> tuple[float, float, float]:
        """Return the least-squares period, and the first and the largest residual, in s."""
        totals = [(places.sum(dtype=float), time.sum()) for places, time in self.elapsed(gaps)]
        middle, mean = np.sum(totals, axis=0) / self.count
        sums = [((c := places - middle) @ time, c @ c) for places, time in self.elapsed(gaps)]
        period = float(np.divide(*np.sum(sums, axis=0)))
        misses = (time - mean - period * (places - middle) for places, time in self.elapsed(gaps))
        return period, float(period * middle - mean), max(float(np.abs(m).max()) for m in misses)


def _complete(stamps: Array) -> Array:
    """Fill in missing stamps from their neighbours."""
    rows = np.flatnonzero(np.isfinite(stamps))
    if len(rows) == len(stamps) > 0:
        return stamps
    if len(rows) < 2:
        raise unknown_rate("its time column has fewer than two values")
    step = (stamps[rows[-1]] - stamps[rows[0]]) / (rows[-1] - rows[0])
    ramp = np.arange(len(stamps)) * step
    filled = ramp + np.interp(np.arange(len(stamps)), rows, stamps[rows] - ramp[rows])
    filled[rows] = stamps[rows]
    return np.where(np.abs(filled) < 1e-3 * abs(step), 0.0, filled)


def _agrees(clock: _Clock, rate: float) -> bool:
    """Tell whether the stamps are those of `rate`, up to their rounding."""
    tolerance = 0.5 / rate
    if any((steps == 0).any() for steps in clock.steps()):
        least = min(steps[steps > 0].min(initial=np.inf) for steps in clock.steps())
        tolerance = 1.01 * least if least < np.inf else tolerance
    return all(np.abs(time - rows / rate).max() <= tolerance for rows, time in clock.elapsed())


def _check_order(clock: _Clock) -> None:
    if not any(steps.any() for steps in clock.steps()):
        raise unknown_rate("its time column never advances")
    least = -0.5 * np.median(np.abs(clock.sample))
    backwards = clock.rows_where(lambda steps: steps < least)
    if len(backwards) or clock.end <= clock.start:
        row = int(backwards[0]) if len(backwards) else 1
        before, after = clock.at(np.array([row - 1, row]))
        raise InputError(
            f"time goes back from {before:.15g} to {after:.15g} s at sample {row + 1}; "
            f"{SPLIT_OR_RATE}"
        )


def _typical_step(stamps: Array, span: int = 4 * _WINDOW) -> float:
    """Return the sampling period, whatever the packets and the occasional gap."""
    steps = np.diff(stamps)
    # Measure between the first samples of packets, so that their size doesn't bias it.
    rows = np.flatnonzero(steps > 0.1 * np.quantile(np.abs(steps), 0.9)) + 1
    rows = rows if len(rows) > 1 else np.array([0, len(stamps) - 1])
    lag = int(np.clip(span * len(rows) / len(stamps), 1, max(len(rows) // 4, 1)))
    late, early = rows[lag:], rows[:-lag]
    step = float(np.median((stamps[late] - stamps[early]) / (late - early)))
    return step if step > 0 else float(stamps[-1] - stamps[0]) / (len(stamps) - 1)


def _line(stamps: Array, slots: Array) -> tuple[float, Array]:
    """Return the least-squares period and the residuals, in s."""
    elapsed, centred = stamps - stamps[0], slots - slots.mean()
    period = float(centred @ elapsed / (centred @ centred))
    return period, elapsed - elapsed.mean() - period * centred


def _from_ticks(clock: _Clock) -> Grid | None:
    """Return the grid of a clock that is far coarser than the samples, if it ticks evenly."""
    if clock.count < 8 * (sum(map(np.count_nonzero, clock.steps())) + 1):
        return None
    rows = clock.rows_where(lambda steps: steps != 0)
    ticks = clock.at(rows)
    if len(rows) < 3:
        raise unknown_rate(f"its time column is too coarse, with only {len(rows) + 1} values")
    period, residual = _line(ticks, rows.astype(float))
    # A long last run is a clock that stopped, or padding.
    ends = max(rows[0], clock.count - rows[-1])
    if not (np.abs(residual).max() < 1.5 * period and ends <= np.diff(rows).max() + 1):
        return None
    rate = _simplest(1 / period, 1 / (rows[-1] - rows[0]))
    note = f"time stamps change only every {np.diff(rows).mean():.0f} rows"
    start = round(float(ticks[0] - rows[0] / rate), 9)
    return Grid(rate, start, note=f"{note}; samples are taken as evenly spaced")


def _evenly_spaced(clock: _Clock, stated: float | None) -> Grid | None:
    """Return the grid of stamps that are even, but for jitter or rounding."""
    period, _, worst = clock.line()
    if worst >= 0.55 * period:
        return None
    usual = np.median(clock.sample)
    shortest, longest = min(s.min() for s in clock.steps()), max(s.max() for s in clock.steps())
    if usual > 0 and longest >= 1.9 * usual and shortest >= 0.9 * usual:
        # 800 Hz in whole ms steps by 1, 1, 1, 2: that is rounding, not loss.
        decade, long = np.log10(usual), sum(np.sum(s > 1.5 * usual) for s in clock.steps())
        if not (abs(decade - round(decade)) < 1e-3 and long > 2):
            return None
    return _numbered(clock, None, stated)


def _with_dropped_rows(clock: _Clock, stated: float | None) -> Grid | None:
    """Return the grid of stamps that lie on one with holes."""
    usual = np.quantile(clock.sample, 0.5, method="lower")
    if usual <= 0:
        return None
    single = (steps[np.abs(steps / usual - 1) < 0.5] for steps in clock.steps())
    period = float(np.divide(*np.sum([(steps.sum(), len(steps)) for steps in single], axis=0)))
    if min(np.round(steps.min() / period) for steps in clock.steps()) < 1:
        return None
    if nearly_all_gap((clock.end - clock.start) / period, clock.count):
        check_gaps(clock.whole(), period)
    gaps = gaps_of(np.round(steps / period) for steps in clock.steps())
    period, _, worst = clock.line(gaps)
    return _numbered(clock, gaps, stated) if worst < 0.5 * period else None


def _in_packets(stamps: Array, stated: float | None) -> Grid | None:
    """Return the grid of a steady device that was stamped on arrival, in bursts."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # slow to load, and seldom used

    period = _typical_step(stamps)
    check_gaps(stamps, period)
    packet = len(stamps) / np.count_nonzero(np.diff(stamps))
    window = int(np.clip(len(stamps) // 4, 2, max(_WINDOW, 0.5 / period, 2 * packet))) // 2 * 2
    period = _typical_step(stamps, 2 * window)
    delay = stamps - stamps[0] - np.arange(len(stamps)) * period
    # Samples were lost where all that follow are later than all before: a stall catches up.
    earliest = minimum_filter1d(delay, window, mode="nearest", origin=-window // 2)[1:]
    latest = maximum_filter1d(delay, window, mode="nearest", origin=window // 2 - 1)[:-1]
    steps = np.diff(stamps)
    lost = (earliest - latest > 0.5 * period) & (steps > 1.5 * period)
    edge = np.minimum(np.arange(len(steps)), np.arange(len(steps))[::-1]) < window
    lost &= ~edge | (steps > 3 * np.quantile(steps, 0.99, method="lower"))
    counts = np.ones(len(steps))
    for row in np.flatnonzero(lost):
        before, after = delay[max(row + 1 - window, 0) : row + 1], delay[row + 1 : row + 1 + window]
        counts[row] += np.round((np.median(after) - np.median(before)) / period)

    period, residual = _line(stamps, np.concatenate([[0.0], np.cumsum(counts)]))
    blocks = residual[: len(residual) // window * window].reshape(-1, window)
    wander = np.abs(np.median(blocks, axis=1)).max()
    bursts = np.mean(steps < 0.25 * period) > 0.1
    allowed = max(period, float(np.median(np.ptp(blocks, axis=1)))) if bursts else 0.5 * period
    if stated:
        allowed = max(allowed, _DEVICE_WANDER_S)
    steady = period > 0 and wander <= allowed
    return _numbered(_Clock(stamps), gaps_of([counts]), stated) if steady else None


def _numbered(clock: _Clock, gaps: np.ndarray | None, stated: float | None) -> Grid:
    period, first, worst = clock.line(gaps)
    rate, note = _fitted_rate(period, worst, float(slots(np.array(clock.count - 1), gaps)), stated)
    start = clock.start if abs(first) <= 0.5 * period else clock.start - first
    if gaps is None or gaps[1, -1] <= 0:
        return Grid(rate, start, note=note)
    notes = filter(None, [gap_note(gaps, "time stamps"), note])
    return Grid(rate, start, gaps, note="; ".join(notes))


def _fitted_rate(
    period: float, worst: float, steps: float, stated: float | None
) -> tuple[float, str]:
    """Return the rate of stamps that lie within `worst` s of a line, and a note if that is far."""
    rate = _simplest(1 / period, max(min(worst, 0.5 * period) / (steps * period), 1e-11))
    if stated and abs(stated / rate - 1) < 1e-3 and abs(stated / rate - 1) * steps < 2:
        rate = stated
    note = (
        f"time stamps stray up to {worst * 1e3:.3g} ms from an even {rate:.6g} Hz; "
        "samples are taken as evenly spaced"
    )
    return rate, note if worst > 0.1 * period else ""


def _resampled(stamps: Array) -> Grid:
    """Interpolate really uneven samples at their mean rate."""
    distinct, rows = np.unique(np.maximum.accumulate(stamps), return_index=True)
    steps = np.diff(distinct)
    gap = steps > 5 * np.quantile(steps, 0.9, method="lower")
    rate = _simplest(float(np.diff(rows)[~gap].sum() / steps[~gap].sum()), 1e-4)
    check_gaps(stamps, 1 / rate)
    elapsed = distinct - distinct[0]
    time = np.arange(int(elapsed[-1] * rate + 0.5) + 1) / rate
    places = np.interp(time, elapsed, rows)
    before = np.clip(np.searchsorted(elapsed, time, side="right") - 1, 0, len(steps) - 1)
    distance = np.minimum(time - elapsed[before], elapsed[before + 1] - time)
    places[gap[before] & (distance > 0.5 / rate)] = np.nan
    note = (
        f"time steps are uneven ({steps.min() * 1e3:.3g} to {steps.max() * 1e3:.3g} ms); "
        f"{len(stamps)} samples are interpolated at their mean rate, {rate:.6g} Hz"
    )
    return Grid(rate, float(stamps[0]), rows=places, note=note)


def _simplest(rate: float, tolerance: float) -> float:
    """Return the number with the fewest digits within a relative `tolerance` of `rate`."""
    candidates = (float(f"{rate:.{digits}g}") for digits in range(2, 17))
    return next((near for near in candidates if abs(near / rate - 1) <= tolerance), rate)
