"""Three people's real EMG: calibrated on session 1, and run through the graph on session 2."""

import numpy as np
import pytest

from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.scores import r_squared
from impedance_core.session.folder import Session

PEOPLE = ("12345", "21547", "78945")
CUES = {0: 0.0, 1: 0.8, 2: -0.8, 7: 0.0}


@pytest.fixture(scope="module")
def runs(needs_ros, data_dir, myoimp, tmp_path_factory):
    found = {}
    for person in PEOPLE:
        folder, day = tmp_path_factory.mktemp(person), data_dir / "myo_wrist" / person
        training = [f"{day}-1/{gesture}.txt" for gesture in "127"]
        cues = ",".join(f"{label}={angle}" for label, angle in CUES.items())
        options = (
            f"--rate 200 --emg ch[1-8] --target ch9 --map {cues} --cocontraction ch9=7".split()
        )
        assert main(["calibrate", "aic-up", *training, *options, "--out", f"{folder}/m.yaml"]) == 0
        # One run for the three gestures, as each start of a graph takes seconds.
        parts = [np.loadtxt(f"{day}-2/{gesture}.txt", delimiter=",") for gesture in "127"]
        np.savetxt(folder / "day2.txt", np.concatenate(parts), fmt="%d", delimiter=",")
        words = f"source:=file file:={folder}/day2.txt rate:=200 model:={folder}/m.yaml speed:=max"
        myoimp("run", "aic_up_tracking", *words.split(), f"out:={folder}/run")
        session = Session(folder / "run")
        session.load(topics.JOINT_STATES, topics.JOINT_GAINS, topics.JOINT_REFERENCE)
        sample = np.round(session.series(topics.JOINT_STATES).time * 200).astype(int)
        found[person] = (
            session,
            np.concatenate(parts)[sample, 8],
            sample >= len(parts[0]) + len(parts[1]),
        )
    return found


def test_the_robot_follows_the_cues(runs):
    scores = []
    for session, label, fist_file in runs.values():
        q = session.series(topics.JOINT_STATES).values[:, 0]
        scores.append(r_squared(np.array([CUES[x] for x in label])[~fist_file], q[~fist_file]))
    print("R²", np.round(scores, 3))
    assert min(scores) >= 0.70 and np.mean(scores) >= 0.80


@pytest.mark.parametrize("person", PEOPLE)
def test_a_fist_stiffens_the_robot_without_moving_it(runs, person):
    session, label, fist_file = runs[person]
    states = session.series(topics.JOINT_STATES)
    q, k = states.values[:, 0], session.series(topics.JOINT_GAINS).at(states.time)
    ratio = np.median(k[label == 7]) / np.median(k[fist_file & (label == 0)])
    print(f"K ratio {ratio:.2f}, |q| {np.median(np.abs(q[label == 7])):.3f}")
    assert ratio >= 2 and np.median(np.abs(q[label == 7])) <= 0.15
    assert not session.simulated


def test_estimate_the_live_graph_and_replay_agree(runs):
    session = runs[PEOPLE[0]][0]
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
