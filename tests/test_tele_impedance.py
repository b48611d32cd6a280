"""Tele-impedance on the simulated participant and Puma, and what happens when the EMG fails."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from impedance_bringup.replaying import replay
from impedance_bringup.running import prepare
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import ERROR, Diagnostics, Joints, Status, Task
from impedance_core.session.config import installed, load_config
from impedance_core.session.folder import Session
from impedance_core.session.graph import resolve
from impedance_protocols.reporting import report_group, report_session
from sim_plant.nodes.puma_arm import PumaArmPlant

EMG_FIRST = "4"  # a seed whose first trial has the stiffness from EMG


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("tele") / "run"
    myoimp("run", "tele_impedance", "speed:=max", f"seed:={EMG_FIRST}", f"out:={out}")
    return Session(out)


def local_graph(**arguments):
    """The protocol's graph without ROS, ending after its first completed trial."""
    given = {"speed": "max", "seed": EMG_FIRST, "protocol.out": "", **arguments}
    graph = LocalGraph()
    for name, node in resolve(load_config("tele_impedance"), given).nodes.items():
        if name != "recorder":
            graph.add(node.stage, node.parameters, name)
    graph.watch("task/trials", lambda trial: "rms_error_m" in trial.content and graph.close())
    return graph


def test_the_export_gives_the_headlines_again(session, exported):
    signals, trials = exported(session)
    page = (session.path / "report.html").read_text()
    peaks = signals.groupby(["block", "trial"])["contact_force_z (N)"].max()
    for trial in trials.dropna(subset="condition").itertuples():
        error, force = 1000 * trial.rms_error_m, peaks[trial.block, trial.trial]
        assert f"tracking error {error:#.3g} mm, peak contact force {force:#.3g} N" in page


def test_emg_tracks_better_than_low_and_touches_more_softly_than_high(session, tmp_path):
    summary = json.loads((session.path / "summary.json").read_text())
    assert (summary["outcome"], summary["simulated"]) == ("finished", True)
    assert summary["results"]["faults"] == {}
    emg, low, high = map(summary["results"]["conditions"].get, ("emg", "low", "high"))
    assert emg["rms_error_m"] < low["rms_error_m"] / 2
    assert low["peak_force_n"] < emg["peak_force_n"] < high["peak_force_n"]
    assert (low["stiffness_contact"], high["stiffness_contact"]) == (300, 3000)
    report_group([session, session], tmp_path)
    group = json.loads((tmp_path / "summary.json").read_text())["results"]
    assert group["conditions"]["emg"] == emg and group["sd"]["emg"]["peak_force_n"] == 0


def test_the_pressing_force_is_that_of_two_springs_in_series(session):
    pressing = {t.extra["condition"]: t for t in session.read(topics.TASK) if t.phase == "press"}
    force = {wrench.stamp: wrench.force[2] for wrench in session.read(topics.CONTACT_WRENCH)}
    for condition, stiffness in (("low", 300), ("high", 3000)):
        task = pressing[condition]
        depth = task.extra["surface"] - task.target[2]
        assert force[task.stamp] == pytest.approx(depth / (1 / stiffness + 1 / 5000), rel=0.03)


def test_replay_recomputes_the_commands(session):
    result = replay(session)
    assert result["largest_difference"] == 0 and result["unmatched"] == 0
    assert {"bridge/gains", "bridge/target"} <= set(result["by_topic"])


@pytest.mark.parametrize("estimator", ["virtual_stiffness", "nms", "ramp"])
def test_every_estimator_stiffens_the_robot_while_it_is_disturbed(estimator):
    graph = local_graph(estimator=estimator)
    graph.start()
    trial = graph.values["task/trials"][-1].content
    assert trial["condition"] == "emg"
    assert trial["stiffness_disturbance"] > max(1000, trial["stiffness_contact"])


