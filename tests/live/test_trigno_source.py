import socket
import time

import numpy as np
import pytest
from fake_devices import TrignoServer, ramp

from emg_driver.nodes.trigno_driver import TrignoDriver
from emg_driver.sources import acquisition
from emg_driver.sources.clock import unix_stamp
from impedance_core.errors import InputError
from impedance_core.messages import ERROR

STAYS = {"BACKWARDS COMPATIBILITY OFF": "CANNOT COMPLETE"}


@pytest.mark.parametrize("dtype", ["<f4", ">f4"])
def test_rows_cut_anywhere_keep_their_channels(bench, dtype):
    sensors = {2: (1, 1), 3: (0, 0), 5: (7, 2), 16: (16, 1)}
    with TrignoServer([(3000, "stall")], sensors, dtype=dtype) as server:
        rows = bench.run(TrignoDriver, server.address, 3000)
        bench.close()
        bench.until(lambda: server.heard[-2:] == ["STOP", "QUIT"])
    np.testing.assert_array_equal(rows, ramp(0, 3000, 16)[:, [0, 6, 7, 15]])
    (info,) = bench.values["emg/raw/info"]
    assert info.names == ["emg2", "emg5_1", "emg5_2", "emg16"]
    assert (info.units[0], info.rate_hz) == ("V", pytest.approx(1925.926))


def test_stamps_are_unix_time_and_count_samples(bench):
    with TrignoServer() as server:
        began = time.monotonic()
        bench.run(TrignoDriver, server.address, 1000)
    blocks = bench.values["emg/raw"]
    assert unix_stamp(began - 1) < blocks[0].stamp < unix_stamp(time.monotonic())
    # Loosely, as stamps do not follow a clock that was set since the import.
    assert blocks[0].stamp / 1e9 == pytest.approx(time.time(), abs=3600)
    sizes = np.array([len(block.values) for block in blocks])
    periods = np.diff([block.stamp for block in blocks]) / sizes[:-1]
    assert np.median(periods) == pytest.approx(1e9 * 0.0135 / 26, rel=0.021)
    assert sizes.max() <= 19


@pytest.mark.parametrize("failure", ["drop", "stall"])
def test_it_reconnects_and_marks_the_gap(bench, monkeypatch, failure):
    monkeypatch.setattr(acquisition, "SILENCE_S", 1.0)
    with TrignoServer([(100, failure), (0, "stream")]) as server:
        rows = bench.run(TrignoDriver, server.address, 400)
        figures = bench.health().values
    np.testing.assert_array_equal(bench.real_rows()[:400], ramp(0, 400, 2))
    assert np.isnan(rows[100]).all()
    assert figures["reconnections"] == 1
    blocks = bench.values["emg/raw"]
    assert (np.diff([block.stamp for block in blocks]) > 0).all()
    spanned = (blocks[-1].stamp - blocks[0].stamp) / 1e9 * 26 / 0.0135 + len(blocks[-1].values)
    assert len(bench.real_rows()) + figures["lost samples"] == pytest.approx(spanned, rel=0.03)


def test_other_sensors_after_a_reconnection_are_not_passed_off_as_the_first(bench):
    with TrignoServer([(100, "stall"), (100, "stall")]) as server:
        bench.run(TrignoDriver, server.address, 100)
        server.sensors = {1: (1, 1), 9: (2, 1)}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(acquisition, "SILENCE_S", 0.1)
            bench.until(lambda: "other channels" in bench.health().message)
    assert bench.health().level == ERROR
    assert len(bench.rows()) == 100


def test_channels_are_picked_and_renamed(bench):
    with TrignoServer([(50, "stall")], {n: (n, 1) for n in (1, 2, 3, 12)}) as server:
        rows = bench.run(TrignoDriver, {**server.address, "emg": "biceps = EMG3, emg1*"}, 50)
    assert bench.values["emg/raw/info"][0].names == ["biceps", "emg1", "emg12"]
    np.testing.assert_array_equal(rows, ramp(0, 50, 16)[:, [2, 0, 11]])


def test_an_old_server_gives_its_rate_another_way(bench):
    unknown = ["FRAME INTERVAL?", "MAX SAMPLES EMG?", "BACKWARDS COMPATIBILITY OFF"]
    replies = {**dict.fromkeys(unknown, "INVALID COMMAND"), "RATE?": "2000"}
    with TrignoServer([(10, "stall")], replies=replies) as server:
        bench.run(TrignoDriver, server.address, 10)
    assert bench.values["emg/raw/info"][0].rate_hz == 2000


@pytest.mark.parametrize(("upsampling", "rate"), [("UPSAMPLING ON", 2000), ("OFF", 1111.111)])
def test_a_server_that_stays_compatible_streams_at_a_fixed_rate(bench, upsampling, rate):
    replies = {**STAYS, "BACKWARDS COMPATIBILITY?": "YES", "UPSAMPLING?": upsampling}
    with TrignoServer([(10, "stall")], replies={**replies, "MAX SAMPLES EMG?": "17"}) as server:
        bench.run(TrignoDriver, server.address, 10)
    assert bench.values["emg/raw/info"][0].rate_hz == pytest.approx(rate)


@pytest.mark.parametrize(
    ("replies", "parameters", "columns"),
    [
        ({}, {}, {"emg1": 0, "emg2": 1, "emg4": 3}),
        ({"SENSOR 1 ACTIVE?": "NO"}, {}, {"emg2": 0, "emg4": 2}),
        ({"SENSOR 1 ACTIVE?": "NO"}, {"counts_from": 0}, {"emg2": 1, "emg4": 3}),
        ({}, {"counts_from": "1"}, {"emg2": 0, "emg4": 2}),
    ],
)
def test_columns_count_from_zero_if_an_active_sensor_is_there(bench, replies, parameters, columns):
    with TrignoServer([(10, "stall")], {1: (0, 1), 2: (1, 1), 4: (3, 1)}, replies) as server:
        rows = bench.run(TrignoDriver, {**server.address, **parameters}, 10)
    assert bench.values["emg/raw/info"][0].names == list(columns)
    np.testing.assert_array_equal(rows, ramp(0, 10, 16)[:, list(columns.values())])


@pytest.mark.parametrize(
    ("server", "parameters", "message"),
    [
        ({"sensors": {1: (0, 0)}}, {}, "no EMG sensor is paired"),
        ({"replies": STAYS}, {}, "stays backwards compatible"),
        ({"sensors": {1: (0, 1), 2: (0, 1)}}, {}, "counts_from"),
        ({"sensors": {1: (1, 2), 2: (2, 1)}}, {}, "two sensors claim one column"),
        ({"replies": {"START": "CANNOT COMPLETE"}}, {}, "close any other program"),
        ({"replies": {"FRAME INTERVAL?": "<html>"}}, {}, "is the command port"),
        ({}, {"emg": "emg7"}, "no column 'emg7'; it has emg1, emg2$"),
        ({}, {"emg": "a=emg1,a=emg2"}, "two channels would be 'a'"),
        ({}, {"emg": ","}, "names no channel"),
    ],
)
def test_what_stops_it_from_starting_is_named(bench, server, parameters, message):
    with TrignoServer(**server) as running, pytest.raises(InputError, match=message):
        bench.run(TrignoDriver, {**running.address, "wait": 0, **parameters}, 1)


def test_without_a_server_it_says_what_to_start(bench):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        with pytest.raises(InputError, match="start the Trigno Control Utility"):
            bench.run(TrignoDriver, {"port": port, "data_port": port, "wait": 0.1}, 1)
