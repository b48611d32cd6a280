"""From a file's time stamps to an even grid, keeping the samples as they are where possible."""

from collections.abc import Iterator

import numpy as np

from emg_driver.readers.timebase import SPLIT_OR_RATE, Grid, check_gaps, gap_note, unknown_rate
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, windows

_WINDOW = 64  # samples; longer than the packets in which most devices deliver them
_STEPS_S = (1e-6, 0.1)  # a step outside these, in a column with no unit, may be in days or ms
_EPOCH_S = (8e8, 4e9)  # Unix time from 1995 to 2096
_LATEST_S = 1e20
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_DEVICE_WANDER_S = 0.02  # stamps may stray this far from a device that states its rate


def infer_scale(stamps: Array, rate: float | None) -> float:
    """Return the seconds per unit of stamps that come without a unit."""
    rows = np.flatnonzero(np.isfinite(stamps))
    known = stamps[rows]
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


def fit_grid(stamps: Array, stated: float | None = None, exact: bool = False) -> Grid:
    """Fit a grid to `stamps` (s, shape (rows,)), keeping a `stated` rate that agrees with them.

    `exact` stamps are known not to be the arrival times of packets.
    """
    stamps = _complete(stamps)
    if not np.abs(stamps).max() < _LATEST_S:
        raise unknown_rate("its time column holds numbers that are too large to be times")
    if stated and _agrees(stamps, stated):
        return Grid(stated, float(stamps[0]))
    _check_order(stamps)
    if grid := _from_ticks(stamps):
        return grid
    slots = _evenly_spaced(stamps)
    if slots is None:
        slots = _with_dropped_rows(stamps)
    if slots is None and not exact:
        slots = _in_packets(stamps, stated)
    return _resampled(stamps) if slots is None else _numbered(stamps, slots, stated)


def steady_grid(
    stamps: Array, scale: float | None, stated: float | None, given: float | None
) -> Grid | None:
    """Return what `fit_grid` would for a long, even clock, in bounded memory; else None."""
    count = len(stamps)
    if count <= WINDOW or not all(np.isfinite(part).all() for _, part in windows(stamps)):
        return None
    per_s = round(1 / (scale or infer_scale(stamps[:WINDOW], stated or given)), 9)
    start, middle = float(stamps[0] / per_s), (count - 1) / 2

    def parts() -> Iterator[tuple[Array, Array]]:
        for first, part in windows(stamps):
            yield np.arange(first, first + len(part), dtype=float), part / per_s - start

    if stated and all(np.abs(time - rows / stated).max() <= 0.5 / stated for rows, time in parts()):
        return Grid(stated, start)
    moment, total = np.sum([((rows - middle) @ time, time.sum()) for rows, time in parts()], axis=0)
    period = float(moment / (count * (count**2 - 1) / 12))
    worst = max(np.abs(t - total / count - period * (rows - middle)).max() for rows, t in parts())
    if not (worst < 0.15 * period and abs(start) + count * period < _LATEST_S):
        return None
    rate, note = _fitted_rate(period, float(worst), count - 1, stated)
    return Grid(rate, start, note=note)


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


def _agrees(stamps: Array, rate: float) -> bool:
    """Tell whether the stamps are those of `rate`, up to their rounding."""
    steps = np.diff(stamps)
    tolerance = 0.5 / rate
    if np.any(steps == 0) and np.any(steps > 0):
        tolerance = 1.01 * steps[steps > 0].min()
    return bool(np.abs(stamps - stamps[0] - np.arange(len(stamps)) / rate).max() <= tolerance)


