"""Plain tables, as people save them."""

import numpy as np
import pytest

from emg_driver import read
from emg_driver.readers import limits
from impedance_core.errors import InputError

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(4)
CLEAN = "time,bíceps (µV),force [N]\n" + "".join(
    f"{2 + row / 500:.3f},{a},{b}\n" for row, (a, b) in enumerate(VALUES)
)
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def opened(tmp_path):
    def opened(content, rate=None):
        path = tmp_path / "trial.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, rate)

    return opened


def columns(recording):
    return {channel.name: channel.values.tolist() for channel in recording.channels}


def timed(title, stamp):
    rows = (f"{stamp(row)},{a},{b}\n" for row, (a, b) in enumerate(VALUES))
    return f"{title},a,b\n" + "".join(rows)


SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zero bytes after a crash": CLEAN + "\0" * 500,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "single spaces": CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted decimal commas": '"'
    + CLEAN.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1],
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n,,,\n",
    "blank lines": CLEAN.replace("\n", "\n\n  \n"),
    "title rows": "Trial 3,,\nGain,1000,\n,,\n" + CLEAN,
    "separator hint": "sep=,\n" + CLEAN,
    "commented titles": "# " + CLEAN,
    "comment between rows": CLEAN.replace("\n2.010", "\n# trigger\n2.010"),
    "units row": "time,bíceps,force\ns,µV,N\n" + BODY,
    "footer": CLEAN + "End of data\n",
    "upper-case time": CLEAN.replace("time", "TIME"),
    "minus sign": CLEAN.replace("-", "−"),
    "line break in a title": CLEAN.replace("bíceps (µV)", '"bíceps\n(µV)"'),
    "line break in a cell": CLEAN.replace("\n", ",ok\n").replace("ok\n2.002", '"a\nb"\n2.002'),
    "stray quotes": CLEAN.replace("\n", ",ok\n").replace("ok\n2.00", '"\n2.00'),
    "titles that end in colons": "time:,bíceps (µV):,force [N]:\n" + BODY,
    "row of sample counts": CLEAN.replace("\n", "\n,40,40\n", 1),
    "pandas index": "".join(f"{n or ''},{row}\n" for n, row in enumerate(CLEAN.splitlines())),
    "R row names": "".join(f"{n},{row}\n" for n, row in enumerate(CLEAN.splitlines()))[2:],
    "text column": CLEAN.replace("\n", ',"ok, good"\n'),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_result(opened, form):
    recording = opened(SAVED[form])
    assert recording.format == "delimited"
    assert [(c.name, c.unit, c.rate_hz, c.start_s) for c in recording.channels] == [
        ("bíceps", "µV", 500, 2),
        ("force", "N", 500, 2),
    ]
    np.testing.assert_array_equal(recording.table("*").values, VALUES)


@pytest.mark.parametrize(
    ("title", "stamp", "start"),
    [
        ("time (ms)", lambda row: 2 * row, 0),
        ("Time_ms", lambda row: 100 + 2 * row, 0.1),
        ("timestampMs", lambda row: 2 * row, 0),
        ("t [us]", lambda row: 2000 * row, 0),
        ("t", lambda row: row / 500, 0),
        ("timestamp", lambda row: 1.7e9 + row / 500, 1.7e9),
        ("timestamp", lambda row: 1_700_000_000_000 + 2 * row, 1.7e9),
        ("timestamp", lambda row: 17 * 10**17 + 2_000_000 * row, 1.7e9),
        ("time", lambda row: f"0 days 00:00:01.{2 * row:03}", 1),
        ("stamp.sec,stamp.nanosec", lambda row: f"1700000000,{2_000_000 * row}", 1.7e9),
        ("when", lambda row: f"2023-11-14T23:13:20.{2 * row:03}+01:00", 1.7e9),
        ("when", lambda row: f"01/02/2024 1:00:00.{2 * row:03} PM", 13 * 3600),
        (
            "clock",
            lambda row: f"23:59:59.{980 + 2 * row}" if row < 10 else f"0:00:00.{2 * row - 20:03}",
            86399.98,
        ),
    ],
)
def test_time_columns(opened, title, stamp, start):
    recording = opened(timed(title, stamp))
    assert columns(recording) == {"a": VALUES[:, 0].tolist(), "b": VALUES[:, 1].tolist()}
    assert recording.channels[0].rate_hz == 500
    assert recording.channels[0].start_s == pytest.approx(start, abs=1e-6)
    assert ("from midnight" in " ".join(recording.notes)) == ("/" in str(stamp(0)))


def test_time_without_a_unit_is_not_guessed(opened):
    text = timed("time", lambda row: 1000 + 2 * row)
    with pytest.raises(InputError, match=r"no unit.*--rate"):
        opened(text)
    channel = opened(text, rate=500).channels[0]
    assert (channel.rate_hz, channel.start_s) == (500, 1)


def test_a_torque_called_t_is_a_signal(opened):
    assert list(columns(opened(timed("T", np.sin), rate=100))) == ["T", "a", "b"]


