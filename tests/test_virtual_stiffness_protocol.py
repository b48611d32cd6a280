"""`virtual_stiffness` on the simulated participant: one run in ROS, and variants without it."""

import json
import shutil

import numpy as np
import pytest
from scipy import spatial, stats

from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.session.folder import Session
from impedance_core.session.progress import Progress
from impedance_protocols.force.virtual_stiffness import dodecahedron


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("virtual") / "run"
    myoimp("run", "virtual_stiffness", "speed:=max", f"out:={out}")
    return Session(out)


def results(path):
    return json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)["results"]


def rerun(session, sensor=True, model="", **changes):
    """The session's own graph, without ROS."""
    graph = LocalGraph()
    for name in (
        "emg_processing",
        "emg_to_force",
        "null_space_stiffness",
        "cursor",
        "protocol",
        "participant",
    ):
        node = session.graph.nodes[name]
        parameters = node.parameters | ({"out": "", **changes} if name == "protocol" else {})
        parameters |= {"model": str(model)} if name != "cursor" else {}
        unplugged = {"person/wrench": "nowhere"} if name == "participant" and not sensor else {}
        graph.add(node.stage, parameters, name, unplugged)
    graph.start()
    assert graph.finished
    return graph.stages["protocol"].trials


def test_the_export_gives_the_headlines_again(session, exported):
    trials, page = exported(session)[1], (session.path / "report.html").read_text()
    for block, rate in trials.dropna(subset="success").groupby("block").success.mean().items():
        assert f"{block} {rate:.0%}" in page
    stiff = trials.dropna(subset="relaxed_oscillation")
    assert f"from {stiff.relaxed_oscillation.mean():.1%} to {stiff.oscillation.mean():.1%}" in page


def test_the_targets_are_a_regular_dodecahedron():
    vertices = dodecahedron()
    np.testing.assert_allclose(np.linalg.norm(vertices, axis=1), 1)
    edge = 4 / (np.sqrt(3) * (1 + np.sqrt(5)))
    assert np.isclose(spatial.distance.pdist(vertices), edge).sum() == 30


def test_every_block_runs_and_h_predicts_unseen_holds(session):
    found = results(session.path)
    assert list(found["blocks"]) == [
        "force_control",
        "cocontraction",
        *(f"perturbed_{n}" for n in "123"),
    ]
    assert found["blocks"]["force_control"]["success_rate"] >= 0.9
    assert np.mean(found["force_r2"]["perturbed"]) > 0.75
    major = next(row for row in found["table_2"] if row["trials"] == "perturbed")
    assert major["vaf"] > major["shuffled_vaf"]
    assert (session.path / "report.html").read_text().count("data:image/png") >= 3


def test_cocontraction_steadies_the_cursor_without_moving_it(session):
    found = results(session.path)["cocontraction"]
    assert found["stiff"]["oscillation"] < found["relaxed"]["oscillation"] / 3
    assert found["mean_shift"] < 0.02
    for trial in (trial for trial in session.trials if "relaxed" in trial):
        assert trial["true_stiffness"][0] > 3 * trial["relaxed"]["true_stiffness"][0]


def test_success_means_a_full_second_inside_the_target_on_screen(session):
    tasks = session.read(topics.TASK)
    for trial in (trial for trial in session.trials if trial.get("success")):
        shown = [t.cursor for t in tasks if (t.block, t.trial) == (trial["block"], trial["trial"])]
        assert np.linalg.norm(np.array(shown[-24:]) - trial["target"], axis=1).max() <= 0.03


def test_replay_is_exact(session):
    result = replay(session)
    assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0
    assert {"cursor", "estimated_wrench", "virtual_stiffness"} <= set(result["by_topic"])


def test_with_a_model_and_no_sensor_the_estimate_moves_the_cursor(session):
    trials = rerun(session, sensor=False, model=session.path / "model.yaml", shake="0.04")
    assert np.mean([t["success"] for t in trials if t["block"] == "force_control"]) > 0.5
    assert trials[-1]["block"] == "perturbed_1" and np.isnan(trials[-1]["force"]).all()


def test_without_either_the_run_says_what_is_missing(session):
    with pytest.raises(InputError, match="no force is measured"):
        rerun(session, sensor=False)


def test_a_session_resumes_with_its_scale_and_model(session, tmp_path):
    earlier = shutil.copytree(session.path, tmp_path / "earlier")
    progress = Progress.load(earlier)
    Progress(progress.finished[:-1], progress.memory).save(earlier)
    trials = rerun(session, resume=str(earlier))
    assert len(trials) == len(session.trials)
    fresh = [trial for trial in trials if not trial.get("resumed")]
    assert {trial["block"] for trial in fresh} == {"perturbed_3"}
    assert max(np.linalg.norm(t["position"] - t["target"]) for t in fresh) < 0.05


def test_a_group_gets_table_2_with_paired_tests(session, tmp_path):
    copies = [shutil.copytree(session.path, tmp_path / name) for name in "ab"]
    for dropped, copy in enumerate(copies, 1):
        lines = (copy / "trials.jsonl").read_text().splitlines(keepends=True)
        (copy / "trials.jsonl").write_text("".join(lines[:-dropped]))
    assert main(["report", *map(str, [session.path, *copies]), "--out", str(tmp_path / "g")]) == 0
    row, own = (
        next(row for row in results(path)["table_2"] if row["trials"] == "perturbed")
        for path in (tmp_path / "g", session.path)
    )
    assert row["vaf"][0] == pytest.approx(own["vaf"])
    gain = np.subtract(row["vaf"], row["shuffled_vaf"])
    assert row["p_shuffled"] == pytest.approx(stats.ttest_1samp(gain, 0).pvalue)


def test_a_real_recording_plays_as_estimate_computes_it(needs_ros, myoimp, data_dir, tmp_path):
    file, model, out = tmp_path / "grip.csv", tmp_path / "model.yaml", tmp_path / "played"
    lines = (data_dir / "myo_grip/09.csv").read_text().splitlines(keepends=True)
    file.write_text("".join(lines[:2000]))
    for words in (
        ["calibrate", "force", file, "--emg", "emg*", "--target", "Fz", "--out", model],
        ["estimate", model, file, "--out", tmp_path / "estimate.csv"],
    ):
        assert main([*map(str, words), "--rate", "200"]) == 0
    given = (f"file:={file}", "rate:=200", "force:=Fz", f"model:={model}", f"out:={out}")
    # This logger repeats samples, and the guard takes one of its bursts for a spike.
    myoimp("run", "virtual_stiffness", "source:=file", "speed:=max", "guard:=warn", *given)
    offline = np.genfromtxt(tmp_path / "estimate.csv", delimiter=",", names=True)
    live = Session(out).series(topics.VIRTUAL_STIFFNESS).values[:, 0]
    np.testing.assert_allclose(live, offline["virtual_stiffness"], atol=1e-9, rtol=0)
    assert results(out)["force_r2"]["recording"][0] > 0.4
