"""The L-Exos protocols: the real graph once each, and the same stages without ROS."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_rel

from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session
from impedance_core.session.graph import resolve
from impedance_protocols.exo import nms_isometric
from impedance_protocols.exo.nms_admittance import START, TRAVEL, force_parts
from impedance_protocols.exo.nms_isometric import DIRECTIONS
from impedance_protocols.reporting import report_group
from impedance_protocols.study import simulate
from nms_torque import NmsModel
from sim_plant.lexos import LExos

# Fitted by `myoimp run nms_admittance` to the wearer of seed 0.
MODEL = Path(__file__).parent / "samples" / "nms_v1.yaml"
SMALL = {"protocol.poses": "20,55,50,100", "step": "0.04"}
BRIEF = {"model": str(MODEL), "protocol.speeds": "fast", "protocol.cycles": "1"}
PAIR = [*map(":=".join, BRIEF.items()), "protocol.conditions:=unassisted,blended"]


def results_of(path):
    summary = json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["simulated"] is True
    return summary["results"]


def without_ros(protocol, given):
    graph = resolve(load_config(protocol), {"speed": "max", "protocol.out": "", **given})
    return simulate(graph).stages["protocol"].trials


@pytest.fixture(scope="module")
def isometric(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("isometric") / "run"
    myoimp("run", "nms_isometric", "speed:=max", f"out:={out}", *map(":=".join, SMALL.items()))
    return Session(out)


@pytest.fixture(scope="module")
def admittance(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("admittance") / "run"
    myoimp("run", "nms_admittance", "speed:=max", f"out:={out}", *PAIR[:-1], PAIR[-1] + ",torque")
    return Session(out)


def test_the_isometric_export_gives_the_headline_again(isometric, exported):
    signals, trials = exported(isometric)
    headline = f"{trials.reached.sum()} of {len(trials)} force targets were reached"
    assert headline in (isometric.path / "report.html").read_text()
    check = signals[signals.block == "check"]
    torques = (check[f"{kind}_torque_elbow_flexion (N·m)"] for kind in ("true", "estimated"))
    assert next(torques).corr(next(torques)) > 0.8


def test_the_admittance_export_gives_the_headline_again(admittance, exported):
    signals, trials = exported(admittance)
    page = (admittance.path / "report.html").read_text()
    for trial in trials.dropna(subset="force_rms_n").itertuples():
        assert f" {trial.force_rms_n:.1f} N " in page
        force = signals[signals.block == trial.block].filter(regex="person_force_[xz]")
        assert np.isclose(np.linalg.norm(force, axis=1), trial.force_peak_n).any()
    helped = signals[signals.block == "fast_torque"]
    assert 0.8 < helped["reference_torque_elbow_flexion (N·m)"].abs().max() <= 0.9
    assert helped["reference_angle_elbow_flexion (rad)"][5:].isna().all()


def test_each_pose_and_direction_has_a_training_and_a_validation_trial(isometric):
    trials = [t for t in isometric.trials if t["block"].startswith("pose")]
    assert sorted((t["block"], t["direction"], t["set"]) for t in trials) == sorted(
        (block, direction, part)
        for block in ("pose1", "pose2")
        for direction in DIRECTIONS
        for part in ("training", "validation")
    )


def test_a_reached_target_was_held_within_2_n_of_15_n_for_200_ms(isometric):
    tasks = isometric.read(topics.TASK)
    force = {wrench.stamp: wrench.force[::2] for wrench in isometric.read(topics.PERSON_WRENCH)}
    reached = [trial for trial in isometric.trials if trial["reached"]]
    assert len(reached) >= 0.8 * len(isometric.trials)
    for trial in reached:
        first, end = trial["stamps"]
        stamps = [t.stamp for t in tasks if first <= t.stamp < end and t.phase == "push"]
        last = np.array([force[stamp] for stamp in stamps if stamp >= stamps[-1] - 2e8])
        goal = 15 * np.array(DIRECTIONS[trial["direction"]])
        assert len(last) == 6 and np.linalg.norm(last - goal, axis=1).max() <= 2


def test_every_fit_beats_the_unfitted_model_and_holds_live(isometric):
    results = results_of(isometric.path)
    for joint, scores in results["calibration"].items():
        for method in ("linear", "ga", "nonlinear"):
            assert scores[method]["rmse"] < scores["unfitted"]["rmse"] / 2
            assert scores[method]["r2"] > 0.6
        assert results["live"][joint]["r2"] > 0.4
    assert "2 distinct angle(s)" in (isometric.path / "report.html").read_text()


def test_both_replay_exactly(isometric, admittance):
    for session in (isometric, admittance):
        result = replay(session)
        assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0
    assert topics.JOINT_REFERENCE.name in result["by_topic"]


def test_admittance_follows_the_target_settles_and_lowers_the_force(admittance):
    blocks = {block["condition"]: block for block in results_of(admittance.path)["blocks"]}
    assert blocks["blended"]["error_rad"] < 0.1 and blocks["blended"]["sway_rad"] < 0.05
    assert blocks["blended"]["force_rms_n"] < 0.75 * blocks["unassisted"]["force_rms_n"]


def test_emg_alone_is_stable_at_the_default_gains_and_not_at_a_quarter_of_them():
    # The default limit on speed would hide much of the oscillation.
    given = {**BRIEF, "protocol.conditions": "emg", "admittance.max_speed": "2"}
    light = {"guard": "off", "admittance.inertia": "0.1,0.04", "admittance.damping": "0.625,0.3"}
    (usual,), (lighter,) = (without_ros("nms_admittance", given | gains) for gains in ({}, light))
    assert usual["error_rad"] < 0.1 and usual["sway_rad"] < 0.05
    assert lighter["force_rms_n"] > 1.5 * usual["force_rms_n"]


def test_a_sweep_trains_the_model_over_the_scored_range_by_another_path(monkeypatch):
    seen, fit = [], nms_isometric.fit_trials
    monkeypatch.setattr(
        nms_isometric, "fit_trials", lambda *given: seen.extend(given[2]) or fit(*given)
    )
    brief = {"protocol.speeds": "fast", "protocol.cycles": "1", "protocol.conditions": "unassisted"}
    without_ros("nms_admittance", {**brief, "protocol.poses": "20,55", "step": "0.04"})
    shares = (np.array(seen[-1]["angles"]) - START) / TRAVEL
    assert seen[-1]["set"] == "training" and np.isfinite(seen[-1]["force"]).all()
    assert (shares.min(axis=0) < 0.1).all() and (shares.max(axis=0) > 1).all()
    assert abs(np.corrcoef(shares.T)[0, 1]) < 0.3


def test_the_parts_of_a_force_are_those_it_was_made_of():
    phase = np.linspace(2 * np.pi, 6 * np.pi, 400, endpoint=False)
    waves = np.column_stack([np.ones(400), np.cos(phase), np.sin(phase), np.sin(2.5 * phase)])
    parts = force_parts(phase, waves @ [[3, 4], [0, 2], [-6, 8], [1, 0]])
    assert list(parts.values()) == pytest.approx([5, *np.array([2, 10, 1]) / np.sqrt(2)])


def test_a_resumed_session_fits_the_trials_from_before(tmp_path):
    given = {**SMALL, "method": "linear"}
    stuck = {"protocol.out": str(tmp_path / "cut")}
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(InputError, match="not at shoulder 50"),
    ):
        patch.setattr(
            LExos, "move_to", lambda exos, pose, go=LExos.move_to: pose[0] > 0.5 or go(exos, pose)
        )
        patch.setattr(nms_isometric, "_LONGEST_MOVE_S", 3.0)
        without_ros("nms_isometric", given | stuck)
    again = {"resume": str(tmp_path / "cut"), "protocol.out": str(tmp_path / "rest")}
    trials = without_ros("nms_isometric", given | again)
    assert [t["block"] for t in trials if t.get("resumed")] == ["pose1"] * 8
    model = NmsModel.load(tmp_path / "rest" / "model.yaml")
    assert model.joints["elbow_flexion"].scores["linear"].r2 > 0.6
    # One pose alone could not tell the two masses apart.
    assert not any("cannot separate" in warning for warning in model.warnings)


def test_group_statistics_hold_the_sessions_own_scores(isometric, tmp_path):
    model, sessions = NmsModel.load(isometric.path / "model.yaml"), []
    errors = np.random.default_rng(0).uniform(1, 1.2, (4, 2, 4)) * [4, 2, 1.5, 1.4]
    for index, own in enumerate(errors):
        shutil.copytree(isometric.path, path := tmp_path / str(index))
        content = model.model_dump()
        for fit, row in zip(content["joints"].values(), own, strict=True):
            for score, error in zip(fit["scores"].values(), row, strict=True):
                score.update(rmse=error, r2=1 - error**2 / 25)
        NmsModel.model_validate(content).save(path / "model.yaml")
        sessions.append(Session(path))
    report_group(sessions, tmp_path / "group")
    results = results_of(tmp_path / "group")
    linear = results["rmse"]["elbow_flexion"]["linear"]
    assert (linear["mean"], linear["paper"]) == pytest.approx((errors[:, 1, 1].mean(), 1.72))
    method, joint, _ = results["anova"]["rmse"]
    assert (method["df"], joint["df"]) == ([3, 9], [1, 3]) and method["p"] < 1e-6
    pair = results["bonferroni"]["rmse"][6]
    assert (pair["joint"], pair["first"], pair["second"]) == ("elbow_flexion", "unfitted", "linear")
    assert pair["p"] == pytest.approx(6 * ttest_rel(errors[:, 1, 0], errors[:, 1, 1]).pvalue)


def test_the_study_compares_conditions_over_participants(tmp_path):
    main(["study", "nms-group", "nms_admittance", *PAIR, "--participants=2", f"--out={tmp_path}"])
    results = results_of(tmp_path)
    assert len(set(results["fast"]["unassisted"]["force_rms_n"])) == 2
    assert [(pair["first"], pair["second"]) for pair in results["bonferroni"]] == [
        ("blended", "unassisted")
    ]
