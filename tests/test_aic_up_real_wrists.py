"""Three people's real EMG: calibrated on session 1, and used on session 2, once in the graph."""

import numpy as np
import pytest

from emg_driver import read
from emg_processing import estimate, load_model
from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.scores import r_squared
from impedance_core.session.folder import Session

PEOPLE = ("12345", "21547", "78945")
CUES = {0: 0.0, 1: 0.8, 2: -0.8, 7: 0.0}


@pytest.fixture(scope="module")
def people(data_dir, tmp_path_factory):
    """For each person, a folder with their model, and the three files of their second session."""
    found = {}
    for person in PEOPLE:
        folder, day = tmp_path_factory.mktemp(person), data_dir / "myo_wrist" / person
        training = [f"{day}-1/{gesture}.txt" for gesture in "127"]
        cues = ",".join(f"{label}={angle}" for label, angle in CUES.items())
        options = (
            f"--rate 200 --emg ch[1-8] --target ch9 --map {cues} --cocontraction ch9=7".split()
        )
        assert main(["calibrate", "aic-up", *training, *options, "--out", f"{folder}/m.yaml"]) == 0
        found[person] = folder, [np.loadtxt(f"{day}-2/{n}.txt", delimiter=",") for n in "127"]
    return found


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, people):
    folder, parts = people[PEOPLE[-1]]
    np.savetxt(folder / "day2.txt", np.vstack([p[:4000] for p in parts]), fmt="%d", delimiter=",")
    words = f"source:=file file:={folder}/day2.txt rate:=200 model:={folder}/m.yaml speed:=max"
    myoimp("run", "aic_up_tracking", *words.split(), f"out:={folder}/run")
    return Session(folder / "run")


def scores(parts, time, q, k):
    """R² in flexion and extension; and in a fist, K over K at rest and the median |q|."""
    sample = np.round(time * 200).astype(int)
    label, fists = np.vstack(parts)[sample, 8], sample >= len(parts[0]) + len(parts[1])
    r2 = r_squared(np.array([CUES[x] for x in label])[~fists], q[~fists])
    ratio = np.median(k[label == 7]) / np.median(k[fists & (label == 0)])
    return r2, ratio, np.median(np.abs(q[label == 7]))


def test_the_angle_follows_the_cues_and_a_fist_only_stiffens(people):
    found = []
    for folder, parts in people.values():
        np.savetxt(folder / "whole.txt", np.vstack(parts), fmt="%d", delimiter=",")
        result = estimate(load_model(folder / "m.yaml"), read(folder / "whole.txt", 200))
        found.append(scores(parts, result.time, result["q"], result["stiffness"]))
    r2, ratio, drift = np.transpose(found)
    assert r2.min() >= 0.68 and r2.mean() >= 0.80
    assert ratio.min() >= 2 and drift.max() <= 0.15


def test_so_does_the_robot(people, session):
    states = session.series(topics.JOINT_STATES)
    k = session.series(topics.JOINT_GAINS).at(states.time)
    parts = [part[:4000] for part in people[PEOPLE[-1]][1]]
    r2, ratio, drift = scores(parts, states.time, states.values[:, 0], k)
    assert r2 >= 0.70 and ratio >= 2 and drift <= 0.15 and not session.simulated


def test_estimate_the_live_graph_and_replay_agree(session):
    folder = session.path.parent
    words = f"estimate {folder}/m.yaml {folder}/day2.txt --rate 200 --out {folder}/e.csv"
    assert main(words.split()) == 0
    table = np.genfromtxt(folder / "e.csv", delimiter=",", names=True)
    for column, topic, of in (
        ("q", topics.JOINT_REFERENCE, "position"),
        ("stiffness", topics.JOINT_GAINS, "position"),
        ("damping", topics.JOINT_GAINS, "velocity"),
    ):
        live = session.series(topic, of)
        np.testing.assert_allclose(table["time"], live.time, atol=1e-9, rtol=0)
        np.testing.assert_allclose(table[column], live.values[:, 0], atol=1e-9, rtol=0)
    result = replay(session)
    assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0
