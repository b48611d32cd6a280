"""`myoimp calibrate nms` and `estimate`, on files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from emg_processing import PRESETS
from emg_processing.normalisation import Normalisation
from impedance_bringup.cli import main
from nms_torque import Limb, NmsModel, TorqueEstimator
from nms_torque.joint import JointModel
from nms_torque.model import JointFit

SAMPLES = Path(__file__).parent / "samples"
ARM = Limb.load()
FORCES = {"BB.max_force": 1500.0, "TB.max_force": 900.0}
TRUTH = NmsModel(
    channels=ARM.muscle_names,
    limb=ARM,
    joints={joint: JointFit(parameters=FORCES) for joint in ARM.joint_names},
)
EMG = "--emg=triceps,biceps,delt_post,delt_ant"
ANGLES = "--angle=elbow,shoulder"
TORQUES = "--torque=elbow_moment,shoulder_moment"


def write(path, seed=0, shoulder=None, gain=1.0):
    """Write noise-free envelopes, degrees, torques and handle force, in no helpful order."""
    time = np.arange(1200) / 100
    envelopes = 0.3 * lfilter([0.2], [1, -0.8], np.random.default_rng(seed).random((1200, 4)), 0)
    angles = np.column_stack([0.6 + 0.5 * np.sin(time), 1.1 + 0.7 * np.sin(1.7 * time)])
    angles[:, 0] = angles[:, 0] if shoulder is None else np.radians(shoulder)
    torque = TorqueEstimator(TRUTH).process(time, envelopes, angles).torque
    unit = [ARM.handle_torque(angles, np.tile(axis, (1200, 1))) for axis in np.eye(2)]
    force = np.linalg.solve(np.stack(unit, axis=2), torque[..., None])[..., 0]
    titles = (
        "time,biceps,triceps,delt_ant,delt_post,shoulder,elbow,shoulder_moment,elbow_moment,fx,fz"
    )
    columns = np.column_stack([time, gain * envelopes, np.degrees(angles), torque, force])
    np.savetxt(path, columns, delimiter=",", header=titles, comments="")
    return torque


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        common = ["--preset=envelope", "--method=linear", "--out=model.yaml"]
        assert main(["calibrate", "nms", *common, *map(str, words)]) == status
        return None if status else NmsModel.load("model.yaml")

    write("arm.csv")
    return run


def estimated(*files):
    assert main(["estimate", "model.yaml", *map(str, files), "--out=estimate.csv"]) == 0
    return np.genfromtxt("estimate.csv", delimiter=",", names=True)


@pytest.mark.parametrize("load", [TORQUES, "--force=fx,fz"])
def test_known_forces_are_recovered_from_shuffled_columns(calibrate, load):
    model = calibrate("arm.csv", EMG, ANGLES, load)
    assert model.channels == ("biceps", "triceps", "delt_ant", "delt_post")
    for fit in model.joints.values():
        assert {name: fit.parameters[name] for name in FORCES} == pytest.approx(FORCES, rel=1e-3)
    torque, table = write("other.csv", seed=1), estimated("other.csv")
    np.testing.assert_allclose(table["shoulder_flexion_torque"], torque[:, 0], atol=0.01)
    assert (table["elbow_flexion_stiffness"] > 0).all()


def test_the_elbow_alone_needs_two_muscles_and_a_pose(calibrate):
    torque = write("desk.csv", shoulder=20)
    words = "--emg=biceps,triceps", "--angle=elbow", "--torque=elbow_moment", "--pose=20,0"
    assert list(calibrate("desk.csv", *words).joints) == ["elbow_flexion"]
    np.testing.assert_allclose(
        estimated("desk.csv")["elbow_flexion_torque"], torque[:, 1], atol=0.01
    )


def test_validation_files_are_scored_and_not_fitted(calibrate):
    write("weak.csv", seed=1, gain=0.5)
    model = calibrate("arm.csv", EMG, ANGLES, TORQUES, "--validate=weak.csv")
    score = model.joints["elbow_flexion"].scores["linear"]
    assert score.training_rmse < 0.01 and score.rmse > 1
    write("weaker.csv", seed=2, gain=0.3)
    for words in (
        ["arm.csv", "--validate", "weak.csv", "weaker.csv"],
        ["--validate", "weak.csv", "--validate", "weaker.csv", "arm.csv"],
    ):
        model = calibrate(*words, EMG, ANGLES, TORQUES, "--reverse=none")
        assert model.joints["elbow_flexion"].scores["linear"].training_rmse < 0.01
        assert list(model.held_out) == ["weak.csv", "weaker.csv"]


def test_a_reversed_force_is_found(calibrate, capsys):
    table = pd.read_csv("arm.csv")
    table.assign(fx=-table["fx"], fz=-table["fz"]).to_csv("reaction.csv", index=False)
    model = calibrate("reaction.csv", EMG, ANGLES, "--force=fx,fz")
    assert "warning: fx, fz: the sign is opposite" in capsys.readouterr().err
    assert model.joints["elbow_flexion"].scores["linear"].r2 > 0.999


def test_levels_come_from_a_recorded_mvc_or_else_from_the_torque(calibrate):
    write("counts.csv", gain=1000)
    channels = ("delt_ant", "biceps", "triceps", "delt_post")
    levels = PRESETS["envelope"].normalised(np.zeros(4), np.array([1000.0, 1001, 1002, 1003]))
    Normalisation(channels=channels, preprocessing=levels).save("mvc.yaml")
    model = calibrate("counts.csv", EMG, ANGLES, TORQUES, "--mvc=mvc.yaml")
    assert model.preprocessing.mvc == (1001, 1002, 1000, 1003)
    model = calibrate("counts.csv", EMG, ANGLES, TORQUES)
    assert all(400 < level < 2500 for level in model.preprocessing.mvc)
    assert model.joints["elbow_flexion"].scores["linear"].r2 > 0.99


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["--emg=fx,fz", ANGLES, TORQUES], "one for each of BB, TB, AD, PD"),
        (["--emg=delt_ant,delt_post", ANGLES, TORQUES], "drives a muscle of elbow_flexion"),
        ([EMG, ANGLES, TORQUES, "--reverse=biceps"], "name angle, torque or force columns"),
        ([EMG, ANGLES, TORQUES, "--validate=arm.csv"], "give it once"),
        ([EMG, ANGLES, TORQUES, f"--anchor={SAMPLES / 'nms_v1.yaml'}"], "calibrate impedance"),
        ([EMG, ANGLES, TORQUES, f"--anchor={SAMPLES / 'limb_v1.yaml'}"], "calibrate impedance"),
        ([EMG, "--angle=elbow", TORQUES], "give --pose"),
        ([EMG, "--pose=nan,90", TORQUES], "give degrees"),
        ([EMG, ANGLES, "--torque=fx"], "say with --joint"),
        ([EMG, ANGLES, "--force=fx"], "two columns"),
        ([EMG, ANGLES, TORQUES, "--start=99"], "record for longer"),
        ([EMG, ANGLES, TORQUES, "--body-mass=-1"], "in kg"),
    ],
)
def test_bad_options_get_a_remedy_and_no_model(calibrate, capsys, words, remedy):
    calibrate("arm.csv", *words, status=2)
    assert remedy in capsys.readouterr().err.splitlines()[-1]
    assert not Path("model.yaml").exists()


def test_the_limb_file_is_never_replaced_by_the_model(calibrate, capsys):
    Path("model.yaml").write_text(limb := (SAMPLES / "limb_v1.yaml").read_text())
    calibrate("arm.csv", EMG, ANGLES, TORQUES, "--limb=model.yaml", status=2)
    assert "is an input too" in capsys.readouterr().err
    assert Path("model.yaml").read_text() == limb
    Path("model.yaml").unlink()


def test_the_stored_format_gives_the_same_torque():
    model = NmsModel.load(SAMPLES / "nms_v1.yaml")
    elbow = JointModel(model.limb, "elbow_flexion")
    inputs = elbow.inputs(np.full((1, 4), 0.05), np.array([[0.5, 1.2]]))
    assert elbow.torque(model.parameters(elbow), inputs)[0] == pytest.approx(-0.74, abs=1e-3)


def test_a_real_ankle_in_walking(calibrate, data_dir):
    files = [data_dir / "ceinms_gait" / "walk36" / f"{n}.sto" for n in ("emgFilt", "ik", "id")]
    model = calibrate(
        *files,
        f"--limb={SAMPLES / 'limb_v1.yaml'}",
        "--emg=soleus_r,med_gas_r,lat_gas_r,tib_ant_r",
        "--angle=ankle_angle_r",
        "--torque=ankle_angle_r_moment",
        "--method=nonlinear",
    )
    scores = model.joints["ankle"].scores
    assert scores["nonlinear"].r2 > 0.85 > scores["unfitted"].r2
