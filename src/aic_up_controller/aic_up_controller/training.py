"""Calibration data, normalised and split, and the error of a muscle pair on it (Eq. 8)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aic_up_controller import joint
from impedance_core.arrays import Array
from impedance_core.errors import InputError

#: Targets are scaled to reach this angle (rad), well inside the muscle pair's stops.
REACH = 0.8
SHORTEST_S = 5.0
_CHUNK_S = 10.0
_HELD_OUT = np.array([False, True, False, False, True])


@dataclass(frozen=True, eq=False)
class Trial:
    """One continuous recording, a row per envelope frame. NaN marks what is missing.

    Attributes:
        envelopes: (frames, channels), not normalised.
        target: (frames,), a measured angle or a cue, in rad.
        cocontraction: (frames,), how hard the person was asked to stiffen, 0 to 1.
    """

    envelopes: Array
    target: Array
    cocontraction: Array | None = None


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """All trials end to end, with envelopes as fractions of `peak` and a scaled target.

    Attributes:
        starts: the first frame of each trial but the first.
        usable, fitted: frames with nothing missing, and those of them that a fit may see.
        resting: usable frames near the neutral angle with little EMG and no cue to stiffen.
    """

    envelopes: Array
    target: Array
    cocontraction: Array
    starts: np.ndarray
    usable: np.ndarray
    fitted: np.ndarray
    resting: np.ndarray
    step_s: float
    peak: Array
    neutral: float
    scale: float

    @classmethod
    def of(cls, trials: Sequence[Trial], step_s: float) -> "TrainingSet":
        """Hold out two in five stretches of up to 10 s, so both parts see every condition."""
        envelopes = np.concatenate([trial.envelopes for trial in trials])
        target = np.concatenate([trial.target for trial in trials])
        cues = [
            np.zeros(len(t.target)) if t.cocontraction is None else t.cocontraction for t in trials
        ]
        cocontraction = np.nan_to_num(np.concatenate(cues))
        usable = np.isfinite(envelopes).all(axis=1) & np.isfinite(target)
        if usable.sum() * step_s < SHORTEST_S:
            raise InputError(
                f"only {usable.sum() * step_s:.1f} s hold both EMG and a target; "
                f"record at least {SHORTEST_S:g} s, and better a minute"
            )
        chunk = max(int(min(_CHUNK_S / step_s, usable.sum() / 10)), 1)
        fitted = usable & ~_HELD_OUT[(np.cumsum(usable) - 1) // chunk % len(_HELD_OUT)]
        # Not the very maximum, which one artefact would set.
        peak = np.percentile(envelopes[fitted], 99.5, axis=0)
        if not peak.max() > 0:
            raise InputError("every EMG channel is flat; check the columns and the electrodes")
        peak = np.where(peak > 1e-9 * peak.max(), peak, peak.max())
        envelopes = envelopes / peak
        effort = np.where(usable, envelopes.mean(axis=1), np.inf)
        neutral = float(np.median(target[effort <= np.percentile(effort[usable], 20)]))
        scale = float(np.percentile(np.abs(target[usable] - neutral), 99)) / REACH
        if scale < 1e-6:
            raise InputError("the target never moves; give trials with movement in them")
        target = (target - neutral) / scale
        still = usable & (np.abs(target) < REACH / 4) & (cocontraction == 0)
        resting = still & (effort <= np.percentile(effort[still], 75)) if still.any() else still
        starts = np.cumsum([len(trial.target) for trial in trials])[:-1]
        return cls(
            envelopes, target, cocontraction, starts, usable, fitted, resting, step_s, peak,
            neutral, scale,
        )  # fmt: skip

    def whole(self) -> "TrainingSet":
        """Return the set with nothing held out."""
        return replace(self, fitted=self.usable)

    @property
    def stiffening(self) -> np.ndarray:
        """Frames of the strongest cue to stiffen, near the neutral angle."""
        asked = (self.cocontraction > 0) & (self.cocontraction >= 0.9 * self.cocontraction.max())
        return self.usable & asked & (np.abs(self.target) < REACH / 4)

    def run(self, units: Array, drives: Array, controller: bool = True) -> tuple[Array, Array]:
        """Simulate each trial from rest.

        Returns the angle that Eq. 8 compares with the target, q_f or, without the `controller`,
        q_r, (frames,); and the output of `joint.simulate`, (frames, 5).
        """
        rest = joint.relaxed(units)
        outs = [
            joint.simulate(units, rest.copy(), part, self.step_s, joint.STEP)
            for part in np.split(drives, self.starts)
        ]
        angles = [joint.follow(out, self.step_s) if controller else out[:, joint.Q] for out in outs]
        return np.concatenate(angles), np.concatenate(outs)

    def errors(self, angle: Array) -> Array:
        """Return the fitted frames' errors, scaled so that their norm is Eq. 8's RMS error."""
        return (angle - self.target)[self.fitted] / np.sqrt(self.fitted.sum())
