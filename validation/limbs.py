"""Limbs from OpenSim, and the torque model on real recordings: docs/limbs.md and nms-torque.md.

Every figure comes from the files that `myoimp limb` and `myoimp estimate` write.
Usage: MYOIMP_DATA=FOLDER python validation/limbs.py [PART ...]
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import opensim
import pandas as pd
from scipy import ndimage, signal

from emg_driver import read_trials
from impedance_bringup.cli import main as command
from impedance_core.files import write_columns
from impedance_core.scores import r_squared, rmse
from nms_torque import NmsModel

DATA = Path(os.environ["MYOIMP_DATA"]).resolve()
GAIT_MODEL = DATA / "opensim_models/gait2392.osim"
SHOULDER_MODEL = DATA / "shoulder_flexion/TSM_subject_noWeight.osim"
LEG = "soleus_r,med_gas_r,lat_gas_r,tib_ant_r,semimem_r,bifemlh_r,vas_lat_r,rect_fem_r,vas_med_r"
JOINTS = ("ankle_angle_r", "knee_angle_r")


def myoimp(*words):
    said, start = io.StringIO(), time.process_time()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = command(list(map(str, words)))
    if status:
        raise SystemExit(said.getvalue())
    if words[0] == "calibrate":
        print(f"  calibrated in {time.process_time() - start:.1f} s of CPU")
        for line in said.getvalue().splitlines():
            if line.startswith("warning") or "(kept" in line or "within a factor" in line:
                print(f"    {line}")


def estimated(model, files, column, joint):
    """Return `estimate`'s table, with the measured and estimated torque under short names."""
    myoimp("estimate", model, *files, "--out=estimate.csv")
    table = pd.read_csv("estimate.csv")
    measured = read_trials(files)[0].channel(column).at(table["time"].to_numpy())
    return table.assign(measured=measured, estimate=table[f"{joint}_torque"])


def scored(table):
    pair = table["measured"].to_numpy(), table["estimate"].to_numpy()
    return f"R² {r_squared(*pair):.3f}, RMSE {rmse(*pair):.2f} N·m"


def first_half(folder, name):
    """Copy a trial's files up to its middle; return those, the whole ones and the middle's time."""
    files = [folder / f"{part}.sto" for part in ("emgFilt", "ik", "id")]
    Path(name).mkdir(exist_ok=True)
    middle = None
    for file in files:
        head, rows = file.read_text().split("endheader\n")
        titles, *rows = rows.splitlines()
        times = np.array([float(row.split()[0]) for row in rows])
        middle = middle or times[[0, -1]].mean()
        rows = rows[: np.searchsorted(times, middle)]
        head = head.replace(f"nRows={len(times)}", f"nRows={len(rows)}")
        Path(name, file.name).write_text("\n".join([f"{head}endheader", titles, *rows, ""]))
    return [Path(name, file.name) for file in files], files, middle


def paths():
    for path, coordinates, muscles in (
        (DATA / "opensim_models/arm26.osim", "r_shoulder_elev,r_elbow_flex", "*"),
        (GAIT_MODEL, ",".join(JOINTS), "*"),
        (SHOULDER_MODEL, "shoulder_elv,elbow_flexion", "*"),
        (SHOULDER_MODEL, "plane_elv,shoulder_elv,axial_rot", "Delt*,BIC_long,TRIlong"),
    ):
        start = time.process_time()
        chosen = f"--coordinates={coordinates}", f"--muscles={muscles}"
        myoimp("limb", path, *chosen, "--out=limb.yaml", "--table=table.csv")
        seconds, table = time.process_time() - start, pd.read_csv("table.csv")
        table = table.sample(500, random_state=0)
        model = opensim.Model(str(path))
        state, errors = model.initSystem(), []
        joints = [model.getCoordinateSet().get(name) for name in coordinates.split(",")]
        names = [title[:-7] for title in table if title.endswith("_length")]
        for _, row in table.iterrows():
            for joint in joints:
                joint.setValue(state, row[joint.getName()])
            for name in names:
                muscle = model.getMuscles().get(name)
                errors.append(muscle.getLength(state) - row[f"{name}_length"])
                for joint in joints:
                    ours = row[f"{name}_{joint.getName()}_arm"]
                    errors.append(muscle.computeMomentArm(state, joint) - ours)
        rms = 1e3 * np.sqrt(np.mean(np.reshape(errors, (len(table), len(names), -1)) ** 2, axis=0))
        print(
            f"  {path.name}, {coordinates}: {len(names)} muscles in {seconds:.0f} s; the worst is "
            f"off by {rms[:, 0].max():.2f} mm in length and {rms[:, 1:].max():.2f} mm in moment arm"
        )


def dynamometer():
    folder = DATA / "dynamometer_ankle"
    fitted = ("PL_0_01", "PL_50_01", "PL_100_01", "Ref_Long_01", "Pas_Sho2Long")
    myoimp(
        "limb", GAIT_MODEL, "--coordinates=ankle_angle_r", "--muscles=tib_ant_r", "--out=ta.yaml"
    )
    for method in ("auto", "all"):
        myoimp(
            *("calibrate", "nms", *(folder / f"{name}.mat" for name in fitted), "--limb=ta.yaml"),
            *("--emg=EMG_TA", "--angle=Angle", "--torque=Torque", f"--method={method}"),
            "--out=model.yaml",
        )
        tables = [
            estimated("model.yaml", [folder / f"{name}.mat"], "Torque", "ankle_angle_r")
            for name in ("PL_50_02", "Ref_Long_02")
        ]
        print(f"  {method}: {scored(pd.concat(tables))}")