def _check_order(stamps: Array) -> None:
    steps = np.diff(stamps)
    if not steps.any():
        raise unknown_rate("its time column never advances")
    backwards = steps < -0.5 * np.median(np.abs(steps))
    if backwards.any() or stamps[-1] <= stamps[0]:
        row = int(backwards.argmax())
        raise InputError(
            f"time goes back from {stamps[row]:.15g} to {stamps[row + 1]:.15g} s at sample "
            f"{row + 2}; {SPLIT_OR_RATE}"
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


def _from_ticks(stamps: Array) -> Grid | None:
    """Return the grid of a clock that is far coarser than the samples, if it ticks evenly."""
    rows = np.flatnonzero(np.diff(stamps)) + 1
    if len(stamps) < 8 * (len(rows) + 1):
        return None
    if len(rows) < 3:
        raise unknown_rate(f"its time column is too coarse, with only {len(rows) + 1} values")
    period, residual = _line(stamps[rows], rows.astype(float))
    # A long last run is a clock that stopped, or padding.
    ends = max(rows[0], len(stamps) - rows[-1])
    if not (np.abs(residual).max() < 1.5 * period and ends <= np.diff(rows).max() + 1):
        return None
    rate = _simplest(1 / period, 1 / (rows[-1] - rows[0]))
    note = f"time stamps change only every {np.diff(rows).mean():.0f} rows"
    start = round(float(stamps[rows[0]] - rows[0] / rate), 9)
    return Grid(rate, start, note=f"{note}; samples are taken as evenly spaced")


def _evenly_spaced(stamps: Array) -> Array | None:
    """Number the rows if their stamps are even, but for jitter or rounding."""
    slots = np.arange(len(stamps), dtype=float)
    period, residual = _line(stamps, slots)
    steps = np.diff(stamps)
    if np.abs(residual).max() >= 0.55 * period:
        return None
    usual = np.median(steps)
    if usual <= 0 or steps.max() < 1.9 * usual or steps.min() < 0.9 * usual:
        return slots
    # 800 Hz in whole ms steps by 1, 1, 1, 2: that is rounding, not loss.
    decade = np.log10(usual)
    rounded = abs(decade - round(decade)) < 1e-3 and np.count_nonzero(steps > 1.5 * usual) > 2
    return slots if rounded else None


def _with_dropped_rows(stamps: Array) -> Array | None:
    """Number the rows if their stamps lie on a grid with holes."""
    steps = np.diff(stamps)
    usual = np.quantile(steps, 0.5, method="lower")
    if usual <= 0:
        return None
    period = steps[np.abs(steps / usual - 1) < 0.5].mean()
    counts = np.round(steps / period)
    if counts.min() < 1:
        return None
    check_gaps(stamps, period)
    slots = np.concatenate([[0.0], np.cumsum(counts)])
    period, residual = _line(stamps, slots)
    return slots if np.abs(residual).max() < 0.5 * period else None


def _in_packets(stamps: Array, stated: float | None) -> Array | None:
    """Number the rows if a steady device was stamped on arrival, in bursts."""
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
    slots = np.concatenate([[0.0], np.cumsum(counts)])

    period, residual = _line(stamps, slots)
    blocks = residual[: len(residual) // window * window].reshape(-1, window)
    wander = np.abs(np.median(blocks, axis=1)).max()
    bursts = np.mean(steps < 0.25 * period) > 0.1
    allowed = max(period, float(np.median(np.ptp(blocks, axis=1)))) if bursts else 0.5 * period
    if stated:
        allowed = max(allowed, _DEVICE_WANDER_S)
    return slots if period > 0 and wander <= allowed else None


def _numbered(stamps: Array, slots: Array, stated: float | None) -> Grid:
    period, residual = _line(stamps, slots)
    rate, note = _fitted_rate(period, float(np.abs(residual).max()), slots[-1], stated)
    start = float(stamps[0] if abs(residual[0]) <= 0.5 * period else stamps[0] - residual[0])
    if slots[-1] < len(slots):
        return Grid(rate, start, note=note)
    notes = filter(None, [gap_note(slots, "time stamps"), note])
    return Grid(rate, start, slots, note="; ".join(notes))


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
