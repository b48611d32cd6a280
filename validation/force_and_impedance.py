"""The real-data figures of docs/methods/virtual-stiffness.md and joint-impedance.md."""

import io
import os
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from scipy import signal

from emg_driver import read_trials
from impedance_bringup.cli import main
from impedance_core.scores import r_squared
from joint_impedance import ImpedanceModel

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from test_force_real_data import gait_r2, grip_r2

DATA = Path(os.environ["MYOIMP_DATA"])
ANKLE = "soleus_r,med_gas_r,lat_gas_r,tib_ant_r"


def force(folder):
    grips = [grip_r2(file, folder) for file in sorted(DATA.glob("myo_grip/*.csv"))]
    yield f"grip: mean R² {np.mean(grips):.2f}, from {min(grips):.2f} to {max(grips):.2f}"
    for trial in ("walk36", "run81"):
        for joint, muscles in (("ankle", ANKLE), ("knee", "*_r")):
            r2 = gait_r2(DATA / "ceinms_gait" / trial, folder, muscles, f"{joint}_angle_r_moment")
            yield f"{joint}, {trial}: R² {r2:.2f}"


def impedance(folder):
    """Each of the five records, beside plain least squares on its first half."""
    file, out = DATA / "ankle_perturbation/experimental_data.mat", folder / "ankle.yaml"
    words = "I {:.4f}, B {:.2f}, K {:.1f}, held out {:.3f}"
    for record in read_trials([str(file)]):
        angle, torque = record.channels
        columns = ["--angle", angle.name, "--torque", torque.name]
        assert main(["calibrate", "impedance", record.source, *columns, "--out", str(out)]) == 0
        model = ImpedanceModel.load(out)
        ours = model.inertia, model.damping, model.stiffness, model.scores["held_out_vaf"]
        low_pass = signal.butter(4, 40, fs=1000, output="sos")
        q, load = signal.sosfiltfilt(low_pass, [angle.values, -torque.values])
        speed, half = np.gradient(q, 0.001), len(q) // 2
        terms = np.column_stack([np.gradient(speed, 0.001), speed, q, np.ones(len(q))])
        plain = np.linalg.lstsq(terms[:half], load[:half], rcond=None)[0]
        theirs = *plain[:3], r_squared(load[half:], terms[half:] @ plain)
        yield f"{record.source.rpartition('#')[2]}: {words.format(*ours)}"
        yield f"    plain: {words.format(*theirs)}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            lines = [*force(Path(scratch)), *impedance(Path(scratch))]
        print(*lines, sep="\n")
