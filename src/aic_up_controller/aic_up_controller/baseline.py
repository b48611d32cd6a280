"""The paper's baseline (section III-D): a two-layer network from all channels to an angle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import minimize

from aic_up_controller.estimator import joint_outputs
from aic_up_controller.joint import INERTIA, STOP
from aic_up_controller.training import TrainingSet, Trial
from emg_processing import Preprocessing
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.estimator import Estimator, Output
from impedance_core.models import Model, Settings
from impedance_core.scores import r_squared, rmse

STIFFNESS = 100.0  # N·m/rad
_HIDDEN = 8
_DECAY = 1e-4
_STARTS, _ITERATIONS = 3, 300


class Network(Settings):
    """Envelopes e to an angle (rad): output·tanh(hidden·e + hidden_bias) + output_bias."""

    hidden: tuple[tuple[float, ...], ...] = Field(min_length=1)
    hidden_bias: tuple[float, ...]
    output: tuple[float, ...]
    output_bias: float

    def __call__(self, envelopes: Array) -> Array:
        """Map normalised envelopes (frames, channels) to angles (frames,); NaN if one is lost."""
        envelopes = np.where(np.isfinite(envelopes), envelopes, math.nan)
        layer = np.tanh(envelopes @ np.transpose(self.hidden) + self.hidden_bias)
        return layer @ self.output + self.output_bias


class BaselineModel(Model):
    """EMG to a reference angle, with no stiffness or damping.

    Attributes:
        pair: the flexor's and the extensor's channel, by which co-activation is measured.
        scores: errors of the network's angle. `max_torque`, like `pair`, is that of AIC-UP on
            the same data, so that both controllers meet the same force field.
    """

    kind: Literal["baseline"] = "baseline"
    channels: tuple[str, ...] = Field(min_length=1)
    preprocessing: Preprocessing
    network: Network
    pair: tuple[str, ...] = ()
    scores: dict[str, float | None] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _shapes_agree(self) -> "BaselineModel":
        network = self.network
        if any(len(row) != len(self.channels) for row in network.hidden):
            raise ValueError("network.hidden needs one value per channel in each row")
        if not len(network.hidden) == len(network.hidden_bias) == len(network.output):
            raise ValueError("network.hidden_bias and output need one value per row of hidden")
        if not set(self.pair) <= set(self.channels):
            raise ValueError("pair must name two of the channels")
        return self


class Baseline(Estimator):
    """The network's angle, with fixed gains: K in N·m/rad, and D in N·m·s/rad, or 0 for critical.

    It gives no velocity, so the plant's law becomes K·(q_r − q) − D·q̇. What is commanded is the
    `reference`, which is `q` within the link's stops.
    """

    TOPICS = (topics.JOINT_GAINS, topics.JOINT_REFERENCE)

    def __init__(
        self, model: BaselineModel, stiffness: float = STIFFNESS, damping: float = 0.0
    ) -> None:
        super().__init__(model)
        reference, *others = joint_outputs(())
        self.outputs = [Output("q", "rad"), replace(reference, name="reference"), *others]
        self.set_gains(stiffness, damping)

    def set_gains(self, stiffness: float, damping: float = 0.0) -> None:
        """Replace K and D."""
        self._fixed = [0.0, 0.0, stiffness, damping or 2 * math.sqrt(stiffness * INERTIA)]

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        q = self.model.network(envelopes)
        return np.column_stack([q, q.clip(-STOP, STOP), np.tile(self._fixed, (len(q), 1))])


def train_baseline(
    trials: Sequence[Trial],
    channels: Sequence[str],
    preprocessing: Preprocessing,
    refit: bool = True,
) -> BaselineModel:
    """Fit and score on AIC-UP's own 60/40 split; with `refit`, then go on with all frames."""
    data = TrainingSet.of(trials, preprocessing.step_s)
    size = _HIDDEN * (len(channels) + 2) + 1
    starts = np.random.default_rng(0).normal(0, len(channels) ** -0.5, (_STARTS, size))
    weights = _descend(starts, data)
    angle, target = _network(weights, data)(data.envelopes), data.neutral + data.scale * data.target
    held_out = data.usable & ~data.fitted
    scores = {
        "held_out_r2": r_squared(target[held_out], angle[held_out]),
        "held_out_rmse_rad": rmse(target[held_out], angle[held_out]),
        "training_rmse_rad": rmse(target[data.fitted], angle[data.fitted]),
    }
    return BaselineModel(
        channels=tuple(channels),
        preprocessing=preprocessing.normalised(np.zeros(len(channels)), data.peak),
        network=_network(_descend(weights[None], data.whole()) if refit else weights, data),
        scores={name: value if math.isfinite(value) else None for name, value in scores.items()},
    )


def loss(weights: Array, inputs: Array, target: Array) -> tuple[float, Array]:
    """Return the mean squared error plus weight decay, and its gradient.

    `inputs` is (frames, channels + 1), with a last column of ones.
    """
    hidden, output, bias = _layers(weights)
    layer = np.tanh(inputs @ hidden.T)
    error = layer @ output + bias - target
    back = (error[:, None] * output * (1 - layer**2)).T @ inputs
    slope = np.concatenate([back.ravel(), error @ layer, [error.sum()]]) / len(target)
    return float(np.mean(error**2) + _DECAY * weights @ weights), 2 * (slope + _DECAY * weights)


def _layers(weights: Array) -> tuple[Array, Array, float]:
    return weights[: -_HIDDEN - 1].reshape(_HIDDEN, -1), weights[-_HIDDEN - 1 : -1], weights[-1]


def _descend(starts: Array, data: TrainingSet) -> Array:
    """Return the weights with the least loss on the fitted frames, by L-BFGS from each start."""
    inputs = np.column_stack([data.envelopes, np.ones(len(data.target))])[data.fitted]
    given, options = (inputs, data.target[data.fitted]), {"maxiter": _ITERATIONS}
    found = (minimize(loss, x, given, "L-BFGS-B", jac=True, options=options) for x in starts)
    return min(found, key=lambda result: result.fun).x


def _network(weights: Array, data: TrainingSet) -> Network:
    hidden, output, bias = _layers(weights)
    return Network(
        hidden=hidden[:, :-1].tolist(),
        hidden_bias=hidden[:, -1].tolist(),
        output=(data.scale * output).tolist(),
        output_bias=data.neutral + data.scale * bias,
    )
