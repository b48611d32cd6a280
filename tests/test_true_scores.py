"""What `calibrate force` and `calibrate impedance` print is what `estimate` then scores."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from emg_processing import estimate
from impedance_core.recording import Channel, Recording
from impedance_protocols.repeated_measures import anova, bonferroni, paired_p, wilcoxon_p
from joint_impedance import method as impedance
from sim_plant.elbow_rig import ElbowRig
from virtual_stiffness import method as force

RATE = 500.0


def pushes(share, seed=0):
    """30 s of pushing and pulling, with smooth pushes of an unrecorded muscle in `share` of it."""
    rng, time = np.random.default_rng(seed), np.arange(30 * RATE) / RATE
    effort = np.sin(1.3 * time) * np.sin(0.37 * time + 1)
    emg = (np.c_[effort, -effort].clip(0) + 0.03) * rng.normal(size=(len(time), 2))
    within = time % 10 / 10 - 0.4
    other = 200 * np.sin(np.pi * within / (share or 1)) ** 2 * (within > 0) * (within < share)
    columns = {"a": emg[:, 0], "b": emg[:, 1], "force": 50 * effort + other}
    return Recording("trial", "test", tuple(Channel(k, "", RATE, v) for k, v in columns.items()))


def r_squared(true, estimated):
    return 1 - np.mean((true - estimated) ** 2) / np.var(true)


@pytest.mark.parametrize("share", [0.0, 0.1, 0.2])
def test_the_force_score_counts_what_the_fit_cannot_explain(share):
    trial = pushes(share)
    model = force.calibrate([trial], force.ForceSettings(emg="a,b", target="force"))
    result = estimate(model, trial)
    scored = r_squared(trial.channel("force").at(result.time), result["force"])
    assert model.scores.r2[0] == pytest.approx(scored, abs=0.05)
    assert f"held-out R² {model.scores.r2[0]:.2f}" in force.describe(model)[0]
    assert scored > 0.85 if share == 0 else scored < 0.6
    assert any("not recorded" in line for line in model.warnings) == (share > 0)


def test_a_force_model_worse_than_a_constant_names_a_cause():
    trial = pushes(0.0)
    noise = signal.lfilter([1], [1, -0.999], np.random.default_rng(1).normal(size=int(30 * RATE)))
    unrelated = replace(trial, channels=(*trial.channels[:2], Channel("force", "", RATE, noise)))
    model = force.calibrate([unrelated], force.ForceSettings(emg="a,b", target="force"))
    assert model.scores.r2[0] < 0
    assert any("worse than by a constant" in w and "same trial" in w for w in model.warnings)


@pytest.fixture(scope="module")
def elbow():
    rig = ElbowRig(0, 1024.0)
    return rig.resting(6), rig.ramp(20)


def test_the_impedance_score_is_that_of_the_estimated_stiffness_and_damping(elbow):
    rest, ramp = elbow
    settings = impedance.ImpedanceSettings(
        angle="angle", torque="torque", emg="*ceps*", rest=[rest]
    )
    model = impedance.calibrate([ramp], settings)
    result, angle = estimate(model, ramp), ramp.channel("angle")
    band = signal.butter(2, [0.5, model.bandwidth_hz], "bandpass", fs=angle.rate_hz, output="sos")
    q, torque = (
        signal.sosfiltfilt(band, ramp.channel(name).values) for name in ("angle", "torque")
    )
    speed = np.gradient(q, angle.time)
    k, b = (np.interp(angle.time, result.time, result[name]) for name in ("stiffness", "damping"))
    predicted = model.inertia * np.gradient(speed, angle.time) + b * speed + k * q
    inside = slice(400, -400)
    scored = r_squared(torque[inside], predicted[inside])
    assert model.scores["held_out_vaf"] == pytest.approx(scored, abs=0.07)
    assert not any("worse" in line or "K at rest" in line for line in model.warnings)


def test_an_emg_law_that_is_worse_than_a_constant_names_a_cause(elbow):
    rest, ramp = elbow
    time = ramp.select("biceps*")[0].time
    bursts = np.random.default_rng(0).normal(size=len(time)) * (0.01 + (time % 8 < 1))
    others = tuple(ramp.select("angle,torque"))
    wrong = replace(ramp, channels=(*others, Channel("other", "V", 1024.0, bursts)))
    settings = impedance.ImpedanceSettings(angle="angle", torque="torque", emg="other", rest=[rest])
    warnings = impedance.calibrate([wrong], settings).warnings
    assert any("worse than a constant" in line and "muscles" in line for line in warnings)


@pytest.mark.parametrize("count", [2, 3])
def test_no_p_value_comes_from_two(count):
    values = np.random.default_rng(0).normal(size=(count, 2)) + np.array([0, 5])
    found = [paired_p(*values.T), wilcoxon_p(*values.T), bonferroni(values)[0, 1]]
    found += [(effect := anova(values, ["method"])[0]).p, effect.corrected_p(1.0)]
    assert np.isnan(found).tolist() == [count == 2] * 5
