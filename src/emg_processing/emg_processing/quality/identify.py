"""Tell raw EMG from the forces, angles, labels and envelopes that share a file with it."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import fft

from emg_processing.quality.features import EMG_BAND_HZ
from emg_processing.quality.monitor import LOWEST_RATE_HZ, WINDOW_S
from impedance_core.arrays import Array
from impedance_core.mapped import copied
from impedance_core.recording import Channel

_VOLTS = re.compile(r"(m|u|µ|μ|n|milli|micro)?v(olts?)?", re.IGNORECASE)
_NO_UNIT = {"", "-", "count", "counts", "adc", "raw", "au", "a.u.", "bits", "lsb", "n/a"}
_OTHER_SIGNALS = re.compile(
    r"acc\w*|gyro\w*|mag|magnet\w*|imu|xyz|quat\w*|orientation|force\w*|[fm][xyz]|torque|moment"
    r"|load|angle|gonio\w*|pos|position|vel|velocity|q|label|class|cue|target|marker|event|trigger"
    r"|sync|status|cocontraction|time\w*|index|frame|n?seq|counter|sample|d[io]|digital|battery"
    r"|e[ceo]g|ekg|eda|resp\w*|temp\w*|env|envelope|rms|activation|other|analog|(un)?used|spare"
)
_MOST_WINDOWS = 60


def raw_emg_channels(channels: Sequence[Channel]) -> list[Channel]:
    """Return the channels to judge as raw EMG, by unit, name, rate and spectrum."""
    possible = [channel for channel in channels if _could_be_emg(channel)]
    windows = {channel: _windows(channel) for channel in possible}
    evident = {c for c in possible if _is_broadband(windows[c], c)}
    kinds = {(channel.unit, channel.rate_hz) for channel in evident}
    series = {(_series(channel), channel.unit, channel.rate_hz) for channel in evident}

    def is_faulty_emg(channel: Channel) -> bool:
        """A dead or swamped channel no longer looks like EMG: its name or its company must do."""
        if _is_envelope(windows[channel]):
            return False
        if "emg" in channel.name.casefold():
            return True
        if channel is channels[-1] and not channel.unit:
            return False  # where untitled files keep their label
        if not len(windows[channel]):
            return (channel.unit, channel.rate_hz) in kinds
        in_series = (_series(channel), channel.unit, channel.rate_hz) in series
        return in_series and _between(channel, possible, evident)

    return [channel for channel in possible if channel in evident or is_faulty_emg(channel)]


def _could_be_emg(channel: Channel) -> bool:
    unit = channel.unit.strip()
    # Vendors put the device or sensor first, as in "Imported Analog EMG - Voltage: Force".
    words = re.findall(r"[^\W\d_]+", channel.name.rpartition(":")[2].casefold())
    others = [word for word in words if _OTHER_SIGNALS.fullmatch(word)]
    return (
        channel.rate_hz >= LOWEST_RATE_HZ
        and len(channel.values) >= WINDOW_S * channel.rate_hz
        and bool(_VOLTS.fullmatch(unit) or unit.casefold() in _NO_UNIT)
        and (not others or (others == ["analog"] and "emg" in words))
    )


def _series(channel: Channel) -> str:
    return re.sub(r"\d+", "", channel.name)


def _between(channel: Channel, channels: list[Channel], evident: set[Channel]) -> bool:
    place = channels.index(channel)
    return not evident.isdisjoint(channels[:place]) and not evident.isdisjoint(channels[place:])


def _windows(channel: Channel) -> Array:
    """Return whole, varying seconds from all over the channel, shape (windows, samples)."""
    size = round(WINDOW_S * channel.rate_hz)
    count = len(channel.values) // size
    windows = copied(
        channel.values[: count * size].reshape(count, size)[:: 1 + count // _MOST_WINDOWS]
    )
    known = np.abs(windows) < 1e100
    first = windows[np.arange(len(windows)), known.argmax(axis=1)]
    windows = np.where(known, windows, first[:, None])[known.mean(axis=1) > 0.5].astype(float)
    return windows[np.ptp(windows, axis=1) > 0]


def _is_envelope(windows: Array) -> bool:
    """Rectified or smoothed EMG never goes below zero, yet comes close to it."""
    return bool(windows.size and 0 <= windows.min() < 0.1 * np.median(windows)) and bool(
        np.mean(windows > windows.mean()) < 0.45
    )


def _is_broadband(windows: Array, channel: Channel) -> bool:
    """Raw EMG has much of its power above 20 Hz, about a level that doesn't follow the effort."""
    if not len(windows) or len(np.unique(windows[:4])) < 4 or _is_envelope(windows):
        return False
    centred = windows - windows.mean(axis=1, keepdims=True)
    power = np.abs(fft.rfft(centred * np.hanning(windows.shape[1]))) ** 2
    fast = fft.rfftfreq(windows.shape[1], 1 / channel.rate_hz) >= EMG_BAND_HZ[0]
    share = np.median(power[:, fast].sum(axis=1) / np.maximum(power.sum(axis=1), 1e-300))
    # A noisy or shaken force is fast too, but its level wanders. So may a DC-coupled electrode's.
    levels = windows.mean(axis=1)
    wander = np.median(np.abs(levels - np.median(levels))) / np.median(centred.std(axis=1))
    electrode = _VOLTS.fullmatch(channel.unit) and channel.unit[0] not in "vV"
    return bool(share > 0.2 and (electrode or wander < (1.0 if share > 0.8 else 0.15)))