def test_each_signal_may_have_its_own_time_column(opened):
    recording = opened("time,emg,time,angle\n0,1,0.01,5\n0.01,2,0.03,6\n0.02,3,,\n0.03,4,,\n")
    assert [(c.rate_hz, c.start_s) for c in recording.channels] == [(100, 0), (50, 0.01)]
    assert columns(recording) == {"emg": [1, 2, 3, 4], "angle": [5, 6]}


def test_rate_comes_from_the_file_then_from_the_user(opened):
    with pytest.raises(InputError, match=r"trial\.dat: .*--rate"):
        opened("1,2\n3,4\n")
    assert columns(opened("1,2\n3,4\n", rate=200)) == {"ch1": [1, 3], "ch2": [2, 4]}
    assert opened("# Sampling rate: 1.5 kHz\na,b\n1,2\n3,4\n").channels[0].rate_hz == 1500
    assert opened("Frequency\t1500\n1\t2\n3\t4\n").channels[0].values.tolist() == [1, 3]
    assert opened("ANALOG\n1000,Hz\na,b\n1,2\n3,4\n").channels[0].rate_hz == 1000
    overruled = opened(CLEAN, rate=200)
    assert overruled.channels[0].rate_hz == 500
    assert "--rate 200 is not used" in overruled.notes[0]


@pytest.mark.parametrize("header", ["Heart rate: 60", "Cut-off frequency: 20 Hz", "fs = 2,000"])
def test_other_numbers_are_not_taken_for_the_rate(opened, header):
    with pytest.raises(InputError, match="--rate"):
        opened(f"# {header}\na,b\n1,2\n3,4\n")


@pytest.mark.parametrize("mark", ["", "NaN", "NA", "#N/A", "#DIV/0!", "inf", "-", "null"])
@pytest.mark.parametrize("row", [0, 2])
def test_missing_samples_are_nan_with_a_note(opened, mark, row):
    cells = ["1", "2", "3", "4"]
    cells[row] = mark
    recording = opened("a,b\n" + "".join(f"{cell},7\n" for cell in cells), rate=10)
    assert np.flatnonzero(np.isnan(recording.channel("a").values)).tolist() == [row]
    assert recording.notes == (f"a: 1 of 4 samples missing (NaN), first at {row / 10:.3f} s",)


@pytest.mark.parametrize("missing", [",", "NaN,NaN"])
@pytest.mark.parametrize("row", [0, 1, 3])
def test_a_row_of_missing_samples_keeps_its_place(opened, missing, row):
    rows = ["1,2", "3,4", "5,6", "7,8"]
    rows.insert(row, missing)
    values = opened("a,b\n" + "\n".join(rows), rate=10).channel("b").values
    assert len(values) == 5
    assert np.isnan(values[row])


def test_last_rows_of_nan_are_samples(opened):
    assert len(opened("a,b\n1,2\n3,4\nNaN,NaN\n,\n", rate=10).channel("a").values) == 3


def test_a_cut_last_row_is_reported(opened):
    recording = opened(CLEAN + "2.080,1.5")
    assert np.isnan(recording.channel("force").values[-1])
    assert "too few cells, first on line 42" in recording.notes[0]


def test_names(opened):
    recording = opened("EMG (left),EMG (A),x,x,,\x1b[2Jy\n" + "1,2,3,4,5,6\n" * 2, rate=1)
    assert list(columns(recording)) == ["EMG (left)", "EMG (A)", "x", "x #2", "ch5", "[2Jy"]
    assert list(columns(opened("time,1,2\n0,5,6\n0.01,7,8\n0.02,1,1\n"))) == ["1", "2"]
    assert list(columns(opened("Left,,Right,\nx,y,x,z\n1,2,3,4\n5,6,7,8\n", rate=1))) == [
        "Left: x",
        "y",
        "Right: x",
        "z",
    ]
    assert list(columns(opened("Time,Hand,\n,X,Y\n0,1,2\n0.1,3,4\n"))) == ["X", "Y"]
    assert list(columns(opened("# Plain text\n# fs := 9\n# Labels:= EMG\n1\n2\n", 9))) == ["EMG"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,a\n", "no rows of numbers"),
        (CLEAN.replace("2.000,", "about 2.000,"), "line 2, column 1"),
        (CLEAN.replace("2.040,", "2.0.40,"), r"line 22, column 1: the text '2\.0\.40'"),
        (CLEAN.replace("2.040,", "2.040,1,"), "line 22 has 4 cells"),
        ("1,(2)\n2,(3)\n3,4\n4,5-\n", r"line 1, column 2: the text '\(2\)'"),
        ("a\tb\n0.5\t1.5\n0,5\t2.5\n", "'0,5' is not a number with a decimal point"),
        (
            '# OpenSignals Text File Format\n# {"column": ["nSeq", "A1"]}\n0\t32.936\n1\t32.920\n',
            "thousands separator",
        ),
        (CLEAN + CLEAN, "line 42: text or a second header"),
        (CLEAN + BODY, "time goes back .* at sample 41"),
        (CLEAN.replace(".", ","), "3 title.* 6 columns.*decimal points"),
        ("emg\n1,5\n2,25\n", "decimal points"),
        ("a\tb\n1,234\t2\n5,678\t3\n", "decimal comma or a thousands separator"),
        ("time,a\n0 ms,1\n5 ms,2\n", "'time' holds neither"),
        (timed("time", lambda row: 45000 + row / 8.64e7), "no unit"),
        (timed("time", lambda row: f"12:00:0{row // 20}"), "too coarse"),
        (timed("time,side", lambda row: f"{row // 2 / 500},{'LR'[row % 2]}"), "take turns"),
        (("1," * 99 + "1\n") * 2, "2 row.* of 100 numbers"),
        ("inertia: 0.1\ndamping: 2\nstiffness: 30\n", "no table of samples"),
        ("About this\nIt has 4 channels\n", "no rows of numbers"),
        ("%OpenBCI Raw EEG Data\nSample Index, EXG Channel 0\n", "no rows of numbers"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
        (b"PK\x03\x04" + bytes(100), "save it as CSV"),
        (bytes(range(256)), "format is not known"),
    ],
    ids=lambda value: "" if len(value) > 50 else None,
)
def test_unclear_files_get_one_line_with_the_cause(opened, text, message):
    with pytest.raises(InputError, match=rf"trial\.dat: .*{message}") as caught:
        opened(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf])
