"""Whether EMG is the signal that a model was made for: its units, kind, gain and pattern."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emg_processing.settings import Preprocessing
from emg_processing.signal_profile import Meter, levels, shapes
from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.models import Pattern, Signal

# Ratios to the calibration's levels. From one day to the next they are within about 2.5.
_GAIN, _GAIN_OF_ONE, _PEAK_ALONE = 4.0, 8.0, 10.0
_DEEPEST_REST = 1000.0  # MVC over rest, for a model that stores no resting level
_OTHER_UNIT = 100.0  # between trials, of which one may be all rest and another all effort
_REFUSED_S, _WATCHED_S = 0.5, 60.0  # of a stream; a fault that begins later is the guard's
_FLAT_S = 0.5
_ENOUGH_WINDOWS = 20
# Squared distance per channel from the pattern; the calibration's own EMG is below 1.
_UNLIKE, _SWAP_GAIN = 5.0, 0.4
_MOST_SWAPPED = 32  # channels; every pair is tried
_WORDS = {"raw": "raw EMG", "rectified": "rectified EMG", "envelope": "envelopes"}


@dataclass(frozen=True)
class Finding:
    """One way in which the EMG differs, as a sentence with its remedy."""

    about: Literal["kind", "high", "low", "flat", "pattern", "rate"]
    text: str
    #: Whether the model's outputs would be meaningless, whatever the person does.
    fatal: bool = False


@dataclass(frozen=True, eq=False)
class Expected:
    """What a model asks of the EMG. `source` names the model in errors."""

    source: str
    channels: tuple[str, ...]
    chain: Preprocessing
    signal: Signal
    unused: tuple[str, ...] = ()

    @classmethod
    def of(cls, content: Mapping[str, Any], source: str) -> "Expected":
        """Read a model's content. What it does not state is told from its normalisation."""
        if not content.get("preprocessing") or not content.get("channels"):
            raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
        chain = Preprocessing.parsed(content["preprocessing"], source, "calibrate again")
        channels = tuple(content["channels"])
        signal = implied(chain, [""] * len(channels))
        if content.get("signal"):
            signal = Signal.parsed(content["signal"], source, "calibrate again")
        if len(signal.units) != len(channels):
            raise InputError(f"{source}: its levels are for other channels; calibrate again")
        return cls(source, channels, chain, signal, tuple(content.get("excluded") or ()))

    def scale(self, given: Sequence[str]) -> Array:
        """Return what takes channels in the `given` units to the model's, (channels,)."""
        factors = [units.factor(*pair) for pair in zip(given, self.signal.units, strict=True)]
        if None in factors:
            wrong = factors.index(None)
            raise InputError(
                f"{self.channels[wrong]!r} is in {given[wrong]}, which cannot be converted to the "
                f"{self.signal.units[wrong]} of {self.source}; calibrate on EMG in that unit"
            )
        return np.array(factors, dtype=float)

    def findings(self, meter: Meter) -> list[Finding]:
        """Judge the model's channels, in its order and its units."""
        used = np.array([name not in self.unused for name in self.channels])
        if wrong := list(self._kind(meter, used)):
            return wrong  # levels of different kinds do not compare
        amplitudes = meter.amplitudes([takes_raw(self.chain)] * len(used))
        found = [*self._gain(levels(amplitudes), used), *self._flat(meter, used)]
        return [*(found or self._pattern(amplitudes)), *self._rate(meter.rate_hz)]

    def other_scale(self, meter: Meter) -> str:
        """Say if another trial's resting level shows that it is in another unit or gain."""
        rest, own = (
            levels(meter.amplitudes([takes_raw(self.chain)] * len(self.channels)))[0],
            np.array(self.signal.rest),
        )
        known = (rest > 0) & (own > 0)
        ratio = float(np.median(rest[known] / own[known])) if known.any() else 1.0
        if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            return ""
        return f"its EMG is {ratio:.3g} times that of {self.source}; check the unit and the gain"

    def _named(self, marked: np.ndarray) -> str:
        names = [name for name, chosen in zip(self.channels, marked, strict=True) if chosen]
        return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)

    def _kind(self, meter: Meter, used: np.ndarray) -> Iterator[Finding]:
        pairs = list(zip(meter.kinds(), self.signal.kinds, strict=True))
        wrong = used & [bool(a and b) and (a == "raw") != (b == "raw") for a, b in pairs]
        if 2 * wrong.sum() > used.sum():
            given, wanted = pairs[int(wrong.argmax())]
            yield Finding(
                "kind",
                f"the signal looks like {_WORDS[given]}, and the model was made for "
                f"{_WORDS[wanted]}; give that, or calibrate on this signal",
                fatal=True,
            )

    def _gain(self, measured: Array, used: np.ndarray) -> Iterator[Finding]:
        rest, peak = np.array(self.signal.rest), np.array(self.signal.peak)
        judged = used & (peak > 0) & (measured[1] > 0)
        if not judged.any():
            return
        with np.errstate(all="ignore"):
            top = measured[1] / peak
            floor = measured[0] / np.where(rest > 0, rest, peak / _DEEPEST_REST)
        # Effort changes the peak and noise the floor; only a gain takes both the same way.
        up = np.where(rest > 0, np.minimum(top, floor), 0.0)
        up = np.maximum(up, top * _GAIN / _PEAK_ALONE)
        down = 1 / np.maximum(np.maximum(top, floor), 1e-300)
        ways: tuple[tuple[Any, Array], ...] = (("high", up), ("low", down))
        for about, excess in ways:
            whole = np.median(excess[judged]) > _GAIN
            marked = judged & (whole | (excess > _GAIN_OF_ONE))
            if marked.any():
                ratio = float(np.median(top[marked]))
                remedy = "the unit and the amplifier's gain" if whole else "electrode and gain"
                yield Finding(
                    about,
                    f"the gain is far too {about}: {'the EMG' if whole else self._named(marked)} "
                    f"reaches {ratio:.3g} times the calibration's peak; check {remedy}, "
                    "or use `myoimp adapt`",
                    fatal=bool(whole) and about == "high",
                )

    def _flat(self, meter: Meter, used: np.ndarray) -> Iterator[Finding]:
        flat, least = meter.flat(), round(_FLAT_S * meter.rate_hz / meter.width) or 1
        if len(flat) < least:
            return
        stretches = np.asarray(sliding_window_view(flat, least, axis=0).all(axis=2))
        # An envelope may well rest at exactly zero.
        dead = used & (stretches.any(axis=0) if takes_raw(self.chain) else flat.all(axis=0))
        if dead.any():
            seconds = meter.width / meter.rate_hz
            yield Finding(
                "flat",
                f"no signal on {self._named(dead)}: flat for "
                f"{flat[:, dead].sum(axis=0).max() * seconds:.1f} s, from "
                f"{stretches[:, dead].any(axis=1).argmax() * seconds:.1f} s; check the electrode",
            )

    def _pattern(self, amplitudes: Array) -> Iterator[Finding]:
        pattern, rest, peak = self.signal.pattern, *np.array([self.signal.rest, self.signal.peak])
        if pattern is None or len(rows := shapes(amplitudes, rest, peak)) < _ENOUGH_WINDOWS:
            return
        # The channels' own floors, as those of the calibration would hide a swap.
        rows = shapes(amplitudes[:: 1 + len(amplitudes) // 3000], levels(amplitudes)[0], peak)
        if not len(rows):
            return
        distance = _distance(pattern)
        here, count = distance(rows), rows.shape[1]
        pairs = combinations(range(count if count <= _MOST_SWAPPED and here > 1.5 else 0), 2)
        swaps = {pair: distance(_swapped(rows, *pair)) for pair in pairs}
        best = min(swaps, key=swaps.__getitem__, default=None)
        if best and swaps[best] < min(_SWAP_GAIN * here, 1.5):
            first, second = (self.channels[index] for index in best)
            yield Finding(
                "pattern",
                f"{first} and {second} look swapped; check their leads, or give --emg the "
                "columns in the right order",
            )
        elif here > _UNLIKE:
            yield Finding(
                "pattern",
                "the pattern of activity is unlike the calibration's: electrodes have moved or are "
                "in another order, or it is another person or movement; use `myoimp adapt`",
            )

    def _rate(self, rate_hz: float) -> Iterator[Finding]:
        low, high = sorted((rate_hz, self.signal.rate_hz))
        if takes_raw(self.chain) and 0 < low < min(0.8 * high, 800.0):
            yield Finding(
                "rate",
                f"the EMG is sampled at {rate_hz:g} Hz and the calibration's at "
                f"{self.signal.rate_hz:g} Hz, so they hold different bands; check the rate, or "
                "calibrate at this one",
            )


def takes_raw(chain: Preprocessing) -> bool:
    """Whether a chain's envelope is the size of the signal's swings, and not its level."""
    return chain.highpass_hz is not None


def implied(chain: Preprocessing, stated: Sequence[str], rate_hz: float = 0.0) -> Signal:
    """Return the signal that a chain's normalisation implies, for channels in `stated` units."""
    unknown = (0.0,) * len(stated)
    rest, peak = chain.rest or chain.noise or unknown, chain.mvc or unknown
    if chain.whitening:
        rest, peak = np.sqrt([chain.whitening.noise_power, chain.whitening.signal_power]).tolist()
    if not len(rest) == len(peak) == len(stated):
        rest = peak = unknown
    kind: Any = "raw" if takes_raw(chain) else "" if chain.rectify else "envelope"
    return Signal(
        rate_hz=rate_hz, units=tuple(stated), kinds=(kind,) * len(stated), rest=rest, peak=peak
    )


def _distance(pattern: Pattern) -> Any:
    """Return the function that gives rows' usual squared Mahalanobis distance, per channel."""
    axes = np.array(pattern.axes)
    inverse = np.linalg.inv(axes.T @ axes + np.diag(np.square(pattern.spread)))

    def distance(rows: Array) -> float:
        offsets = rows - pattern.mean
        return float(np.percentile(((offsets @ inverse) * offsets).mean(axis=1), 70))

    return distance


def _swapped(rows: Array, first: int, second: int) -> Array:
    order = np.arange(rows.shape[1])
    order[[first, second]] = second, first
    return rows[:, order]


class LiveCheck:
    """Judge the start of a stream, after 0.1 s and then whenever its length has doubled."""

    def __init__(self, expected: Expected, rate_hz: float) -> None:
        self._expected = expected
        self._meter = Meter(expected.channels, expected.signal.units, rate_hz)
        self._due = self._meter.width
        self._held: list[np.ndarray] = []
        self._rows = 0
        self._told = {"flat"}  # the guard names that at once

    def add(self, block: np.ndarray) -> list[str]:
        """Take samples in the model's units, and return new warnings, or raise `InputError`."""
        meter, lines = self._meter, []
        if self._due > _WATCHED_S * meter.rate_hz:
            return []
        # Verdicts fall due at the ends of windows, and a frame should not wait for less than one.
        self._held.append(block)
        self._rows += len(block)
        if self._rows // meter.width == meter.samples // meter.width:
            return []
        block, self._held = np.concatenate(self._held), []
        # Cut where a verdict is due, so that block sizes change nothing.
        while len(block) and self._due <= _WATCHED_S * meter.rate_hz:
            count = self._due - meter.samples
            meter.add(block[:count])
            block = block[count:]
            if meter.samples < self._due:
                break
            for finding in self._expected.findings(meter):
                if finding.fatal and meter.samples <= _REFUSED_S * meter.rate_hz:
                    raise InputError(f"{self._expected.source}: {finding.text}")
                lines += [finding.text] * (finding.about not in self._told)
                self._told.add(finding.about)
            self._due *= 2
        return lines
