"""From a trial to the terms of ΔT = I·θ̈ + B·θ̇ + K·Δθ (Dai et al. 2019, Eq. 1), at 100 Hz."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import scipy

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from joint_impedance.trial import Trial

Method = Literal["corrected", "paper"]

FIT_RATE_HZ = 100.0
TREND_HZ = 0.3
_VOLUNTARY_HZ = 1.0
PAPER_BANDWIDTH_HZ = 15.0
WIDEST_HZ = 40.0  # the most that the fit rate carries
_DIFFERENTIATION_HZ = 400.0
_EDGE_S = 0.4  # the low-pass filter rings this long beside an end or a gap
_BRIDGED_S = 0.01  # gaps up to this long are interpolated and kept


@dataclass(frozen=True, eq=False)
class Terms:
    """The usable samples of one trial, a row each.

    Attributes:
        time: (n,) in s.
        motion: (n, 3) θ̈, θ̇ and Δθ.
        torque: (n,) ΔT in N·m.
        background: (n,) the torque trend T̄ in N·m.
        amplitude: (n, muscles) EMG amplitudes; no columns if the trial has none.
    """

    time: Array
    motion: Array
    torque: Array
    background: Array
    amplitude: Array


def perturbation_bandwidth(trial: Trial) -> float:
    """Return the top of the perturbation's band in Hz, rounded up to a multiple of 5.

    Below it lies 95% of the acceleration power that is coherent with the torque. That is
    15 Hz for the paper's active trials. Sensor noise is incoherent, so it does not count.
    """
    angle, torque = _bridge_gaps(trial.angle), _bridge_gaps(trial.torque)
    # Differencing flattens the spectra, so slow, large motion does not leak upward.
    angle, torque = np.diff(angle), np.diff(torque)
    length = min(round(trial.rate_hz), len(angle) // 8)
    frequency, power = scipy.signal.welch(angle, trial.rate_hz, nperseg=length)
    with np.errstate(invalid="ignore", divide="ignore"):
        coherence = scipy.signal.coherence(angle, torque, trial.rate_hz, nperseg=length)[1]
    counted = (coherence > 0.5) & (frequency <= 1.5 * WIDEST_HZ)
    cumulative = np.cumsum(np.where(counted, power * frequency**2, 0.0))
    if cumulative[-1] == 0:
        return PAPER_BANDWIDTH_HZ
    top = frequency[np.searchsorted(cumulative, 0.95 * cumulative[-1])]
    return min(5.0 * math.ceil(top / 5.0 - 0.01), WIDEST_HZ)


def prepare(
    trial: Trial, method: Method = "corrected", bandwidth_hz: float = PAPER_BANDWIDTH_HZ
) -> Terms:
    """Filter, differentiate and resample a trial, all with zero phase.

    `corrected` gives all four signals the same filters and takes five-point differences at
    400 Hz or more; its high-pass is at `bandwidth_hz` / 15, within 0.3 to 1 Hz. `paper` low-passes
    only the derivatives, which inflates the parameters when the perturbation reaches that far.
    """
    bandwidth_hz = min(bandwidth_hz, 0.4 * trial.rate_hz)
    grid = np.arange(_EDGE_S, (len(trial.angle) - 1) / trial.rate_hz - _EDGE_S, 1 / FIT_RATE_HZ)
    filtering = _paper if method == "paper" else _corrected
    columns = np.column_stack(filtering(trial, bandwidth_hz, grid))
    grid += trial.start_s
    amplitude = np.empty((len(grid), 0))
    if trial.amplitude is not None and trial.amplitude_time is not None:
        amplitude = np.maximum(_interpolate(grid, trial.amplitude_time, trial.amplitude), 0.0)

    keep = np.isfinite(amplitude).all(axis=1) & ~_beside_gap(trial, grid)
    if trial.span is not None:
        keep &= (grid >= trial.span[0]) & (grid <= trial.span[1])
    if np.count_nonzero(keep) < 2 * FIT_RATE_HZ:
        raise InputError(
            f"{trial.name}: under 2 s is left to fit; check the span, the gaps, "
            "and that EMG and mechanics cover the same time"
        )
    columns = columns[keep]
    return Terms(grid[keep], columns[:, :3], columns[:, 3], columns[:, 4], amplitude[keep])


def _corrected(trial: Trial, bandwidth: float, grid: Array) -> list[Array]:
    """Return θ̈, θ̇, Δθ, ΔT and T̄ on the grid. A long trial has room for one at a time in full."""
    factor = math.ceil(_DIFFERENTIATION_HZ / trial.rate_hz - 0.01)
    rate = trial.rate_hz * factor
    lowpass = scipy.signal.butter(5, bandwidth, fs=rate, output="sos")
    # Detrending comes last, on the clean part only: whatever it does at the ends, it does to
    # every term alike, and Eq. 1 still holds there.
    edge = round(0.75 * _EDGE_S * rate)
    # The person's own slow torque moves the angle too, which reads as a softer joint. Where the
    # perturbation is wide enough to spare that band, it is left out.
    lowest = min(max(_VOLUNTARY_HZ * bandwidth / PAPER_BANDWIDTH_HZ, TREND_HZ), _VOLUNTARY_HZ)

    def smooth(values: Array) -> Array:
        values = _bridge_gaps(values)
        if factor > 1:
            window = ("kaiser", 12.0)
            values = scipy.signal.resample_poly(values, factor, 1, window=window, padtype="line")
        return _zero_phase(lowpass, values, rate)

    def term(values: Array) -> Array:
        return _sampled(_detrend(values[edge:-edge], rate, lowest), edge, rate, grid)

    angle = smooth(trial.angle)
    second = np.array([-1, 16, -30, 16, -1]) * rate**2 / 12
    first = np.array([-1, 8, 0, -8, 1]) * rate / 12
    motion = [*(term(np.convolve(angle, taps, "same")) for taps in (second, first)), term(angle)]
    del angle
    torque = smooth(trial.torque)
    background = torque[edge:-edge] - _detrend(torque[edge:-edge], rate)
    return [*motion, term(torque), _sampled(background, edge, rate, grid)]


def _paper(trial: Trial, bandwidth: float, grid: Array) -> list[Array]:
    """Return θ̈, θ̇, Δθ, ΔT and T̄ on the grid, as in the paper's Section 2.2."""
    rate = trial.rate_hz
    anti_alias = scipy.signal.cheby1(9, 0.05, min(WIDEST_HZ, 0.45 * rate), fs=rate, output="sos")
    lowpass = scipy.signal.butter(5, bandwidth, fs=rate, output="sos")
    on_grid = partial(_sampled, first=0, rate=rate, time=grid)
    angle = _detrend(_zero_phase(anti_alias, _bridge_gaps(trial.angle), rate), rate)
    velocity = np.gradient(angle) * rate
    derivatives = (np.gradient(velocity) * rate, velocity)
    motion = [*(on_grid(_zero_phase(lowpass, d, rate)) for d in derivatives), on_grid(angle)]
    del angle, velocity, derivatives
    smooth = _zero_phase(anti_alias, _bridge_gaps(trial.torque), rate)
    torque = _detrend(smooth, rate)
    return [*motion, on_grid(torque), on_grid(smooth - torque)]


