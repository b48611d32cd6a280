"""`myoimp calibrate impedance` and `estimate`, the stored model, and the live node."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emg_processing.nodes.emg_processing import EmgProcessing
from impedance_bringup import cli
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, Joints, StreamInfo, to_stamp
from impedance_protocols.ramp.simulated import quick_model
from impedance_protocols.ramp.trial_files import load_trial, save_trial
from joint_impedance import ImpedanceModel
from joint_impedance.nodes.impedance_estimator import ImpedanceEstimator
from sim_plant.elbow import CHANNELS
from sim_plant.elbow_rig import ElbowRig

SAMPLES = Path(__file__).parent / "samples"
COLUMNS = ("--angle", "angle", "--torque", "torque")
TIME = np.arange(15000) / 500


def write_trial(path, stiffness, load=0.0, degrees=False, **more):
    """T = 0.05·θ̈ + 0.6·θ̇ + K·θ + load, for a sum of sines."""
    w = 2 * np.pi * np.array([[1.3], [2.9], [5.3], [8.9], [12.1]])
    sine, cosine = 0.1 / w * np.sin(w * TIME), 0.1 * np.cos(w * TIME)
    angle = sine.sum(axis=0)
    torque = (0.6 * cosine - 0.05 * w**2 * sine).sum(axis=0) + stiffness * angle + load
    angle = 90 + np.degrees(angle) if degrees else angle
    pandas.DataFrame({"time": TIME, "angle": angle, "torque": torque, **more}).to_csv(
        path, index=False
    )
    return path


def run(*words):
    return cli.main([str(word) for word in words])


def calibrated(file, *options):
    assert not run("calibrate", "impedance", file, *options, "--out", file.with_suffix(".yaml"))
    return ImpedanceModel.load(file.with_suffix(".yaml"))


def estimated(model, file):
    assert not run("estimate", model, file, "--out", file.with_suffix(".out"))
    return pandas.read_csv(file.with_suffix(".out"))


def test_constant_impedance_from_degrees(tmp_path, capsys):
    file = write_trial(tmp_path / "trial.csv", 25.0, load=4.0, degrees=True)
    model = calibrated(file, *COLUMNS)
    np.testing.assert_allclose(
        [model.inertia, model.damping, model.stiffness], [0.05, 0.6, 25], 2e-3
    )
    assert model.law.schedule == "constant" and "taken as degrees" in capsys.readouterr().err
    np.testing.assert_allclose(estimated(file.with_suffix(".yaml"), file).stiffness, 25, 2e-3)


def test_a_ramp_without_emg_follows_the_torque(tmp_path):
    load = np.interp(TIME, [0, 12, 18, 30], [12, 0, 0, -12])
    file = write_trial(tmp_path / "ramp.csv", 5 + 3 * np.abs(load), load)
    law = calibrated(file, *COLUMNS).law
    assert law.schedule == "torque" and law.stiffness_gains[0] == pytest.approx(3, rel=0.02)
    rows = estimated(file.with_suffix(".yaml"), file)[300:]
    lagged = np.interp(rows.time - 0.45, TIME, 5 + 3 * np.abs(load))
    np.testing.assert_allclose(rows.stiffness, lagged, atol=1.0)


@pytest.mark.parametrize("raw", [True, False])
def test_emg_needs_no_calibration_trials_and_its_estimate_is_causal(tmp_path, raw):
    effort = np.column_stack([np.interp(TIME, [0, 15, 30], x) for x in ([4, 1, 1], [1, 1, 4])]) / 10
    emg = effort * np.random.default_rng(0).normal(size=effort.shape) if raw else effort
    stiffness = 2 + effort @ [80, 120]
    file = write_trial(tmp_path / "ramp.csv", stiffness, e=emg[:, 0], f=emg[:, 1], dead=0.0)
    assert calibrated(file, *COLUMNS, "--emg", "*").channels == ("e", "f")
    rows = estimated(file.with_suffix(".yaml"), file)
    assert np.mean(np.abs(rows.stiffness / np.interp(rows.time, TIME, stiffness) - 1)) < 0.06
    pandas.read_csv(file, dtype=str)[:5000].to_csv(tmp_path / "part.csv", index=False)
    part = estimated(file.with_suffix(".yaml"), tmp_path / "part.csv")
    np.testing.assert_allclose(part, rows[: len(part)], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--angle", "knee", "--torque", "torque"], "no column 'knee'"),
        (["--angle", "angle", "--torque", "angle"], "are one column"),
        ([*COLUMNS, "--span", "40", "50"], "under 2 s"),
        ([*COLUMNS, "--schedule", "emg"], "go together"),
        ([*COLUMNS, "--muscle", "a"], "add --emg"),
        ([*COLUMNS, "--emg", "angle"], "selects no EMG"),
        ([*COLUMNS, "--rest", "absent.csv"], "absent.csv: no such file"),
    ],
)
def test_bad_input_gets_one_line_and_no_model(tmp_path, capsys, options, message):
    file = write_trial(tmp_path / "trial.csv", 25.0)
    assert run("calibrate", "impedance", file, *options, "--out", tmp_path / "model.yaml") == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "model.yaml").exists()


def test_the_real_ankle_agrees_with_a_plain_fit(data_dir, tmp_path):
    file, out = data_dir / "ankle_perturbation" / "z.mat", tmp_path / "ankle.yaml"
    options = ("--rate", 1000, "--angle", "ch1", "--torque", "ch2", "--out", out)
    assert not run("calibrate", "impedance", file, *options)
    model = ImpedanceModel.load(out)
    np.testing.assert_allclose([model.inertia, model.stiffness], [0.0170, 104.2], rtol=0.2)
    assert model.scores["held_out_vaf"] >= 0.8 and model.torque_reversed


def test_the_live_nodes_give_what_estimate_gives_and_near_the_truth(tmp_path):
    quick_model(2, 1000.0).save(model := tmp_path / "model.yaml")
    hold = ElbowRig(2, 1000.0).steady(3, cocontraction=0.6)
    save_trial(tmp_path / "hold.mat", hold)
    graph = LocalGraph()
    for stage in (EmgProcessing, ImpedanceEstimator):
        graph.add(stage, {"model": str(model)})
    graph.feed(topics.EMG_INFO, StreamInfo(0, CHANNELS, (), 1000.0))
    for index, block in enumerate(np.split(hold.table(CHANNELS).values, 60)):
        graph.feed(topics.EMG_RAW, Block(to_stamp(0.05 * index), block))
    live = np.array([[*g.position, *g.velocity] for g in graph.values[topics.JOINT_GAINS.name]])
    offline = estimated(model, tmp_path / "hold.mat")
    np.testing.assert_allclose(live, offline[["stiffness", "damping"]], rtol=1e-9)
    truth = hold.table(["stiffness", "damping"]).values.mean(axis=0)
    np.testing.assert_allclose(live[100:].mean(axis=0), truth, rtol=0.15)


@pytest.fixture(scope="module")
def estimator():
    graph = LocalGraph()
    graph.add(ImpedanceEstimator, {"model": str(SAMPLES / "impedance_v1.yaml")})
    return graph


@given(st.lists(st.floats(), min_size=2, max_size=2))
def test_any_envelope_gives_bounded_gains_or_none(estimator, envelopes):
    estimator.feed(topics.ENVELOPE, Joints(0, ("triceps2", "biceps2"), np.array(envelopes)))
    gains = estimator.values[topics.JOINT_GAINS.name][-1]
    assert bool(gains.names) == np.isfinite(envelopes).all()
    assert all(0 <= k < 300 for k in gains.position) and all(0 <= b < 7 for b in gains.velocity)


def test_the_stored_formats_still_open(tmp_path):
    model = ImpedanceModel.load(SAMPLES / "impedance_v1.yaml")
    stiffness = model.law.stiffness + 0.2 * sum(model.law.stiffness_gains)
    assert model.gains(np.array([[0.2, 0.2]]))[0, 0] == pytest.approx(stiffness)
    emg, angle, _ = load_trial(SAMPLES / "trial_v1.mat").channels
    assert (emg.name, emg.rate_hz, angle.unit, angle.start_s) == ("EMG 1 (left)", 200, "rad", 0.01)
    np.testing.assert_array_equal(angle.values, np.arange(40))
    (tmp_path / "cut.mat").write_bytes((SAMPLES / "trial_v1.mat").read_bytes()[:600])
    with pytest.raises(InputError, match=r"cut\.mat: missing or damaged"):
        load_trial(tmp_path / "cut.mat")
