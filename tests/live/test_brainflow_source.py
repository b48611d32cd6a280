import numpy as np
import pytest
from fake_devices import Cyton, brainflow_file, ramp

from emg_driver.nodes.brainflow_driver import BrainFlowDriver
from emg_driver.sources import acquisition
from impedance_core.errors import InputError


def test_the_synthetic_board_streams_and_is_marked_as_simulated(bench):
    rows = bench.run(BrainFlowDriver, {"board": "SYNTHETIC_BOARD", "emg": "ch2,ch8"}, 250)
    (info,) = bench.values["emg/raw/info"]
    assert (info.rate_hz, info.units, info.simulated) == (250, ["uV", "uV"], True)
    assert np.isfinite(rows[:250]).all()
    # Its channel n is a sine of 5n Hz.
    assert (1 + np.abs(np.fft.rfft(rows[:250], axis=0))[1:].argmax(axis=0)).tolist() == [10, 40]


def test_playback_gives_every_sample_marks_the_lost_and_ends(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(acquisition, "SILENCE_S", 1.0)
    file = brainflow_file(tmp_path / "cyton.tsv", 300, skip=range(254, 259))
    bench.run(BrainFlowDriver, {"board": "cyton", "file": file}, 295)
    bench.until(lambda: bench.finished)
    expected = ramp(0, 300, 8)
    expected[254:259] = np.nan
    np.testing.assert_array_equal(bench.rows(), expected)
    assert bench.health().values["lost samples"] == 5


def test_a_cyton_is_made_bipolar_after_brainflow_has_reset_it(bench):
    with Cyton() as board:
        given = {"board": "cyton", "device": board.port, "commands": "x2040000X", "bipolar": True}
        rows = bench.run(BrainFlowDriver, given, 20)
        assert board.shared == set()
        bench.close()
    # 1000 counts of 4.5 V / 2²³, at gains of 24 and 8.
    np.testing.assert_allclose(rows[0, :2], [22.352, 67.055], rtol=1e-4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "give board:="),
        ({"board": "streaming"}, "not one that this source opens"),
        ({"board": "emotibit"}, "no EMG inputs"),
        ({"board": "synthetic", "device": "ip_port=high"}, "takes no 'ip_port=high'"),
        ({"board": "synthetic", "device": "colour=red"}, "takes no 'colour=red'"),
        ({"board": "synthetic", "bipolar": True}, "bipolar is for Cyton boards"),
        ({"board": "cyton", "file": "cyton.tsv", "bipolar": True}, "takes no commands"),
        ({"board": "cyton", "file": "absent.tsv"}, "absent.tsv: No such file"),
        ({"board": "ganglion", "file": "cyton.tsv"}, "line 1: 24 columns"),
        ({"board": "cyton", "device": "./unplugged", "wait": 0}, "check that the board is on"),
    ],
)
def test_what_stops_it_from_starting_is_named(bench, tmp_path, monkeypatch, parameters, message):
    monkeypatch.chdir(tmp_path)
    brainflow_file("cyton.tsv", 5)
    with pytest.raises(InputError, match=message):
        bench.run(BrainFlowDriver, parameters, 1)
