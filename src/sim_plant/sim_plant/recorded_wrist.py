"""A simulated wrist whose EMG is a real person's: their recorded holds, scaled and added."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from sim_plant.wrist import ACTIVATION_S

_SHORTEST_S = 3.0  # of a cue
_SETTLING_S, _ANTICIPATION_S = 2.0, 0.5


@dataclass(frozen=True, eq=False)
class Hold:
    """All steady holds of one cue, end to end.

    Attributes:
        cue: (3,), the flexion (rad), deviation (rad) and co-contraction. At most one is not 0.
        emg: (samples, channels).
    """

    cue: Array
    emg: Array


def holds_in(trials: Sequence[tuple[Array, Array]], rate_hz: float) -> list[Hold]:
    """Return the rest, and then the firmest hold of each side of each joint, and of the fist.

    A trial is raw EMG (samples, channels) and its cues (samples, 3), as in `Hold`.
    """
    found: dict[tuple[float, ...], list[Array]] = {}
    for emg, cues in trials:
        changes = np.flatnonzero((cues[1:] != cues[:-1]).any(axis=1)) + 1
        edges = np.r_[0, changes, len(cues)]
        for index in np.flatnonzero(np.diff(edges) >= _SHORTEST_S * rate_hz):
            first, end = edges[index : index + 2]
            settling = min(_SETTLING_S * rate_hz, 0.4 * (end - first))
            steady = emg[first + round(settling) : end - round(_ANTICIPATION_S * rate_hz)]
            usable = np.isfinite(steady).all() and np.ptp(steady, axis=0).any()
            if usable and np.count_nonzero(cues[first]) <= 1:
                found.setdefault(tuple(cues[first].tolist()), []).append(steady)
    firmest = {tuple(np.sign(cue)): cue for cue in sorted(found, key=lambda cue: math.hypot(*cue))}
    needed = {"rest": (0, 0, 0), "flexion": (1, 0, 0), "extension": (-1, 0, 0), "a fist": (0, 0, 1)}
    if lacking := [name for name, signs in needed.items() if signs not in firmest]:
        raise InputError(
            f"no cue of {' or of '.join(lacking)} stays the same for {_SHORTEST_S:g} s; give "
            "holds of each, and name their cues with target:=, map:= and cocontraction:="
        )
    return [Hold(np.array(cue), _levelled(found[cue])) for cue in firmest.values()]


def _levelled(holds: Sequence[Array]) -> Array:
    """Join holds at their median level. Their sag goes too, as the operator sets the effort."""
    parts, levels = [], []
    for hold in holds:
        hold = hold - hold.mean(axis=0)
        size, time = np.linalg.norm(hold, axis=1), np.arange(len(hold))
        trend = np.polyval(np.polyfit(time, size, 1), time)
        parts.append(hold / np.maximum(trend, 0.25 * size.mean())[:, None])
        levels.append(size.mean())
    return np.asarray(np.median(levels) * np.vstack(parts))


class RecordedWrist:
    """Like `Wrist`, with EMG = √(1 − Σeᵢ²)·rest + Σeᵢ·holdᵢ, and no rest once Σeᵢ² > 1.

    An effort eᵢ is what is intended, as a share of that hold's cue, behind the muscles' lag.
    Each hold plays in a loop, from a place that the seed chooses. No angle is measured.
    """

    def __init__(self, holds: Sequence[Hold], seed: int, rate_hz: float) -> None:
        self._holds, self._rate_hz = holds, rate_hz
        cues = np.array([hold.cue for hold in holds[1:]])
        self._per_cue = cues / (cues**2).sum(axis=1, keepdims=True)
        self._efforts = np.zeros(len(cues))
        rng = np.random.default_rng([seed, 4])
        self._places = [int(rng.integers(len(hold.emg))) for hold in holds]

    def step(
        self, intent: float, cocontraction: float, count: int, deviation: float = 0.0
    ) -> Array:
        """Aim at `intent` and `deviation` (rad), stiffening by 0 to 1, for `count` samples."""
        seconds, before = count / self._rate_hz, self._efforts
        wanted = np.maximum(self._per_cue @ (intent, deviation, cocontraction), 0)
        self._efforts = before - (wanted - before) * math.expm1(-seconds / ACTIVATION_S)
        efforts = np.linspace(before, self._efforts, count)
        # A hold has the resting EMG in it already.
        rest = np.sqrt(np.maximum(1 - (efforts**2).sum(axis=1), 0))
        samples = [
            hold.emg[np.arange(place, place + count) % len(hold.emg)]
            for hold, place in zip(self._holds, self._places, strict=True)
        ]
        self._places = [place + count for place in self._places]
        return np.asarray(np.einsum("sh,hsc->sc", np.c_[rest, efforts], samples))
