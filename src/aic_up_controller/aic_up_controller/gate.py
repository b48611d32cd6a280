"""The gate: a small network that tells from the pattern of the EMG which way each joint goes."""

import math

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller.examples import SLIGHT, Examples
from aic_up_controller.muscle import compiled
from impedance_core.arrays import Array
from impedance_core.compiling import total
from impedance_core.models import Settings

_ROWS = 5
# Log-odds for a side that has been open, in a loose hand and in a stiff one, and against moving
# one joint while another has been moving.
_LOOSE_HABIT, _HABIT, _RIVALRY = 1.5, 6.0, 1.0
_HABIT_S = 1.0
_STIFF = 0.3  # the co-contraction of a stiff hand
_CORRECTION = 3.0  # weight of its squared error, beside the cross-entropy
_HIDDEN, _STEPS, _BATCH, _RATE, _DECAY = 24, 1600, 200, 0.02, 1e-4


class Gate(Settings):
    """One tanh layer on log(e + floor). The last value of each row is a bias.

    `output` has five rows per joint, and then one for the co-contraction. The softmax of the first
    three is the chance that the joint is raised, lowered or left alone. The other two correct the
    effort of each side, which co-contraction would otherwise inflate.

    Attributes:
        discount: the share of an effort that a full fist takes off. A person stiffens when the
            joint strays, and the EMG that this adds must not push it further.
        doubt: the share of a stiff hand's favour for the open side that does not renew that
            favour. With none, the joint stays bent when the wrist straightens into a fist.
    """

    hidden: tuple[tuple[float, ...], ...] = Field(min_length=1)
    output: tuple[tuple[float, ...], ...] = Field(min_length=_ROWS + 1)
    discount: float = Field(default=0.0, ge=0, le=0.5)
    doubt: float = Field(default=0.0, ge=0, le=1)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of joints."""
        return len(self.hidden[0]) - 1, len(self.output) // _ROWS

    @model_validator(mode="after")
    def _shapes_agree(self) -> "Gate":
        widths = {len(row) for row in self.output}
        if len({len(row) for row in self.hidden}) > 1 or widths != {len(self.hidden) + 1}:
            raise ValueError("the rows of hidden and of output do not fit each other")
        if len(self.output) % _ROWS != 1:
            raise ValueError("output needs five rows per joint, and one more")
        return self


@compiled
def opened(
    envelopes: Array,
    pooled: Array,
    network: tuple[Array, Array, Array, float, float],
    memory: Array,
    step_s: float,
) -> Array:
    """Gate and correct the efforts `pooled` (frames, joints, 2) in place; return co-contraction.

    `network` is the floor and the fields of `Gate`. A channel without weight may be missing.
    `memory` (joints, 2) is how far each side has lately been open. That side is favoured, the
    more so in a firm fist, where a weak movement looks much like none.
    """
    floor, hidden, output, discount, doubt = network
    cocontraction, logs = np.empty(len(envelopes)), np.empty(len(floor))
    for frame in range(len(envelopes)):
        for channel in range(len(floor)):
            logs[channel] = math.log(envelopes[frame, channel] + floor[channel])
        sums = output[:, -1].copy()
        for unit in range(len(hidden)):
            drive = hidden[unit, -1]
            for channel in range(len(floor)):
                if hidden[unit, channel]:
                    drive += hidden[unit, channel] * logs[channel]
            drive = math.tanh(drive)
            for row in range(len(sums)):
                sums[row] += output[row, unit] * drive
        cocontraction[frame] = sums[-1]
        if math.isnan(sums[-1]):
            pooled[frame] = math.nan
            continue
        stiff = min(max(sums[-1] / _STIFF, 0.0), 1.0)
        favour, all_open = max(_HABIT * stiff, _LOOSE_HABIT), total(memory.ravel())
        for joint in range(len(memory)):
            own = sums[_ROWS * joint :]
            up, down = own[0] + favour * memory[joint, 0], own[1] + favour * memory[joint, 1]
            still = own[2] + _RIVALRY * (all_open - memory[joint, 0] - memory[joint, 1])
            for side, (mine, other) in enumerate(((up, down), (down, up))):
                chance = 1 / (1 + math.exp(other - mine) + math.exp(still - mine))
                effort = chance * max(pooled[frame, joint, side] + own[3 + side], 0.0)
                pooled[frame, joint, side] = effort * (1 - discount * min(max(sums[-1], 0.0), 1.0))
                unearned = doubt * (favour - _LOOSE_HABIT) * memory[joint, side]
                chance /= chance + (1 - chance) * math.exp(unearned)
                change = (chance - memory[joint, side]) * step_s / (step_s + _HABIT_S)
                # It grows only with a loose hand, so that a fist cannot talk itself into moving.
                memory[joint, side] += change * (1 - stiff if change > 0 else 1.0)
    return cocontraction


def sides(efforts: Array) -> Array:
    """Return what the gate should give for `efforts` (frames, joints): (frames, joints, 3)."""
    up, down = (np.clip(sign * efforts / SLIGHT, 0, 1) for sign in (1, -1))
    return np.stack([up, down, 1 - up - down], axis=2)


def gradient(
    hidden: Array, output: Array, inputs: Array, wanted: Array, lacking: Array, cocontraction: Array
) -> tuple[Array, Array]:
    """Differentiate the mean of the cross-entropies and of half the weighted squared errors.

    `inputs` is (frames, channels + 1), with a last column of ones, and `wanted` is from `sides`.
    `lacking` (frames, joints, 2) is the right correction, which counts where that side is wanted.
    """
    layer = np.tanh(inputs @ hidden.T)
    error = layer @ output[:, :-1].T + output[:, -1]
    own = error[:, :-1].reshape(len(inputs), -1, _ROWS)
    odds = np.exp(np.minimum(own[..., :3], 60))
    own[..., :3] = odds / odds.sum(axis=2, keepdims=True) - wanted
    own[..., 3:] = _CORRECTION * wanted[..., :2] * (own[..., 3:] - lacking)
    error[:, :-1] = own.reshape(len(inputs), -1)
    error[:, -1] -= cocontraction
    error /= len(inputs)
    back = error @ output[:, :-1] * (1 - layer**2)
    return back.T @ inputs, np.column_stack([error.T @ layer, error.sum(axis=0)])


def fit_gate(copies: Examples, pooled: Array, floor: Array, used: np.ndarray) -> Gate:
    """Fit by Adam from a seeded start, giving weight only to the `used` channels.

    `pooled` (frames, joints, 2) is each side's effort before the correction.
    """
    rng = np.random.default_rng(0)
    logs = np.log(copies.envelopes + floor)
    centre, gain = logs.mean(axis=0), used / logs[:, used].std(axis=0).mean()
    inputs = np.column_stack([(logs - centre) * gain, np.ones(len(logs))])
    # Single precision halves the time.
    lacking = np.abs(copies.efforts)[..., None] - pooled
    parts = (inputs, sides(copies.efforts), lacking, copies.cocontraction)
    order = rng.permutation(len(copies))
    data = [part[order].astype("f4") for part in parts]
    hidden = rng.normal(0, 1.2 / math.sqrt(inputs.shape[1]), (_HIDDEN, inputs.shape[1]))
    output = np.zeros((_ROWS * copies.efforts.shape[1] + 1, _HIDDEN + 1))
    layers = [hidden.astype("f4"), output.astype("f4")]
    moments = [np.zeros((2, *layer.shape), "f4") for layer in layers]
    for step in range(_STEPS):
        first = step * _BATCH % (len(inputs) - _BATCH)
        slopes = gradient(*layers, *(part[first : first + _BATCH] for part in data))
        rate = _RATE * (1 - step / _STEPS) * math.sqrt(1 - 0.99 ** (step + 1))
        for layer, slope, (mean, square) in zip(layers, slopes, moments, strict=True):
            slope[:, :-1] += _DECAY * layer[:, :-1]
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= rate * mean / (np.sqrt(square) + 1e-8)
    weights = layers[0][:, :-1] * gain
    hidden = np.column_stack([weights, layers[0][:, -1] - weights @ centre])
    return Gate(hidden=hidden.round(5).tolist(), output=layers[1].astype(float).round(5).tolist())