def faulty_steps(table):
    """Mark a foot in the air, by a quiet soleus, that bears over 20 N·m; and 0.1 s around it."""
    airborne = ndimage.minimum_filter1d(table["soleus"] < 0.1, 15, origin=7)
    return ndimage.maximum_filter1d(airborne & (table["measured"].abs() > 20), 21)


def gait():
    chosen = f"--coordinates={','.join(JOINTS)}", f"--muscles={LEG}"
    myoimp("limb", GAIT_MODEL, *chosen, "--out=leg.yaml")
    trials = {name: first_half(DATA / "ceinms_gait" / name, name) for name in ("walk36", "run81")}
    moments = ",".join(f"{joint}_moment" for joint in JOINTS)
    columns = f"--emg={LEG}", f"--angle={','.join(JOINTS)}", f"--torque={moments}"
    for method in ("auto", "elastic", "nonlinear"):
        for fitted, (half, _, _) in trials.items():
            print(f" {method}, fitted on the first half of {fitted}")
            options = "--limb=leg.yaml", "--preset=envelope", f"--method={method}"
            myoimp("calibrate", "nms", *half, *columns, *options, "--out=model.yaml")
            for name, (_, whole, middle) in trials.items():
                recording = read_trials(whole)[0]
                for joint in JOINTS:
                    table = estimated("model.yaml", whole, f"{joint}_moment", joint)
                    table = table[table["time"] >= middle]
                    stiffness = table.filter(like=f"{joint}_stiffness").median().round().tolist()
                    line = f"  {joint} in {name}: {scored(table)}; median stiffness {stiffness}"
                    if (name, joint) == ("run81", JOINTS[0]):
                        soleus = recording.channel("soleus_r").at(table["time"].to_numpy())
                        faulty = faulty_steps(table.assign(soleus=soleus))
                        line += (
                            f"; less {faulty.mean():.0%} faulty frames, {scored(table[~faulty])}"
                        )
                    print(line)
    for name, (_, whole, _) in trials.items():
        recording = read_trials(whole)[0]
        knee = recording.channel("knee_angle_r").values
        swings = signal.find_peaks(-knee, prominence=0.5 * np.ptp(knee))[0]
        rows = np.arange(len(knee) // 2, swings[-1])
        phase = (np.interp(rows, swings, np.arange(len(swings))) % 1 * 50).astype(int)
        for joint in JOINTS:
            moment = pd.Series(recording.channel(f"{joint}_moment").values[rows])
            usual = moment.groupby(phase).transform("mean").to_numpy()
            best = r_squared(moment.to_numpy(), usual)
            print(f" {joint} in {name}: the scored strides' own mean gives R² {best:.3f}")


def back():
    chosen = "--coordinates=lumbar_extension", "--muscles=ercspn_*,extobl_*"
    myoimp("limb", GAIT_MODEL, *chosen, "--out=trunk.yaml")
    half, whole, middle = first_half(DATA / "ceinms_back/stoop15kg", "back")
    drives = [f"--drives=ilio*_{s},long*_{s}=ercspn_{s}" for s in "rl"]
    drives += [f"--drives=rectabd_{s}=extobl_{s}" for s in "rl"]
    myoimp(
        *("calibrate", "nms", *half, "--limb=trunk.yaml", "--preset=envelope", *drives),
        *("--emg=rect*,ilio*,long*", "--angle=ik:L5_S1_Flex_Ext", "--torque=id:L5_S1_Flex_Ext"),
        "--out=model.yaml",
    )
    table = estimated("model.yaml", whole, "id:L5_S1_Flex_Ext", "lumbar_extension")
    print(f"  {scored(table[table['time'] >= middle])}")


def shoulder_trial(number):
    """Return a trial's EMG, and a file of the arm's elevation and the held weight's moment."""
    folder = DATA / "shoulder_flexion"
    motion = read_trials([folder / f"FLX{number}.mot"])[0]
    model = opensim.Model(str(SHOULDER_MODEL))
    state, arms = model.initSystem(), []
    humerus, hand = (model.getBodySet().get(name) for name in ("humerus", "hand"))
    times = motion.channels[0].start_s + np.arange(len(motion.channels[0].values)) / 100
    for row in range(len(times)):
        for joint in model.getCoordinateSet():
            value = float(motion.channel(joint.getName()).values[row])
            joint.setValue(state, value if joint.getMotionType() == 2 else np.radians(value), False)
        model.realizePosition(state)
        centre = hand.findStationLocationInGround(state, hand.getMassCenter()).to_numpy()
        arms.append(centre - humerus.getPositionInGround(state).to_numpy())
    x, y, z = np.transpose(arms)
    moment = 2 * 9.81 * np.hypot(x, z) * number.startswith("2")
    columns = {"time": times, "elevation": np.arctan2(np.hypot(x, z), -y), "moment": moment}
    write_columns(f"flx{number}.csv", columns)
    return [folder / f"flx{number}.exp", Path(f"flx{number}.csv")]


def shoulder():
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("Off")
    trials = {number: shoulder_trial(number) for number in ("01", "21", "02", "22")}
    myoimp(
        *("calibrate", "nms", *trials["01"], *trials["21"], "--emg=Bic,Tric,AD,PD", "--pose=0,0"),
        *("--angle=elevation", "--torque=moment", "--joint=shoulder_flexion", "--out=model.yaml"),
    )
    tables = [
        estimated("model.yaml", trials[n], "moment", "shoulder_flexion") for n in ("02", "22")
    ]
    print(f"  {NmsModel.load('model.yaml').movement.kind}: {scored(pd.concat(tables))}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paths, dynamometer, gait, back, shoulder)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            print(name, flush=True)
            parts[name]()
