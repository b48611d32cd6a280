"""Signal quality of a whole recording."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emg_processing.quality.identify import raw_emg_channels
from emg_processing.quality.monitor import FAULTS, QualityMonitor
from impedance_core.arrays import Array
from impedance_core.recording import Channel, Recording

_BLOCK = 1 << 14
_LARGE = 20_000_000  # values; larger recordings are judged half as often


@dataclass(frozen=True)
class Finding:
    """One kind of fault on one channel.

    It was seen between `start` and `end` (s), for `seconds` in all; each is good to about a
    second. `detail` describes the last time it was seen, or the last time it was severe.
    """

    fault: str
    severe: bool
    start: float
    end: float
    seconds: float
    detail: str


def assess(
    samples: Array, rate_hz: float, names: Sequence[str], start_s: float = 0.0
) -> dict[str, tuple[Finding, ...]]:
    """Return each channel's findings, for raw EMG of shape (samples, channels).

    Less than a second of samples cannot be judged, and gives no entries.
    """
    samples = np.asarray(samples)
    log = FaultLog(names, rate_hz, 0.5 if samples.size > _LARGE else 0.25)
    for first in range(0, len(samples), _BLOCK):
        log.push(samples[first : first + _BLOCK])
    return log.findings(start_s)


def assess_recording(recording: Recording) -> dict[str, tuple[Finding, ...]]:
    """Return the findings for the channels that look like raw EMG; the others get no entry."""
    groups: dict[tuple[float, float, int, str], list[Channel]] = defaultdict(list)
    for channel in raw_emg_channels(recording.channels):
        groups[channel.rate_hz, channel.start_s, len(channel.values), channel.unit].append(channel)
    found = {}
    for (rate_hz, start_s, length, unit), channels in groups.items():
        hop_s = 0.5 if length * len(channels) > _LARGE else 0.25
        log = FaultLog([channel.name for channel in channels], rate_hz, hop_s, unit)
        for first in range(0, length, _BLOCK):
            log.push(np.array([channel.values[first : first + _BLOCK] for channel in channels]).T)
        found.update(log.findings(start_s))
    return {c.name: found[c.name] for c in recording.channels if c.name in found}


class FaultLog:
    """Runs a `QualityMonitor` and sums up what it reports."""

    def __init__(self, names: Sequence[str], rate_hz: float, hop_s: float, unit: str = "") -> None:
        self._monitor = QualityMonitor(names, rate_hz, hop_s, [unit] * len(names))
        self._found: list[dict[str, Finding]] = [{} for _ in names]
        self._judged_s = 0.0

    def push(self, samples: Array) -> None:
        """Take the next samples, of shape (samples, channels)."""
        for verdict in self._monitor.push(samples):
            now = self._judged_s = verdict.time_s
            for found, faults in zip(self._found, verdict.faults, strict=True):
                for fault in faults:
                    since = fault.since_s
                    old = found.get(fault.name) or Finding(fault.name, False, since, since, 0, "")
                    found[fault.name] = replace(
                        old,
                        severe=old.severe or fault.severe,
                        end=now,
                        seconds=old.seconds + now - max(since, old.end),
                        detail=old.detail if old.severe and not fault.severe else fault.detail,
                    )

    def findings(self, start_s: float) -> dict[str, tuple[Finding, ...]]:
        """Return each channel's findings so far, with times counted from `start_s`."""
        if not self._judged_s:
            return {}
        return {
            name: tuple(
                replace(finding, start=start_s + finding.start, end=start_s + finding.end)
                for finding in (found[fault] for fault in FAULTS if fault in found)
                # A muscle that contracted in the end had only been idle.
                if finding.fault != "low_snr" or finding.end == self._judged_s
            )
            for name, found in zip(self._monitor.names, self._found, strict=True)
        }
