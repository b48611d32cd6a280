"""The whole graph on the simulated participant: one run, and what is left of it."""

import csv
import json
import shutil

import numpy as np
import pytest

from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.session.folder import Session


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("tracking") / "first <b> run"
    done = myoimp("run", "aic_up_tracking", "speed:=max", f"out:={out}")
    assert str(out / "report.html") in done.stdout
    return Session(out)


def summary_of(path):
    return json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_the_export_gives_the_headlines_again(session, exported):
    signals, results = exported(session)[0], summary_of(session.path)["results"]
    track = signals[signals.phase == "track"]
    error = track["robot_angle (rad)"] - track.target
    assert 1 - (error**2).mean() / track.target.var(ddof=0) == pytest.approx(results["r2"])
    ready = signals[signals.phase == "ready"].groupby("cocontraction_asked (0 to 1)")
    relaxed, stiff = ready["stiffness (N·m/rad)"].median()
    assert stiff / relaxed == pytest.approx(results["stiffness_ratio"])


def test_the_session_is_complete_and_says_that_it_is_simulated(session):
    summary, page = summary_of(session.path), (session.path / "report.html").read_text()
    assert (summary["outcome"], summary["simulated"]) == ("finished", True)
    assert summary["missed_messages"] == {}
    assert summary["results"]["r2"] > 0.6
    assert "Simulated participant" in page and "data:image/png" in page
    assert "<b>" not in page and "http" not in page.replace("data:image/png", "").split("base64")[0]


def test_cocontraction_reduces_the_deflection_as_torque_over_stiffness_predicts(session):
    relaxed, stiff = summary_of(session.path)["results"]["push"]
    assert stiff["deflection_rad"] < relaxed["deflection_rad"] / 2
    for trial in (relaxed, stiff):
        assert trial["deflection_rad"] == pytest.approx(5.0 / trial["stiffness"], rel=0.05)


def test_replay_recomputes_the_same_values_and_can_store_them(session, myoimp, tmp_path):
    myoimp("replay", session.path, f"out:={tmp_path / 'again'}")
    result = summary_of(tmp_path / "again")["replay"]
    assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0
    assert result["compared"] >= 3 * len(session.read(topics.ENVELOPE))
    stored = Session(tmp_path / "again").series(topics.JOINT_GAINS).values
    np.testing.assert_array_equal(stored, session.series(topics.JOINT_GAINS).values)


def test_replay_notices_a_changed_parameter(session, tmp_path):
    shutil.copytree(session.path, tmp_path / "changed")
    file = tmp_path / "changed" / "parameters.yaml"
    file.write_text(file.read_text().replace("notch: -1.0", "notch: 50.0"))
    assert replay(Session(tmp_path / "changed"))["largest_difference"] > 1e-9


def test_a_seed_fixes_the_result_in_any_namespace(session, myoimp, tmp_path):
    myoimp("run", "aic_up_tracking", "speed:=max", "namespace:=left", f"out:={tmp_path}")
    other = Session(tmp_path)
    assert "/left/joint_states" in other.recorded
    np.testing.assert_array_equal(*(s.series(topics.JOINT_STATES).values for s in (session, other)))
    myoimp("report", session.path, tmp_path, "--out", tmp_path / "group")
    assert summary_of(tmp_path / "group")["results"]["r2"]["sd"] == 0


def test_estimate_and_a_played_bag_agree(session, myoimp, tmp_path):
    bag, model, out = session.path / "bag", session.path / "model.yaml", tmp_path / "played"
    myoimp(
        "run",
        "aic_up_tracking",
        "source:=bag",
        f"file:={bag}",
        f"model:={model}",
        "speed:=max",
        f"out:={out}",
    )
    myoimp("estimate", model, bag, "--out", tmp_path / "estimate.csv")
    with (tmp_path / "estimate.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    live = Session(out).series(topics.JOINT_REFERENCE)
    np.testing.assert_allclose(
        [float(row["q"]) for row in rows], live.values[:, 0], atol=1e-9, rtol=0
    )
    assert summary_of(out)["simulated"] is True


def test_an_existing_session_is_never_overwritten(session, myoimp):
    before = (session.path / "parameters.yaml").read_text()
    done = myoimp("run", "aic_up_tracking", f"out:={session.path}", status=2)
    assert "never overwritten" in done.stderr
    assert (session.path / "parameters.yaml").read_text() == before
