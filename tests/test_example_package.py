"""Another lab's package adds a method, an experiment and a source, editing nothing of ours."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from impedance_core.scores import r_squared
from sim_plant.wrist import CHANNELS, Wrist

EXAMPLE = Path(__file__).parents[1] / "examples" / "grip_lab"


@pytest.fixture(scope="module")
def lab(myoimp, tmp_path_factory):
    """The command, in a folder, with the example installed beside the suite."""
    folder = tmp_path_factory.mktemp("lab")
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", *options, "--target", folder / "site"]
    subprocess.run([*install, EXAMPLE], check=True)
    path = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
    return folder, partial(myoimp, cwd=folder, env=os.environ | {"PYTHONPATH": path})


def test_its_method_and_experiment_get_every_command(lab, needs_ros):
    folder, run = lab
    wrist, rows = Wrist(0, 1000.0), []
    for angle in 0.7 * np.sin(np.linspace(0, 6 * np.pi, 450)):
        rows.append(np.c_[wrist.step(angle, 0.0, 40), np.full(40, wrist.angle)])
    data = np.vstack(rows)
    titles = ",".join([*(f"{name} (V)" for name in CHANNELS), "angle (rad)"])
    np.savetxt(folder / "cal.csv", data, "%.5g", ",", header=titles, comments="")
    columns = ["--rate", "1000", "--emg", ",".join(CHANNELS), "--target", "angle"]
    run("calibrate", "ridge", "cal.csv", *columns, "--alpha", "0.1", "--out", "ridge.yaml")
    run("estimate", "ridge.yaml", "cal.csv", "--rate", "1000", "--out", "angle.csv")
    estimated = np.genfromtxt(folder / "angle.csv", delimiter=",", names=True)
    assert r_squared(data[39::40, -1], estimated["angle"]) > 0.8

    run("run", "holds", "model:=ridge.yaml", "speed:=max", "out:=one")
    assert "largest difference: 0 over" in run("replay", "one").stdout
    (folder / "one" / "report.html").unlink()
    assert "missed the targets" in run("report", "one").stdout
    page = (folder / "one" / "report.html").read_text()
    assert "Method: ridge" in page and "<th>estimated_rad</th>" in page
    results = json.loads((folder / "one" / "summary.json").read_text())["results"]
    assert sorted(trial["target_rad"] for trial in results["trials"]) == [-0.5, 0.0, 0.5]
    assert results["error_rad"] < 0.15

    run("export", "one", "--out", "tables", "--no-raw")
    signals, trials = (pd.read_csv(folder / "tables" / f"{n}.csv") for n in ("signals", "trials"))
    error = (trials.estimated_rad - trials.target_rad).abs().mean()
    assert error == pytest.approx(results["error_rad"])
    held = signals.groupby("trial")["angle (rad)"].apply(lambda angle: angle[-25:].mean())
    assert held.tolist()[:2] == pytest.approx(trials.estimated_rad.tolist()[:2], abs=0.01)


def test_its_source_feeds_our_protocol(lab, needs_ros):
    done = lab[1]("run", "record", "source:=pulses", "calibrate:=false", "speed:=max", "out:=two")
    assert "Stored 4.0 s of 2 channels at 1000 Hz." in done.stdout


def test_its_estimator_is_short_and_the_manual_shows_its_code():
    assert len((EXAMPLE / "grip_lab" / "ridge.py").read_text().splitlines()) < 60
    code = "".join(file.read_text() for file in EXAMPLE.rglob("*.*") if file.suffix != ".pyc")
    page = (EXAMPLE.parents[1] / "docs" / "extending.md").read_text()
    quoted = [
        part.partition("\n")[2] for part in page.split("```")[1::2] if " grip_lab/" in part[:16]
    ]
    assert len(quoted) >= 4 and all(part in code for part in quoted)
