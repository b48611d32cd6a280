"""The baseline network: its gradient, its fit, its file and its node."""

import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from aic_up_controller import Trial
from aic_up_controller.baseline import BaselineModel, loss, train_baseline
from aic_up_controller.nodes.baseline_controller import BaselineController
from aic_up_controller.training import TrainingSet
from emg_processing import PRESETS
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints

CHANNELS, SETTINGS = ("a", "b", "c"), PRESETS["ferrante"]
ENVELOPES = np.random.default_rng(0).uniform(0, 1, (600, 3))


def law(envelopes):
    """The third channel scales the other two, which no linear map can follow."""
    return 0.3 + (envelopes[:, 0] - envelopes[:, 1]) * (0.1 + 1.4 * envelopes[:, 2]) * 1.5


@pytest.fixture(scope="module")
def model():
    return train_baseline([Trial(1e-4 * ENVELOPES, law(ENVELOPES))], CHANNELS, SETTINGS)


def test_the_gradient_matches_finite_differences():
    weights = np.random.default_rng(1).normal(size=8 * 4 + 1)
    given = (ENVELOPES, law(ENVELOPES))
    numeric = approx_fprime(weights, lambda w: loss(w, *given)[0], 1e-7)
    np.testing.assert_allclose(loss(weights, *given)[1], numeric, atol=1e-5)


def test_it_learns_a_nonlinear_law_in_the_targets_own_unit(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    fresh = np.random.default_rng(2).uniform(0, 1, (200, 3))
    network = BaselineModel.load(tmp_path / "model.yaml").network
    error = network(1e-4 * fresh / model.preprocessing.mvc) - law(fresh)
    assert np.sqrt(np.mean(error**2)) < 0.1 * np.std(law(fresh))
    assert model.scores["held_out_r2"] > 0.98


def test_the_score_is_of_frames_that_the_fit_never_saw():
    held_out = ~TrainingSet.of([Trial(ENVELOPES, law(ENVELOPES))], 0.04).fitted
    spoilt = np.where(held_out[:, None], ENVELOPES[::-1], ENVELOPES)
    scores = train_baseline([Trial(spoilt, law(ENVELOPES))], CHANNELS, SETTINGS).scores
    assert held_out.mean() == pytest.approx(0.4)
    assert scores["training_r2"] > 0.98 and scores["held_out_r2"] < 0


def test_a_network_of_the_wrong_shape_is_refused(model):
    with pytest.raises(InputError, match="one value per channel"):
        BaselineModel.from_content(model.model_dump() | {"channels": ["a"]}, "model.yaml")


def test_the_node_has_fixed_gains_and_passes_on_nothing_unsafe(model, tmp_path):
    far = model.network.model_copy(update={"output_bias": 50.0})
    model.model_copy(update={"network": far}).save(tmp_path / "model.yaml")
    graph = LocalGraph()
    graph.add(BaselineController, {"model": str(tmp_path / "model.yaml")})
    for stamp, first in enumerate((0.5, math.nan, math.inf)):
        graph.feed(topics.ENVELOPE, Joints(stamp, CHANNELS, np.array([first, 0.1, 0.1])))
    reference, *refused = graph.values[topics.JOINT_REFERENCE.name]
    gains = graph.values[topics.JOINT_GAINS.name][0]
    assert reference.position == [1.4] and [command.names for command in refused] == [(), ()]
    assert gains.position == [100] and gains.velocity**2 == pytest.approx(4 * 100 * 0.62)
