"""Calibration data, normalised and split, and the error of a muscle pair on it (Eq. 8)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aic_up_controller import joint
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.held_out import held_out_frames

#: Targets are scaled to reach this angle (rad), well inside the muscle pair's stops.
REACH = 0.8
SHORTEST_S = 5.0


@dataclass(frozen=True, eq=False)
class Trial:
    """One continuous recording, a row per envelope frame. NaN marks what is missing.

    Attributes:
        envelopes: (frames, channels), not normalised.
        target: (frames,), a measured angle or a cue, in rad; (frames, joints) for several.
        cocontraction: (frames,), how hard the person was asked to stiffen, 0 to 1.
    """

    envelopes: Array
    target: Array
    cocontraction: Array | None = None


def joined(trials: Sequence[Trial]) -> tuple[Array, Array, Array]:
    """Return the envelopes, targets (frames, joints) and cues to stiffen, end to end."""
    cues = [np.zeros(len(t.target)) if t.cocontraction is None else t.cocontraction for t in trials]
    return (
        np.concatenate([trial.envelopes for trial in trials]),
        np.concatenate([np.column_stack([trial.target]) for trial in trials]),
        np.nan_to_num(np.concatenate(cues)),
    )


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
    def of(
        cls,
        trials: Sequence[Trial],
        step_s: float,
        held_out: int = 2,
        column: int = 0,
        stretches: int = 20,
    ) -> "TrainingSet":
        """Hold out `held_out` in five stretches, and take that `column` of several targets."""
        envelopes, targets, cocontraction = joined(trials)
        usable = np.isfinite(envelopes.sum(axis=1) + targets.sum(axis=1))
        if usable.sum() * step_s < SHORTEST_S:
            raise InputError(
                f"only {usable.sum() * step_s:.1f} s hold both EMG and a target; "
                f"record at least {SHORTEST_S:g} s, and better a minute"
            )
        fitted, target = usable.copy(), targets[:, column]
        cues = np.column_stack([targets, cocontraction])[usable]
        fitted[usable] = ~held_out_frames(cues, step_s, held_out, stretches)
        # Not the very maximum, which one artefact would set.
        peak = np.percentile(envelopes[fitted], 99.5, axis=0)
        if not peak.max() > 0:
            raise InputError("every EMG channel is flat; check the columns and the electrodes")
        peak = np.where(peak > 1e-9 * peak.max(), peak, peak.max())
        envelopes = envelopes / peak
        effort = np.where(usable, envelopes.mean(axis=1), np.inf)
        calm = fitted & (effort <= np.percentile(effort[fitted], 20))
        # Some people's flexion is quieter than their rest, so a cue of zero is taken at its word.
        neutral = 0.0 if np.mean(target[fitted] == 0) > 0.3 else float(np.median(target[calm]))
        scale = float(np.percentile(np.abs(target[fitted] - neutral), 99)) / REACH
        if scale < 1e-6:
            raise InputError("the target never moves; give trials with movement in them")
        target = (target - neutral) / scale
        resting = usable & (np.abs(target) < REACH / 4) & (cocontraction == 0)
        if (resting & fitted).any():
            resting &= effort <= np.percentile(effort[resting & fitted], 75)
        starts = np.cumsum([len(trial.target) for trial in trials])[:-1]
        return cls(
            envelopes, target, cocontraction, starts, usable, fitted, resting, step_s, peak,
            neutral, scale,
        )  # fmt: skip

    @classmethod
    def per_joint(
        cls, trials: Sequence[Trial], step_s: float, held_out: int, stretches: int = 20
    ) -> list["TrainingSet"]:
        """Return a set for each target. They hold out the same frames, of `stretches` each."""
        count = np.column_stack([trials[0].target]).shape[1]
        return [
            cls.of(trials, step_s, held_out, column, stretches * count) for column in range(count)
        ]

    @property
    def angle(self) -> Array:
        """The target in rad."""
        return self.neutral + self.scale * self.target

    def held_out(self) -> tuple[tuple[int, int, int], ...]:
        """Return the trial, first frame and end frame of each stretch that no fit may see."""
        found = []
        for trial, marks in enumerate(np.split(self.usable & ~self.fitted, self.starts)):
            edges = np.flatnonzero(np.diff(np.r_[False, marks, False])).reshape(-1, 2)
            found += [(trial, first, end) for first, end in edges.tolist()]
        return tuple(found)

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
