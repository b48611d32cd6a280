"""The paper's baseline (section III-D): a two-layer network from all channels to an angle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy
from pydantic import Field, model_validator

from aic_up_controller.estimator import joint_outputs
from aic_up_controller.front_end import Decoder, FrontEnd, Lesson, shaped, warm_up
from aic_up_controller.joint import INERTIA, STOP
from aic_up_controller.scoring import angle_scores, flat_channels, poor_fit, storable
from aic_up_controller.training import REACH, TrainingSet, Trial
from emg_processing import Preprocessing
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.models import Model, Settings

STIFFNESS = 100.0  # N·m/rad
_HIDDEN = 8
_DECAY = 1e-4
_STARTS, _ITERATIONS, _COPIES = 3, 300, 6000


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
        front_end, spare_channels, neutral, scale, held_out: as in AIC-UP's model.
    """

    kind: Literal["baseline"] = "baseline"
    channels: tuple[str, ...] = Field(min_length=1)
    preprocessing: Preprocessing
    network: Network
    pair: tuple[str, ...] = ()
    scores: dict[str, float | None] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    held_out: tuple[tuple[int, int, int], ...] = ()
    neutral: float = Field(default=0.0, ge=-13, le=13)
    scale: float = Field(default=1.0, gt=0, le=32)
    spare_channels: tuple[str, ...] = ()
    front_end: FrontEnd | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> "BaselineModel":
        network = self.network
        if any(len(row) != len(self.channels) for row in network.hidden):
            raise ValueError("network.hidden needs one value per channel in each row")
        if not len(network.hidden) == len(network.hidden_bias) == len(network.output):
            raise ValueError("network.hidden_bias and output need one value per row of hidden")
        if not set(self.pair) <= set(self.channels):
            raise ValueError("pair must name two of the channels")
        if self.front_end and self.front_end.shape != (len(self.channels), 1):
            raise ValueError("front_end must be for these channels and one joint")
        return self


class Baseline(Estimator):
    """The network's angle, with fixed gains: K in N·m/rad, and D in N·m·s/rad, or 0 for critical.

    It gives no velocity, so the plant's law becomes K·(q_r − q) − D·q̇. What is commanded is the
    `reference`, which is `q` within the link's stops.
    """

    TOPICS = (topics.JOINT_GAINS, topics.JOINT_REFERENCE)
    model: BaselineModel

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
        self.reset()

    def reset(self) -> None:
        front = self.model.front_end
        self._conditioner = front.conditioner(self.model) if front else None
        self._reference = np.zeros((5, 1))

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        q = self.process(envelopes)
        return np.column_stack([q, q.clip(-STOP, STOP), np.tile(self._fixed, (len(q), 1))])

    def doubts(self) -> list[str]:
        return self._conditioner.doubts(self.model.channels) if self._conditioner else []

    def process(self, envelopes: Array) -> Array:
        """Return the angle (frames,) in rad for `envelopes` (frames, channels); NaN in a gap."""
        model = self.model
        if not (model.front_end and self._conditioner):
            return model.network(envelopes)
        decode = _efforts(model.network, model.neutral, model.scale)
        efforts = decode(self._conditioner.process(envelopes))
        q = shaped(
            efforts,
            self._reference,
            model.front_end.quickness,
            model.front_end.lead_s,
            model.preprocessing.step_s,
        )
        return model.neutral + REACH * model.scale * q[0, :, 0]

    @classmethod
    def warm_up(cls) -> None:
        warm_up()


def train_baseline(
    trials: Sequence[Trial],
    channels: Sequence[str],
    preprocessing: Preprocessing,
    refit: bool = True,
    *,
    front_end: bool = False,
    ring: bool | None = None,
) -> BaselineModel:
    """Fit and score on the same frames as AIC-UP.

    With `front_end`, the network has that of AIC-UP's default method and learns from the same
    varied copies. Without, it is the paper's, and with `refit` it then goes on with all frames.
    """
    data, *others = TrainingSet.per_joint(trials, preprocessing.step_s, 1 if front_end else 2)
    if others:
        raise InputError("the baseline drives one joint; give one target, or calibrate aic-up")
    preprocessing = preprocessing.normalised(np.zeros(len(channels)), data.peak)
    if front_end:
        return from_lesson(Lesson.of([data], ring), data, channels, preprocessing)
    weights = _descend(
        _starts(data, _STARTS), data.envelopes[data.fitted], data.target[data.fitted]
    )
    network = _network(weights, data)
    model = scored(
        BaselineModel(channels=tuple(channels), preprocessing=preprocessing, network=network), data
    )
    if refit:
        weights = _descend(weights[None], data.envelopes[data.usable], data.target[data.usable])
        return model.model_copy(update={"network": _network(weights, data), "held_out": ()})
    return model


def from_lesson(
    lesson: Lesson, data: TrainingSet, channels: Sequence[str], preprocessing: Preprocessing
) -> BaselineModel:
    """Fit the network to the lesson's copies, and score it on the held-out frames of `data`."""
    copies = lesson.copies.thinned(_COPIES)
    starts = _starts(data, 1)
    # No weight for a channel that was flat, so that none is left when it comes back.
    _layers(starts[0])[0][:, :-1] *= lesson.used
    weights = _descend(starts, copies.envelopes * lesson.used, REACH * copies.efforts[:, 0])
    network = _network(weights, data)
    decode = _efforts(network, data.neutral, data.scale)
    model = BaselineModel(
        channels=tuple(channels),
        preprocessing=preprocessing,
        network=network,
        neutral=data.neutral,
        scale=data.scale,
        spare_channels=lesson.spare(decode, channels),
        front_end=lesson.front_end(lesson.quickness(decode, [data])),
    )
    return scored(model, data)


def angles(model: BaselineModel, data: TrainingSet) -> Array:
    """Run each trial of `data` from rest, and return the angle (frames,) in rad."""
    parts = np.split(data.envelopes, data.starts)
    return np.concatenate([Baseline(model).process(part) for part in parts])


def scored(model: BaselineModel, data: TrainingSet) -> BaselineModel:
    """Return the model with its scores on `data`, and the warnings that they call for."""
    scores = angle_scores(data, angles(model, data))
    warnings = (*flat_channels(data, model.channels), *poor_fit(scores))
    update = {"scores": storable(scores), "warnings": warnings, "held_out": data.held_out()}
    return model.model_copy(update=update)


def _efforts(network: Network, neutral: float, scale: float) -> Decoder:
    return lambda envelopes: (network(envelopes)[:, None] - neutral) / (REACH * scale)


def _starts(data: TrainingSet, count: int) -> Array:
    channels = len(data.peak)
    return np.random.default_rng(0).normal(0, channels**-0.5, (count, _HIDDEN * (channels + 2) + 1))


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


def _descend(starts: Array, envelopes: Array, target: Array) -> Array:
    """Return the weights with the least loss, by L-BFGS from each start."""
    inputs = np.column_stack([envelopes, np.ones(len(target))])
    given, options = (inputs, target), {"maxiter": _ITERATIONS}
    found = (
        scipy.optimize.minimize(loss, x, given, "L-BFGS-B", jac=True, options=options)
        for x in starts
    )
    return min(found, key=lambda result: result.fun).x


def _network(weights: Array, data: TrainingSet) -> Network:
    hidden, output, bias = _layers(weights)
    return Network(
        hidden=hidden[:, :-1].tolist(),
        hidden_bias=hidden[:, -1].tolist(),
        output=(data.scale * output).tolist(),
        output_bias=data.neutral + data.scale * bias,
    )
