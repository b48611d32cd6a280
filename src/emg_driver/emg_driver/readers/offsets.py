"""Moves the parts of a trial in time: by a given offset, or by one that their signals show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emg_driver.readers import titles
from emg_driver.readers.merging import span
from emg_driver.readers.repeats import is_noise_like
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, release, windows
from impedance_core.recording import Channel, Recording

KINDS = ("start", "auto")
_STEP_S = 0.02
_LONGEST_S = 120.0  # of each part is compared
_MOST_CHANNELS = 16
_LEAD_S = 0.05  # by which EMG is taken to precede force
_NATURAL_S = (-0.3, 0.4)  # lags behind EMG that need no explanation


@dataclass(frozen=True)
class _Match:
    """The time to add to a part, and the R² of its signals with and without that."""

    offset_s: float
    r2: float
    unmoved_r2: float


def moved(part: Recording, seconds: float) -> Recording:
    """Return a recording with `seconds` added to its time."""
    channels, labels = (
        tuple(replace(channel, start_s=channel.start_s + seconds) for channel in group)
        for group in (part.channels, part.labels)
    )
    return replace(part, channels=channels, labels=labels)


def shifted(parts: Sequence[Recording], offsets: Sequence[float | str | None]) -> list[Recording]:
    """Apply each part's offset. Where none is given, warn if the signals call for one."""
    result = [
        part if offset is None or isinstance(offset, str) else _noted(part, offset, "as given")
        for part, offset in zip(parts, offsets, strict=True)
    ]
    if len(parts) == 1:
        return result
    fixed = [index for index, offset in enumerate(offsets) if not isinstance(offset, str)]
    anchor = max(fixed or range(len(parts)), key=lambda index: _emg_rank(parts[index]))
    for index, offset in enumerate(offsets):
        part, reference = result[index], result[anchor]
        if index == anchor:
            continue
        if offset == "start":
            seconds = span(reference)[0] - span(part)[0]
            result[index] = _noted(part, seconds, f"to start with {Path(reference.source).name}")
        elif offset == "auto":
            result[index] = _found(part, reference)
        elif offset is None and offsets[anchor] is None:
            result[index] = replace(part, warnings=part.warnings + _doubts(part, reference))
    return result


def _noted(part: Recording, seconds: float, why: str) -> Recording:
    note = f"{seconds:+.3f} s is added to its time, {why}"
    return replace(moved(part, seconds), notes=(*part.notes, note))


def _found(part: Recording, reference: Recording) -> Recording:
    other = Path(reference.source).name
    if trigger := _by_trigger(part, reference):
        return _noted(part, trigger[1], f"the offset found from {trigger[0]!r} in {other}")
    match = _by_activity(part, reference)
    if match is None or match.r2 < 0.3:
        raise InputError(
            f"{part.source}: no offset is found, as its signals don't follow those of {other}; "
            "give it with --offset FILE=SECONDS"
        )
    why = f"the offset at which it best follows {other} (R² {match.r2:.2f}), good to about 0.1 s"
    return _noted(part, match.offset_s, why)


def _doubts(part: Recording, reference: Recording) -> tuple[str, ...]:
    name, other = Path(part.source).name, Path(reference.source).name
    if min(span(part)[1], span(reference)[1]) <= max(span(part)[0], span(reference)[0]):
        return ()  # merging refuses these
    if trigger := _by_trigger(part, reference):
        slowest = min(channel.rate_hz for channel in (*part.channels, *reference.channels))
        if abs(trigger[1]) <= max(2 / slowest, _STEP_S):
            return ()
        seconds, evidence = trigger[1], f"by their {trigger[0]!r}"
    else:
        match = _by_activity(part, reference)
        if match is None or match.r2 < max(0.5, match.unmoved_r2 + 0.25):
            return ()
        seconds = match.offset_s
        evidence = f"R² {match.r2:.2f} with that offset, and {match.unmoved_r2:.2f} without"
    return (
        f"it seems to be {abs(seconds):.2f} s {'late' if seconds < 0 else 'early'} against {other} "
        f"({evidence}); if so, give --offset {name}={seconds:.2f} or --offset {name}=auto",
    )


def _emg_rank(part: Recording) -> tuple[bool, float]:
    """The part with the EMG keeps its time."""
    named = "emg" in " ".join([Path(part.source).name, *(c.name for c in part.channels)]).lower()
    return named, max((channel.rate_hz for channel in part.channels), default=0.0)


