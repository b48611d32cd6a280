"""`ramp_impedance`: one run of the real graph, and the protocol's guards without ROS."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from emg_driver import read
from emg_processing.nodes.emg_processing import EmgProcessing
from impedance_bringup import cli
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.session.folder import Session
from impedance_protocols.ramp import comparison as tables
from impedance_protocols.ramp.design import LEVELS, ramp_effort, ramp_time
from impedance_protocols.ramp.ramp_impedance import RampImpedance
from impedance_protocols.ramp.trial_files import load_trial
from impedance_protocols.ramp.trials import ESTIMATORS, RampTrials
from impedance_viz.report import Report
from joint_impedance import ImpedanceModel
from sim_plant.elbow import CHANNELS, Elbow
from sim_plant.nodes.elbow_participant import ElbowParticipant
from sim_plant.nodes.manipulandum import ManipulandumPlant


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("ramp") / "session"
    myoimp("run", "ramp_impedance", "speed:=max", f"out:={out}")
    return Session(out)


def summary_of(path):
    return json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_the_export_gives_the_live_headline_again(session, exported):
    stiffness = exported(session)[0]["stiffness (N·m/rad)"]
    headline = f"ran from {stiffness.min():.1f} to {stiffness.max():.1f} N·m/rad"
    assert headline in (session.path / "report.html").read_text()


def test_ramp_emg_finds_the_known_impedance(session):
    summary = summary_of(session.path)
    assert (summary["outcome"], summary["simulated"]) == ("finished", True)
    results, elbow = summary["results"], Elbow.seeded(0)
    assert max(results["percent_from_known"]["ramp-EMG"].values()) <= 10
    assert max(results["percent_from_known"]["fixed-mechanical"].values()) <= 5
    resting = elbow.limb(np.zeros(2)).with_device()[:3]
    np.testing.assert_allclose([*results["resting"].values()], resting, rtol=0.05)
    mvc = [-elbow.torque_at(-1), elbow.torque_at(1)]
    np.testing.assert_allclose([*results["mvc_nm"].values()], mvc, rtol=0.05)
    relaxed, light, firm = (hold["stiffness"] for hold in results["emg_alone"])
    assert 10 * relaxed < light < firm / 1.5
    assert (session.path / "report.html").read_text().count("data:image/png") == 3


def test_replay_recomputes_the_gains(session):
    result = replay(session)
    assert result["by_topic"] == {"emg/envelope": 0, "joint_gains": 0} and not result["unmatched"]


def test_calibrate_gives_the_sessions_model_from_its_trial_files(session, tmp_path):
    words = (
        "calibrate impedance {0}/ramp_1.mat --angle angle --torque torque --emg triceps*,biceps* "
        "--muscle triceps* --muscle biceps* --rest {0}/resting_1.mat --quiet {0}/quiet.mat "
        "--contractions {0}/half_extension.mat {0}/half_flexion.mat --out {1}/model.yaml"
    )
    assert not cli.main([word.format(session.path / "trials", tmp_path) for word in words.split()])
    assert read(session.path / "trials" / "ramp_1.mat").simulated
    again, own = (ImpedanceModel.load(p / "model.yaml").law for p in (tmp_path, session.path))
    np.testing.assert_allclose(again.coefficients, own.coefficients, rtol=1e-3)


def test_a_group_of_sessions_is_reported(session, tmp_path):
    shutil.copytree(session.path, tmp_path / "twin")
    assert not cli.main(["report", str(session.path), f"{tmp_path}/twin", "--out", f"{tmp_path}/g"])
    group, own = (summary_of(path)["results"] for path in (tmp_path / "g", session.path))
    assert group["percent_from_known"]["ramp-EMG"] == pytest.approx(
        own["percent_from_known"]["ramp-EMG"]
    )
    assert len(group["anova"]) == 12


def test_a_dead_electrode_is_left_out_and_a_dead_muscle_is_refused(session):
    def without(names):
        recordings = {}
        for name in ("quiet", "half_extension", "half_flexion"):
            trial = load_trial(session.path / "trials" / f"{name}.mat")
            channels = [replace(c, values=c.values * (c.name not in names)) for c in trial.channels]
            recordings[name] = replace(trial, channels=tuple(channels))
        return RampTrials(recordings).muscles()

    assert without(["triceps1"]) == ([[*CHANNELS[1:4]], [*CHANNELS[4:]]], ["triceps1"])
    with pytest.raises(InputError, match="contraction in flexion"):
        without(CHANNELS[4:])


def test_table_1_names_only_the_method_that_was_shifted():
    values = np.random.default_rng(1).normal(1, 0.01, (7, len(ESTIMATORS), len(LEVELS), 2))
    values[:, 0, 0] = 1.0
    values[:, 3, 4, 0] += 0.2
    report = Report("")
    tables.add_statistics([SimpleNamespace(estimates=each) for each in values], report)
    table = report.results["differs_from_fixed_mechanical"]
    p = 4 * stats.ttest_rel(values[:, 0, 4, 0], values[:, 3, 4, 0]).pvalue
    assert table["flexion 10%"] == {"damping": {"ramp-EMG": pytest.approx(p)}, "stiffness": {}}


def test_the_papers_ramp():
    np.testing.assert_allclose(
        ramp_effort(np.array([1, 11, 21, 31, 51]), 50), [-0.4, -0.2, 0, 0, 0.4]
    )
    np.testing.assert_allclose([ramp_effort(ramp_time(x, 20), 20) for x in LEVELS], LEVELS)


def local_run(until, on_task=None, plant_remap=None, **parameters):
    """Run the protocol until a task of a block whose name starts with `until`."""
    graph = LocalGraph()
    graph.add(ElbowParticipant, {"rate": 500, "step": 0.04})
    graph.add(ManipulandumPlant, remap=plant_remap)
    graph.add(EmgProcessing)
    protocol = graph.add(RampImpedance, {"pause": 0.6, **parameters})

    def watch(task):
        if task.block.startswith(until):
            graph.close()
        elif on_task:
            on_task(graph, task)

    graph.watch(topics.TASK.name, watch)
    graph.start()
    return protocol, graph.values[topics.TASK.name]


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """A session with a weak device, that ends in its first fixed trial."""
    out = tmp_path_factory.mktemp("begun")
    local_run("fixed", out=str(out), max_load=4.0)
    return out


def test_after_a_pause_the_load_rises_again_from_zero_and_stays_under_its_limit(begun, tmp_path):
    seen = []

    def pause_once(graph, task):
        if task.phase == "paused" or (task.phase == "perturb" and "paused" not in seen):
            graph.services["task/start" if seen.count("paused") > 5 else "task/pause"]()
        seen.append(task.phase)

    protocol, tasks = local_run(
        "fixed_flexion_30", pause_once, resume=str(begun), out=str(tmp_path)
    )
    loads = np.abs([task.extra.get("load", 0.0) for task in tasks])
    assert "paused" in seen and np.diff(loads).max() < 0.1
    assert loads.max() == pytest.approx(0.2 / 0.4 * 4.0)
    names = [trial["name"] for trial in protocol.trials if "name" in trial]
    assert names[:4] == ["quiet", "half_extension", "half_flexion", "resting_1"]
    assert sorted(names) == sorted(path.stem for path in (tmp_path / "trials").iterdir())
    torque = load_trial(tmp_path / "trials" / f"{names[4]}.mat").channel("torque").values
    assert len(torque) == 2000 and torque.mean() == pytest.approx(2.0, abs=0.15)


def test_a_person_who_lets_go_is_not_loaded_further(begun):
    def let_go(graph, _task):
        graph.stages["ElbowParticipant"]._person._drive = lambda *_: np.full(2, 1e-6)

    with pytest.raises(InputError, match=r"too far from the target, 3 times.*resume:="):
        local_run("ramp", let_go, resume=str(begun))


def test_a_device_that_ignores_its_commands_is_found_before_the_loaded_trials():
    with pytest.raises(InputError, match="resting_1: the handle moved by"):
        local_run("fixed", plant_remap={topics.TASK.name: "elsewhere"})


def test_missing_sensors_and_a_recording_without_a_model_are_named():
    with pytest.raises(InputError, match="angle:= and torque:="):
        local_run("contractions", plant_remap={topics.PERSON_JOINTS.name: "elsewhere"})
    with pytest.raises(InputError, match="add model:="):
        local_run("", passive=True)
