"""The default fit of `myoimp calibrate nms`: passive tissue, movement, signs and honest scores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.ndimage import gaussian_filter1d

from emg_driver import read_trials
from impedance_bringup.cli import main
from impedance_core.scores import r_squared
from nms_torque import Limb, NmsModel, TorqueEstimator
from nms_torque.movement import Movement

SAMPLES = Path(__file__).parent / "samples"
ANKLE = Limb.load(SAMPLES / "limb_v1.yaml")
COLUMNS = "--emg=calf,tib_ant", "--drives=calf=soleus,med_gas", "--angle=angle", "--torque=torque"


def trial(seed=0, seconds=12):
    """Return a table of an elastic ankle with an offset, a spring and a delay of 60 ms."""
    rng, time = np.random.default_rng(seed), np.arange(100 * seconds) / 100
    calf, shin = np.clip(0.15 + 0.8 * gaussian_filter1d(rng.normal(size=(2, len(time))), 8), 0, 1)
    angle = 0.2 * np.sin(4 * time) + 0.1 * np.sin(1.3 * time + seed)
    model = NmsModel.unfitted(ANKLE).model_copy(update={"movement": Movement.unfitted(ANKLE)})
    envelopes = np.column_stack([calf, calf, 0 * calf, shin])
    torque, stiffness = TorqueEstimator(model, 0.06).process(time, envelopes, angle[:, None])
    torque = torque[:, 0] + 9 - 15 * angle + rng.normal(0, 0.3, len(time))
    columns = {"time": time, "calf": calf, "tib_ant": shin, "angle": angle, "torque": torque}
    return pd.DataFrame(columns | {"truth": stiffness[:, 0] + 15})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calibrated(table, *words):
    table.to_csv("trial.csv", index=False)
    common = f"--limb={SAMPLES / 'limb_v1.yaml'}", "--preset=envelope", "--out=model.yaml"
    assert main(["calibrate", "nms", "trial.csv", *COLUMNS, *common, *words]) == 0
    return NmsModel.load("model.yaml")


def estimated(*files, model="model.yaml"):
    assert main(["estimate", str(model), *map(str, files), "--out=estimate.csv"]) == 0
    return pd.read_csv("estimate.csv")


def test_the_default_finds_the_tendon_the_delay_the_offset_and_the_stiffness(capsys):
    model = calibrated(trial())
    said = capsys.readouterr()
    assert "warning" not in said.err and "only a passive force: lat_gas" in said.out
    assert model.movement.kind == "elastic"
    assert model.movement.passive["ankle"].offset == pytest.approx(9, abs=1)
    assert model.movement.muscles["soleus"].delay == pytest.approx(0.06, abs=0.015)
    (other := trial(seed=1)).to_csv("other.csv", index=False)
    table = estimated("other.csv")
    assert r_squared(other["torque"], table["ankle_torque"]) > 0.995
    assert np.median(np.abs(table["ankle_stiffness"] / other["truth"] - 1)) < 0.15
    assert other["truth"].between(table["ankle_stiffness_low"], table["ankle_stiffness_high"]).all()
    other.assign(angle=other["angle"] + 0.6).to_csv("shifted.csv", index=False)
    estimated("shifted.csv")
    assert "well outside the calibration's" in capsys.readouterr().err


@pytest.mark.parametrize("columns", [["angle"], ["torque"], ["angle", "torque"]])
def test_opposite_signs_are_found_or_set_and_estimate_keeps_the_files(columns, capsys):
    table = trial(seconds=8)
    table[columns] *= -1
    model = calibrated(table, "--method=rigid")
    assert f"warning: {', '.join(columns)}: the sign is opposite" in capsys.readouterr().err
    assert r_squared(table["torque"], estimated("trial.csv")["ankle_torque"]) > 0.95
    told = calibrated(table, "--method=rigid", f"--reverse={','.join(columns)}")
    assert told.movement == model.movement and not told.warnings


@pytest.mark.parametrize("method", ["auto", "nonlinear"])
def test_the_printed_score_is_estimates_on_frames_that_the_fit_never_saw(method, capsys):
    table = trial(seconds=9)
    table[["calf", "tib_ant"]] *= 800
    model = calibrated(table, f"--method={method}")
    held = np.any(
        [table["time"].between(a - 1e-6, b + 1e-6) for a, b in model.held_out["trial.csv"]], 0
    )
    assert held.mean() == pytest.approx(1 / 3, abs=0.01)
    errors = (estimated("trial.csv")["ankle_torque"] - table["torque"])[held]
    square = np.mean(errors**2)
    r2 = 1 - square / np.var(table["torque"][held])
    assert f"RMSE {np.sqrt(square):.2f} N·m, R² {r2:.2f} (kept)" in capsys.readouterr().out

    # Spoiling those frames changes the score and nothing else.
    table.loc[held, "torque"] *= -1
    table.loc[table["time"].between(3.1, 3.4), "calf"] = 5000
    spoilt = calibrated(table, f"--method={method}")
    assert (spoilt.movement, spoilt.preprocessing) == (model.movement, model.preprocessing)
    assert spoilt.joints["ankle"].parameters == model.joints["ankle"].parameters
    said = capsys.readouterr()
    assert "warning: ankle: the model is worse than a constant" in said.err
    assert "(kept, but worse than a constant)" in said.out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"torque": lambda t: -t["torque"]}, "sign opposite"),
        ({"torque": lambda t: t["torque"] + 60}, "zero"),
    ],
)
def test_a_poor_score_names_its_cause(change, cause, capsys):
    trial(seed=1, seconds=4).assign(**change).to_csv("later.csv", index=False)
    calibrated(trial(seconds=6), "--validate=later.csv", "--method=passive", "--reverse=none")
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "a constant" in line]
    assert cause in line


def test_a_perturbation_trial_anchors_the_stiffness():
    table = trial()
    level = table["torque"].quantile(0.25)
    near = (table["torque"] - level).abs() < 1
    stiffness = 1.8 * table["truth"][near].mean()
    time = np.arange(10_000) / 1000
    angle = 0.2 * gaussian_filter1d(np.random.default_rng(0).normal(size=len(time)), 12)
    speed = np.gradient(angle, time)
    torque = level - stiffness * angle - 0.8 * speed - 0.015 * np.gradient(speed, time)
    pd.DataFrame({"time": time, "angle": angle, "torque": torque}).to_csv("shake.csv", index=False)
    assert main(["calibrate", "impedance", "shake.csv", *COLUMNS[2:], "--out=shake.yaml"]) == 0
    model = calibrated(table, "--method=elastic", "--reverse=none", "--anchor=shake.yaml")
    assert estimated("trial.csv")["ankle_stiffness"][near].mean() == pytest.approx(
        stiffness, rel=0.1
    )
    assert model.joints["ankle"].stiffness.factor < np.exp(1.96 * 0.25)


def test_the_second_stored_formats_give_what_they_gave():
    estimator = TorqueEstimator(NmsModel.load(SAMPLES / "nms_v2.yaml"))
    time = np.arange(50) / 100
    angles = np.column_stack([-time, 0.3 * time])
    found = estimator.estimate(time, np.outer(time, [0.5, 0.2]), angles)
    assert found.values[-1, :2] == pytest.approx([34.225, 425.107], rel=1e-4)
    assert Limb.load(SAMPLES / "limb_v2.yaml") == estimator.model.limb


def test_a_damaged_movement_is_refused(capsys):
    content = yaml.safe_load((SAMPLES / "nms_v2.yaml").read_text())
    content["movement"]["muscles"].popitem()
    Path("cut.yaml").write_text(yaml.safe_dump(content))
    assert main(["estimate", "cut.yaml", "trial.csv", "--out=estimate.csv"]) == 2
    assert "movement must have the model's muscles" in capsys.readouterr().err


def test_a_real_dynamometer_as_it_was_recorded(data_dir):
    limb = ANKLE.model_copy(update={"muscles": ANKLE.muscles[3:]})
    limb.save("shin.yaml")
    folder = data_dir / "dynamometer_ankle"
    fitted = ("PL_0_01", "PL_50_01", "PL_100_01", "Ref_Long_01", "Pas_Sho2Long")
    words = (
        "--limb=shin.yaml",
        "--emg=EMG_TA",
        "--angle=Angle",
        "--torque=Torque",
        "--out=model.yaml",
    )
    assert main(["calibrate", "nms", *(str(folder / f"{n}.mat") for n in fitted), *words]) == 0
    assert NmsModel.load("model.yaml").reversed_angles == ("ankle",)
    table = estimated(folder / "PL_50_02.mat")
    measured = (
        read_trials([folder / "PL_50_02.mat"])[0].channel("Torque").at(table["time"].to_numpy())
    )
    assert r_squared(measured, table["ankle_torque"].to_numpy()) > 0.95
