import configparser

import numpy as np
import pytest
from fake_devices import Outlet, ramp

from emg_driver.nodes.lsl_driver import LslDriver
from emg_driver.sources.lsl import discovery_config
from impedance_core.errors import InputError
from impedance_core.messages import WARN


def test_a_restarted_outlet_is_found_again_and_a_stranger_is_not(bench, lsl):
    with Outlet(lsl, "Amp", ["biceps", "", "biceps"]):
        bench.run(LslDriver, {}, 300)
    (info,) = bench.values["emg/raw/info"]
    assert (info.names, info.units) == (["biceps", "ch2", "biceps_3"], ["mV"] * 3)
    with Outlet(lsl, "Stranger", ["biceps", "", "biceps"]):
        bench.until(lambda: "not found among 'Stranger'" in bench.health().message)
        bench.until(lambda: len(bench.real_rows()) == bench.health().values["samples"])
        before = len(bench.real_rows())
        with Outlet(lsl, "Amp", ["biceps", "", "biceps"]):
            bench.until(lambda: len(bench.real_rows()) >= before + 300)
    expected = np.vstack([ramp(0, before, 3), ramp(0, 300, 3)])
    np.testing.assert_array_equal(bench.real_rows()[: before + 300], expected)
    assert bench.health().values["reconnections"] == 1
    assert bench.health().values["lost samples"] > 1000


def test_a_stream_slower_than_it_claims_is_reported(bench, lsl):
    with Outlet(lsl, "Slow", "ab", rate=550.0):
        bench.run(LslDriver, {"device": "Slow id", "rate": 1000}, 1)
        bench.until(lambda: "samples arrive per second, not 1000" in bench.health().message)
        health = bench.health()
    assert (health.level, health.values["measured rate"]) == (WARN, pytest.approx(550, rel=0.02))
    assert health.values["lost samples"] > 0


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("emg", "several match"),
        ("Three", "not found among"),
        ("Two", "states no sampling rate; give rate:="),
        ("Markers", "carries text"),
    ],
)
def test_what_stops_it_from_starting_is_named(bench, lsl, device, message):
    text = lsl.StreamOutlet(lsl.StreamInfo("Events", "Markers", 1, 0, "string", "events"))
    with (
        Outlet(lsl, "One", "a"),
        Outlet(lsl, "Two", "a", rate=0),
        pytest.raises(InputError, match=message),
    ):
        bench.run(LslDriver, {"device": device, "wait": 2 * (device == "emg")}, 1)
    del text


def test_discovery_stays_on_this_computer_unless_asked(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG", raising=False)
    settings = configparser.ConfigParser()
    settings.read_string(discovery_config("lab-pc.invalid"))
    assert settings["multicast"]["ResolveScope"] == "machine"
    assert settings["lab"]["KnownPeers"] == "{127.0.0.1, lab-pc.invalid}"
    assert discovery_config("network") is None
    with pytest.raises(InputError, match="not a host name"):
        discovery_config("a}\n[multicast]")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    with pytest.raises(InputError, match="LSLAPICFG names no file"):
        discovery_config("127.0.0.1")