def test_bad_rate(opened, rate):
    with pytest.raises(InputError, match="--rate must be a positive"):
        opened(CLEAN, rate)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "header",
    [
        "Name,Ada Lovelace\n",
        "Patient: Ada Lovelace, 1815-12-10\n",
        "# Subject: Ada, Lovelace\n",
        "Subject,Ada Lovelace\nDate of birth,1815-12-10\n",
        "Subject,Ada Lovelace\nx,x\n",
        "Ada Lovelace\nx,y\n",
    ],
)
def test_people_stay_out_of_the_result(opened, header):
    recording = opened(header + "1,2\n3,4\n5,6\n", rate=1)
    assert recording.channels[0].values.tolist() == [1, 3, 5]
    assert "Lovelace" not in repr(recording)
    assert "1815" not in repr(recording)


@pytest.mark.parametrize(
    "header",
    [
        "Patient,Ada,Lovelace\n",
        "Name,Born,Sex\nAda Lovelace,10.12.1915,F\n",
        "First name,Last name,Sex\nAda,Lovelace,F\n",
        "10.12.1915,170,60\n",
        "Trial,Name,Lovelace\nx,x,x\n",
        "Ada,Lovelace,walk\ntime,a,v\n",
    ],
)
def test_facts_about_a_person_are_not_taken_for_titles(opened, header):
    try:
        shown = repr(opened(header + "0.5,1,2\n-1.5,3,4\n2.5,5,6\n", rate=1))
    except InputError as error:
        shown = str(error).partition("trial.dat")[2]
    assert "Lovelace" not in shown
    assert "1915" not in shown


def test_a_column_of_birth_dates_is_not_read(opened):
    recording = opened("name,birth_date,emg\nAda,18151210,1\nAda,18151210,2\n", rate=1)
    assert columns(recording) == {"emg": [1, 2]}


def test_a_file_of_many_batches(tmp_path):
    values = np.random.default_rng(1).normal(size=(30_000, 4))
    lines = ["a,b,c,d,marker"] + [",".join(map(repr, row)) + "," for row in values.tolist()]
    lines[20_000] = "NA" + lines[20_000][lines[20_000].index(",") :] + "start"
    values[19_999, 0] = np.nan
    path = tmp_path / "long.csv"
    path.write_text("\n".join(lines))
    np.testing.assert_array_equal(read(path, 1000).table("*").values, values)
    path.write_text("\n".join([*lines, "1,2,3,4x,"]))
    with pytest.raises(InputError, match="line 30002, column 4"):
        read(path, 1000)


def test_limits(opened, tmp_path, monkeypatch):
    assert limits.MAX_VALUES > 4 * 3600 * 64 * 2000
    with pytest.raises(InputError, match="5000 columns exceed"):
        opened(("1," * 5000 + "\n") * 3, rate=1)
    with pytest.raises(InputError, match="line 1 has over"):
        opened("1," * 2_000_000, rate=1)
    huge = tmp_path / "huge.csv"
    with huge.open("w") as file:
        file.write("1,2,3,4\n" * 200_000)
        file.truncate(2**33)  # sparse, so it takes no space
    with pytest.raises(InputError, match="values exceed"):
        read(huge, 1)
    huge.unlink()
    monkeypatch.setattr(limits, "_memory_bytes", lambda: 500)
    with pytest.raises(InputError, match="more than this computer's memory"):
        opened(CLEAN)
    monkeypatch.setattr(limits, "MAX_VALUES", 50)
    with pytest.raises(InputError, match="values exceed"):
        opened(CLEAN)
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="GiB exceed"):
        opened(CLEAN)
