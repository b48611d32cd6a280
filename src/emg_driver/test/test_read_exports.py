"""Exports of LabChart, BIOPAC, Spike2, OT BioLab and BTS; workbooks, WFDB, NumPy and WAV; logs."""

import wave
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat, wavfile
from test_read_binary import save_v73

from emg_driver import read, read_trials
from impedance_core.errors import InputError

VALUES = np.random.default_rng(1).normal(size=(50, 2)).round(3)
TIME = np.arange(50) / 500
NAMES, UNITS = ["Biceps", "Grip"], ["mV", "N"]


def rows(form, values=VALUES):
    return "".join(form.format(n=n, t=n / 500, a=a, b=b) + "\n" for n, (a, b) in enumerate(values))


LABCHART = (
    "Interval=\t0.002 s\nExcelDateTime=\t4.5e+04\t15/03/2023 10:00:00.0\n"
    "TimeFormat=\tStartOfBlock\n"
    "DateFormat=\t\nChannelTitle=\tBiceps\tGrip\nRange=\t2.000 mV\t10.000 V\nUnitName=\t*\tN\n"
    "TopValue=\t*\t500\nBottomValue=\t*\t-500\n"
)
BIOPAC = "Ada Lovelace.acq\n2 msec/sample\n2 channels\nBiceps\nmV\nGrip\nN\n"
SPIKE2 = (
    '"INFORMATION"\n"Ada Lovelace.smr"\n""\n\n"SUMMARY"\n"1"\t"Waveform"\t"Biceps"\t"mV"\t500\n'
)
SPIKE2_CHANNEL = (
    '\n"CHANNEL"\t"1"\n"Waveform"\n"No comment"\n"{}"\n"{}"\t500\n"START"\t0.0\t0.002\n'
)
TABLE = rows("{t}\t{a}\t{b}")
TEXTS = {
    "labchart": LABCHART + TABLE,
    "labchart, comments": LABCHART + TABLE.replace("\n0.006", "\t#* go, 2\n0.006"),
    "labchart, no time": LABCHART + rows("{a}\t{b}"),
    "labchart, dates": LABCHART + rows("15/03/2023\t{t}\t{a}\t{b}"),
    "labchart, decimal commas": (LABCHART + TABLE).replace(".", ","),
    "biopac": BIOPAC + "CH1\tCH2\t\n50\t50\t\n" + rows("{a}\t{b}\t"),
    "biopac, time": BIOPAC + "sec,CH1,CH2,\n,50 samples,50 samples,\n" + rows("{t},{a},{b},"),
    "biopac, minutes": BIOPAC
    + "min\tCH1\tCH2\n\t50\t50\n"
    + "".join(f"{t / 60:.3g}\t{a}\t{b}\n" for t, (a, b) in zip(TIME, VALUES, strict=True)),
    "spike2": SPIKE2
    + SPIKE2_CHANNEL.format("Biceps", "mV")
    + rows("{a}")
    + '\n"CHANNEL"\t"3"\n"Evt+"\n"No comment"\n"Stim"\n\n0.01\n0.05\n'
    + SPIKE2_CHANNEL.format("Grip", "N")
    + rows("{b}"),
    "serial_log, named": rows("10:15:{t:06.3f} -> Biceps:{a} mV, Grip:{b} N"),
    "serial_log, a line each": rows(
        "[10:15:{t:06.3f}] >Biceps (mV):{a}\n[10:15:{t:06.3f}] >Grip_N:{b}"
    ),
    "serial_log, titles": "10:14:59.000 -> ,12\n10:14:59.000 -> Ready!\n"
    "10:14:59.001 -> Biceps (mV),Grip (N)\n" + rows("10:15:{t:06.3f} -> {a},{b}"),
}


def check(recording, values=VALUES, units=UNITS, names=NAMES):
    table = recording.table(names)
    assert (len(recording.channels), table.rate_hz, list(table.units)) == (2, 500, units)
    np.testing.assert_allclose(table.values, values, atol=1e-12)
    assert "Lovelace" not in repr(recording)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial"


@pytest.mark.parametrize("case", TEXTS)
def test_text_exports(path, case):
    path.write_text(TEXTS[case])
    recording = read(path)
    assert recording.format == case.partition(",")[0]
    check(recording)


def test_bts_gives_all_tracks_its_unit_and_is_checked_against_its_counts(path):
    path.write_text(
        "BTS ASCII format\n\nType: \tEmg tracks\nMeasure unit: \tmV\n\nTracks: \t2\n"
        "Frequency: \t500 Hz\nFrames: \t60\nStart time: \t0.000\n\n Frame\t Time\tBiceps\tGrip\t\n"
        + rows("{n}\t{t:.3f}\t{a}\t{b}\t")
    )
    check(recording := read(path), units=["mV", "mV"])
    assert recording.notes == ("the header announces 60 samples, but the file holds 50",)