def _sampled(values: Array, first: int, rate: float, time: Array) -> Array:
    """Interpolate a signal that begins at sample `first`."""
    known_time = np.arange(first, first + len(values), dtype=float) / rate
    return np.asarray(np.interp(time, known_time, values, left=np.nan, right=np.nan))


def _zero_phase(sections: Array, values: Array, rate: float) -> Array:
    padding = min(round(rate), len(values) - 1)
    return np.asarray(scipy.signal.sosfiltfilt(sections, values, axis=0, padlen=padding))


def _detrend(values: Array, rate: float, cutoff_hz: float = TREND_HZ) -> Array:
    """High-pass. Each end is mirrored about its own trend, so that neither a ramp
    nor the perturbation's last value starts a transient."""
    count = min(round(4 * rate), len(values) - 1)
    steps = np.arange(count + 1, dtype=float)

    def beyond(end: Array) -> Array:
        slope = np.polyfit(steps, end, 1)[0]
        return np.asarray((end - 2 * steps * slope)[1:])

    padded = np.concatenate(
        [beyond(values[: count + 1])[::-1], values, beyond(values[::-1][: count + 1])]
    )
    sections = scipy.signal.butter(2, cutoff_hz, "highpass", fs=rate, output="sos")
    return np.asarray(scipy.signal.sosfiltfilt(sections, padded, axis=0, padlen=0)[count:-count])


def _interpolate(time: Array, known_time: Array, known: Array) -> Array:
    return np.column_stack(
        [np.interp(time, known_time, column, left=np.nan, right=np.nan) for column in known.T]
    )


def _bridge_gaps(values: Array) -> Array:
    present = np.isfinite(values)
    if present.all():
        return np.asarray(values, float)
    index = np.arange(len(values))
    return np.asarray(np.interp(index, index[present], values[present]))


def _beside_gap(trial: Trial, time: Array) -> np.ndarray:
    missing = ~(np.isfinite(trial.angle) & np.isfinite(trial.torque))
    long_gaps = scipy.ndimage.minimum_filter1d(missing, int(_BRIDGED_S * trial.rate_hz) + 1)
    spoiled = scipy.ndimage.maximum_filter1d(long_gaps, 2 * round(_EDGE_S * trial.rate_hz) + 1)
    return np.asarray(np.interp(time, trial.time, spoiled) > 0)
