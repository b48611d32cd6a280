"""What keeps the file commands quick and small: few imports, and work in blocks."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from emg_processing import estimate, load_model
from emg_processing.method import estimate_in_blocks, method_of
from impedance_core.errors import InputError
from impedance_core.files import read_yaml, write_columns, write_in_blocks
from impedance_core.recording import Channel, Recording

MODELS = [
    "aic_up_model_v1",
    "aic_up_model_v2",
    "force_model_v1",
    "nms_v1",
    "nms_v2",
    "impedance_v1",
]
SLOW = {"pandas", "matplotlib", "mujoco", "rclpy", "rosbags", "h5py", "rich", "statsmodels"}
SLOW |= {f"scipy.{part}" for part in ("signal", "stats", "optimize", "ndimage", "interpolate")}
RATE = 1000.0


def loaded_by(*commands):
    """Run commands in one fresh process; return their statuses and the modules that it loaded."""
    code = (
        "import sys\nfrom impedance_bringup.cli import main\nstatuses = []\n"
        f"for words in {[list(map(str, words)) for words in commands]}:\n"
        "    try: statuses.append(main(words))\n"
        "    except SystemExit as end: statuses.append(end.code)\n"
        "print(*statuses)\nprint(*sys.modules)"
    )
    lines = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    return list(map(int, lines[-2].split())), set(lines[-1].split())


def recording_for(model, seconds):
    time = np.arange(seconds * RATE) / RATE
    rng, chain = np.random.default_rng(0), model.preprocessing
    levels = chain.mvc or [1.0] * len(model.channels)
    columns = {
        name: level * np.abs(np.sin(time + n)) * rng.standard_normal(len(time))
        for n, (name, level) in enumerate(zip(model.channels, levels, strict=True))
    }
    columns[model.channels[0]][1000:1100] = np.nan
    measured = method_of(model.kind).estimator(model).measured
    columns |= dict.fromkeys(measured, 0.8 + 0.3 * np.sin(time))
    return Recording("trial", "", tuple(Channel(n, "", RATE, v) for n, v in columns.items()))


def test_help_and_usage_errors_load_no_numerical_library():
    statuses, modules = loaded_by(["--help"], ["--version"], ["estimat"], ["--rate", "estimate"])
    assert statuses == [0, 0, 2, 2]
    assert not modules & {"numpy", "numba", "scipy", "pydantic"}


def test_estimate_loads_no_slow_library_for_any_method(samples, tmp_path):
    commands = []
    for name in MODELS:
        model, trial = load_model(samples / f"{name}.yaml"), tmp_path / f"{name}.csv"
        if getattr(model, "postures", None):  # which SciPy interpolates
            model = model.changed(postures=None)
        model.save(tmp_path / f"{name}.yaml")
        recording = recording_for(model, 3)
        write_columns(trial, {channel.name: channel.values for channel in recording.channels})
        estimate(model, recording)  # compiles, for which Numba loads SciPy
        out = tmp_path / f"{name}_out.csv"
        commands.append(
            ["estimate", trial.with_suffix(".yaml"), trial, "--rate", RATE, "--out", out]
        )
    statuses, modules = loaded_by(*commands)
    assert statuses == [0] * len(MODELS)
    assert not modules & {*SLOW, "scipy.linalg"}


@pytest.mark.parametrize("name", MODELS)
def test_estimates_do_not_depend_on_the_size_of_the_blocks(name, samples):
    model = load_model(samples / f"{name}.yaml")
    recording = recording_for(model, 3)
    (whole,) = estimate_in_blocks(model, recording, samples=10**6)
    assert np.isfinite(whole.values).all(axis=1).mean() > 0.8
    for size in (23, 1001):
        parts = list(estimate_in_blocks(model, recording, samples=size))
        np.testing.assert_array_equal(np.concatenate([part.time for part in parts]), whole.time)
        values = np.vstack([part.values for part in parts])
        np.testing.assert_allclose(values, whole.values, rtol=1e-11, atol=1e-11)


def test_estimate_holds_far_less_than_the_samples(samples):
    model = load_model(samples / "aic_up_model_v2.yaml")
    estimate(model, recording_for(model, 3))
    recording = recording_for(model, 400)
    tracemalloc.start()
    rows = sum(len(part.time) for part in estimate_in_blocks(model, recording))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 400 / model.preprocessing.step_s
    assert peak < 0.3 * sum(channel.values.nbytes for channel in recording.channels)


def test_an_error_after_some_blocks_keeps_the_old_file(tmp_path):
    def blocks():
        yield {"time": [2.0]}
        raise InputError("late")

    out = tmp_path / "out.csv"
    assert write_in_blocks(out, [{"time": [0.0], "q": [np.nan]}, {"time": [1], "q": [2]}]) == 2
    with pytest.raises(InputError, match="late"):
        write_in_blocks(out, blocks())
    assert list(tmp_path.iterdir()) == [out] and out.read_text() == "time,q\n0.0,\n1.0,2.0\n"


def test_deeply_nested_yaml_is_refused_without_a_crash(tmp_path):
    (path := tmp_path / "model.yaml").write_text("a: " + "[" * 200_000)
    with pytest.raises(InputError, match="not valid YAML"):
        read_yaml(path)
