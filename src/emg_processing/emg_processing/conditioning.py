"""Envelopes made fit for control: a failed channel is refilled, and their noise is averaged out."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit
from impedance_core.models import Settings

#: A channel under this share of its quiet level is flat, and one under `_QUIET` times it is quiet.
FLAT, _QUIET = 0.15, 2.5
_FALLEN = 0.5  # a noisy channel that falls to this share was a muscle after all, or is mended
# A change is taken for noise below the first of these, and for a jump above the second, in SDs.
_NOISE, _JUMP = 2.0, 4.0
_NOISY_AFTER_S, _WORTH_A_WORD_S = 0.2, 2.0
_WILD = 2.0  # times the calibration's peak
_LEAST_EXCESS = 1.1  # log of the factor by which a noisy channel exceeds what the others suggest
_INDEPENDENT_S = 0.16  # frames this far apart share no samples in the default window

Positive = Annotated[float, Field(gt=0)]


class Conditioning(Settings):
    """What the channels did in calibration, in the unit of the model's envelopes.

    Attributes:
        quiet: each channel's level at rest.
        floor: added to an envelope before its logarithm is taken.
        noise: SD of the logarithm of a steady envelope.
        memory_s: the longest time over which a steady envelope is averaged.
        mean, precision: of the channels' logarithms, by which the others predict one.
        excess: how far above that prediction a channel's logarithm is taken for noise.
    """

    quiet: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1)
    floor: tuple[Positive, ...]
    noise: Positive
    memory_s: Positive = 0.5
    mean: tuple[float, ...]
    precision: tuple[tuple[float, ...], ...]
    excess: tuple[Positive, ...]

    @model_validator(mode="after")
    def _shapes_agree(self) -> "Conditioning":
        rows = (self.floor, self.mean, self.excess, self.precision, *self.precision)
        if any(len(row) != len(self.quiet) for row in rows):
            raise ValueError("each list needs one value per channel")
        if np.linalg.eigvalsh(self.precision).min() <= 0:
            raise ValueError("precision must be positive definite")
        return self

    @classmethod
    def measured(
        cls, envelopes: Array, resting: np.ndarray, step_s: float, others: Array | None = None
    ) -> "Conditioning":
        """Measure `envelopes` (frames, channels), fractions of their peaks with NaN in gaps.

        `resting` (frames,) marks the rest. `others` are more frames, in no order, that show how
        the channels go together.
        """
        known = np.isfinite(envelopes).all(axis=1)
        frames = np.maximum(envelopes[known], 0)
        low = np.percentile(frames, 10, axis=0)
        rest = np.median(frames[resting[known]], axis=0) if resting[known].any() else low
        quiet = np.minimum(rest, 1.3 * low)
        floor = np.maximum(0.5 * quiet, 0.01)
        logs = np.log((frames if others is None else np.vstack([frames, others])) + floor)
        spread = np.atleast_2d(np.cov(logs.T)) + 0.02 * np.eye(len(floor))
        precision = np.linalg.inv(spread)
        excess = (logs - logs.mean(axis=0)) @ precision / np.diag(precision)
        apart = max(round(_INDEPENDENT_S / step_s), 1)
        levels = np.maximum(envelopes, 0) + floor
        late, early = levels[apart:], levels[:-apart]
        change = np.sqrt((late * np.log(late / early) ** 2).sum(axis=1) / late.sum(axis=1) / 2)
        change = change[np.isfinite(change) & ~resting[apart:]]
        return cls(
            quiet=quiet.tolist(),
            floor=floor.tolist(),
            noise=max(float(np.median(change)) if len(change) else 0.0, 1e-3),
            mean=logs.mean(axis=0).tolist(),
            precision=precision.tolist(),
            excess=np.maximum(np.percentile(excess, 99.5, axis=0) + 0.15, _LEAST_EXCESS).tolist(),
        )

    def refilled(self, envelopes: Array, channel: np.ndarray | int) -> Array:
        """Return `envelopes` (frames, channels) with `channel`, or one per frame, predicted."""
        precision, rows = np.array(self.precision), np.arange(len(envelopes))
        logs = np.log(np.maximum(envelopes, 0) + self.floor)
        predicted = logs - (logs - self.mean) @ precision / np.diag(precision)
        filled = envelopes.copy()
        filled[rows, channel] = np.maximum(np.exp(predicted) - self.floor, 0)[rows, channel]
        return filled


class Conditioner:
    """Condition envelope frames. Any split of them into calls gives the same output.

    A `spare` channel that is missing, flat, or far above what the others suggest is replaced by its
    expectation given the others. One that stays so high counts as noisy until its level falls.
    At most a quarter of the channels are replaced at a time.

    The amplitude is then the mean of the frames since the last jump, over `memory_s` at most. The
    channels judge a jump together, so a change of effort passes at once and a hold is steady.
    """

    def __init__(self, settings: Conditioning, step_s: float, spare: Sequence[bool] = ()) -> None:
        count = len(settings.quiet)
        rows = [
            settings.quiet,
            settings.floor,
            settings.mean,
            settings.excess,
            spare or [False] * count,
        ]
        self._state = np.zeros((7, count))
        tables = np.array(rows, float), np.array(settings.precision)
        #: What `condition` takes after the frames, for a caller that is itself compiled.
        self.arguments = (self._state, *tables, settings.noise, settings.memory_s, float(step_s))

    def doubts(self, channels: Sequence[str]) -> list[str]:
        """Return a warning for each of the `channels` that has failed so far.

        The tone of a single muscle can pass for mild noise, so that counts only if it persists.
        """
        failed, replaced, elapsed = self._state[[_FAILED_S, _REPLACED_S, _ELAPSED_S]]
        doubted = np.where(replaced > elapsed / 3, replaced, failed) >= _WORTH_A_WORD_S
        return [
            f"channel {channels[c]!r} was missing, flat or noisy for {replaced[c]:.0f} s, and the "
            "others stood in for it; check its electrode"
            for c in np.flatnonzero(doubted).tolist()
        ]

    def process(self, envelopes: Array) -> Array:
        """Return the conditioned frames (frames, channels); NaN where a channel is missing."""
        return condition(np.array(envelopes, float, order="C"), *self.arguments)


_LEVEL, _AVERAGED, _HIGH_S, _HIGH, _FAILED_S, _REPLACED_S, _ELAPSED_S = range(7)


@cached_njit(error_model="numpy")
def _surprise(logs: Array, precision: Array, channel: int) -> float:
    """Return a channel's centred logarithm less its expectation given the others."""
    total = 0.0
    for other in range(len(logs)):
        total += precision[channel, other] * logs[other]
    return total / precision[channel, channel]


