"""The default method on made-up envelopes of a ring, whose true efforts and faults are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import log_softmax

from aic_up_controller import AicUp, AicUpModel, Trial, adapt, calibrate
from aic_up_controller.baseline import Baseline, train_baseline
from aic_up_controller.examples import is_ring
from aic_up_controller.front_end import shaped
from aic_up_controller.gate import gradient, sides
from aic_up_controller.joint import INERTIA
from emg_processing import PRESETS
from impedance_core.errors import InputError
from impedance_core.scores import r_squared

CHANNELS, SETTINGS = tuple("abcdefgh"), PRESETS["ferrante"]
# Flexion, extension, radial and ulnar deviation, and a fist: where each is seen, in electrodes.
PLACES = ((1.0,), (4.6,), (2.8,), (6.8,), (0.2, 2.0, 5.5))


def envelopes(efforts, seed=0, turn=0.0, gain=1.0):
    """For `efforts` (frames, 5). Powers add, and neighbours share some of their noise."""
    rng, places = np.random.default_rng(seed), np.arange(8) - turn
    apart = [np.abs((places[:, None] - each + 4) % 8 - 4) for each in PLACES]
    patterns = np.array([np.exp(-(a**2) / 2).sum(axis=1) + 0.1 for a in apart])
    noise = rng.normal(0, 0.07, (len(efforts), 8))
    return gain * np.sqrt(efforts**2 @ patterns**2 + 0.04**2) * np.exp(noise + np.roll(noise, 1, 1))


def cued(movements=(0, 1, 4), rounds=2, **day):
    """Each movement is held for 4 s, after 4 s of rest."""
    on = np.eye(6)[np.repeat([k for m in movements * rounds for k in (5, m)], 100)][:, :5]
    angles = 0.8 * (on[:, [0, 2]] - on[:, [1, 3]])
    return Trial(envelopes(on, **day), angles if 2 in movements else angles[:, 0], on[:, 4])


def run(model, frames):
    return AicUp(model).process(frames / model.preprocessing.mvc)


def held(model, *efforts):
    intent = run(model, envelopes(np.repeat([np.zeros(5), *efforts], 60, axis=0)))
    return intent._make(part[-25:] for part in intent)


def adapted(model, trial, **options):
    frames = trial.envelopes / model.preprocessing.mvc
    return adapt(model, [replace(trial, envelopes=frames)], **options)


@pytest.fixture(scope="module")
def model():
    return calibrate([cued()], CHANNELS, SETTINGS)


def test_the_angle_grows_with_an_effort_that_was_only_cued_in_full_and_goes_beyond(model):
    levels = [held(model, [effort, 0, 0, 0, 0]).q.mean() for effort in (0, 0.4, 0.7, 1, 1.6)]
    assert levels[0] == pytest.approx(0, abs=1e-3) and levels[3] == pytest.approx(0.8, abs=0.08)
    assert (np.diff(levels) > 0.08).all() and levels[-1] > 0.92


def test_a_wrist_that_straightens_into_a_fist_takes_the_joint_along(model):
    for bent in ([1, 0, 0, 0, 0], [0, 1, 0, 0, 0]):
        assert np.abs(held(model, bent, *[[0, 0, 0, 0, 0.8]] * 2).q).max() < 0.2


def test_a_fist_stiffens_a_well_damped_joint_and_leaves_its_angle(model):
    bent = [0, 0.8, 0, 0, 0]
    rest, fist = held(model, np.zeros(5)), held(model, [0, 0, 0, 0, 1])
    loose, both = held(model, bent), held(model, bent, [0, 0.8, 0, 0, 0.6])
    assert np.abs(fist.q).max() < 0.02 and fist.stiffness.min() > 3 * rest.stiffness.max()
    assert both.q.mean() == pytest.approx(loose.q.mean(), abs=0.12) and loose.q.std() < 0.01
    assert both.stiffness.mean() > 1.3 * loose.stiffness.mean()
    for intent in (rest, fist, loose, both):
        assert (intent.damping / (2 * np.sqrt(intent.stiffness * INERTIA))).min() > 0.7


@pytest.mark.parametrize("fault", [0.0, np.nan, 3.0, 1e6])
@pytest.mark.parametrize("channel", [1, 5])
def test_it_does_without_a_failed_channel_and_names_it(model, fault, channel):
    trial, estimator = cued(rounds=1, seed=1), AicUp(model)
    clean = run(model, trial.envelopes).q
    trial.envelopes[50:, channel] = fault
    q = estimator.process(trial.envelopes / model.preprocessing.mvc).q
    assert CHANNELS[channel] in model.spare_channels
    assert r_squared(clean, q) > 0.9 and np.abs(q[:100]).max() < 0.02
    assert [repr(CHANNELS[channel]) in line for line in estimator.doubts()] == [True]


def test_too_many_missing_channels_give_no_estimate(model):
    frames = cued(rounds=1).envelopes[:10]
    frames[5:, :3] = np.nan
    assert np.isnan(np.column_stack(run(model, frames))).all(axis=1).tolist() == [0] * 5 + [1] * 5


def test_the_fit_reads_no_held_out_emg(model):
    trial = cued()
    for _, first, end in model.held_out:
        trial.envelopes[first:end] = 5 * trial.envelopes[first:end, ::-1]
    other = calibrate([trial], CHANNELS, SETTINGS)
    for part in ("gate", "drives", "front_end", "preprocessing", "spare_channels"):
        assert getattr(other, part) == getattr(model, part)
    assert other.scores["held_out_r2"] < 0
    assert "worse than a constant" in other.warnings[0] and "changed" in other.warnings[0]


def test_two_joints_cued_apart_move_alone_and_together(tmp_path):
    trial = cued((0, 1, 2, 3, 4), rounds=2)
    calibrate([trial], CHANNELS, SETTINGS, targets=("flex", "dev")).save(tmp_path / "m.yaml")
    model = AicUpModel.load(tmp_path / "m.yaml")
    alone, together = held(model, [0, 0, 0, 1, 0]), held(model, [0, 1, 1, 0, 0])
    assert alone.q.mean(axis=0) == pytest.approx([0, -0.8], abs=0.1)
    assert together.q.mean(axis=0) == pytest.approx([-0.8, 0.8], abs=0.25)
    assert alone.stiffness[-1, 1] > 1.2 * alone.stiffness[-1, 0]
    with pytest.raises(InputError, match="one joint"):
        calibrate([trial], CHANNELS, SETTINGS, targets="ab", method="pooled")
    with pytest.raises(InputError, match="one for each joint"):
        adapted(model, cued())


@pytest.mark.parametrize("kind", ["gated", "baseline", "paper's baseline"])
def test_adapt_finds_the_rotation_and_the_gain(model, kind):
    if kind != "gated":
        model = train_baseline([cued()], CHANNELS, SETTINGS, False, front_end=kind == "baseline")
    day = {"turn": 2.5, "gain": 0.5}
    result, test = adapted(model, cued(rounds=1, seed=2, **day)), cued(seed=3, **day)
    words = result.lines[0].split()
    assert float(words[1]) == pytest.approx(2.5, abs=0.26)
    assert float(words[words.index("times") - 1]) == pytest.approx(0.5, rel=0.15)
    before, after = (
        (AicUp if kind == "gated" else Baseline)(m).estimate(
            test.target, test.envelopes / m.preprocessing.mvc
        )["q"]
        for m in (model, result.model)
    )
    assert r_squared(test.target, before) < 0.3 and r_squared(test.target, after) > 0.85
    assert result.usable and not result.warnings


def test_adapt_notices_a_ring_worn_the_other_way_round_and_a_cue_left_out(model):
    trial = cued((0, 1), rounds=1, seed=2)
    fist = cued(rounds=1, seed=2)
    assert (
        "other way round"
        in adapted(model, replace(fist, envelopes=fist.envelopes[:, ::-1])).lines[0]
    )
    result = adapted(model, trial, ring=False)
    assert "no rotation" in result.lines[0] and "co-contraction is not among" in result.warnings[0]


def test_adapt_says_when_the_cues_were_not_followed(model):
    trial = cued(rounds=1)
    result = adapted(model, replace(trial, envelopes=envelopes(np.zeros((600, 5)))))
    assert not result.usable and "NOT fit" in result.lines[-1]
    assert "does not follow the cues" in result.warnings[0]
    assert result.model.warnings == result.warnings


def test_a_ring_is_told_from_other_layouts():
    frames = cued().envelopes
    assert is_ring(frames) and not is_ring(frames[:, [0, 2, 4, 6, 1, 3, 5, 7]])
    assert not is_ring(frames[:, :4])


def test_the_reference_is_the_critically_damped_step_response():
    q, qd = shaped(np.ones((20, 1)), np.zeros((5, 1)), 12.0, 0.0, 0.04)[..., 0]
    phase, goal = 12.0 * 0.04 * np.arange(1, 21), 0.935  # less the backlash
    np.testing.assert_allclose(q, goal * (1 - (1 + phase) * np.exp(-phase)))
    np.testing.assert_allclose(qd, goal * 12.0 * phase * np.exp(-phase))


def test_the_gates_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    inputs, lacking, stiff = rng.normal(size=(9, 3)), rng.normal(size=(9, 2, 2)), rng.random(9)
    wanted, weights = sides(rng.normal(0, 0.2, (9, 2))), rng.normal(size=4 * 3 + 11 * 5)

    def layers(w):
        return w[:12].reshape(4, 3), w[12:].reshape(11, 5)

    def loss(w):
        hidden, output = layers(w)
        out = np.c_[np.tanh(inputs @ hidden.T), np.ones(9)] @ output.T
        own = out[:, :-1].reshape(9, 2, 5)
        squares = 3 * np.sum(wanted[..., :2] * (own[..., 3:] - lacking) ** 2)
        squares += np.sum((out[:, -1] - stiff) ** 2)
        return (squares / 2 - np.sum(wanted * log_softmax(own[..., :3], axis=2))) / 9

    slopes = gradient(*layers(weights), inputs, wanted, lacking, stiff)
    numeric = approx_fprime(weights, loss, 1e-7)
    np.testing.assert_allclose(np.concatenate([s.ravel() for s in slopes]), numeric, atol=1e-5)


def test_adapt_turns_the_papers_chain_and_leaves_its_muscles():
    model = calibrate([cued(rounds=1)], CHANNELS, SETTINGS, method="annealing", evaluations=150)
    new = adapted(model, cued(rounds=1, turn=2.0, gain=3.0), ring=True).model
    assert (new.method, new.units) == ("annealing", model.units)
    before, after = run(model, cued().envelopes), run(new, cued(turn=2.0, gain=3.0).envelopes)
    assert r_squared(before.q, after.q) > 0.9


def test_adapt_does_not_vouch_for_a_poor_calibration(model):
    poor = model.model_copy(update={"scores": {"held_out_r2": 0.2}})
    assert "scored only R² 0.20" in adapted(poor, cued(rounds=1)).warnings[0]
