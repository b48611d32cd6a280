"""Judge a stream of raw EMG, channel by channel. The samples are only looked at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emg_processing.quality.features import Features, WindowAnalyser, decibels
from emg_processing.quality.history import Levels, Mask, MedianFrequencyTrend
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.units import factor, is_stated

WINDOW_S = 1.0
HOP_S = 0.25
LOWEST_RATE_HZ = 100.0
FATIGUE_LOWEST_RATE_HZ = 500.0  # below it, much of the spectrum is cut off or aliased
LOW_SNR_DB = 6.0
_HARMLESS_HUM_UV = 5.0  # RMS

# Seconds for which a sign must persist before it is reported, beyond its first window.
_PATIENCE_S = {
    "missing": 0.0,
    "flat": 0.0,
    "detached": 0.5,
    "duplicate": 0.5,
    "clipped": 0.0,
    "mains": 1.0,
    "movement": 0.0,
    "low_snr": 0.0,
    "fatigue": 2.0,
}
FAULTS = tuple(_PATIENCE_S)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a channel. `severe` means that its samples say nothing of the muscle."""

    name: str
    severe: bool
    detail: str
    since_s: float  # the start of the first window that showed it


@dataclass(frozen=True, eq=False)
class Verdict:
    """The state of every channel after `time_s` seconds of samples; arrays are (channels,)."""

    time_s: float
    faults: tuple[tuple[Fault, ...], ...]
    rms: Array
    snr_db: Array
    median_hz: Array