@cached_njit(error_model="numpy")
def _predict(logs: Array, precision: Array, replaced: np.ndarray) -> None:
    """Put the expectations of the `replaced` channels into `logs`, by Gauss-Seidel."""
    for _ in range(12):
        for channel in range(len(logs)):
            if replaced[channel]:
                logs[channel] -= _surprise(logs, precision, channel)


@cached_njit(error_model="numpy")
def _refill(frame: Array, state: Array, table: Array, precision: Array, step_s: float) -> None:
    quiet, floor, mean, excess, spare = table[0], table[1], table[2], table[3], table[4]
    count = len(frame)
    logs, replaced, room = np.zeros(count), np.zeros(count, np.bool_), count // 4
    for c in range(count):
        dead = not frame[c] >= FLAT * quiet[c]
        if not dead and frame[c] < max(_QUIET * quiet[c], _FALLEN * state[_HIGH, c]):
            state[_HIGH_S, c] = state[_HIGH, c] = 0.0
        replaced[c] = spare[c] > 0 and (dead or state[_HIGH_S, c] >= _NOISY_AFTER_S)
        state[_FAILED_S, c] += step_s * (replaced[c] and (dead or frame[c] > _WILD))
        state[_REPLACED_S, c] += step_s * replaced[c]
        state[_ELAPSED_S, c] += step_s
        room -= replaced[c]
        if not replaced[c] and not math.isnan(frame[c]):
            logs[c] = math.log(frame[c] + floor[c]) - mean[c]
    if room < 0:
        return
    _predict(logs, precision, replaced)
    worst, most = -1, 0.0
    for c in range(count):
        beyond = _surprise(logs, precision, c) - excess[c]
        if room and spare[c] and not replaced[c] and beyond > most:
            worst, most = c, beyond
    for c in range(count):
        if c == worst:
            state[_HIGH_S, c] += step_s
            state[_HIGH, c] = frame[c]
            replaced[c] = True
        elif not replaced[c]:
            state[_HIGH_S, c] = state[_HIGH, c] = 0.0
    _predict(logs, precision, replaced)
    for c in range(count):
        if replaced[c]:
            frame[c] = max(math.exp(logs[c] + mean[c]) - floor[c], 0.0)


@cached_njit(error_model="numpy")
def condition(
    frames: Array,
    state: Array,
    table: Array,
    precision: Array,
    noise: float,
    memory_s: float,
    step_s: float,
) -> Array:
    """Do `Conditioner.process` in place."""
    floor, level, averaged = table[1], state[_LEVEL], state[_AVERAGED]
    for frame in frames:
        for c in range(len(frame)):
            frame[c] = max(frame[c], 0.0) if abs(frame[c]) < 1e30 else math.nan
        _refill(frame, state, table, precision, step_s)
        change = weights = 0.0
        for c in range(len(frame)):
            if averaged[c] and not math.isnan(frame[c]):
                weight = max(frame[c], level[c]) + floor[c]
                change += weight * math.log((frame[c] + floor[c]) / (level[c] + floor[c])) ** 2
                weights += weight
        size = math.sqrt(change / weights) / noise if weights else 0.0
        jump = min(max((size - _NOISE) / (_JUMP - _NOISE), 0.0), 1.0)
        for c in range(len(frame)):
            if math.isnan(frame[c]):
                averaged[c] = 0.0
                continue
            share = max(jump + (1 - jump) / (averaged[c] + 1), min(step_s / memory_s, 1.0))
            level[c] += share * (frame[c] - level[c])
            frame[c], averaged[c] = level[c], 1 / share
    return frames
