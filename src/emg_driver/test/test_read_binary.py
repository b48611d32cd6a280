"""EDF, C3D, XDF and MATLAB files with made-up values."""

import struct

import edfio
import ezc3d
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from emg_driver import read
from emg_driver.readers import limits
from impedance_core.errors import InputError

EMG = np.random.default_rng(0).normal(size=(400, 2)).astype(np.float32).astype(float)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no_extension"


def facts(recording):
    return [(c.name, c.unit, c.rate_hz, c.start_s) for c in recording.channels]


def write_edf(path, file_type=edfio.Edf, signal_type=edfio.EdfSignal):
    signals = [
        signal_type(EMG[:, 0], 100, label="biceps", physical_dimension="mV"),
        signal_type(EMG[::10, 1], 10, label="angle", physical_dimension="deg"),
    ]
    annotations = [edfio.EdfAnnotation(1, None, "Lovelace sits")]
    file_type(signals, patient=edfio.Patient(name="Lovelace"), annotations=annotations).write(path)


@pytest.mark.parametrize(
    ("name", "types"), [("edf", ()), ("bdf", (edfio.Bdf, edfio.BdfSignal))], ids=["edf", "bdf"]
)
def test_edf(path, name, types):
    write_edf(path, *types)
    recording = read(path)
    assert recording.format == name
    assert facts(recording) == [("biceps", "mV", 100, 0), ("angle", "deg", 10, 0)]
    np.testing.assert_allclose(recording.channels[0].values, EMG[:, 0], atol=1e-4)
    assert "Lovelace" not in repr(recording)


def test_discontinuous_edf_has_nan_in_its_pause(path):
    write_edf(path)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14", b"+5\x14"))
    values = read(path).channel("biceps").values
    assert np.flatnonzero(np.isnan(values)).tolist() == list(range(300, 500))
    np.testing.assert_allclose(values[500:], EMG[300:, 0], atol=1e-4)


def test_cut_edf_says_so(path):
    write_edf(path)
    path.write_bytes(path.read_bytes()[:-100])
    recording = read(path)
    assert len(recording.channels[0].values) == 300
    assert "contains 3 records" in " ".join(recording.notes)


def write_c3d(path):
    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], analog["RATE"]["value"] = [100], [1000]
    point["LABELS"]["value"], point["UNITS"]["value"] = ["Lovelace:Elbow"], ["mm"]
    analog["LABELS"]["value"], analog["UNITS"]["value"] = ["Sensor 1: EMG", "Fz"], ["V", "N"]
    file.add_parameter("POINT", "ANGLES", ["Lovelace:Elbow"])
    file.add_parameter("POINT", "ANGLE_UNITS", ["deg"])
    file["header"]["points"]["first_frame"] = 50
    file["data"]["points"] = np.ones((4, 1, 40))
    file["data"]["points"][:3, 0, 7] = np.nan
    file["data"]["analogs"] = EMG.T[None]
    file.write(f"{path}.c3d")
    path.with_suffix(".c3d").rename(path)


def test_c3d(path):
    write_c3d(path)
    recording = read(path)
    assert facts(recording) == [
        ("Sensor 1: EMG", "V", 1000, 0.5),
        ("Fz", "N", 1000, 0.5),
        *[(f"Elbow.{axis}", "deg", 100, 0.5) for axis in "XYZ"],
    ]
    np.testing.assert_array_equal(recording.table("Sensor*,Fz").values, EMG)
    assert np.flatnonzero(np.isnan(recording.channel("Elbow.X").values)).tolist() == [7]
    assert "Lovelace" not in repr(recording)


@pytest.mark.parametrize("cut", [700, 1500])
def test_cut_c3d_invents_no_samples(path, cut):
    write_c3d(path)
    path.write_bytes(path.read_bytes()[:-cut])
    recording = read(path)
    values = recording.table("Sensor*,Fz").values
    assert 200 < len(values) < 400
    np.testing.assert_array_equal(values, EMG[: len(values)])
    assert "announces 40 frames" in " ".join(recording.notes)


def test_damage_that_crashes_ezc3d_gets_a_message(path):
    write_c3d(path)
    path.write_bytes(path.read_bytes().replace(b"OFFSET", b"OFFxET"))
    with pytest.raises(InputError, match="damaged"):
        read(path)


def write_xdf(path, streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate, offset, stamps, values) in enumerate(streams, 1):
        key = struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><channel_count>1</channel_count><nominal_srate>{rate}"
            "</nominal_srate><channel_format>double64</channel_format><desc><subject>Lovelace"
            "</subject><channels><channel><label>x</label><unit>mV</unit></channel></channels>"
            "</desc></info>"
        )
        rows = b"".join(struct.pack("<Bdd", 8, *row) for row in zip(stamps, values, strict=True))
        data += chunk(2, key + header.encode())
        data += chunk(3, key + struct.pack("<BI", 4, len(stamps)) + rows)
        data += chunk(4, key + struct.pack("<dd", stamps[0], offset))
    path.write_bytes(data)