def test_labchart_blocks_are_trials(path):
    path.write_text(LABCHART + TABLE + LABCHART + rows("{t}\t{a}\t{b}", -VALUES[:40]))
    first, second = read_trials(path)
    check(first), check(second, -VALUES[:40]), check(read(f"{path}#2"), -VALUES[:40])
    assert [c.name for c in read(path).channels] == ["1: Biceps", "1: Grip", "2: Biceps", "2: Grip"]
    with pytest.raises(InputError, match="no trial or sheet is called '3'; it has 1, 2"):
        read(f"{path}#3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BIOPAC + "CH1\tCH2\n50\t50\n" + TABLE, "announces 2 channel.* hold 3"),
        (LABCHART + rows("{t}\t{a}\t{b}\t{b}"), "2 channels are named but the rows hold 3"),
        ("nColumns=3\nendheader\ntime\t\ta\tb\t\tc\n" + TABLE, "announces 3 columns"),
        ('t,emg\n0,"[1, 2]"\n0.1,"[1, 2]"\n0.2,"[1, 2]"\n0.3,"[1, 2, 3]"\n', "line 5: a list"),
    ],
    ids=["biopac", "labchart", "opensim", "lists"],
)
def test_a_file_that_contradicts_its_own_shape_is_refused(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_garbled_line_of_a_log_keeps_its_place(path):
    lines = rows("10:15:{t:06.3f} -> {a},{b}").splitlines(keepends=True)
    lines[7] = "10:15:00.014 -> 0.3\n10:15:00.015 -> low battery\n"
    path.write_text("".join(lines))
    expected = np.where(np.arange(50)[:, None] == 7, np.nan, VALUES)
    check(read(path), expected, ["", ""], "ch*")


@pytest.mark.parametrize(
    "form",
    [
        '{t},"[{a}, {b}]"',
        "{t},({a}, {b})",
        "{t},[ {a}  {b}]",
        '{t},"[np.float64({a}), np.float64({b})]"',
    ],
)
def test_a_list_of_channels_in_one_cell(path, form):
    path.write_text("time,emg (mV)\n" + rows(form))
    check(read(path), units=["mV", "mV"], names="emg_1,emg_2")


def cell(*items):
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def wave_struct(title, unit, values, **more):
    return {"title": title, "units": unit, "values": values[:, None], "interval": 0.002} | more


MATLAB = {
    "labchart": {
        "data": VALUES.T.reshape(1, -1),
        "datastart": np.array([[1.0], [-1], [51]]),
        "dataend": np.array([[50.0], [-1], [100]]),
        "titles": np.array(["Biceps", "Unused", "Grip  "]),
        "samplerate": np.array([[500.0], [0], [500]]),
        "unittext": np.array(["N ", "mV"]),
        "unittextmap": np.array([[2.0], [-1], [1]]),
    },
    "labchart, simple": {
        "data_block1": VALUES.T,
        "ticktimes_block1": TIME,
        "titles_block1": np.array(NAMES),
        "units_block1": np.array(UNITS),
    },
    "biopac": {"data": VALUES, "labels": NAMES, "units": UNITS, "isi": 2.0, "isi_units": "ms"},
    "spike2": {
        "run_Ch1": wave_struct("Biceps", "mV", VALUES[:, 0], start=1e-4, scale=0.1),
        "run_Ch2": wave_struct(
            "Grip",
            "N",
            np.int16(np.round(1e3 * VALUES[:, 1] - 2e3)),
            start=9e-4,
            scale=1e-3,
            offset=2.0,
        ),
        "run_Ch3": {"title": "Stim", "resolution": 1e-6, "times": TIME},
    },
    "otbiolab": {
        "Data": cell(VALUES),
        "Time": cell(TIME[:, None]),
        "Description": cell("Biceps[mV]", "Grip[ N]"),
        "SamplingFrequency": 500.0,
    },
}


@pytest.mark.parametrize("case", MATLAB)
def test_matlab_exports(path, case):
    version = "4" if case == "labchart" else "5"
    savemat(path, MATLAB[case], appendmat=False, format=version)
    check(recording := read(path))
    assert recording.format == f"matlab_v{version}"


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ({"emg": cell(VALUES, -VALUES[:40]), "force": cell(TIME, TIME[:40])}, 2),
        ({"emg": cell(VALUES, -VALUES)}, 2),
        ({"trial1": {"emg": VALUES}, "trial2": {"emg": -VALUES}}, 2),
        ({"emg": cell(VALUES[:, 0], VALUES[:, 1])}, 1),  # a channel in each cell
        ({"emg": cell(VALUES, -VALUES), "force": TIME}, 1),  # two grids beside one force
    ],
)
def test_cells_are_trials_unless_they_are_channels(path, content, count):
    save_v73(path, content | {"fs": 500.0})
    trials = read_trials(path)
    assert len(trials) == count and len(read_trials(f"{path}#")) == 1
    if count == 2:
        second = trials[1].table("*emg_1,*emg_2").values
        np.testing.assert_array_equal(second, -VALUES[: len(second)])


