"""`myoimp calibrate force` on the first half of real recordings, scored on the second."""

import numpy as np
import pytest
from scipy import ndimage

from emg_driver import read
from impedance_bringup.cli import main
from impedance_core.scores import r_squared
from virtual_stiffness import ForceModel


def first_half(file, folder, header):
    lines = file.read_text().splitlines(keepends=True)
    (folder / file.name).write_text("".join(lines[: (header + len(lines)) // 2]))
    return str(folder / file.name)


def second_half_r2(folder, training, columns, whole, time, reference, *rate):
    model, out = str(folder / "model.yaml"), str(folder / "estimate.csv")
    emg, target = columns
    calibrate = ["calibrate", "force", *training, "--emg", emg, "--target", target]
    assert main([*calibrate, *rate, "--out", model]) == 0
    assert main(["estimate", model, str(whole), *rate, "--out", out]) == 0
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert np.isfinite(table[target]).all() and (table["virtual_stiffness"] >= 0).all()
    late = table[table["time"] > time[len(time) // 2]]
    return r_squared(np.interp(late["time"], time, reference), late[target])


def grip_r2(file, folder):
    # The reference is cleaned as the data set's notes say, by none of the code under test.
    force = np.loadtxt(file, delimiter=",", skiprows=1, usecols=0)
    time = np.arange(len(force)) / 200
    read_once = force <= 9999
    force = ndimage.median_filter(np.interp(time, time[read_once], force[read_once]), 21)
    training = [first_half(file, folder, 1)]
    return second_half_r2(folder, training, ("emg*", "Fz"), file, time, force, "--rate", "200")


def gait_r2(trial, folder, emg, target):
    training = []
    for file in (trial / "emgFilt.sto", trial / "id.sto"):
        header = file.read_text().split("endheader")[0].count("\n") + 2
        training.append(first_half(file, folder, header))
    moment = read(trial / "id.sto").channel(target)
    whole = trial / "emgFilt.sto"
    return second_half_r2(folder, training, (emg, target), whole, moment.time, moment.values)


def test_grip_force_from_files_with_wild_readings(data_dir, tmp_path):
    scores = [grip_r2(file, tmp_path) for file in sorted(data_dir.glob("myo_grip/*.csv"))]
    print("R²", np.round(scores, 3), np.mean(scores))
    assert len(scores) == 6 and np.mean(scores) >= 0.78


def test_ankle_moment_in_walking_with_its_delay(data_dir, tmp_path):
    muscles = "soleus_r,med_gas_r,lat_gas_r,tib_ant_r"
    score = gait_r2(data_dir / "ceinms_gait/walk36", tmp_path, muscles, "ankle_angle_r_moment")
    print("R²", score)
    assert score >= 0.88
    assert ForceModel.load(tmp_path / "model.yaml").scores.emg_lead_s == pytest.approx(
        0.12, abs=0.03
    )
