"""Fitting H to made-up recordings whose truth is known, with the faults that real ones have."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from emg_processing import envelope
from impedance_core.errors import InputError
from impedance_core.recording import Table
from virtual_stiffness import ForceEstimator, Trial, calibrate
from virtual_stiffness.cleaning import clean_force
from virtual_stiffness.regression import RIDGES, fit_ridge, held_out_errors

H = np.array([[80.0, -60, 20, -30, 50], [10, 30, -70, 60, 20]])
NAMES = ("a", "b", "c", "d", "e")


def made_up(rate=100.0, raw=False, delay=0.08, matrix=H, seed=0, seconds=40):
    rng = np.random.default_rng(seed)
    count, lag = round(seconds * rate), round(delay * rate)
    wander = ndimage.gaussian_filter1d(rng.normal(size=(count + lag, 5)), 0.2 * rate, axis=0)
    m = np.clip(0.25 + 0.25 * wander / wander.std(), 0, 1)
    force = m[:count] @ matrix.T + 7.0
    emg = m[lag:]
    if raw:
        emg = 1e-3 * (emg + 0.01) * rng.normal(size=emg.shape)
    targets = ("Fx", "Fy", "Fz")[: len(matrix)]
    return Trial(
        Table(NAMES, ("",) * 5, rate, emg), Table(targets, ("N",) * len(targets), rate, force)
    )


def with_emg(trial, values):
    return replace(trial, emg=replace(trial.emg, values=values))


def r2(model, trial):
    frames = envelope(trial.emg, model.preprocessing)
    estimate = ForceEstimator(model).process(frames.values).force[100:]
    truth = trial.force.values[np.round(frames.time * trial.force.rate_hz).astype(int)][100:]
    return (1 - ((estimate - truth) ** 2).mean(axis=0) / truth.var(axis=0)).min()


def test_cross_validation_equals_refitting_each_fold():
    rng = np.random.default_rng(0)
    x, y, fold = rng.normal(3, 1, (60, 4)), rng.normal(5, 1, (60, 2)), np.arange(60) // 12
    expected = 0
    for k in range(5):
        weights, intercepts = fit_ridge(x[fold != k], y[fold != k], RIDGES)
        residual = x[fold == k] @ weights + intercepts[:, None] - y[fold == k]
        expected += (residual**2).sum(axis=1)
    assert_allclose(held_out_errors(x, y, fold, RIDGES), expected)
    plain = np.linalg.lstsq(np.column_stack([x, np.ones(60)]), y, rcond=None)[0]
    assert_allclose(fit_ridge(x, y, RIDGES)[0][0], plain[:4])


@pytest.mark.parametrize("regularise", [True, False])
@pytest.mark.parametrize("delay", [0.0, 0.08, 0.2])
def test_envelopes_give_back_h_the_offset_and_the_delay(delay, regularise):
    model = calibrate([made_up(delay=delay)], regularise=regularise)
    assert_allclose(model.matrix, H, atol=0.5)
    assert_allclose(model.offset, 7, atol=0.2)
    assert (model.delay_s, model.scores.emg_lead_s, model.curvature) == (delay, delay, 0)
    assert not model.preprocessing.rectify
    assert model.warnings == ()


def test_raw_emg_with_an_offset_and_hum_and_slower_force():
    def spoilt(trial):
        hum = 5e-4 * np.sin(2 * np.pi * 60 * trial.emg.time)[:, None]
        return with_emg(trial, trial.emg.values + 1.65 + hum)

    trial = spoilt(made_up(1000.0, raw=True, delay=0.1))
    slower = replace(trial.force, rate_hz=50.0, values=trial.force.values[::20])
    model = calibrate([replace(trial, force=slower)])
    assert model.preprocessing.rectify
    assert model.preprocessing.notch_hz == (60.0,)
    assert model.scores.emg_lead_s == pytest.approx(0.1, abs=0.011)
    assert model.warnings == ()
    assert r2(model, spoilt(made_up(1000.0, raw=True, delay=0.1, seed=1, seconds=20))) > 0.9


def spikes(force, rng):
    hit = rng.uniform(size=force.shape) < 0.2
    force[hit] = rng.choice([-1e9, 0, 9999, 1e25, np.nan, np.inf], hit.sum())


def stuck(force, rng):
    force[:30] = force[1000:1300] = 65535
    force[2500:2600, 0] = -400


@pytest.mark.parametrize("spoil", [spikes, stuck])
def test_wild_force_readings_do_not_ruin_the_fit(spoil):
    trial = made_up()
    spoil(trial.force.values, np.random.default_rng(0))
    model = calibrate([trial])
    assert r2(model, made_up(seed=1)) > 0.99
    assert model.scores.wild_fraction > 0.05


def test_faults_hidden_in_a_noisy_sensor_do_not_bias_the_force():
    rng = np.random.default_rng(0)
    readings = 500 + rng.choice([-300, 0, 0, 0, 300], 4000) + rng.normal(0, 100, 4000)
    fault = rng.uniform(size=4000)
    readings[fault < 0.1], readings[fault > 0.85] = 0.0, 1e6  # only the second kind stands out
    table = Table(("F",), ("N",), 200.0, readings[:, None])
    mean_bias = 500 - readings[readings < 1e6].mean()
    assert abs(500 - clean_force(table, table.time)[0].mean()) < 0.7 * mean_bias


def test_brief_real_efforts_are_not_taken_for_wild_readings():
    trial = made_up(delay=0.0)
    gate = ndimage.uniform_filter1d((np.arange(4000) % 800 > 720) * 1.0, 20)[:, None]
    m = trial.emg.values * gate
    noise = np.random.default_rng(0).normal(0, 0.05, (4000, 2))
    model = calibrate(
        [Trial(replace(trial.emg, values=m), replace(trial.force, values=m @ H.T + noise))]
    )
    assert model.scores.wild_fraction < 0.005
    assert_allclose(model.matrix, H, atol=3)


def test_gaps_and_knocks_in_the_emg_do_not_ruin_the_fit():
    trial = made_up(500.0, raw=True)
    trial.emg.values[3000:3400, 1] = np.nan
    trial.emg.values[9000:9010, 2] += 0.5
    assert r2(calibrate([trial]), made_up(500.0, raw=True, seed=1)) > 0.8


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("fault", ["flat", "missing", "noise", "duplicate"])
def test_false_channels_are_named_and_kept_out_of_the_null_space(fault, raw):
    trial = made_up(500.0 if raw else 100.0, raw, matrix=H * [1, 1, 1, 0, 1], seconds=30)
    values = trial.emg.values
    noise = np.random.default_rng(1).normal(0 if raw else 0.01, 1e-4, len(values))
    replaced = {"flat": 0.3, "missing": np.nan, "noise": noise, "duplicate": 2 * values[:, 1]}
    values[:, 3] = replaced[fault]
    model = calibrate([trial])
    assert model.excluded == ("d",)
    (warning,) = model.warnings
    assert ("d is a duplicate of b" if fault == "duplicate" else "d is dead") in warning
    assert r2(model, trial) > 0.8
    assert ForceEstimator(model).process([[0, 0, 0, 1, 0]]).norm == 0


@pytest.mark.parametrize(
    ("third", "named"), [(0.5 * H[0], "Fx, Fz vary together"), (0 * H[0], "Fz hardly varies")]
)
def test_too_few_force_directions_are_named(third, named):
    trial = made_up(matrix=np.vstack([H, third]))
    trial.force.values[:] += np.random.default_rng(0).normal(0, 0.3, (4000, 3))
    (warning,) = calibrate([trial]).warnings
    assert f"too few force directions: {named}" in warning


def test_each_posture_gets_its_own_matrix():
    trials = [
        replace(made_up(matrix=gain * H, seed=seed, seconds=15), posture={"elbow": angle})
        for seed, (gain, angle) in enumerate([(1, 1.0), (2, 2.0), (1, 1.01)])
    ]
    model = calibrate(trials).changed(delay_s=0)
    assert model.postures.angles == ((1.0,), (2.0,))
    force = ForceEstimator(model).process(np.eye(5), [1.5]).force
    assert_allclose(force.T - 7, 1.5 * H, atol=1)


def test_data_that_cannot_be_fitted_are_refused():
    trial = made_up(seconds=5)
    with pytest.raises(InputError, match="every EMG channel is dead"):
        calibrate([with_emg(trial, 0 * trial.emg.values)])
    with pytest.raises(InputError, match="never varies"):
        calibrate([made_up(matrix=0 * H)])
    with pytest.raises(InputError, match="usable frames"):
        calibrate([replace(trial, force=replace(trial.force, start_s=100.0))])
    with pytest.raises(InputError, match="usable frames"):
        calibrate([with_emg(trial, trial.emg.values[:3])])
