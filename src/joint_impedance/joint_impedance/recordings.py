"""Users' recordings as trials: units, and a default EMG chain that needs no calibration."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from emg_processing import Preprocessing, envelope
from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Aligned, Channel, Recording, Table
from joint_impedance.trial import Trial

_RAW = Preprocessing(notch_hz=(50.0, 60.0))
_ENVELOPES = Preprocessing(highpass_hz=None, lowpass_hz=None, rectify=False)
_SLOWEST_RAW_HZ = 150.0


def mechanics(
    recording: Recording,
    angle: str,
    torque: str,
    notes: list[str],
    angle_unit: str = "",
    span: tuple[float, float] | None = None,
) -> Trial:
    """Return a recording's angle and torque in SI units. What is assumed goes into `notes`."""
    channels = recording.channel(angle), recording.channel(torque)
    if channels[0] is channels[1]:
        raise InputError(f"{recording.source}: angle and torque are one column; name two")
    # On the slower one's grid: interpolating that one upward would blur it alone.
    slower = min(channels, key=lambda channel: channel.rate_hz)
    angles, torques = (_on_grid(channel, slower) for channel in channels)
    return Trial(
        angles * _radians_per_unit(channels[0], angle_unit, recording.source, notes),
        torques * newton_metres_per_unit(channels[1], recording.source),
        slower.rate_hz,
        start_s=slower.start_s,
        span=span,
        name=recording.source,
    )


def newton_metres_per_unit(torque: Channel, source: str) -> float:
    """Return the factor that takes a torque channel to N·m."""
    if (scale := units.factor(torque.unit, "N·m")) is None:
        raise InputError(
            f"{source}: {torque.name!r} is in {torque.unit}, which is no torque that can be "
            "converted to N·m; choose another column, or convert this one"
        )
    return scale


def _radians_per_unit(angle: Channel, given: str, source: str, notes: list[str]) -> float:
    if units.is_stated(given or angle.unit):
        stated = replace(angle, unit=given or angle.unit, values=np.ones(1))
        return float(units.converted(stated, "rad", source).values[0])
    for word in reversed(re.findall(r"[a-z]{3,}", angle.name.casefold())):
        if scale := units.factor(word, "rad"):
            return scale
    known = angle.values[np.isfinite(angle.values)]
    # No joint lies a full turn from its zero, or is perturbed by ±20° RMS.
    if len(known) and (np.abs(np.median(known)) > 2 * np.pi or known.std() > 0.35):
        notes.append(
            f"{source}: {angle.name} is too large for radians, and is taken as degrees; "
            "--angle-unit says otherwise"
        )
        return np.pi / 180
    return 1.0


def _on_grid(channel: Channel, grid: Channel) -> Array:
    if channel is grid:
        return channel.values
    values = channel.values
    if channel.rate_hz > 2 * grid.rate_hz and np.isfinite(values).all() and len(values) > 99:
        anti_alias = scipy.signal.butter(8, 0.5 * grid.rate_hz, fs=channel.rate_hz, output="sos")
        values = scipy.signal.sosfiltfilt(anti_alias, values)
    return Channel(channel.name, channel.unit, channel.rate_hz, values, channel.start_s).at(
        grid.time
    )


def default_chain(emg: Table | Aligned) -> Preprocessing:
    """Return 20–450 Hz with both mains notches for raw EMG, and smoothing alone for envelopes."""
    if emg.rate_hz < _SLOWEST_RAW_HZ:
        return _ENVELOPES
    emg = Aligned.of(emg)
    known = np.concatenate([np.isfinite(table.values).all(axis=1) for table in emg.blocks()])
    columns = (emg.column(channel)[known] for channel in range(len(emg.names)))
    rectified = [_is_rectified(c) for c in columns if len(c) > 1 and np.ptp(c) > 0]
    return _ENVELOPES if sum(rectified) > len(rectified) / 2 else _RAW


def _is_rectified(values: Array) -> bool:
    """Raw EMG swings about zero, or evenly about a converter's offset; an envelope does not."""
    low, middle, high = np.percentile(values, [0.5, 50, 99.5])
    if low < -0.1 * high:
        return False
    smooth = np.var(np.diff(values)) < 0.002 * np.var(values)
    return bool(smooth or (low < 0.2 * middle and high - middle > 1.7 * (middle - low)))


def scaled_to_peaks(
    chain: Preprocessing, tables: Sequence[Table | Aligned], rests: Sequence[Table | Aligned] = ()
) -> Preprocessing:
    """Scale each channel to 1 at its 99th percentile, less the noise of any resting EMG."""

    def frames(some: Sequence[Table | Aligned], settings: Preprocessing) -> Array:
        values = np.vstack([envelope(table, settings).values for table in some])
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            raise InputError("the EMG channels never have samples at the same time; select others")
        return values

    if rests:
        chain = chain.changed(noise=tuple(np.median(frames(rests, chain), axis=0).tolist()))
    peaks = np.percentile(frames(tables, chain), 99, axis=0)
    return chain.changed(mvc=tuple(np.where(peaks > 0, peaks, 1.0).tolist()))