def test_xdf_streams_share_a_clock_and_show_short_losses(path):
    kept = np.delete(np.arange(400), range(100, 110))
    slow = np.arange(40) / 20
    write_xdf(
        path, [("emg", 200, 0, 7 + kept / 200, EMG[kept, 0]), ("load", 0, -93, 100 + slow, slow)]
    )
    recording = read(path)
    assert facts(recording) == [("emg: x", "mV", 200, 7), ("load: x", "mV", 20, 7)]
    values = recording.channels[0].values
    assert np.flatnonzero(np.isnan(values)).tolist() == list(range(100, 110))
    np.testing.assert_array_equal(values[kept], EMG[kept, 0])
    assert "Lovelace" not in repr(recording)


def test_xdf_chunks_with_jitter_keep_their_samples(path):
    jitter = np.repeat(np.random.default_rng(0).normal(0, 0.002, 200), 50)
    values = np.arange(10_000) + 0.5
    write_xdf(path, [("emg", 2000, 0, 5 + np.arange(10_000) / 2000 + jitter, values)])
    channel = read(path).channel("x")
    np.testing.assert_array_equal(channel.values, values)
    assert channel.rate_hz == pytest.approx(2000, rel=1e-3)


def save_v73(path, variables):
    """Write what MATLAB's `save -v7.3` does for arrays, texts, cells of texts and structs."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif np.asarray(value).dtype == object:
            refs = group.file.require_group("#refs#")
            cells = [[put(refs, str(len(refs)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v5(path, variables):
    with path.open("wb") as file:
        savemat(file, variables, do_compression=True)


def cell(*texts):
    return np.array(texts, dtype=object)


TIME = 3 + np.arange(400) / 500
MATLAB = {
    "matrix": ({"z": EMG, "Fs": 500.0}, [("ch1", "", 500, 0), ("ch2", "", 500, 0)]),
    "channels in rows": ({"z": EMG.T, "t": TIME}, [("ch1", "", 500, 3), ("ch2", "", 500, 3)]),
    "vectors": (
        {"a": EMG[:, 0], "b": EMG[:, 1], "time_ms": 1000 * TIME, "gains": [1.0, 2.0]},
        [("a", "", 500, 3), ("b", "", 500, 3)],
    ),
    "own rates": (
        {"emg": EMG, "emg_fs": 500.0, "force": EMG[:40, 0], "fs_force": 50.0},
        [("emg_1", "", 500, 0), ("emg_2", "", 500, 0), ("force", "", 50, 0)],
    ),
    "struct": (
        {
            "name": "Lovelace",
            "trial": {"data": EMG, "labels": cell("BB", "TB"), "units": "mV", "srate": 500.0},
        },
        [("BB", "mV", 500, 0), ("TB", "mV", 500, 0)],
    ),
    "labelled time column": (
        {"m": np.column_stack([TIME, EMG]), "columns": cell("time", "BB (V)", "TB (V)")},
        [("BB", "V", 500, 3), ("TB", "V", 500, 3)],
    ),
    "emgworks": (
        {
            "Channels": cell("EMG 1", "EMG 2"),
            "Data": EMG.T,
            "Fs": [500.0, 250.0],
            "Time": np.arange(400) / [[500], [250]],
        },
        [("EMG 1", "", 500, 0), ("EMG 2", "", 250, 0)],
    ),
    "names of people are no labels": (
        {"z": EMG, "fs": 500.0, "names": cell("Lovelace", "Babbage")},
        [("ch1", "", 500, 0), ("ch2", "", 500, 0)],
    ),
}


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize("case", MATLAB)
def test_matlab(path, save, case):
    variables, expected = MATLAB[case]
    save(path, variables)
    recording = read(path)
    assert recording.format == {save_v5: "matlab_v5", save_v73: "matlab_v7.3"}[save]
    assert facts(recording) == expected
    np.testing.assert_array_equal([c.values for c in recording.channels[:2]], EMG.T)
    assert "Lovelace" not in repr(recording)


def test_matlab_without_a_rate(path):
    save_v5(path, {"z": EMG})
    with pytest.raises(InputError, match=r"rate of z.*--rate"):
        read(path)
    assert read(path, 100).channels[0].rate_hz == 100


def test_damage_that_crashes_scipy_gets_a_message(path):
    savemat(path, {"z": EMG}, appendmat=False)
    doubles = struct.pack("<II", 9, EMG.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 0, EMG.nbytes)))
    with pytest.raises(InputError, match="damaged"):
        read(path, 100)


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(path):
    save_v73(path, {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("z", shape=(8, limits.MAX_VALUES), dtype=float, chunks=True)
    with pytest.raises(InputError, match="values exceed"):
        read(path, 100)


@pytest.mark.parametrize(
    "write",
    [
        write_edf,
        write_c3d,
        lambda path: write_xdf(path, [("emg", 500, 0, TIME, EMG[:, 0])]),
        lambda path: save_v5(path, MATLAB["struct"][0]),
        lambda path: save_v73(path, MATLAB["struct"][0]),
    ],
    ids=["edf", "c3d", "xdf", "v5", "v7.3"],
)
@pytest.mark.parametrize("size", [30, 200, 600])
def test_a_file_cut_in_its_header_gets_one_line(path, write, size):
    write(path)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="no_extension: ") as caught:
        read(path)
    assert str(caught.value).isprintable()
    assert "Lovelace" not in str(caught.value)