def _by_trigger(part: Recording, reference: Recording) -> tuple[str, float] | None:
    """Return a trigger that both recorded, and the time from its edges in one to the other's."""
    for own in (channel for channel in part.channels if titles.is_trigger(channel.name)):
        for other in (c for c in reference.channels if titles.is_trigger(c.name)):
            edges, others = _edges(own), _edges(other)
            if len(edges) == len(others) > 0 and np.ptp(others - edges) < _STEP_S + 2 / min(
                own.rate_hz, other.rate_hz
            ):
                return other.name, float(np.mean(others - edges))
    return None


def _edges(trigger: Channel) -> Array:
    """Return the times at which a trigger rises through the middle of its range."""
    ranges = [(np.fmin.reduce(part), np.fmax.reduce(part)) for _, part in windows(trigger.values)]
    middle = (np.fmin.reduce(ranges, axis=None) + np.fmax.reduce(ranges, axis=None)) / 2
    rows = [
        first + np.flatnonzero((part[:-1] <= middle) & (part[1:] > middle))
        for first, part in windows(trigger.values, overlap=1)
    ]
    return trigger.start_s + (np.concatenate(rows) + 0.5) / trigger.rate_hz


def _by_activity(part: Recording, reference: Recording) -> _Match | None:
    """Find the lag at which a regression on the reference's activity explains the part's best."""
    x, y = _activity(reference), _activity(part)
    fewest = max(min(len(x), len(y)) // 2, 100, 10 * x.shape[1])
    if not (x.shape[1] and y.shape[1]) or min(len(x), len(y)) < fewest:
        return None

    def r2(lag: int) -> float:
        """Row i of y is taken to be simultaneous with row i + lag of x."""
        rows = np.arange(max(0, -lag), min(len(y), len(x) - lag))
        if len(rows) < fewest:
            return 0.0
        inputs, outputs = x[rows + lag] - x[rows + lag].mean(axis=0), y[rows] - y[rows].mean(axis=0)
        moments = inputs.T @ outputs
        explained = np.sum(moments * (np.linalg.pinv(inputs.T @ inputs) @ moments))
        return float(explained / max(np.sum(outputs**2), 1e-12))

    # Cross-correlation with whitened inputs ranks all lags at once; the best are then fitted.
    size = len(x) + len(y)
    spectra = np.fft.rfft(np.linalg.qr(x)[0], size, axis=0)
    power = sum(
        np.sum(
            np.fft.irfft(spectra * np.fft.rfft(column, size).conj()[:, None], size, axis=0) ** 2,
            axis=1,
        )
        for column in y.T
    )
    lags = np.arange(fewest - len(y), len(x) - fewest + 1)
    overlap = np.minimum(len(y), len(x) - lags) - np.maximum(0, -lags)
    rough = np.asarray(power)[lags] / overlap
    peaks = np.flatnonzero(np.diff(np.sign(np.diff(rough, prepend=0, append=0))) < 0)
    best = max(lags[peaks[np.argsort(-rough[peaks])[:3]]].tolist(), key=r2, default=0)
    best = max(range(best - 5, best + 6), key=r2)
    apart = span(reference)[0] - span(part)[0]
    natural = np.round((-apart - np.linspace(*_NATURAL_S, 8)) / _STEP_S).astype(int).tolist()
    lead = _LEAD_S * any(is_noise_like(c.values[:WINDOW]) for c in reference.channels[:4])
    return _Match(apart + best * _STEP_S + lead, r2(best), max(map(r2, natural)))


def _activity(part: Recording) -> Array:
    """Return standardised envelopes of raw EMG, and other signals as they are, at 50 Hz."""
    start, end = span(part)
    edges = start + _STEP_S * np.arange(int(min(end - start, _LONGEST_S) / _STEP_S) + 1)
    columns = []
    for channel in (c for c in part.channels if not titles.is_bookkeeping(c.name)):
        values = channel.values[: int(_LONGEST_S * channel.rate_hz)]
        known = np.isfinite(values)
        if known.sum() > 2:
            values = np.where(known, values, values[known].mean())
            if is_noise_like(values):
                values = np.abs(np.diff(values, prepend=values[0]))
            rows = (edges - channel.start_s) * channel.rate_hz + 0.5
            total = np.interp(
                rows, np.arange(len(values) + 1), np.append(0, np.cumsum(values - values.mean()))
            )
            smooth = (
                np.convolve(np.diff(total), np.ones(5), "same") if len(total) > 5 else np.zeros(1)
            )
            if np.ptp(values) > 0 and 0 < smooth.std() < np.inf:
                columns.append((smooth - smooth.mean()) / smooth.std())
        release(channel.values)
        if len(columns) == _MOST_CHANNELS:
            break
    return np.column_stack(columns) if columns else np.empty((0, 0))
