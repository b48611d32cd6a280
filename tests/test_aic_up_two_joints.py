"""`aic_up_two_joints`, and the participant made of a real person's holds."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from aic_up_controller import AicUpModel
from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.session.folder import Session
from impedance_protocols.wrist.movement_measures import path_efficiency

RUN = ["speed:=max", "--transport", "none"]


def results_of(path):
    return json.loads((path / "summary.json").read_text())["results"]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    out = tmp_path_factory.mktemp("two_joints") / "run"
    assert main(["run", "aic_up_two_joints", "protocol.directions:=5", f"out:={out}", *RUN]) == 0
    return Session(out)


def test_both_joints_follow_at_once_with_gains_of_their_own(session):
    results = results_of(session.path)
    assert min(results["r2_flexion"], results["r2_deviation"]) > 0.7
    assert results["success"] >= 0.8
    assert AicUpModel.load(session.model_path).targets == ("flexion", "deviation")
    assert list(session.series(topics.JOINT_STATES).names) == ["joint2", "joint1"]
    (along,) = [trial for trial in session.trials if trial.get("target_deviation_rad") == 0]
    assert along["stiffness_flexion"] > 1.1 * along["stiffness_deviation"]


def test_throughput_and_path_efficiency_follow_from_what_the_robot_did(session):
    robot, tasks = session.series(topics.JOINT_STATES), session.read(topics.TASK)
    held = [trial for trial in session.trials if trial.get("success")]
    for trial in held:
        own = [t for t in tasks if (t.block, t.trial) == ("reaching", trial["trial"]) and t.cursor]
        time = session.times(own)
        path = np.column_stack([robot.at(time, joint) for joint in (0, 1)])
        away = np.linalg.norm(path - own[0].target, axis=1)
        arrival = np.flatnonzero(away > 0.07)[-1] + 1
        assert time[-1] - time[arrival] == pytest.approx(1.0, abs=0.05)
        bits = np.log2(1 + away[0] / 0.14)
        assert trial["throughput"] == pytest.approx(bits / (time[arrival] - time[0]))
        length = np.hypot(*np.diff(path[: arrival + 1], axis=0).T).sum()
        assert trial["path_efficiency"] == pytest.approx(
            np.hypot(*path[arrival] - path[0]) / length
        )
    mean = np.mean([trial["throughput"] for trial in held])
    assert held and results_of(session.path)["throughput"] == pytest.approx(mean)


def test_path_efficiency_of_a_half_circle_and_of_standing_still():
    turn = np.linspace(0, np.pi, 500)
    assert path_efficiency(np.c_[np.cos(turn), np.sin(turn)]) == pytest.approx(2 / np.pi, 1e-4)
    assert np.isnan(path_efficiency(np.zeros((5, 2))))


def test_it_replays_exports_and_joins_a_group(session, exported, tmp_path):
    assert replay(session)["largest_difference"] == 0
    _, trials = exported(session)
    assert trials.throughput.mean() == pytest.approx(results_of(session.path)["throughput"])
    shutil.copytree(session.path, tmp_path / "twin")
    assert main(["report", str(session.path), f"{tmp_path}/twin", "--out", f"{tmp_path}/all"]) == 0
    assert results_of(tmp_path / "all")["throughput"]["sd"] == 0


@pytest.fixture(scope="module")
def person(data_dir, tmp_path_factory):
    """A real person's first two sessions as files, and a model of the first."""
    folder, arrays = tmp_path_factory.mktemp("person"), np.load(data_dir / "myo_cohort/21547.npz")
    for day in (1, 2):
        rows = np.vstack([arrays[f"{day}-{label}"][:6100] for label in (1, 2, 3, 4, 7)])
        table, label = pd.DataFrame(rows[:, :8]).add_prefix("emg"), rows[:, 8]
        for name, up in (("flex", 1), ("dev", 3)):
            table[name] = 0.8 * (label == up) - 0.8 * (label == up + 1)
        table.assign(fist=1 * (label == 7)).to_csv(folder / f"day{day}.csv", index=False)
    cues = ["--emg", "emg*", "--target", "flex,dev", "--cocontraction", "fist", "--rate", "200"]
    out = ["--out", f"{folder}/model.yaml"]
    assert main(["calibrate", "aic-up", f"{folder}/day1.csv", *cues, *out]) == 0
    return folder


def test_real_holds_of_another_day_are_adapted_to_and_steer_both_joints(person, tmp_path, capsys):
    given = [f"model:={person}/model.yaml", f"holds:={person}/day2.csv", "rate:=200", "adapt:=true"]
    task = ["protocol.reach:=0.55,0.55", "protocol.directions:=1", "protocol.limit:=2", "pace:=2"]
    assert main(["run", "aic_up_two_joints", *given, *task, f"out:={tmp_path}/run", *RUN]) == 0
    said, results = capsys.readouterr().out, results_of(tmp_path / "run")
    assert "Simulated participant" in said and "the model is fit to use" in said
    assert min(results["r2_flexion"], results["r2_deviation"]) > 0.2


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("model:={one}", "does not drive two joints"),
        ("protocol.tolerance:=0.2", "a target is at the start"),
        ("holds:={day}", "target:= and cocontraction:="),
        ("holds:={day} {cues}", "rate:="),
        ("holds:={day} {cues} rate:=200 source:=file file:={day}", "leave out source:="),
        ("holds:={day} rate:=200 target:=flex cocontraction:=fist", "holds of deviation"),
        ("holds:={day} {cues} rate:=200 emg:=fist", "names? the EMG|no raw EMG"),
        ("holds:=nowhere.csv {cues}", "no such file"),
    ],
)
def test_mistakes_are_named(words, remedy, person, samples, tmp_path, capsys):
    names = {"one": samples / "aic_up_model_v1.yaml", "day": person / "day2.csv"}
    given = words.format(**names, cues="target:=flex,dev cocontraction:=fist").split()
    assert main(["run", "aic_up_two_joints", *given, f"out:={tmp_path}/run", *RUN]) == 2
    assert re.search(remedy, capsys.readouterr().err)