def write_workbook(path, sheets):
    """Write the least that makes an .xlsx file, by the standard rather than with a library."""

    def as_xml(value):
        text = f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return text if isinstance(value, str) else f"<c><v>{value}</v></c>"

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def links(*targets):
        items = (
            f'<Relationship Id="r{n}" Type="{kind}/{t}" Target="{p}"/>'
            for n, (t, p) in enumerate(targets)
        )
        return f"<Relationships>{''.join(items)}</Relationships>"

    with zipfile.ZipFile(path, "w") as book:
        listed = "".join(f'<sheet name="{name}" r:id="r{n}"/>' for n, name in enumerate(sheets))
        book.writestr("_rels/.rels", links(("officeDocument", "xl/workbook.xml")))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>'
        )
        book.writestr(
            "xl/_rels/workbook.xml.rels",
            links(*(("worksheet", f"worksheets/{name}.xml") for name in sheets)),
        )
        for name, table in sheets.items():
            body = "".join(f"<row>{''.join(map(as_xml, row))}</row>" for row in table)
            book.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{body}</sheetData></worksheet>"
            )


def test_sheets_are_parts_or_trials_and_notes_are_left_out(path):
    about = [["Name", "Ada Lovelace"], ["Age", 36], ["Mass", 60]]
    emg = [["time (s)", "Biceps (mV)"], *zip(TIME, VALUES[:, 0], strict=True)]
    grip = [["time (s)", "Grip (N)"], *zip(TIME, VALUES[:, 1], strict=True)]
    write_workbook(path, {"About": about, "EMG": emg, "Load": grip})
    (trial,) = read_trials(path)
    check(trial), check(read(path))
    assert len(read_trials(path, 100)) == 1
    write_workbook(path, {"One": emg, "Two": emg})
    assert [trial.source for trial in read_trials(path)] == [f"{path}#One", f"{path}#Two"]
    write_workbook(path, {"One": [*emg[:9], [0.016, "oops"], *emg[10:]]})
    with pytest.raises(InputError, match="sheet One: row 10, column 2"):
        read(path)


def test_wfdb(tmp_path):
    header, samples = tmp_path / "r.hea", tmp_path / "r.dat"
    header.write_text(
        "r 2 500 50\nr.dat 16 1000(7)/mV 16 0 0 0 0 Biceps\nr.dat 16 1000/N 16 0 0 0 0 Grip\n"
        "# Ada Lovelace\n"
    )
    with pytest.raises(InputError, match=r"r\.dat is missing"):
        read(header)
    np.round(1000 * VALUES + [7, 0]).astype("<i2").tofile(samples)
    check(read(header)), check(read(samples))


def test_numpy(tmp_path):
    np.save(tmp_path / "a", VALUES.T)
    check(read(tmp_path / "a.npy", 500), units=["", ""], names="ch1,ch2")
    np.save(tmp_path / "b", np.rec.fromarrays([TIME, *VALUES.T], names="time,Biceps_mV,Grip_N"))
    check(read(tmp_path / "b.npy"))
    np.savez(
        tmp_path / "c", about={"by": "Ada Lovelace"}, emg=VALUES, fs=500, labels=NAMES, units=UNITS
    )
    check(read(tmp_path / "c.npz"))
    np.save(tmp_path / "d", {"emg": VALUES})
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "d.npy")


def test_plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs["sampling rate"] = 500
        file.create_dataset("session/emg", data=VALUES).attrs.update(labels=NAMES, units=UNITS)
    check(read(path))


def test_wav(path):
    wavfile.write(path, 500, VALUES)
    check(read(path), units=["", ""], names="ch*")
    counts = np.round(1e5 * VALUES).astype("<i4")
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 500, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    check(read(path), counts, ["", ""], "ch*")


@pytest.mark.parametrize(
    "text",
    [
        "{a} {b} {a}",
        "time,x\n|{t},{a} {b} {a}",
        'time,x\n|{t},"{a},{b},{a}"',
        "time,x\n|{t},{a};{b};{a}",
    ],
)
def test_counts_of_three_digits_are_channels_not_one_grouped_number(path, text):
    counts = np.round(500 + 50 * VALUES).astype(int)
    title, _, form = text.rpartition("|")
    path.write_text(title + rows(form, counts))
    np.testing.assert_array_equal(read(path, 500).table("*").values, counts[:, [0, 1, 0]])


def test_words_beside_a_matrix_are_labels(path):
    savemat(path, {"emg": VALUES, "fs": 500, "label": cell(*["rest", "go"] * 25)}, appendmat=False)
    words = read(path).channel("label").words
    assert (words.names, words.codes.tolist()) == (("rest", "go"), [0, 1] * 25)
