"""`myoimp calibrate force`, `estimate` and the two studies, on files whose truth is known."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from impedance_bringup.cli import main
from virtual_stiffness import ForceEstimator, ForceModel, arm, null_projection
from virtual_stiffness.ellipse import positive_definite

H = np.array([[80.0, -60, 20, -30, 50, 5], [10, 30, -70, 60, 20, -40]])
ROWS = 3000


def wander(columns, seed, width=10):
    noise = np.random.default_rng(seed).normal(size=(ROWS, columns))
    smooth = ndimage.gaussian_filter1d(noise, width, axis=0)
    return smooth / smooth.std()


M = np.clip(0.3 + 0.2 * wander(6, 0), 0, 1)
NORM = np.linalg.norm(null_projection(H, M), axis=1)
K = 100 * np.eye(2) + 0.1 * np.einsum("aj,nj,bj->nab", H, M, H)


def write(path, force=M @ H.T, **more):
    columns = {"time": 5 + np.arange(ROWS) / 50, **dict(zip(arm.MUSCLES, M.T, strict=True))}
    columns |= {"Fx": force[:, 0], "Fy": force[:, 1], **more}
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(path, table, "%.7g", ",", header=",".join(columns), comments="")
    return path


def calibrate(files, *options, status=0):
    out = files[0].with_name("model.yaml")
    words = ["calibrate", "force", *files, "--emg", "*", "--target", "Fx,Fy", "--out", out]
    assert main([*map(str, words), *options]) == status
    return out


def estimate(model, file, status=0):
    out = file.with_name("estimate.csv")
    assert main(["estimate", str(model), str(file), "--out", str(out)]) == status
    return np.genfromtxt(out, delimiter=",", names=True) if status == 0 else None


def matrices(table):
    return np.column_stack([table[f"K_{e}"] for e in ("xx", "xy", "yx", "yy")]).reshape(-1, 2, 2)


def test_the_estimate_is_causal_and_scaled_to_measured_stiffness(tmp_path):
    file = write(tmp_path / "a.csv", k=150 + 400 * NORM)
    model = calibrate([file], "--stiffness", "k")
    table = estimate(model, file)
    assert table.dtype.names == ("time", "Fx", "Fy", "virtual_stiffness", "null_norm")
    assert_allclose(table["time"], 5 + np.arange(ROWS) / 50)
    assert_allclose(table["Fy"], M @ H[1], atol=0.3)
    assert_allclose(table["virtual_stiffness"], 150 + 400 * NORM, rtol=0.01)
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:1001]))
    assert_allclose(estimate(model, file).tolist(), table[:1000].tolist(), atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_perturbations_give_the_matrix_whichever_way_the_sensor_reads(sign, tmp_path):
    moved = 0.003 * wander(2, 1, width=3)
    force = sign * (M @ H.T - np.einsum("nab,nb->na", K, moved))
    file = write(tmp_path / "a.csv", force, **{"x (mm)": 1e3 * moved[:, 0], "y": 0.4 + moved[:, 1]})
    fitted = matrices(estimate(calibrate([file], "--displacement", "x,y"), file))
    assert np.linalg.norm(fitted - K) < 0.02 * np.linalg.norm(K)


def test_measured_matrices_are_followed_and_a_gap_stays_a_gap(tmp_path):
    entries = {f"k{index}": column for index, column in enumerate(K.reshape(-1, 4).T)}
    model = calibrate([write(tmp_path / "a.csv", **entries)], "--stiffness", "k?")
    gap = np.where(np.abs(np.arange(ROWS) - 1500) < 50, np.nan, M[:, 0])
    fitted = matrices(estimate(model, write(tmp_path / "b.csv", BRD=gap)))
    assert np.isnan(fitted[1500]).all()
    assert_allclose(fitted[2000:], K[2000:], atol=1)


def test_a_model_arm_gives_the_matrix(tmp_path):
    file = write(tmp_path / "a.csv")
    fitted = matrices(estimate(calibrate([file], "--arm", "45,85"), file))
    truth = arm.endpoint_stiffness(np.radians([45, 85]), M, "short_range")
    truth = positive_definite(truth, 10, 5000)
    assert np.linalg.norm(fitted - truth) < 0.1 * np.linalg.norm(truth)


def test_postures_in_degrees_are_interpolated(tmp_path, capsys):
    files = [write(tmp_path / f"{a}.csv", M @ H.T * g, elbow=a) for a, g in ((5, 1), (85, 2))]
    model = calibrate(files, "--posture", "elbow", "--fit", "plain")
    assert_allclose(
        estimate(model, write(tmp_path / "b.csv", elbow=45))["Fx"], 1.5 * M @ H[0], atol=0.3
    )
    estimate(model, write(tmp_path / "b.csv", elbow=120))
    assert "leaves the calibrated postures" in capsys.readouterr().err
    estimate(model, write(tmp_path / "b.csv"), status=2)


def test_labels_stand_in_for_force_and_mvc_sets_the_scale(tmp_path):
    label = (np.arange(ROWS) // 100) % 3
    file = write(
        tmp_path / "a.csv", cue=label, BRD=10 + 50 * (label == 1), BB=9 + 50 * (label == 2)
    )
    mvc = write(tmp_path / "mvc.csv", BRD=200.0, BB=300.0)
    options = ["--emg", "BRD,BB", "--target", "cue", "--map", "0=0,1=20,2=-20", "--mvc", str(mvc)]
    model = calibrate([file], *options, "--preset", "envelope")
    assert_allclose(estimate(model, file)["cue"], np.array([0, 20, -20])[label], atol=0.5)
    assert_allclose(ForceModel.load(model).preprocessing.mvc, [200, 300])


def test_a_duplicate_channel_is_named(tmp_path, capsys):
    calibrate([write(tmp_path / "a.csv", again=M[:, 2])])
    assert "warning: channel again is a duplicate of PecMaj" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--target Fq", "no column 'Fq'"),
        ("--target BRD,BB,Tri*,PecMaj,Fx,Fy", "select 1 to 6"),
        ("--target null_norm", "rename it"),
        ("--delay nan", "--delay: Input should be a finite number"),
        ("--delay 2", "give 0 to 1 s"),
        ("--curvature -1", "give 0 to 100"),
        ("--notch 50", "--preset"),
        ("--posture Fx", "not held"),
        ("--arm generic", "named BRD, BicLong"),
        ("--emg BRD,BB,Tri*,PecMaj,DeltP --arm 0,x", "like 45,85"),
        ("--stiffness Fx,Fy", "1, 4 or 9"),
        ("--displacement null_norm", "for each --target"),
    ],
)
def test_bad_options_get_one_line_and_no_model(options, words, tmp_path, capsys):
    file = write(tmp_path / "a.csv", null_norm=NORM)
    model = calibrate(
        [file],
        "--preset=envelope" if "notch" not in options else "--fit=plain",
        *options.split(),
        status=2,
    )
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert not model.exists()


def test_a_version_1_model_still_opens():
    model = ForceModel.load(Path(__file__).parent / "samples/force_model_v1.yaml")
    result = ForceEstimator(model).process([[0.1, 0.8, 9.0]], posture=[0.5])
    norm = 0.9 / np.sqrt(2)
    assert_allclose([result.force[0, 0], result.stiffness[0]], [71, 50 + 400 * norm])
    assert_allclose(model.stiffness_matrix.stiffness(result.activation), [[[320]]])


def study(name, folder, *options):
    assert main(["study", name, "--out", str(folder), *options]) == 0
    assert main(["study", name, "--out", str(folder), *options]) == 2
    assert "data:image/png" in (folder / "report.html").read_text()
    return json.loads((folder / "summary.json").read_text())["results"]


def test_the_whole_sweep_gives_the_reference_table(tmp_path):
    ours = study("stiffness-sweep", tmp_path)["ours"]
    # From an independent prototype of the same reading of the paper, at the 100% cap.
    reference = {"significant": [99, 98, 99], "vaf": [77, 62, 48], "shuffled_vaf": [73, 62, 46]}
    for key, expected in reference.items():
        assert_allclose(np.array(ours[key])[:, -1], expected, atol=1)


def test_the_matrix_study_reports_the_matrix_ahead_of_the_norm(tmp_path):
    results = study("stiffness-matrix", tmp_path, "--poses", "4")["short_range"]
    assert results["matrix, positive definite"][0] < results["null-space norm"][0] / 2
