"""What stands before and after the decoder, in AIC-UP and in its baseline alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller.examples import Examples, is_ring, nudged, varied
from aic_up_controller.muscle import compiled
from aic_up_controller.training import REACH, TrainingSet
from emg_processing.conditioning import Conditioner, Conditioning
from impedance_core.arrays import Array
from impedance_core.models import Settings

#: The reference can go this many times as far as in calibration.
HEADROOM = 1.6
#: How far (SD, in electrodes) a ring is expected to be turned on another day.
TURN = 0.5
#: The natural frequencies (rad/s) that the reference may have.
QUICKNESS = (45.0, 25.0, 12.0, 6.0, 3.0)
_DEAD_ZONE, _BACKLASH, _SMALL = 0.12, 0.065, 0.3  # shares of the calibrated range
_SMALL_S = 0.08
_LEAD_S, _TREND_S, _CREEP, _MOST_LEAD = 0.3, 0.06, 0.1, 0.2  # the last two in ranges/s and ranges
_REACTION_S, _ANTICIPATION_S, _JUMP = 0.8, 0.2, 0.3
_LEADS_S = np.arange(0, 0.49, 0.04)
_KEPT = 300
#: How many varied copies a decoder learns from.
COPIES = 16000

#: Conditioned envelopes (frames, channels) to efforts (frames, joints).
Decoder = Callable[[Array], Array]


class FrontEnd(Settings):
    """The conditioning of the envelopes, and the shaping of the reference.

    Attributes:
        ring: whether the electrodes lie in a ring, in the order of the channels.
        quickness: the natural frequency of the critically damped reference, rad/s.
        lead_s: how far ahead it looks in a steady movement, to make up for the smoothing.
        examples: some calibration frames, for `adapt`: envelopes, efforts and co-contraction.
    """

    conditioning: Conditioning
    ring: bool
    quickness: float = Field(default=QUICKNESS[1], ge=1, le=50)
    lead_s: float = Field(default=0.0, ge=0, le=1)
    examples: tuple[tuple[float, ...], ...] = Field(min_length=1)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of joints."""
        channels = len(self.conditioning.quiet)
        return channels, len(self.examples[0]) - channels - 1

    @model_validator(mode="after")
    def _rows_agree(self) -> "FrontEnd":
        if len({len(row) for row in self.examples}) > 1:
            raise ValueError("the rows of examples differ in length")
        return self

    def conditioner(self, model: Any) -> Conditioner:
        """Return a fresh conditioner for the `model` that this belongs to."""
        spare = [name in model.spare_channels for name in model.channels]
        return Conditioner(self.conditioning, model.preprocessing.step_s, spare)

    def remembered(self) -> Examples:
        """Return the stored examples."""
        rows, channels = np.array(self.examples), self.shape[0]
        return Examples(np.maximum(rows[:, :channels], 0), rows[:, channels:-1], rows[:, -1])


@compiled
def shaped(efforts: Array, state: Array, quickness: float, lead_s: float, step_s: float) -> Array:
    """Return the reference and its speed (2, frames, joints), in the unit of `efforts`.

    A dead zone keeps the rest quiet. A low-pass on small changes, and backlash, steady a hold and
    give u, which is led by its trend. Then q̈ = ω²·(u − q) − 2ω·q̇, solved exactly. `state` is
    (5, joints): u, q, q̇, the low-pass and the trend. A missing effort gives NaN and changes none.
    """
    out = np.full((2, *efforts.shape), math.nan)
    decay = math.exp(-quickness * step_s)
    for frame in range(len(efforts)):
        for joint in range(efforts.shape[1]):
            effort = efforts[frame, joint]
            if not math.isfinite(effort):
                continue
            size = max(min(abs(effort), 2 * abs(effort) - _DEAD_ZONE, HEADROOM), 0.0)
            change = math.copysign(size, effort) - state[3, joint]
            lag_s = _SMALL_S * max(1 - abs(change) / _SMALL, 0.0)
            state[3, joint] += change * step_s / (step_s + lag_s)
            wanted = state[3, joint]
            play = min(_BACKLASH, abs(wanted))
            goal = min(max(state[0, joint], wanted - play), wanted + play)
            trend = (goal - state[0, joint]) / step_s
            state[4, joint] += (trend - state[4, joint]) * step_s / (step_s + _TREND_S)
            state[0, joint] = goal
            ahead = min(lead_s * max(abs(state[4, joint]) - _CREEP, 0.0), _MOST_LEAD, abs(goal))
            goal = min(max(goal + math.copysign(ahead, state[4, joint]), -HEADROOM), HEADROOM)
            away, speed = state[1, joint] - goal, state[2, joint]
            slope = (speed + quickness * away) * step_s
            out[0, frame, joint] = state[1, joint] = goal + (away + slope) * decay
            out[1, frame, joint] = state[2, joint] = (speed - quickness * slope) * decay
    return out


