"""A model knows its signal: units are converted, and what cannot be is named."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aic_up_controller.method import BASELINE, AicUpSettings, BaselineSettings
from aic_up_controller.method import METHOD as AIC_UP
from aic_up_controller.nodes.aic_up_controller import AicUpController
from emg_processing import estimate, load_model
from emg_processing.nodes.emg_processing import EmgProcessing
from emg_processing.signal_profile import Meter
from impedance_bringup.cli import main
from impedance_core import __version__, topics, units
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, Joints, StreamInfo, to_stamp
from impedance_core.recording import Channel, Recording, Table
from virtual_stiffness.method import ForceSettings, calibrate

RATE = 500.0
NAMES = ("fcr", "ecr", "fcu", "ecu")


def wrist(seconds=12, seed=0, unit="mV", gain=1.0, force=("N", 1.0), change=lambda emg: emg):
    time = np.arange(seconds * RATE) / RATE
    effort = np.sin(2 * np.pi * 0.25 * time)
    level = np.outer(effort, [1, -1, 1, -1]).clip(0) * [0.3, 0.2, 0.1, 0.4] + 0.01
    emg = change(gain * level * np.random.default_rng(seed).normal(size=level.shape))
    channels = [Channel(name, unit, RATE, x) for name, x in zip(NAMES, emg.T, strict=True)]
    channels.append(Channel("force", force[0], RATE, 50 * effort * force[1]))
    return Recording(f"trial{seed}", "test", (*channels, Channel("angle", "rad", RATE, effort / 2)))


@pytest.fixture(scope="module")
def force():
    return calibrate([wrist()], ForceSettings(emg="?c?", target="force"))


@pytest.fixture(scope="module")
def angle(tmp_path_factory):
    path = tmp_path_factory.mktemp("angle") / "model.yaml"
    AIC_UP.calibrate([wrist()], AicUpSettings(emg="?c?", target="angle")).save(path)
    return path


@pytest.mark.parametrize(
    ("unit", "wanted", "size"),
    [
        ("µV", "mV", 1e-3),
        ("μV", "Volts", 1e-6),
        ("microvolts", "V", 1e-6),
        ("kN", "N", 1e3),
        ("lbs", "N", 4.448222),
        ("kgf", "newtons", 9.80665),
        ("ft-lb", "N·m", 1.355818),
        ("ft-lbs", "Nm", 1.355818),
        ("lbf*in", "N.m", 0.1129848),
        ("N·cm", "Nm", 0.01),
        ("mNm", "N mm", 1.0),
        ("Newton-meters", "Nm", 1.0),
        ("º", "rad", 0.01745329),
        ("Degrees", "°", 1.0),
        ("%MVC", "MVC", 0.01),
        ("", "V", 1.0),
        ("counts", "ADC", 1.0),
        ("counts", "mV", None),
        ("N", "N·m", None),
        ("ms", "m", None),
    ],
)
def test_units_convert_by_their_definitions(unit, wanted, size):
    assert units.factor(unit, wanted) == (size and pytest.approx(size, rel=1e-6))


def test_a_model_stores_its_signal_and_its_software(force, tmp_path):
    force.save(tmp_path / "model.yaml")
    model = load_model(tmp_path / "model.yaml")
    assert model == force and model.software == __version__
    signal = model.signal
    assert (signal.rate_hz, signal.units, signal.kinds) == (RATE, ("mV",) * 4, ("raw",) * 4)
    assert signal.peak == pytest.approx([0.31, 0.21, 0.11, 0.41], rel=0.2)
    assert signal.rest == pytest.approx([0.01] * 4, rel=0.25)


def test_another_unit_gives_the_same_estimate_and_no_warning(force, angle, capsys):
    baseline = BASELINE.calibrate([wrist()], BaselineSettings(emg="?c?", target="angle"))
    capsys.readouterr()
    for model in (force, load_model(angle), baseline):
        right = estimate(model, wrist(4, 1)).values
        other = estimate(model, wrist(4, 1, "uV", 1e3)).values
        assert other == pytest.approx(right, rel=1e-3, abs=1e-3)
    assert "warning" not in capsys.readouterr().err
    with pytest.raises(InputError, match="'fcr' is in counts, which cannot be converted"):
        estimate(force, wrist(4, 1, "counts"))


def test_trials_in_other_units_are_converted(force, capsys):
    settings = ForceSettings(emg="?c?", target="force")
    mixed = calibrate(
        [wrist(force=("kN", 1e-3)), wrist(6, 1, "V", 1e-3, ("lbf", 1 / 4.448222))], settings
    )
    assert "warning" not in capsys.readouterr().err
    alike = calibrate([wrist(), wrist(6, 1)], settings)
    assert np.array(mixed.matrix) == pytest.approx(np.array(alike.matrix), rel=1e-3)
    calibrate([wrist(unit=""), wrist(6, 1, "", 1e3)], settings)
    assert "times that of trial0" in capsys.readouterr().err


def flat_from_the_middle(emg):
    emg[len(emg) // 2 :, 2] = 0.0
    return emg


def smoothed(emg):
    return np.column_stack([np.convolve(np.abs(x), np.hanning(100) / 50, "same") for x in emg.T])


FAULTS = {
    "gain is far too high: the EMG": lambda emg: 10 * emg,
    "gain is far too low: the EMG": lambda emg: emg / 10,
    "gain is far too high: ecr ": lambda emg: emg * [1, 30, 1, 1],
    "no signal on fcu: flat for 4.0 s, from 4.0 s": flat_from_the_middle,
    "looks like rectified EMG": np.abs,
    "looks like envelopes": smoothed,
    "fcr and ecr look swapped": lambda emg: emg[:, [1, 0, 2, 3]],
    "pattern of activity is unlike": lambda emg: np.column_stack(
        [np.roll(x, 250 * i * i) for i, x in enumerate(emg.T)]
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_named(words, force, capsys):
    estimate(force, wrist(8, 1, change=FAULTS[words]))
    (line,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert words in line


@pytest.mark.parametrize("gain", [1e-3, 1.0, 1e3])
def test_a_model_that_states_nothing_judges_by_level(gain, force, capsys):
    estimate(force.model_copy(update={"signal": None}), wrist(4, 1, "uV", gain))
    assert ("gain is far too" in capsys.readouterr().err) == (gain != 1)


def test_rest_alone_and_a_converters_offset_draw_no_warning(force, capsys):
    noise = np.random.default_rng(2).normal(0, 0.01, (2000, 4))
    estimate(force, wrist(4, change=lambda emg: noise))
    estimate(force, wrist(4, change=lambda emg: emg + 2.5))
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("rate", [200.0, 1000.0, 4000.0])
def test_kinds_are_told_at_any_rate(rate):
    from scipy import signal

    band = signal.butter(2, [20, min(250, 0.45 * rate)], "bandpass", fs=rate, output="sos")
    swell = 1.1 + np.sin(np.arange(4 * rate) / rate * 3)
    raw = signal.sosfilt(band, np.random.default_rng(0).normal(size=len(swell))) * swell
    smooth = signal.sosfilt(signal.butter(2, 4, fs=rate, output="sos"), np.abs(raw))
    table = Table(tuple("abcd"), ("",) * 4, rate, np.c_[raw, raw + 512, np.abs(raw), smooth])
    assert Meter.of(table).kinds() == ["raw", "raw", "rectified", "envelope"]


def test_channels_are_matched_by_name_before_order(force, capsys):
    trial = wrist(4, 1)
    shuffled = replace(trial, channels=trial.channels[::-1])
    assert np.array_equal(estimate(force, shuffled, "?c?").values, estimate(force, trial).values)
    assert "warning" not in capsys.readouterr().err
    estimate(force, trial, "ecr,fcr,fcu,ecu")
    assert "swaps the order" in capsys.readouterr().err


def test_rows_without_an_estimate_are_never_written_in_silence(force, capsys):
    def missing(rows):
        return wrist(
            4,
            change=lambda emg: np.where(
                np.arange(2000)[:, None] < rows * np.eye(4)[1], np.nan, emg
            ),
        )

    estimate(force, missing(1000))
    assert "of the rows are empty, as 'ecr' is missing" in capsys.readouterr().err
    with pytest.raises(InputError, match="no frame gives an estimate"):
        estimate(force, missing(2000))


def live(trial, processing, estimator):
    graph = LocalGraph()
    graph.add(EmgProcessing, processing)
    graph.add(AicUpController, estimator)
    graph.start()
    emg = trial.table(NAMES)
    graph.feed(topics.EMG_INFO, StreamInfo(0, NAMES, emg.units, RATE))
    for first in range(0, len(emg.values), 20):
        graph.feed(topics.EMG_RAW, Block(to_stamp(first / RATE), emg.values[first : first + 20]))
    return np.array([r.position for r in graph.values[topics.JOINT_REFERENCE.name] if r.names])


def test_the_graph_converts_units_and_refuses_another_gain_or_kind(angle):
    given = {"model": str(angle)}
    right = live(wrist(2, 1), given, given)
    assert np.ptp(right) > 0.3
    assert live(wrist(2, 1, "V", 1e-3), given, given) == pytest.approx(right, abs=1e-3)
    with pytest.raises(InputError, match="gain is far too high"):
        live(wrist(2, 1, "", 1e3), given, given)
    with pytest.raises(InputError, match="looks like rectified"):
        live(wrist(2, 1, change=np.abs), given, given)


def test_an_estimator_refuses_envelopes_of_another_scale_or_step(angle):
    with pytest.raises(InputError, match="give the same model to emg_processing"):
        live(wrist(1), {}, {"model": str(angle)})
    graph = LocalGraph()
    node = graph.add(AicUpController, {"model": str(angle)})
    for frame in range(20):
        graph.feed(topics.ENVELOPE, Joints(to_stamp(0.001 * frame), NAMES, np.full(4, 0.5)))
    assert not any(r.names for r in graph.values[topics.JOINT_REFERENCE.name][5:])
    assert "s apart" in node.io.health.message


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"myoimpedance {__version__}\n"


def test_an_output_never_replaces_a_recording(force, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    force.save("force.yaml")
    emg = wrist(2).table(NAMES)
    for name in ("a.csv", "b.csv"):
        header = ",".join(["time", *NAMES])
        np.savetxt(name, np.c_[emg.time, emg.values], delimiter=",", header=header, comments="")
    recorded = Path("b.csv").read_bytes()
    assert main(["estimate", "force.yaml", "a.csv", "--out", "b.csv"]) == 2
    assert "is no estimate" in capsys.readouterr().err
    with pytest.raises(InputError, match="is no model"):
        force.save("b.csv")
    assert Path("b.csv").read_bytes() == recorded
    for earlier in ("time,q,stiffness,damping", "time,elbow_torque,elbow_stiffness"):
        Path("e.csv").write_text(earlier + "\n")
        assert [main(["estimate", "force.yaml", "a.csv", "--out", "e.csv"]) for _ in "ab"] == [0, 0]


def test_running_out_of_memory_takes_one_line(monkeypatch, capsys):
    monkeypatch.setattr("emg_processing.load_model", lambda path: np.empty(2**60, np.uint8))
    assert main(["estimate", "model.yaml", "a.csv", "--out", "e.csv"]) == 2
    assert capsys.readouterr().err.startswith("error: out of memory")
