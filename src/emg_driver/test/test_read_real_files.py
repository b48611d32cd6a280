"""Real recordings, against the facts that their sources and other libraries give."""

import sys

import numpy as np
import pytest

from emg_driver import read, read_trials
from impedance_core.errors import InputError

OPENBCI = "openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
EMGWORKS = "delsys_emgworks/truncated_trigno_sample.csv"
WALK = "ceinms_gait/walk36/"
V73 = "mat_v73/experimental_data_"
BACK = "ceinms_back/stoop15kg/"

# File, --rate, number of channels; then one channel's name, unit, rate, samples and first value.
FACTS = [
    ("myo_grip/01.csv", 200, 9, "Fz", "", 200, 12154, 4),
    ("myo_wrist/12345-1/1.txt", 200, 9, "ch4", "", 200, 11936, -8),
    (WALK + "emgFilt.sto", None, 9, "soleus_r", "", 100, 6097, 0.070021),
    (WALK + "id.sto", None, 23, "ankle_angle_r_moment", "N·m", 100, 6097, -68.64726629),
    (WALK + "ik.sto", None, 23, "knee_angle_r", "deg", 100, 6097, -9.03192846),
    (WALK + "XLD.mot", None, 18, "ground_force_vy", "N", 100, 6097, 542.806937689691),
    ("uci_knee/5Nsen.txt", None, 5, "FX", "deg", 1000, 13480, 64.1),
    ("uci_knee/5Npie.txt", None, 5, "FX", "deg", 1000, 15260, 2.6),
    ("uci_knee/3Asen.txt", 1000, 5, "Flexo-Extension", "deg", 1000, 38971, 87.1),
    ("ankle_perturbation/z.mat", 1000, 2, "ch2", "", 1000, 60000, -1.97434032),
    (EMGWORKS, None, 14, "Mini sensor 10: EMG 10", "V", 1259.259, 2519, 0),
    (EMGWORKS, None, 14, "Mini sensor 11: GYRO.Z 11", "°/s", 148.1481, 297, 0),
    ("vicon_csv/analogs.csv", None, 38, "EMG1", "V", 2000, 11600, -2.61e-05),
    (OPENBCI, None, 20, "EXG Channel 0", "µV", 250, 22490, 61379.36),
    ("opensignals/1_1.txt", None, 4, "CH1", "", 1000, 6600, 32936),
    ("opensignals/supine_1min.edf", None, 1, "ECG", "mV", 1000, 60000, -0.22480453),
    ("c3d_bts/BTS.c3d", None, 44 + 66, "Left Rectus femoris", "mV", 1000, 6750, -0.0018485258),
    ("bdf/test_generator.bdf", None, 5, "sine 5Hz", "uV", 1000, 30000, 31.41063639),
    ("xdf/minimal.xdf", None, 3, "ch3", "", 10, 9, 238),
    ("xdf/clock_resets.xdf", None, 8, "ch1", "", 100, 27815, 0.14180787),
    (V73 + "gm_norm_MVC.mat", 4000, 1, "gm_norm_MVC", "", 4000, 240001, 0.00495728),
    (V73 + "Time.mat", None, 1, "time", "", 4000, 240001, 0),
    (BACK + "emgFilt.sto", None, 9, "iliocost_r", "", 932.2, 25171, 0.01109417),
    ("dynamometer_ankle/PL_0_01.mat", None, 6, "EMG_TA", "V", 2000, 34000, -0.008087158203125),
    ("shoulder_flexion/flx01.exp", None, 15, "AD", "", 1000, 7940, -0.787048),
]
NORAXON = [
    ("BICEPS BR. LT", "uV", 2000.4, 200, 42.0735),
    ("LAT. TRICEPS LT", "uV", 2000.4, 200, 90.9297),
]
DISCOVER = [
    ("Biceps", "mV", 1925.9259, 260, 0.0420735),
    ("Biceps: ACC X", "G", 148.1481, 20, 0.0909297),
    ("Triceps", "mV", 1925.9259, 260, 0.021168),
    ("Triceps: ACC X", "G", 148.1481, 20, -0.1513605),
]


@pytest.mark.parametrize("facts", FACTS, ids=lambda facts: facts[0])
def test_right_answers(data_dir, facts):
    file, given_rate, count, name, unit, rate, samples, first = facts
    recording = read(data_dir / file, given_rate)
    channel = recording.channel(name)
    assert len(recording.channels) == count
    assert (channel.unit, channel.rate_hz, len(channel.values)) == (unit, rate, samples)
    assert channel.values[0] == pytest.approx(first, rel=1e-6)
    assert np.isfinite(channel.values).all()


