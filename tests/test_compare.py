"""`myoimp compare` on models with known faults, and the study of all four methods."""

import numpy as np
import pandas as pd
import pytest

from emg_processing import PRESETS
from impedance_bringup.cli import main
from impedance_protocols.comparison import scores
from impedance_protocols.comparison.study import STUDY, StudySettings
from virtual_stiffness import ForceModel

TIME = np.arange(2000) / 100


def wave(time):
    return np.sin(1.3 * time) + 0.5 * np.sin(2.9 * time)


@pytest.mark.parametrize("delay", [-0.3, 0.0, 0.123])
def test_the_lag_is_found_between_frames_despite_gaps_scale_and_sign(delay):
    late = 3 * wave(TIME - delay) + 7
    late[300:500] = np.nan
    for sign in (1, -1):
        assert scores.lag(wave(TIME), sign * late, 0.01) == pytest.approx(delay, abs=0.001)


def test_unrelated_or_constant_signals_have_no_lag():
    for other in (np.random.default_rng(0).normal(size=2000), np.ones(2000)):
        assert np.isnan(scores.lag(wave(TIME), other, 0.01))


def test_jitter_and_concordance_match_closed_forms():
    shaky = wave(TIME) + 0.1 * np.sin(2 * np.pi * 10 * TIME)
    assert scores.jitter(shaky, 0.01) == pytest.approx(0.1 / np.sqrt(2), rel=0.01)
    x = wave(TIME)
    assert scores.concordance(x, x + x.std()) == pytest.approx(2 / 3)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A force in kN, with an exact model, one that is 0.2 s late and one 10 N too high."""
    monkeypatch.chdir(tmp_path)
    force = 100 * wave(TIME)
    columns = {"a": force.clip(0), "b": (-force).clip(0), "sensor (kN)": force / 1000}
    pd.DataFrame({"time": TIME, **columns}).to_csv("trial.csv", index=False)
    chain = PRESETS["envelope"]
    exact = ForceModel(
        channels=("a", "b"), targets=("sensor",), preprocessing=chain, matrix=((0.001, -0.001),)
    )
    exact.save("exact.yaml")
    exact.changed(delay_s=0.2).save("late.yaml")
    exact.changed(offset=(0.01,), preprocessing=chain.changed(step_s=0.04)).save("high.yaml")
    return ["trial.csv", "exact.yaml", "late.yaml", "high.yaml"]


def test_each_models_fault_shows_in_its_own_column(files, tmp_path):
    assert main(["compare", *files, "--target", "sensor", "--out", "out"]) == 0
    table = pd.read_csv("out/comparison.csv").query("output == 'sensor'").set_index("model")
    assert table.r2["exact"] == pytest.approx(1) and set(table.unit) == {"N"}
    # Frames 40 ms apart are on average 15 ms old on a clock of 10 ms.
    assert table.lag_s.tolist() == pytest.approx([0, 0.2, 0.015], abs=0.002)
    assert table.bias["high"] == pytest.approx(10, abs=0.2)
    assert table.agreement.idxmin() == "late"
    signals = pd.read_csv("out/signals.csv")
    assert signals["exact.sensor (N)"].tolist() == pytest.approx(100 * wave(TIME), abs=1e-4)
    assert (tmp_path / "out" / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_target_models_are_timed_against_the_first(files):
    assert main(["compare", *files[:3], "--out", "out"]) == 0
    late = pd.read_csv("out/comparison.csv").set_index(["model", "output"]).loc["late", "sensor"]
    assert late.lag_behind == "exact" and late.lag_s == pytest.approx(0.2, abs=0.002)
    assert np.isnan(late.r2)


def test_mistakes_are_named(files, capsys):
    for words, message in (
        (files[::-1], "give the recording first"),
        ([*files, "--target", "nothing"], "no column 'nothing'"),
        ([*files, "--map", "0=1"], "add --target"),
    ):
        assert main(["compare", *words, "--out", "out"]) == 2
        assert message in capsys.readouterr().err


def test_all_four_methods_follow_the_true_stiffness_of_one_elbow():
    mean = pd.DataFrame(STUDY.work(StudySettings(participants=1, repeats=1)).results["mean"]).T
    assert list(mean.index) == ["aic-up", "force", "nms", "impedance"]
    assert (mean.r > 0.8).all() and mean.lag_ms.between(0, 300).all()
    assert mean.error["impedance"] < 30 and np.isnan(mean.error["force"])
    assert (mean.torque_r2[["force", "nms"]] > 0.8).all()
