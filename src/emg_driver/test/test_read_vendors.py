"""Vendors' text layouts in their several versions (made-up values)."""

import json

import numpy as np
import pytest

from emg_driver import read

NAN = float("nan")
DISCOVER = "Application:, Trigno Discover\nDate/Time:, 1/2/2024\nCollection Length (seconds):, 1\n"
LABELS = "".join(
    f"Label: S 1: {name} Sampling frequency: {rate:e} Number of points: {count} "
    f"start: 0.000000e+000 Unit: {unit} Domain Unit: s\n"
    for name, rate, count, unit in [("EMG 1", 2000, 4, "V"), ("ACC.X 1", 500, 2, "g")]
)
EMGWORKS = [("S 1: EMG 1", "V", 2000, 0, [1, 2, 3, 0]), ("S 1: ACC.X 1", "g", 500, 0, [5, 6])]
PLUX = {
    "B": {"column": ["nSeq", "A1"], "sampling rate": 100, "position": 1, "comments": "Lovelace"},
    "A": {"column": ["nSeq", "A1", "A2"], "sampling rate": 100, "position": 0},
}

# Each file with its format, and its channels as (name, unit, rate, start, values).
FILES = {
    "discover 1.4": (
        DISCOVER + "Biceps (1), \nsensor mode: 55, \nEMG 1 (1259Hz), ACC X (G) (148Hz)\n"
        "1, 5\n2, 6\n3, \n",
        "trigno_discover",
        [
            ("Biceps", "mV", 17 / 0.0135, 0, [1, 2, 3]),
            ("Biceps: ACC X", "G", 2 / 0.0135, 0, [5, 6]),
        ],
    ),
    "discover 1.5": (
        DISCOVER + "Duo (1), , Triceps (2), Strap (3)\nsensor mode: 1, , sensor mode: 2, \n"
        "EMG 1 (mV), EMG 2 (mV), EMG 1 (mV), HR (bpm)\n2000 Hz, 2000 Hz, 1000 Hz, -1 Hz\n"
        "1, 4, 7, 60\n, 5, 8, \n3, , , \n",
        "trigno_discover",
        [
            ("Duo: EMG 1", "mV", 2000, 0, [1, NAN, 3]),
            ("Duo: EMG 2", "mV", 2000, 0, [4, 5, NAN]),
            ("Triceps", "mV", 1000, 0, [7, 8]),
        ],
    ),
    "discover 2 with markers": (
        DISCOVER + "Avanti (1), , Avanti (2)\nsensor mode: 40, , sensor mode: 40\n"
        "EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)\n"
        ", 1000 Hz, , 500 Hz\n, 0.001 s, , 0.002 s, , Type, Name, Time (s)\n"
        "0, 1, 0, 5, , General, E1, 0.5\n0.001, 2, 0.002, 6, \n0.002, 3\n",
        "trigno_discover",
        [("Avanti (1)", "mV", 1000, 0, [1, 2, 3]), ("Avanti (2)", "mV", 500, 0, [5, 6])],
    ),
    "discover with a linked device that sent once": (
        DISCOVER + "Biceps (1), , Strap (2), \nsensor mode: 1, , sensor mode: 2\n"
        "EMG 1 Time Series (s), EMG 1 (mV), HR Time Series (s), HR (bpm)\n, 1000 Hz, , -1 Hz\n"
        "0, 1, 0.5, 60\n0.001, 2, , \n0.002, 3, , \n",
        "trigno_discover",
        [("Biceps", "mV", 1000, 0, [1, 2, 3])],
    ),
    "discover in ms, without its preamble": (
        "Biceps (1), \nEMG 1 Time Series (ms), EMG 1 (mV)\n, 2000 Hz\n0, 1\n0.5, 2\n1, 3\n",
        "trigno_discover",
        [("Biceps", "mV", 2000, 0, [1, 2, 3])],
    ),
    "discover without sensors": (
        DISCOVER + "Lovelace\nEMG 1 (mV), EMG 2 (mV)\n2000 Hz, 2000 Hz\n1, 3\n2, 4\n",
        "trigno_discover",
        [("EMG 1", "mV", 2000, 0, [1, 2]), ("EMG 2", "mV", 2000, 0, [3, 4])],
    ),
    "emgworks renamed and saved by pandas": (
        "X[s],Biceps [V],X[s].1,Grip [N]\n0,1,0,5\n0.0005,2,0.002,6\n0.001,3,0,0\n",
        "emgworks",
        [("Biceps", "V", 2000, 0, [1, 2, 3]), ("Grip", "N", 500, 0, [5, 6])],
    ),
    "emgworks with zero padding": (
        LABELS + "\nX[s]\tS 1: EMG 1\tX[s]\tS 1: ACC.X 1\n"
        "0\t1\t0\t5\n0.001\t2\t0.002\t6\n0.001\t3\t0\t0\n0.002\t0\t0\t0\n",
        "emgworks",
        EMGWORKS,
    ),
    "emgworks without time": (
        LABELS + '\n"S 1: EMG 1","S 1: ACC.X 1"\n1,5\n2,6\n3,0\n0,0\n',
        "emgworks",
        EMGWORKS,
    ),
    "emgworks without labels": (
        'X [s],"S 1: EMG 1 [V]",X [s],"S 1: ACC.X 1 [g]"\n'
        "0,1,0,5\n0.0005,2,0.002,6\n0.001,3,,\n0.0015,0,,\n",
        "emgworks",
        EMGWORKS,
    ),
    "noraxon": (
        '"type";"begin_time";"frequency";"count";"name";"last_name";"born"\n'
        '"record";1,00000;"2000.4";3;"Lovelace 1";"Lovelace";"1815-12-10"\n\n'
        '"time";"Activity";"Marker";"BICEPS (uV)"\n'
        '1,0;"";"";1,5\n1,0005;"lift";"";2\n1,001;"";"";3\n',
        "noraxon",
        [("BICEPS", "uV", 2000.4, 1, [1.5, 2, 3])],
    ),
    "noraxon single signal": (
        '"type","name","time_units","begin_time","frequency","count","units"\n'
        '"signal","TIB.ANT. RT","s",0.5,1500,2,"uV"\n\n"value"\n1\n2\n',
        "noraxon",
        [("TIB.ANT. RT", "uV", 1500, 0.5, [1, 2])],
    ),
    "noraxon with other facts": (
        "Born,Count,Frequency,Begin Time,Time Units\n1815-12-10,2,1500,500,ms\n\n"
        "A (uV),B (uV)\n1,3\n2,4\n",
        "noraxon",
        [("A", "uV", 1500, 0.5, [1, 2]), ("B", "uV", 1500, 0.5, [3, 4])],
    ),
    "noraxon ascii": (
        "Name\tLovelace\nFrequency\t1500\nDate\t1815-12-10\n\nTime,s\tLT BICEPS,uV\n"
        "0\t1\n0.00067\t2\n0.00133\t3\n",
        "delimited",
        [("LT BICEPS", "uV", 1500, 0, [1, 2, 3])],
    ),
    "vicon": (
        "Events\n100\nSubject,Context,Name,Time (s),Description\nLovelace,Left,Strike,1.2,\n\n"
        "Devices\n200\n,,Plate 1 - Force,Plate 2 - Force,Delsys - Voltage\n"
        "Frame,Sub Frame,Fz,Fz,EMG1\n,,N,N,V\n11,0,1,4,7\n11,1,2,5,8\n12,1,3,6,9\n13,0,0,0,0\n\n"
        "Trajectories\n100\n,,Lovelace:LASI,\nFrame,Sub Frame,X,Y\n,,mm,mm\n11,0,,\n12,0,1,2\n\n",
        "vicon",
        [
            ("Plate 1 - Force: Fz", "N", 200, 0.1, [1, 2, NAN, 3, 0]),
            ("Plate 2 - Force: Fz", "N", 200, 0.1, [4, 5, NAN, 6, 0]),
            ("EMG1", "V", 200, 0.1, [7, 8, NAN, 9, 0]),
            ("LASI.X", "mm", 100, 0.1, [NAN, 1]),
            ("LASI.Y", "mm", 100, 0.1, [NAN, 2]),
        ],
    ),
    "vicon with a unit after the rate": (
        "Devices\n1000,Hz\nFrame,Sub Frame,EMG1\n,,V\n1,0,7\n1,1,8\n2,0,9\n",
        "vicon",
        [("EMG1", "V", 1000, 0, [7, 8, 9])],
    ),
    "openbci 4": (
        "%OpenBCI Raw EEG Data\n%Number of channels = 1\n%Sample Rate = 250.0 Hz\n"
        "%First Column = SampleIndex\n"
        + "".join(f"{n}, {n}.5, 0.1, 12:00:53.329, 1557936053329\n" for n in (0, 1, 2, 4)),
        "openbci",
        [
            ("EXG Channel 0", "µV", 250, 1557936053.329, [0.5, 1.5, 2.5, NAN, 4.5]),
            ("ch3", "", 250, 1557936053.329, [0.1, 0.1, 0.1, NAN, 0.1]),
        ],
    ),
    "openbci 5 with zeros for titles": (
        "%OpenBCI Raw EEG Data\n%Number of channels = 1\n%Sample Rate = 250 Hz\n0.0,0.0,0.0,0.0\n"
        + "".join(f"{n}, {n}.5, 1557936053329, 12:00:53.329\n" for n in range(3)),
        "openbci",
        [("EXG Channel 0", "µV", 250, 1557936053.329, [0.5, 1.5, 2.5])],
    ),
    "opensignals on a phone": (
        '# OpenSignals Text File Format\n# {"a": {"column": ["nSeq", "x"], "sampling rate": 100}}\n'
        + "".join(f"{10**11 + n * 20_000_000}\t{n}\n" for n in range(3)),
        "opensignals",
        [("x", "", 50, 100, [0, 1, 2])],
    ),
    "opensignals with two devices": (
        f"# OpenSignals Text File Format\n# {json.dumps(PLUX)}\n# EndOfHeader\n"
        "0\t1\t3\t0\t5\t\n1\t2\t4\t1\t6\t\n",
        "opensignals",
        [
            ("device 1: A1", "", 100, 0, [1, 2]),
            ("A2", "", 100, 0, [3, 4]),
            ("device 2: A1", "", 100, 0, [5, 6]),
        ],
    ),
    "opensim": (
        "Lovelace walk\nnRows=2\ninDegrees=no\nendheader\n"
        "time\telbow_flexion\telbow_flexion_moment\tflex_dig\n1\t1\t3\t5\n2\t2\t4\t6\n",
        "opensim",
        [
            ("elbow_flexion", "rad", 1, 1, [1, 2]),
            ("elbow_flexion_moment", "N·m", 1, 1, [3, 4]),
            ("flex_dig", "", 1, 1, [5, 6]),
        ],
    ),
    "biometrics": (
        "File Name: Lovelace.log\nChannel 1: 'RF', 2 values, engineering units: mV, no filters.\n"
        "Channel 5: 'FX', 1 values, engineering units: deg, no filters, extrapolated from 50 to "
        "1000 samples per second.\n\n1\t3\n2\t4\n\t\n",
        "biometrics",
        [("RF", "mV", 1000, 0, [1, 2]), ("FX", "deg", 1000, 0, [3, 4])],
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("vendors") / "export"


@pytest.mark.parametrize("version", FILES)
@pytest.mark.parametrize("resaved", [False, True])
def test_layouts(path, version, resaved):
    text, format_name, expected = FILES[version]
    if resaved:
        path.write_text("Exported by the lab\n\n" + text, encoding="utf-16", newline="\r\n")
    else:
        path.write_text(text, encoding="utf-8")
    recording = read(path)
    assert recording.format == format_name
    assert [(c.name, c.unit) for c in recording.channels] == [facts[:2] for facts in expected]
    for channel, (_, _, rate, start, values) in zip(recording.channels, expected, strict=True):
        assert (channel.rate_hz, channel.start_s) == pytest.approx((rate, start), rel=1e-12)
        np.testing.assert_array_equal(channel.values, values)
    assert "Lovelace" not in repr(recording)
    assert "1815" not in repr(recording)


def test_variable_steps_of_a_simulation_keep_their_times(path):
    steps = np.tile([0.01, 0.01, 0.05, 0.3, 1, 1.2, 1.4, 1.4, 1.4, 1.4, 1.4, 1.2], 50) / 1000
    time = np.cumsum(steps).tolist()
    path.write_text("endheader\ntime\tq\n" + "".join(f"{t}\t{t}\n" for t in time))
    channel = read(path).channel("q")
    np.testing.assert_allclose(channel.values[:-1], channel.time[:-1], atol=1e-9)


def test_titles_as_the_file_spells_them_select_channels(path):
    path.write_text(FILES["discover 1.5"][0])
    recording = read(path)
    for column in ("Triceps", "triceps (mV)", "Triceps: EMG 1", "Triceps (2): EMG 1 (mV)"):
        assert recording.channel(column).name == "Triceps"
    assert [c.name for c in recording.select("EMG*")] == ["Duo: EMG 1", "Duo: EMG 2", "Triceps"]
