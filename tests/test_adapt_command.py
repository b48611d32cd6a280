"""`myoimp adapt`, several targets and the printed scores, through the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from aic_up_controller.nodes.aic_up_controller import AicUpController
from emg_driver import read
from emg_processing import load_model
from impedance_bringup.cli import main
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints

SAMPLES = Path(__file__).parent / "samples"


def myoimp(capsys, words, status=0):
    found = main(shlex.split(words))
    said = capsys.readouterr()
    assert found == status, said.err
    return said


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def r2(wanted, found):
    return 1 - np.mean((wanted - found) ** 2) / np.var(wanted)


def write(path, rate, **columns):
    time = np.arange(len(next(iter(columns.values())))) / rate
    rows, titles = np.column_stack([time, *columns.values()]), ",".join(["time", *columns])
    np.savetxt(path, rows, "%.6g", ",", header=titles, comments="")
    return path


def wrist(path, rows):
    label = rows[:, 8]
    emg = {f"emg{n}": rows[:, n] for n in range(8)}
    cues = {n: 0.8 * (label == k) - 0.8 * (label == k + 1) for n, k in (("flex", 1), ("dev", 3))}
    return write(path, 200, **emg, **cues, stiffen=label == 7)


@pytest.mark.parametrize("method", ["aic-up", "baseline"])
def test_the_printed_score_is_that_of_estimate_on_the_held_out_rows(
    data_dir, tmp_path, capsys, method
):
    file = data_dir / "uci_knee" / "5Nsen.txt"
    *emg, knee = read(file).channels
    columns = f"--emg '{','.join(c.name for c in emg)}' --target '{knee.name}'"
    said = myoimp(capsys, f"calibrate {method} {file} {columns} --out {tmp_path}/m.yaml")
    myoimp(capsys, f"estimate {tmp_path}/m.yaml {file} --out {tmp_path}/e.csv")
    rows = [row for _, *span in load_model(tmp_path / "m.yaml").held_out for row in range(*span)]
    whole = table(tmp_path / "e.csv")
    angle = np.radians(np.interp(whole["time"], knee.time, knee.values))
    printed = float(re.search(r"held-out R² (\S+),", said.out)[1])
    assert printed == pytest.approx(r2(angle[rows], whole["q"][rows]), abs=0.006)
    assert 0.15 < len(rows) / len(whole) < 0.25 and printed > 0.5 and "electrodes" not in said.err


@pytest.mark.parametrize("method", ["aic-up", "baseline"])
def test_a_model_worse_than_a_constant_draws_a_warning_with_a_cause(tmp_path, capsys, method):
    rng = np.random.default_rng(0)
    angle = np.sin(np.arange(4000) / 60)
    a, b = rng.normal(size=(2, 4000))
    file = write(tmp_path / "x.csv", 200, a=a, b=b, angle=angle)
    said = myoimp(capsys, f"calibrate {method} {file} --emg a,b --target angle --out {tmp_path}/m")
    assert float(re.search(r"held-out R² (\S+),", said.out)[1]) < 0
    assert re.search("warning: .*worse than a constant.*(check|record)", said.err)


def test_two_real_joints_survive_a_turned_armband_once_adapted(data_dir, tmp_path, capsys):
    person = np.load(data_dir / "myo_cohort" / "78945.npz")

    def session(name, number, part, turn=0):
        rows = np.vstack([person[f"{number}-{label}"][part] for label in (1, 2, 3, 4, 7)])
        return wrist(tmp_path / name, np.c_[np.roll(rows[:, :8], turn, 1), rows[:, 8]])

    first, cues = session("first.csv", 1, slice(6000)), session("cues.csv", 2, slice(2000), 3)
    later, model = session("later.csv", 2, slice(2400, 6400), 3), tmp_path / "m.yaml"
    columns = "--cocontraction stiffen --target"
    said = myoimp(capsys, f"calibrate aic-up {first} --emg emg* {columns} flex,dev --out {model}")
    assert "flex: held-out R²" in said.out and "dev: held-out R²" in said.out
    stored = model.read_bytes()
    assert (
        "is an input"
        in myoimp(capsys, f"adapt {model} {cues} {columns} flex,dev --out {model}", 2).err
    )
    said = myoimp(capsys, f"adapt {model} {cues} {columns} dev,flex --out {tmp_path}/new.yaml")
    assert float(re.search(r"rotation: (\S+)", said.out)[1]) == pytest.approx(3, abs=0.3)
    assert "is fit to use" in said.out and model.read_bytes() == stored
    said = myoimp(capsys, f"estimate {tmp_path}/new.yaml {later} --out {tmp_path}/e.csv")
    found, wanted = table(tmp_path / "e.csv"), table(later)[7::8]
    names = [f"{part}_{n}" for n in ("flex", "dev") for part in ("q", "stiffness", "damping")]
    assert list(found.dtype.names) == ["time", *names] and "warning" not in said.err
    assert min(r2(wanted[name], found[f"q_{name}"]) for name in ("flex", "dev")) > 0.65


def test_a_force_model_gets_its_gain_and_rest_corrected(tmp_path, capsys):
    def day(name, seed, gain, noise):
        rng, time = np.random.default_rng(seed), np.arange(15000) / 500
        force = 20 * np.sin(1.3 * time) * (time % 10 > 3)
        efforts = np.maximum([force, -force], 0) / 20 + noise
        a, b = gain * efforts * rng.normal(size=efforts.shape)
        return write(tmp_path / name, 500, a=a, b=b, force=force), force

    first, model = day("1.csv", 1, 1, 0.02)[0], tmp_path / "m.yaml"
    cues, (later, force) = day("2.csv", 2, 2.5, 0.1)[0], day("3.csv", 3, 2.5, 0.1)
    myoimp(capsys, f"calibrate force {first} --emg a,b --target force --out {model}")
    said = myoimp(capsys, f"adapt {model} {cues} --target force --out {tmp_path}/new.yaml")
    assert float(re.search(r"is (\S+) times", said.out)[1]) == pytest.approx(2.5, rel=0.15)
    assert "is fit to use" in said.out
    scores = []
    for name in ("m", "new"):
        myoimp(capsys, f"estimate {tmp_path}/{name}.yaml {later} --out {tmp_path}/{name}.csv")
        found = table(tmp_path / f"{name}.csv")
        scores.append(r2(force[np.round(500 * found["time"]).astype(int)], found["force"]))
    assert scores[0] < 0.75 and scores[1] > 0.9
    wrong = table(cues)
    write(cues, 500, a=wrong["a"], b=wrong["b"], force=-wrong["force"])
    said = myoimp(capsys, f"adapt {model} {cues} --target force --out {tmp_path}/bad.yaml")
    assert "NOT fit" in said.out and "sign" in said.err


@pytest.mark.parametrize(("joint", "names"), [("", ("flex", "dev")), ("j2,j1", ("j2", "j1"))])
def test_a_stored_model_of_two_joints_commands_each_by_name(joint, names):
    graph, file = LocalGraph(), SAMPLES / "aic_up_model_v2.yaml"
    graph.add(AicUpController, {"model": str(file), "joint": joint})
    frame = np.array([0.7, 1, 0.7, 0.6, 0.3, 0.1, 0.1, 0.2])
    for step in range(25):
        graph.feed(topics.ENVELOPE, Joints(40_000_000 * step, tuple("abcdefgh"), frame))
    reference, gains = (
        graph.values[t.name][-1] for t in (topics.JOINT_REFERENCE, topics.JOINT_GAINS)
    )
    assert reference.names == gains.names == names
    # What the model gave when it was stored.
    assert reference.position == pytest.approx([0.93274, 0], abs=1e-5)
    assert [*gains.position, *gains.velocity] == pytest.approx(
        [68.193, 38.04, 14.842, 8.155], abs=1e-3
    )
