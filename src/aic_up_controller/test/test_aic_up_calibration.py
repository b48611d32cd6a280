from dataclasses import replace

import numpy as np
import pytest

from aic_up_controller import AicUp, AicUpModel, Trial, calibrate
from emg_processing import PRESETS
from impedance_core.errors import InputError
from impedance_core.scores import r_squared

CHANNELS = ("a", "flexor", "b", "extensor")


def person(seed, seconds=40, fist=True):
    """Envelopes that mix a flexor and an extensor, with noise that grows with the level."""
    rng = np.random.default_rng(seed)
    time = np.arange(0, seconds, 0.04)
    stiff = (time % 7 > 5.5) & fist
    target = np.where(time % 7 < 4, 0.7 * np.sin(np.pi * (time % 7) / 2), 0.0)
    muscles = np.maximum(np.outer(target, [1, -1]), 0) + 0.6 * stiff[:, None] + 0.03
    envelopes = muscles @ [[0.5, 1, 0.3, 0.05], [0.3, 0.05, 0.5, 1]]
    return Trial(envelopes * rng.lognormal(0, 0.08, envelopes.shape), target, stiff * 1.0)


def fitted(trial, **options):
    return calibrate([trial], CHANNELS, PRESETS["ferrante"], **options)


def run(model, trial):
    return AicUp(model).process(trial.envelopes / model.preprocessing.mvc)


@pytest.fixture(scope="module", params=["gated", "pooled"])
def model(request):
    return fitted(person(0), method=request.param)


def test_a_new_recording_is_tracked_and_cocontraction_raises_both_gains(model):
    trial = person(1)
    intent = run(model, trial)
    stiff, rest = trial.cocontraction == 1, (trial.cocontraction == 0) & (trial.target == 0)
    assert r_squared(trial.target, intent.q) > 0.85
    assert np.median(intent.stiffness[stiff]) > 2 * np.median(intent.stiffness[rest])
    assert np.median(intent.damping[stiff]) > 1.3 * np.median(intent.damping[rest])
    assert not model.warnings


def test_any_split_of_the_frames_gives_the_same_output_and_a_gap_poisons_nothing(model):
    envelopes = person(2, 8).envelopes / model.preprocessing.mvc
    envelopes[40:43, 1:] = np.nan
    whole, estimator = AicUp(model).process(envelopes), AicUp(model)
    parts = [estimator.process(part).q for part in np.split(envelopes, [1, 41, 150])]
    np.testing.assert_allclose(np.concatenate(parts), whole.q, atol=1e-12)
    assert np.flatnonzero(np.isnan(whole.q)).tolist() == [40, 41, 42]


def test_a_model_survives_its_file(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    assert AicUpModel.load(tmp_path / "model.yaml") == model


def test_an_offset_target_of_any_range_is_fitted_in_its_own_radians():
    trial = person(3, 25)
    trial = replace(trial, target=2.0 + 2.5 * trial.target)
    assert r_squared(trial.target, run(fitted(trial), trial).q) > 0.85


@pytest.mark.parametrize("marked", [False, True])
def test_it_warns_if_the_data_hold_no_cocontraction(marked):
    cue = person(0, 15).cocontraction if marked else None
    trial = replace(person(0, 15, fist=False), cocontraction=cue)
    assert any("no co-contraction" in warning for warning in fitted(trial).warnings)


def test_annealing_uses_the_best_two_channels_and_improves_with_evaluations():
    trial, done = person(0, 15), []
    brief = fitted(trial, method="annealing", evaluations=1)
    longer = fitted(trial, method="annealing", evaluations=400, progress=done.append)
    assert np.array(longer.drives.weights).tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]
    assert longer.scores["training_rmse_rad"] < brief.scores["training_rmse_rad"]
    assert done == sorted(done) and done[-1] == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: replace(t, target=0 * t.target), "never moves"),
        (lambda t: replace(t, envelopes=0 * t.envelopes), "flat"),
        (lambda t: replace(t, target=np.nan * t.target), "record at least"),
    ],
)
def test_useless_data_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        fitted(change(person(0, 15)))
