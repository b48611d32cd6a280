"""A method: ridge regression from EMG envelopes to a joint's angle."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from sklearn.linear_model import Ridge

from emg_processing import EmgSettings, Method, Preprocessing, envelope
from impedance_core.estimator import Estimator, Output
from impedance_core.models import Model, option
from impedance_core.recording import Recording


class RidgeSettings(EmgSettings):
    """Fit a joint's angle to the envelopes by ridge regression."""

    target: str = option(..., "the measured angle, rad", "COL")
    alpha: float = option(1.0, "the penalty on the weights", gt=0)


class RidgeModel(Model):
    kind: Literal["ridge"] = "ridge"
    channels: tuple[str, ...]
    preprocessing: Preprocessing
    weights: tuple[float, ...]  # plain numbers, so that the file is YAML and no pickle
    intercept: float


class RidgeEstimator(Estimator):
    outputs = (Output("angle", "rad"),)

    def compute(self, time: np.ndarray, envelopes: np.ndarray, measured: np.ndarray) -> np.ndarray:
        return envelopes @ self.model.weights + self.model.intercept


def fit(recordings: Sequence[Recording], settings: RidgeSettings) -> RidgeModel:
    channels, chain = recordings[0].table(settings.emg).names, settings.preprocessing
    rows = []
    for recording in recordings:
        frames = envelope(recording.table(channels), chain)
        rows.append(np.c_[frames.values, recording.channel(settings.target).at(frames.time)])
    data = np.vstack(rows)
    data = data[np.isfinite(data).all(axis=1)]
    peak = data[:, :-1].max(axis=0)
    ridge = Ridge(settings.alpha).fit(data[:, :-1] / peak, data[:, -1])
    return RidgeModel(
        channels=channels,
        preprocessing=chain.normalised(0 * peak, peak),
        weights=ridge.coef_.tolist(),
        intercept=ridge.intercept_,
    )


METHOD = Method(RidgeModel, RidgeEstimator, RidgeSettings, fit)
