"""Each live source feeds the real `record` graph; the bag must hold every sample once."""

import json
import sys

import bleak
import numpy as np
import pytest
from fake_devices import Armband, Outlet, TrignoServer, brainflow_file, myo_samples, ramp

from emg_driver import read
from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.session.folder import Session

pytestmark = pytest.mark.usefixtures("needs_ros")


def record(out, source, **arguments):
    arguments = {"source": source, "out": out, "calibrate": "false", "duration": 2.5, **arguments}
    return main(["run", "record", *(f"{name}:={value}" for name, value in arguments.items())])


def check(out, source, expected, rate):
    session = Session(out)
    rows = np.vstack([block.values for block in session.read(topics.EMG_RAW)])
    assert len(rows) >= 2.4 * rate
    np.testing.assert_array_equal(rows, expected(len(rows)))
    frames = session.read(topics.ENVELOPE)
    assert len(frames) == pytest.approx(len(rows) / rate / 0.04, abs=1)
    assert 0 < session.times(frames)[0] < 0.1
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["outcome"], summary["simulated"]) == ("finished", False)
    assert summary["missed_messages"] == {}
    assert list(summary["signal_quality"]) == summary["results"]["channels"]
    health = summary["diagnostics"][f"{source}_driver"]
    assert (health["lost samples"], health["reconnections"]) == ("0", "0")
    assert float(health["nominal rate"]) == pytest.approx(rate)
    assert "lost samples" not in summary["diagnostics"]["emg_processing"]
    return session, rows


@pytest.mark.parametrize("ros", [True, False])
def test_lsl(ros, tmp_path, lsl, monkeypatch):
    if not ros:
        monkeypatch.setitem(sys.modules, "rclpy", None)
    with Outlet(lsl, "Amp", "abc", 2000.0), Outlet(lsl, "Cell", ["Fz"], 100.0, "Force", "N"):
        assert record(tmp_path, "lsl", force="lsl:Cell", duration=3) == 0
    session, rows = check(tmp_path, "lsl", lambda count: ramp(0, count, 3), 2000)
    forces = [wrench.force[2] for wrench in session.read(topics.PERSON_WRENCH)]
    assert forces == list(range(len(forces))) != []
    result = replay(session)
    assert (result["largest_difference"], result["unmatched"]) == (0, 0)
    np.testing.assert_array_equal(read(tmp_path / "bag").channel("b").values, rows[:, 1])
    statuses = [s for array in session.read(topics.DIAGNOSTICS) for s in array.statuses]
    assert "/signal_quality: b" in {status.name for status in statuses}


def test_trigno(tmp_path):
    with TrignoServer() as server:
        address = {f"trigno_driver.{key}": value for key, value in server.address.items()}
        assert record(tmp_path, "trigno", **address) == 0
    check(tmp_path, "trigno", lambda count: ramp(0, count, 2), 26 / 0.0135)


def test_myo(tmp_path, monkeypatch):
    monkeypatch.setattr(bleak, "BleakClient", Armband())
    assert record(tmp_path, "myo", device="made-up") == 0
    check(tmp_path, "myo", lambda count: myo_samples(0, count), 200)


def test_brainflow(tmp_path):
    file = brainflow_file(tmp_path / "cyton.tsv", 2000)
    assert record(tmp_path / "out", "brainflow", board="cyton", file=file) == 0
    check(tmp_path / "out", "brainflow", lambda count: ramp(0, count, 8), 250)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"device": "Absent", "wait": 0}, "start the program that sends it"),
        ({"speed": "max"}, "speed"),
    ],
)
def test_a_source_that_cannot_start_gives_a_line_and_no_session(
    tmp_path, lsl, capfd, arguments, message
):
    assert record(tmp_path / "out", "lsl", **arguments) == 2
    assert message in capfd.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "out").exists()
