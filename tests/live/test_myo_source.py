import sys
from types import SimpleNamespace

import bleak
import numpy as np
import pytest
from fake_devices import Armband, myo_samples

from emg_driver.nodes.myo_driver import MyoDriver
from emg_driver.sources.myo import PacketDecoder
from impedance_core.errors import InputError
from impedance_core.messages import WARN

ADDRESS = {"device": "made-up"}


@pytest.fixture
def wear(monkeypatch):
    def put_on(**behaviour):
        monkeypatch.setattr(bleak, "BleakClient", armband := Armband(**behaviour))
        return armband

    return put_on


def test_a_packet_is_two_samples_of_signed_bytes():
    decoder = PacketDecoder()
    chunk = decoder.decode(2, bytes.fromhex("00017f80ff020304 f0f1f2f3f4f5f6f7"), 0.0)
    assert chunk.values.tolist() == [[0, 1, 127, -128, -1, 2, 3, 4], list(range(-16, -8))]
    assert decoder.decode(3, b"short", 0.0) is None
    assert (chunk.lost, decoder.decode(0, bytes(16), 0.0).lost) == (0, 2)


@pytest.mark.parametrize(("filtered", "mode"), [(True, "02"), (False, "03")])
def test_it_starts_the_armband_and_lets_it_sleep_afterwards(bench, wear, filtered, mode):
    armband = wear()
    rows = bench.run(MyoDriver, {**ADDRESS, "filtered": filtered}, 20)
    bench.close()
    bench.until(lambda: not armband.is_connected)
    np.testing.assert_array_equal(rows, myo_samples(0, len(rows)))
    assert armband.commands == ["09 01 01", f"01 03 {mode} 00 00", "01 03 00 00 00", "09 01 00"]


def test_lost_packets_become_missing_rows_in_their_place(bench, wear):
    wear(skip={5, 10, 11, 12})
    expected = myo_samples(0, 40).astype(float)
    expected[10:12] = expected[20:26] = np.nan
    np.testing.assert_array_equal(bench.run(MyoDriver, ADDRESS, 40)[:40], expected)
    assert bench.health().values["lost samples"] == 8
    bench.until(lambda: bench.health().level == WARN)


def test_after_a_scan_it_reconnects_to_the_same_armband_only(bench, wear, monkeypatch):
    adverts = {"headset": ["0000180f"], "mine": [Armband.UUID("0001")]}

    async def find(accept, _timeout):
        found = next(a for a in adverts if accept(None, SimpleNamespace(service_uuids=adverts[a])))
        adverts["another arm"] = adverts.pop(found)
        return SimpleNamespace(address=found)

    monkeypatch.setattr(bleak.BleakScanner, "find_device_by_filter", find)
    armband = wear(drop_after=10)
    bench.run(MyoDriver, {"device": "scan"}, 40)
    np.testing.assert_array_equal(bench.real_rows()[:40], myo_samples(0, 40))
    assert armband.addresses == ["mine", "mine"]


def test_what_stops_it_from_starting_is_named(bench, wear, monkeypatch):
    async def refuse():
        raise bleak.exc.BleakError("No Bluetooth adapters found.")

    wear().connect = refuse
    with pytest.raises(InputError, match="device:=ADDRESS"):
        bench.add(MyoDriver)
    with pytest.raises(InputError, match=r"No Bluetooth adapters.*check that Bluetooth is on"):
        bench.run(MyoDriver, {**ADDRESS, "wait": 0}, 1)
    monkeypatch.setitem(sys.modules, "bleak", None)
    with pytest.raises(InputError, match="pip install bleak"):
        bench.add(MyoDriver, ADDRESS)