class QualityMonitor:
    """Judges the latest second every `hop_s`. Any block size gives the same verdicts.

    Where a channel's unit is a voltage, hum no stronger than an amplifier's noise is no fault.
    """

    def __init__(
        self, names: Sequence[str], rate_hz: float, hop_s: float = HOP_S, units: Sequence[str] = ()
    ) -> None:
        if not LOWEST_RATE_HZ <= rate_hz < math.inf:
            raise InputError(
                f"signal quality needs raw EMG at {LOWEST_RATE_HZ:g} Hz or more, not {rate_hz:g} Hz"
            )
        if not 0.05 <= hop_s <= WINDOW_S:
            raise InputError(f"hop_s is {hop_s:g}; give 0.05 to {WINDOW_S:g} s")
        self.names, self.rate_hz = tuple(names), rate_hz
        channels, size = len(names), round(WINDOW_S * rate_hz)
        self._hop, self._hop_s = round(hop_s * rate_hz), hop_s
        self._analyse = WindowAnalyser(channels, rate_hz, size)
        self._window = np.zeros((channels, size))
        self._filled = self._samples = 0
        self._levels = Levels(channels, hop_s)
        self._trend = MedianFrequencyTrend(channels, hop_s)
        stated = [*map(str, units), *[""] * channels][:channels]
        self._harmless = np.array([_HARMLESS_HUM_UV * (factor("uV", u) or 0.0) for u in stated])
        self._harmless *= [is_stated(unit) for unit in stated]
        self._least_pickup = np.full(channels, np.inf)
        self._streak = {name: np.zeros(channels, dtype=int) for name in FAULTS}

    def push(self, samples: Array) -> list[Verdict]:
        """Take samples of shape (samples, channels); return the verdicts that they complete."""
        if samples.ndim != 2 or samples.shape[1] != len(self.names):
            raise InputError(
                f"EMG has shape {samples.shape}; give (samples, {len(self.names)}), "
                "a column for each name"
            )
        verdicts = []
        size = self._window.shape[1]
        while len(samples):
            part, samples = samples[: size - self._filled], samples[size - self._filled :]
            self._window[:, self._filled : self._filled + len(part)] = part.T
            self._filled += len(part)
            self._samples += len(part)
            if self._filled == size:
                verdicts.append(self._judge(self._analyse(self._window)))
                self._filled -= self._hop
                self._window[:, : self._filled] = self._window[:, self._hop :]
        return verdicts

    def _judge(self, seen: Features) -> Verdict:
        signs = self._signs(seen)
        self._remember(seen, signs)
        now = self._samples / self.rate_hz
        faults: list[list[Fault]] = [[] for _ in self.names]
        for name, patience_s in _PATIENCE_S.items():
            streak = self._streak[name] = (self._streak[name] + 1) * signs[name]
            for channel in np.flatnonzero(streak > math.ceil(patience_s / self._hop_s)):
                samples = self._window.shape[1] + (int(streak[channel]) - 1) * self._hop
                severe, detail = self._describe(name, seen, int(channel))
                faults[channel].append(Fault(name, severe, detail, now - samples / self.rate_hz))
        return Verdict(
            now, tuple(map(tuple, faults)), np.sqrt(seen.emg), self._levels.range_db, seen.median_hz
        )

    def _signs(self, seen: Features) -> dict[str, Mask]:
        """Return where this window shows each fault. Comparisons with NaN history are false."""
        levels = self._levels
        alive = ~seen.constant & (seen.missing < 0.5)
        humming = (seen.hum > 0.25 * (seen.emg + seen.hum)) & (seen.hum > self._harmless**2)
        # Baseline wander always outweighs a resting muscle; it matters only when it is large.
        large = ~(decibels(seen.slow) < np.maximum(levels.floor_db + 10, levels.peak_db - 6))
        # A logger that repeats rows moves EMG's own power down the spectrum.
        slow = seen.slow * seen.changing > 3 * seen.emg
        detached = alive & (self._swamped(seen) | self._silenced(seen))
        usable = alive & ~detached
        return {
            "missing": seen.missing > 0,
            "flat": seen.constant,
            "detached": detached,
            "duplicate": usable & usable[seen.twin] & (seen.likeness > 0.9995),
            "clipped": alive & (seen.clipped >= 0.01),
            "mains": alive & humming,
            "movement": alive & large & slow,
            "low_snr": usable & self._unresponsive(),
            "fatigue": usable & (self._trend.fraction < 0.85),
        }

    def _swamped(self, seen: Features) -> Mask:
        """An open input picks up far more hum or drift than a muscle gives, and than it used to."""
        pickup = seen.hum + seen.slow
        # Drift must outlast any knock on the cable; hum is proof enough at once.
        drifting = self._streak["movement"] * self._hop_s >= 4
        dominant = (seen.hum > 10 * seen.emg) | (drifting & (seen.slow > 10 * seen.emg))
        peak_db = self._levels.peak_db
        new = (pickup > 100 * self._least_pickup) & (decibels(pickup) > peak_db + 12)
        odd = (decibels(pickup) > _median(decibels(pickup + seen.emg)) + 30) & (
            decibels(pickup) > np.fmax(peak_db, _median(peak_db)) + 12
        )
        return dominant & (new | odd)

    def _silenced(self, seen: Features) -> Mask:
        """An input that is switched off or shorted falls far below its own and others' noise."""
        levels = self._levels
        usual_db = _median(levels.floor_db)
        # Unless it has shown both rest and effort, its "floor" may have been a contraction.
        rested = (levels.range_db >= 10) & (levels.quiet_s >= 1.25)
        # No muscle relaxes by 50 dB, however.
        return seen.level_db < np.fmin(levels.floor_db, usual_db) - np.where(rested, 20, 50)

    def _unresponsive(self) -> Mask:
        """Channels that stay at their noise floor while at least half of the others contract."""
        levels = self._levels
        contracting = np.count_nonzero(levels.range_db >= 2 * LOW_SNR_DB)
        others = np.count_nonzero(np.isfinite(levels.range_db)) - 1  # unused inputs have no say
        asked = contracting >= max(1, others / 2)
        return asked & (levels.seconds >= 4) & (levels.range_db < LOW_SNR_DB)

    def _remember(self, seen: Features, signs: dict[str, Mask]) -> None:
        """Learn from this window, on the channels where it holds EMG and no artefact."""
        # A window in which a flat stretch begins or ends has too low a level.
        unbroken = ~(signs["missing"] | signs["flat"] | (self._streak["flat"] > 0))
        trusted = unbroken & ~(signs["detached"] | signs["movement"])
        pickup = seen.hum + seen.slow + seen.emg
        self._least_pickup = np.where(
            unbroken, np.minimum(self._least_pickup, pickup), self._least_pickup
        )
        levels = self._levels
        levels.add(seen.level_db, trusted)
        if self.rate_hz >= FATIGUE_LOWEST_RATE_HZ:
            # A hold that began before the recording has no floor below it; its spectrum, unlike
            # that of amplifier noise, lies low in the band.
            holding = (levels.range_db < 12) & (seen.median_hz < min(0.15 * self.rate_hz, 170))
            active = (seen.level_db >= levels.floor_db + 8) | holding
            self._trend.add(seen.level_db, seen.median_hz, trusted & active & ~signs["clipped"])

    def _describe(self, fault: str, seen: Features, channel: int) -> tuple[bool, str]:
        """Return whether the fault is severe, and a line with its size and the remedy."""
        match fault:
            case "missing":
                share = seen.missing[channel]
                return bool(share >= 0.2), f"{share:.1%} of samples are missing; check the link"
            case "flat":
                return True, "one constant value; check that the sensor is on, paired and in range"
            case "detached":
                return True, "pickup or silence in place of EMG; reattach the electrode"
            case "duplicate":
                twin = self.names[seen.twin[channel]]
                return True, f"the same signal as {twin}; check the wiring and the channel map"
            case "clipped":
                share = seen.clipped[channel]
                return bool(share >= 0.8), f"{share:.0%} of samples at the limit; lower the gain"
            case "mains":
                share = seen.hum[channel] / (seen.hum[channel] + seen.emg[channel])
                return False, (
                    f"{share:.0%} of the power is {seen.mains_hz[channel]:.0f} Hz hum; "
                    "check skin contact and the reference electrode"
                )
            case "movement":
                share = seen.slow[channel] / (seen.slow[channel] + seen.emg[channel])
                return False, f"{share:.0%} of the power is below 15 Hz; fix the sensor and cable"
            case "low_snr":
                return False, (
                    f"at most {self._levels.range_db[channel]:.0f} dB above its noise while other "
                    "muscles contract; check the placement, unless this muscle was idle"
                )
        fall = 1 - self._trend.fraction[channel]
        return (
            False,
            f"median frequency has fallen by {fall:.0%} at like effort; let the muscle rest",
        )


def _median(values: Array) -> float:
    """The lower median of the known values, or NaN."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[(len(known) - 1) // 2]) if len(known) else math.nan
