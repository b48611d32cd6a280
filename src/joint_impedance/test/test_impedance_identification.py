"""The estimators, on signals whose derivatives and impedance are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from impedance_core.errors import InputError
from joint_impedance import Trial, identify
from joint_impedance.preprocessing import perturbation_bandwidth, prepare

TRUE = np.array([0.061, 0.5, 20.0])


def sines(frequencies=(2, 5, 12), rate=400, seconds=30):
    """Return θ̈, θ̇ and θ (samples, 3) of the sum of sines of 0.01 rad."""
    w = 2 * np.pi * np.array(frequencies)[:, None]
    phase = w * np.arange(round(seconds * rate)) / rate
    terms = [-(w**2) * np.sin(phase), w * np.cos(phase), np.sin(phase)]
    return 0.01 * np.sum(terms, axis=1).T


def noise_motion(seed=0, top=15.0, rate=400, seconds=30, rms=0.02):
    """Return θ̈, θ̇ and θ of band-limited noise, differentiated exactly."""
    count = round(seconds * rate)
    f = np.fft.rfftfreq(count, 1 / rate)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(f)))
    spectrum = phases * ((f > 0) & (f <= top)) / (1 + (f / 4) ** 2)
    motion = np.array([np.fft.irfft(spectrum * (2j * np.pi * f) ** k, count) for k in (2, 1, 0)]).T
    return motion * rms / motion[:, 2].std()


def trial_of(motion, parameters=TRUE, rate=400, extra=0.0, **options):
    return Trial(motion[:, 2], np.sum(motion * parameters, axis=1) + extra, rate, **options)


def ramp(seed=0, root=False, rate=400):
    """A ramp from 14 N·m of extension to 14 of flexion, with co-contraction that wanders."""
    motion = noise_motion(seed, rate=rate, seconds=50)
    time = np.arange(len(motion)) / rate
    effort = np.interp(time, [0, 20, 30, 50], [-0.4, 0, 0, 0.4])
    shared = 0.05 + 0.03 * np.sin(0.5 * time + seed)
    muscles = np.column_stack([np.maximum(-effort, 0), np.maximum(effort, 0)]) + shared[:, None]
    damping = (np.sqrt(muscles) if root else muscles) @ [2.0, 2.5]
    stiffness = muscles @ [90.0, 110.0]
    parameters = TRUE + np.column_stack([0 * time, damping, stiffness])
    emg = {"amplitude": muscles[::7], "amplitude_time": time[::7]}
    return trial_of(motion, parameters, rate, extra=-35 * effort, **emg)


@pytest.fixture(scope="module")
def rest():
    return identify([trial_of(noise_motion(9, top=6, seconds=20, rms=0.07))])


@pytest.mark.parametrize(
    ("method", "rate", "expected", "tolerance"),
    [
        ("paper", 400, (0.06895, 0.5451, 24.16), 2e-4),
        ("paper", 100, (0.08184, 0.5761, 29.76), 2e-3),
        ("corrected", 400, (0.06101, 0.5000, 20.00), 2e-4),
    ],
)
def test_spot_values(method, rate, expected, tolerance):
    terms = prepare(trial_of(sines(rate=rate), rate=rate, span=(5, 25)), method)
    fitted = np.linalg.lstsq(terms.motion, terms.torque, rcond=None)[0]
    np.testing.assert_allclose(fitted, expected, rtol=tolerance)


@pytest.mark.parametrize("rate", [50, 100, 148.148, 400, 1000, 4096])
def test_any_rate_gives_the_true_parameters(rate):
    motion = noise_motion(rate=rate, seconds=12)
    fit = identify([trial_of(motion, rate=rate, extra=7.0)])
    np.testing.assert_allclose(fit.mean, TRUE, rtol=3e-3)
    assert fit.held_out_vaf > 0.999
    assert fit.warnings == ()


def test_the_papers_tolerance_erases_resting_stiffness():
    trials = [trial_of(noise_motion(top=6, rms=0.07), [0.061, 0.29, 0.6])]
    assert abs(identify(trials, method="paper").mean[2]) < 1e-3
    assert identify(trials).mean[2] == pytest.approx(0.6, rel=1e-3)


def test_fixed_mechanical_counts_the_resting_inertia_once(rest):
    active = TRUE + np.array([0, 0.8, 40])
    fit = identify([trial_of(noise_motion(), active, extra=14.0)], rest=rest)
    np.testing.assert_allclose(fit.mean, active, rtol=1e-3)
    assert fit.law.inertia == rest.law.inertia


def test_fixed_emg_finds_each_muscles_gains(rest):
    trials = []
    for seed, muscles in enumerate([(0.4, 0.05), (0.1, 0.03), (0.02, 0.2), (0.06, 0.4)]):
        parameters = TRUE + np.array([0, np.dot(muscles, [2, 2.5]), np.dot(muscles, [90, 110])])
        emg = {"amplitude": np.array([muscles] * 2), "amplitude_time": np.array([0.0, 10.0])}
        trials.append(trial_of(noise_motion(seed, seconds=10), parameters, **emg))
    law = identify(trials, "emg", rest=rest).law
    np.testing.assert_allclose(law.damping_gains + law.stiffness_gains, [2, 2.5, 90, 110], 2e-3)


@pytest.mark.parametrize("viscosity", ["linear", "sqrt"])
@pytest.mark.parametrize("with_rest", [True, False])
def test_ramp_emg_finds_the_law_and_predicts_another_ramp(rest, viscosity, with_rest):
    root = viscosity == "sqrt"
    fit = identify([ramp(0, root)], "emg", rest=rest if with_rest else None, viscosity=viscosity)
    gains = fit.law.damping_gains + fit.law.stiffness_gains
    np.testing.assert_allclose(gains, [2, 2.5, 90, 110], rtol=0.03)
    np.testing.assert_allclose(fit.law.at([0, 0]), TRUE, rtol=0.06)
    assert fit.vaf(ramp(1, root)) > 0.995


def test_ramp_mechanical_uses_the_size_of_the_torque(rest):
    motion = noise_motion(seconds=50)
    load = np.interp(np.arange(len(motion)) / 400, [0, 20, 30, 50], [14, 0, 0, -14])
    trial = trial_of(motion, TRUE + np.outer(abs(load), [0, 0.06, 3]), extra=load)
    fit = identify([trial], "torque", rest=rest)
    np.testing.assert_allclose(fit.law.damping_gains + fit.law.stiffness_gains, [0.06, 3], 0.02)
    time, parameters = fit.trace(trial)
    assert np.interp(45, time, parameters[:, 2]) == pytest.approx(20 + 3 * 10.5, rel=0.03)


def test_neighbouring_electrodes_get_no_opposite_gains():
    trial = ramp()
    jitter = 1 + 0.01 * np.sin(np.outer(trial.amplitude_time, [0.3, 0.7, 1.1, 1.9]))
    doubled = replace(trial, amplitude=np.tile(trial.amplitude, 2) ** [1, 1, 1.1, 1.1] * jitter)
    fit = identify([doubled], "emg")
    assert min(fit.law.damping_gains + fit.law.stiffness_gains) >= 0
    assert fit.held_out_vaf > 0.99


def test_intervals_cover_the_truth_despite_correlated_residuals():
    colour = signal.butter(2, 3, fs=100, output="sos")
    covered, textbook = [], []
    for seed in range(60):
        motion = noise_motion(seed, rate=100, seconds=20)
        residual = signal.sosfilt(colour, np.random.default_rng(seed + 99).normal(size=2000))
        trial = trial_of(motion, rate=100, extra=residual)
        fit = identify([trial], bandwidth_hz=15)
        covered.append((fit.mean_interval[:, 0] < TRUE) & (fit.mean_interval[:, 1] > TRUE))
        terms = prepare(trial)
        variance = np.var(terms.torque - terms.motion @ fit.mean)
        error = np.sqrt(variance * np.linalg.inv(terms.motion.T @ terms.motion)[2, 2])
        textbook.append(abs(fit.mean[2] - TRUE[2]) < 1.96 * error)
    assert 0.88 <= np.mean(covered) <= 0.995
    assert np.mean(textbook) < 0.6


def test_held_out_vaf_is_the_share_that_the_model_can_explain():
    motion = noise_motion()
    unexplained = np.std(motion @ TRUE) * np.sqrt(2) * sines([3.01])[:, 2] / 0.01
    fit = identify([trial_of(motion, extra=unexplained)], bandwidth_hz=40)
    assert fit.held_out_vaf == pytest.approx(0.5, abs=0.03)
    assert any("held-out VAF is only" in warning for warning in fit.warnings)


@pytest.mark.parametrize("motion", [noise_motion(), sines([1]), sines([8])])
def test_a_reversed_torque_is_found_and_undone(motion):
    upright, reverse = (identify([trial_of(motion, sign * TRUE)]) for sign in (1, -1))
    assert (upright.torque_reversed, reverse.torque_reversed) == (False, True)
    np.testing.assert_allclose(reverse.mean, upright.mean)
    assert any("reversed" in warning for warning in reverse.warnings)


def test_trials_of_opposite_sign_are_refused():
    motion = noise_motion(seconds=6)
    with pytest.raises(InputError, match=r"b.csv: the torque's sign is opposite to that in a.csv"):
        identify([trial_of(motion, name="a.csv"), trial_of(motion, -TRUE, name="b.csv")])


@pytest.mark.parametrize(
    ("motion", "names"),
    [
        (sines([3]), ["inertia and stiffness"]),
        (noise_motion(top=0.6), ["inertia"]),
        (sines([14, 17, 19]) / 30, ["stiffness"]),
    ],
)
def test_a_poor_perturbation_is_reported(motion, names):
    rng = np.random.default_rng(0)
    trial = trial_of(motion, [0.02, 0.5, 3.0], extra=rng.normal(0, 0.02, len(motion)))
    trial = replace(trial, angle=trial.angle + rng.normal(0, 1e-4, len(motion)))
    warnings = " ".join(identify([trial]).warnings)
    for name in names:
        assert f"too poor to identify {name}" in warnings


def test_steady_emg_cannot_separate_gain_from_baseline():
    emg = {"amplitude": np.array([[0.2], [0.21]]), "amplitude_time": np.array([0.0, 30.0])}
    fit = identify([trial_of(noise_motion(), **emg)], "emg")
    np.testing.assert_allclose(fit.mean, TRUE, rtol=1e-3)
    assert any("hardly varies" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("top", "expected"), [(3, 5), (6, 10), (15, 15), (30, 30), (80, 40)])
def test_bandwidth_follows_the_perturbation_and_not_the_noise(top, expected):
    rng = np.random.default_rng(0)
    trial = trial_of(noise_motion(top=top), extra=rng.normal(0, 0.02, 12000))
    noisy = replace(trial, angle=trial.angle + rng.normal(0, 1e-4, 12000))
    assert perturbation_bandwidth(noisy) == expected


def test_gaps_are_left_out():
    trial = trial_of(noise_motion())
    trial.angle[3000:3400] = np.nan
    trial.torque[[50, 7000, 9000]] = np.inf
    np.testing.assert_allclose(identify([trial]).mean, TRUE, rtol=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Trial(np.ones(4000), np.arange(4000.0), 400), "angle never changes"),
        (lambda: trial_of(sines(seconds=1)), "only 1 s"),
        (lambda: trial_of(sines(), rate=5), "20 Hz or more"),
        (lambda: Trial(np.arange(9.0), np.arange(8.0), 400), "one length"),
        (lambda: identify([trial_of(sines(), span=(40, 50))]), "under 2 s"),
        (lambda: identify([trial_of(sines())], "emg"), "has 0 EMG amplitudes"),
        (lambda: identify([trial_of(sines())], bandwidth_hz=90), "out of range"),
        (lambda: identify([trial_of(sines())], "ramp"), "unknown"),
        (lambda: identify([]), "no trials"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