def test_bad_emg_aborts_a_trial_which_is_repeated_but_a_stop_waits_for_the_operator(session):
    graph = local_graph(model=str(session.model_path))
    spoil = graph.stages["signal_quality"].io.publisher(topics.QUALITY)
    waited = []

    def interfere(task):
        if (task.block, task.trial, task.phase) == ("round_1", 0, "disturbance"):
            spoil(Diagnostics(task.stamp, [Status("emg3", ERROR, "flat")]))
        elif (task.block, task.trial, task.phase) == ("round_1", 1, "disturbance"):
            graph.services["bridge/stop"]()
        elif (task.trial, task.phase) == (2, "wait"):
            waited.append(task)
            if len(waited) == 50:
                assert graph.services["bridge/enable"]() == (True, "enabled")

    graph.watch("task", interfere)
    graph.start()
    trials = [trial.content for trial in graph.values["task/trials"][1:]]
    assert [t.get("aborted") for t in trials] == ["bad EMG: emg3, flat", "stopped", None]
    assert {t["condition"] for t in trials} == {"emg"} and len(waited) >= 50


def test_killing_the_emg_source_in_mid_motion_brings_the_plant_to_rest(session, tmp_path):
    given = {"model": str(session.model_path), "seed": EMG_FIRST, "out": str(tmp_path / "run")}
    given |= {"protocol.measure_range": "false", "bridge.timeout": "0.6", "plant.timeout": "5"}
    given["emg_processing.timeout"] = "10"  # or the guard would speak before the bridge
    prepare(load_config("tele_impedance"), given)
    script = [sys.executable, Path(__file__).with_name("killed_source.py"), given["out"]]
    source, others = (subprocess.Popen([*script, part]) for part in ("source", "others"))
    try:
        assert source.wait(200) == -signal.SIGKILL
        assert others.wait(100) == 0
    finally:
        source.kill(), others.kill()

    run = Session(given["out"])
    run.load(topics.ENVELOPE, topics.JOINT_STATES, topics.BRIDGE_GAINS, topics.BRIDGE_TARGET)
    killed = run.read(topics.ENVELOPE)[-1].stamp
    speed, gains = run.series(topics.JOINT_STATES, "velocity"), run.series(topics.BRIDGE_GAINS)
    then = run.times(run.read(topics.ENVELOPE))[-1:]
    assert abs(speed.at(then)[0]) > 0.05 and gains.at(then)[0] > 700
    assert np.abs(speed.values[-1]).max() < 1e-3
    np.testing.assert_allclose(gains.values[-1], np.repeat([500, 30], 3))
    held = np.array([t.position for t in run.read(topics.BRIDGE_TARGET) if t.stamp >= killed])
    assert np.ptp(held, axis=0).max() == 0
    poses = np.array([p.position for p in run.read(topics.TOOL_POSE) if p.stamp >= killed])
    assert np.linalg.norm(poses - held[0], axis=1).max() < 0.05
    assert np.linalg.norm(poses[-1] - held[0]) < 1e-3
    assert "the estimate is stale" in "".join(report_session(run))


@pytest.mark.parametrize("extra", [{"force": [np.nan] * 3}, {"force": "x"}, {"surface": 1.0}])
def test_the_plant_refuses_a_bad_scene(extra):
    graph = LocalGraph()
    plant = graph.add(PumaArmPlant, {"speed": "max"})
    for stamp in range(0, 200_000_000, 40_000_000):
        graph.feed(topics.BRIDGE_GAINS, Joints(stamp))
        graph.feed(topics.TASK, Task(stamp, extra=extra))
    assert plant.io.health.values["refused scenes"] == 4
    assert np.abs(graph.values["joint_states"][-1].velocity).max() < 1e-9


@pytest.mark.parametrize("controller", ["crisp", "mayr", "admittance", "topics"])
def test_the_example_for_a_real_robot_resolves(controller):
    config = load_config(str(installed("examples/real_robot.yaml")))
    nodes = resolve(config, {"controller": controller}).nodes
    assert "plant" not in nodes and nodes["bridge"].executable == "impedance_bridge"
    with pytest.raises(InputError, match="real time"):
        resolve(config, {"controller": controller, "speed": "max"})


def test_a_person_needs_a_model():
    with pytest.raises(InputError, match="myoimp calibrate impedance"):
        resolve(load_config("tele_impedance"), {"source": "lsl", "estimator": "ramp"})