def warm_up() -> None:
    """Compile the front end, so that its first frame is as quick as the rest."""
    frames = np.ones((1, 1))
    Conditioner(Conditioning.measured(frames.repeat(2, 0), np.ones(2, bool), 1.0), 1.0).process(
        frames
    )
    shaped(frames, np.zeros((5, 1)), 1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Lesson:
    """Everything that a decoder and its front end are fitted to.

    Attributes:
        examples, copies: the frames that were recorded, and the varied ones to learn from.
        peak: (channels,), what the envelopes are fractions of, in the signal's unit.
        used: (channels,), false for a channel that was flat.
    """

    examples: Examples
    copies: Examples
    conditioning: Conditioning
    peak: Array
    used: np.ndarray
    ring: bool

    @classmethod
    def of(cls, joints: Sequence[TrainingSet], ring: bool | None) -> "Lesson":
        """Prepare the fitted frames of each joint's data; the held-out ones are not read."""
        data = joints[0]
        envelopes = np.where(data.fitted[:, None], data.envelopes, math.nan)
        resting = np.all([joint.resting for joint in joints], axis=0)
        ring = is_ring(envelopes) if ring is None else ring
        others = nudged(data.envelopes[data.fitted][::2], data.peak) if ring else None
        conditioning = Conditioning.measured(envelopes, resting, data.step_s, others)
        examples = examples_of(
            envelopes, efforts_of(joints), data.cocontraction, conditioning, data.step_s
        )
        # The movements of several joints lie closer together around the ring.
        copies = varied(
            examples,
            COPIES,
            examples.graded,
            conditioning,
            data.peak,
            TURN * ring / len(joints) ** 2,
        )
        used = np.ptp(data.envelopes[data.fitted], axis=0) > 1e-9
        return cls(examples, copies, conditioning, data.peak, used, ring)

    @property
    def _lead_s(self) -> float:
        # Graded movements are to be tracked, and what steadies a hold delays a ramp.
        return _LEAD_S * self.examples.graded

    def spare(self, decode: Decoder, channels: Sequence[str]) -> tuple[str, ...]:
        """Return the channels without any one of which `decode` does nearly as well."""
        if len(channels) < 4:
            return ()
        trial = self.examples.thinned(min(len(self.examples), 4 * _KEPT))

        def explained(envelopes: Array) -> Array:
            error = np.mean((decode(envelopes) - trial.efforts) ** 2, axis=0)
            return 1 - error / np.maximum(trial.efforts.var(axis=0), 1e-9)

        least = np.maximum(0.85 * explained(trial.envelopes), 0.3)
        return tuple(
            name
            for channel, name in enumerate(channels)
            if (explained(self.conditioning.refilled(trial.envelopes, channel)) >= least).all()
        )

    def front_end(self, quickness: float) -> FrontEnd:
        """Return the front end to store."""
        kept = self.examples.thinned(min(len(self.examples), _KEPT))
        return FrontEnd(
            conditioning=self.conditioning,
            lead_s=self._lead_s,
            ring=self.ring,
            quickness=quickness,
            examples=np.column_stack(kept.columns).round(3).tolist(),
        )

    def quickness(self, decode: Decoder, joints: Sequence[TrainingSet]) -> float:
        """Return the quickest reference that follows the fitted frames nearly as well as any."""
        if not self.examples.graded:
            return QUICKNESS[1]
        data, wanted = joints[0], efforts_of(joints)
        envelopes = np.where(data.fitted[:, None], data.envelopes, math.nan)
        efforts = decode(Conditioner(self.conditioning, data.step_s).process(envelopes))
        # The reference needs time to catch up after each held-out stretch.
        scored = data.fitted & (_since(~data.fitted) * data.step_s > 0.5)
        scored = scored if scored.any() else data.fitted
        errors = []
        for quickness in QUICKNESS:
            q = shaped(efforts, np.zeros((5, len(joints))), quickness, self._lead_s, data.step_s)[0]
            errors.append(np.mean((q - wanted)[scored] ** 2) / wanted[scored].var())
        return QUICKNESS[int(np.argmax(np.array(errors) <= min(errors) + 0.02))]


def efforts_of(joints: Sequence[TrainingSet]) -> Array:
    """Return the targets (frames, joints), ±1 at the end of their ranges."""
    return np.column_stack([joint.target for joint in joints]) / REACH


def settled(efforts: Array, cocontraction: Array, step_s: float) -> np.ndarray:
    """Mark the frames in which the person has had time to obey the last jump of a cue."""
    cues = np.column_stack([efforts, cocontraction])
    jumps = np.r_[False, (np.abs(np.diff(cues, axis=0)) > _JUMP).any(axis=1)]
    after, before = _since(jumps) * step_s, _since(jumps[::-1])[::-1] * step_s
    calm = (after >= _REACTION_S) & (before > _ANTICIPATION_S)
    # A target that jumps all the time is no cue.
    return calm if calm.mean() > 0.25 else np.ones(len(cues), bool)


def examples_of(
    envelopes: Array,
    efforts: Array,
    cocontraction: Array,
    conditioning: Conditioning,
    step_s: float,
) -> Examples:
    """Pair each conditioned frame with the cue that it answers. NaN frames are left out."""
    frames = Conditioner(conditioning, step_s).process(envelopes)
    known = np.isfinite(frames.sum(axis=1) + efforts.sum(axis=1))
    examples = Examples(frames, efforts, cocontraction)
    if examples[known].graded:
        # EMG leads a measured angle, which would blur the fit.
        wanted = np.where(known[:, None], efforts, math.nan)
        shifted = [_shifted(wanted, round(lead / step_s)) for lead in _LEADS_S]
        efforts = min(shifted, key=lambda later: _unexplained(np.sqrt(frames), later))
        examples = Examples(frames, efforts, cocontraction)
        known &= np.isfinite(efforts).all(axis=1)
    calm = known & settled(efforts, cocontraction, step_s)
    return examples[calm if calm.any() else known]


def _since(events: np.ndarray) -> Array:
    """Return the number of frames since the last event; infinite before the first."""
    index = np.arange(len(events), dtype=float)
    return index - np.maximum.accumulate(np.where(events, index, -math.inf))


def _shifted(values: Array, frames: int) -> Array:
    return np.pad(values, ((0, frames), (0, 0)), constant_values=math.nan)[frames:]


def _unexplained(inputs: Array, wanted: Array) -> float:
    known = np.isfinite(inputs).all(axis=1) & np.isfinite(wanted).all(axis=1)
    if known.sum() <= 2 * inputs.shape[1]:
        return math.inf
    x, y = (part[known] - part[known].mean(axis=0) for part in (inputs, wanted))
    return float(np.var(y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) / max(y.var(), 1e-12))