@pytest.mark.parametrize(
    ("pattern", "header"),
    [("myo_*/*/*.txt", 0), ("myo_grip/*.csv", 1), ("ceinms_gait/*/*", "endheader")],
)
def test_every_value_is_what_numpy_reads(data_dir, pattern, header):
    files = sorted(data_dir.glob(pattern))
    assert files
    for file in files:
        lines = file.read_text().splitlines()
        if isinstance(header, int):
            expected = np.loadtxt(lines[header:], delimiter=",")
        else:
            expected = np.loadtxt(lines[lines.index(header) + 2 :])[:, 1:]
        np.testing.assert_array_equal(read(file, 200).table("*").values, expected)


@pytest.mark.parametrize(
    "file", ["trigno_discover.csv", "trigno_discover_times.csv", "noraxon.csv"]
)
def test_samples_of_vendors_layouts(data_dir, file):
    path = data_dir.parent / "layouts" / file
    if not path.exists():
        pytest.skip("no folder 'layouts' beside MYOIMP_DATA")
    recording = read(path)
    found = [(c.name, c.unit, c.rate_hz, len(c.values), c.values[0]) for c in recording.channels]
    assert found == (NORAXON if file == "noraxon.csv" else DISCOVER)
    assert not any(word in repr(recording) for word in ("Placeholder", "Sample", "1900"))


def test_gait_files_pair_up_by_folder(data_dir):
    folders = [data_dir / "ceinms_gait" / name for name in ("walk36", "run81")]
    trials = read_trials(
        [folder / name for name in ("emgFilt.sto", "id.sto") for folder in folders]
    )
    tables = [trial.table("soleus_r,ankle_angle_r_moment") for trial in trials]
    assert [len(table.values) for table in tables] == [6097, 5838]
    assert tables[0].values[0].tolist() == [0.070021, -68.64726629]


def test_one_variable_per_file(data_dir):
    (trial,) = read_trials(sorted((data_dir / "mat_v73").glob("*.mat")))
    table = trial.table("gm_norm_MVC,ankle*")
    assert (table.rate_hz, table.values.shape) == (4000, (240001, 2))


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("ankle_perturbation/experimental_data.mat", "MATLAB objects"),
        ("ros2_bags/mcap/talker", r"no numeric signal.*/topic \(10 messages\)"),
        ("ros2_bags/sqlite3/talker", r"no numeric signal.*/topic \(10 messages\)"),
    ],
)
def test_files_without_a_signal_say_why(data_dir, monkeypatch, file, message):
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match=message):
        read(data_dir / file)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_that_defines_its_own_types(data_dir, storage):
    recording = read(data_dir / "ros2_bags" / storage / "cdr_test")
    channel = recording.channel("/test_topic.int32_value")
    assert (len(channel.values), channel.start_s) == (3, 1586406456.763032325)
    assert len(recording.channel("/array_topic.alignment_check").values) == 4


def test_ik_and_id_with_the_same_titles_are_one_trial(data_dir):
    (trial,) = read_trials(sorted((data_dir / BACK).glob("*.sto")))
    table = trial.table("iliocost_r,ik.sto: L5_S1_Flex_Ext,id:L5_S1_Flex_Ext")
    assert table.values[0].tolist() == pytest.approx([0.01109417, -0.144175, 14.2548], rel=1e-4)
    assert table.units == ("", "", "N·m") and trial.channel("id: pelvis_ty").unit == "N"
    with pytest.raises(InputError, match=r"name one of id.sto: L5_S1_Flex_Ext, ik.sto: L5"):
        trial.select("L5_S1_Flex_Ext")


def test_shoulder_trials_pair_up_by_number(data_dir):
    folder = data_dir / "shoulder_flexion"
    trials = read_trials([*sorted(folder.glob("*.exp")), *sorted(folder.glob("*.mot"))[::-1]])
    assert [len(t.channel("AD").values) for t in trials] == [7940, 8480, 7090, 8210]
    assert [len(t.channel("shoulder_elv").values) for t in trials] == [794, 848, 709, 821]


def test_a_logger_that_repeats_rows(data_dir):
    (warning,) = read(data_dir / "myo_grip/01.csv", 200).warnings
    assert "emg0, emg1, emg2, emg3 and 4 more: 72% of the samples repeat" in warning
    assert not read(data_dir / "myo_wrist/12345-1/0.txt", 200).warnings


def test_the_arrays_of_a_numpy_archive_are_trials(data_dir):
    (trial,) = read_trials(f"{data_dir}/myo_cohort/12345.npz#1-1", 200)
    expected = np.loadtxt(data_dir / "myo_wrist/12345-1/1.txt", delimiter=",")
    np.testing.assert_array_equal(trial.table("ch*").values, expected)


def test_matlab_objects_with_the_extra(data_dir):
    pytest.importorskip("matio", reason="the extra 'matlab' is not installed")
    trial = read(f"{data_dir}/ankle_perturbation/experimental_data.mat#z_df")
    plain = read(data_dir / "ankle_perturbation/z.mat#", 1000).table("z_1,z_2")
    np.testing.assert_array_equal(trial.table("pos1,tq1").values, plain.values)
