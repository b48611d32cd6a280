"""Signals on different clocks: in one table, and over several files. Labels, and repeated rows."""

import numpy as np
import pytest

from emg_driver import read, read_trials
from impedance_core import labels
from impedance_core.errors import InputError

RNG = np.random.default_rng(0)
TIME = np.arange(10_000) / 500
KNOTS = RNG.uniform(0, 1, 60) ** 2


def effort(time):
    return np.interp(time, np.arange(60) * 0.6 - 8, KNOTS)


EMG = (0.02 + effort(TIME + 0.05)) * RNG.normal(size=len(TIME))


@pytest.fixture
def saved(tmp_path):
    def saved(name="a.csv", pad="", **columns):
        length = max(map(len, columns.values()))
        cells = [
            [*map(str, values), *[pad] * (length - len(values))] for values in columns.values()
        ]
        lines = [",".join(row) for row in [columns, *zip(*cells, strict=True)]]
        (tmp_path / name).write_text("\n".join(lines).replace("nan", ""))
        return tmp_path / name

    return saved


def check_force(recording, rate=50, name="force"):
    force = recording.channel(name)
    assert (recording.channel("emg").rate_hz, force.rate_hz) == (500, rate)
    np.testing.assert_allclose(force.values, effort(force.time), atol=1e-9)
    np.testing.assert_array_equal(recording.channel("emg").values, EMG)


@pytest.mark.parametrize("timed", [True, False])
def test_empty_cells_between_slow_readings(saved, timed):
    force = np.where(np.arange(len(TIME)) % 10 == 3, effort(TIME), np.nan)
    check_force(read(saved(**{"time": TIME} if timed else {}, emg=EMG, force=force), 500))


def test_slow_readings_in_rows_of_their_own(saved):
    slow = TIME[::10] + 0.001
    order = np.argsort(time := np.append(TIME, slow))
    emg, force = np.append(EMG, slow * np.nan), np.append(TIME * np.nan, effort(slow))
    check_force(read(saved(time=time[order], emg=emg[order], force=force[order])))


@pytest.mark.parametrize("pad", ["", "0"])
@pytest.mark.parametrize(
    "titles", ["time emg Time2 force", "time ForceTime emg force", "emg time force t2"]
)
def test_a_second_clock(saved, titles, pad):
    own = {"time": TIME, "emg": EMG, "force": effort(TIME[::10])}
    check_force(read(saved(pad=pad, **{t: own.get(t, TIME[::10]) for t in titles.split()})))


@pytest.mark.parametrize("wrap", [256, 10**9])
def test_a_counter_that_skips_leaves_a_gap(saved, wrap):
    kept = np.delete(np.arange(1000), np.s_[300:310])
    values = read(saved(Sample=kept % wrap, emg=EMG[kept]), 500).channel("emg").values
    assert np.flatnonzero(np.isnan(values)).tolist() == list(range(300, 310))
    np.testing.assert_array_equal(values[kept], EMG[kept])
    computed = read(saved(time=TIME[:990], Sample=kept % wrap, emg=EMG[kept]))
    assert "10 sample(s) in 1 gap(s) are absent" in computed.warnings[0]


def test_a_row_of_counts_is_no_sample(saved):
    recording = read(saved(CH1=[100, *EMG[:100]], CH2=[100, *EMG[:100]]), 500)
    np.testing.assert_array_equal(recording.channel("CH2").values, EMG[:100])


def test_repeated_rows_are_a_warning_but_held_or_quiet_signals_are_not(saved):
    polled = np.sort(RNG.integers(0, 4000, len(TIME)))
    held, quiet = effort(TIME[::10]).repeat(10), np.round(2 * EMG)
    (warning,) = read(saved(emg=EMG[polled], held=held, quiet=quiet, fine=EMG), 500).warnings
    assert warning.startswith(f"emg: {np.mean(np.diff(polled) == 0):.0%} of the samples repeat")


def test_a_rate_for_each_file_and_a_true_rate(saved):
    emg, force = saved("e.csv", emg=EMG), saved("f.csv", force=effort(TIME[::10]))
    check_force(*read_trials([emg, force], {"*": 500, "f.csv": 50}))
    wrong = saved("w.csv", time=2 * TIME, emg=EMG, time2=2 * TIME[::10], force=effort(TIME[::10]))
    check_force(read(wrong, true_rate=500))
    assert "--true-rate" in read(wrong, 500).notes[0]
    with pytest.raises(InputError, match=r"no file is called 'g\.csv'"):
        read_trials([emg, force], {"g.csv": 50})


@pytest.mark.parametrize("late", [-2.5, 1.3, 1.7e9])
def test_an_offset_is_given_or_found(saved, late):
    time = TIME[500::10]
    files = [saved("f.csv", time=time + late, force=effort(time)), saved(time=TIME, emg=EMG)]
    check_force(*read_trials(files, offset={"f.csv": -late}))
    (found,) = read_trials(files, offset={"*": "auto"})
    assert found.channel("force").start_s == pytest.approx(1, abs=0.04)
    assert "s is added to its time" in found.notes[0] and not found.warnings
    (together,) = read_trials(files, offset={"f.csv": "start"})
    assert together.channel("force").start_s == 0
    if late < 10:
        assert f"--offset f.csv={-late:.1f}"[:-1] in read_trials(files)[0].warnings[0]


def test_an_offset_is_exact_from_a_trigger_and_never_invented(saved):
    emg = saved(time=TIME, emg=EMG, Trigger=1 * (TIME > 3))
    force = saved("f.csv", time=TIME + 0.1, force=effort(TIME), Trigger=5 * (TIME > 3))
    check_force(*read_trials([emg, force], offset={"f.csv": "auto"}), rate=500)
    assert "0.10 s late" in read_trials([emg, force])[0].warnings[0]
    assert not read_trials([emg, saved("f.csv", time=TIME, force=effort(TIME))])[0].warnings
    with pytest.raises(InputError, match="no offset is found"):
        noise = saved("f.csv", time=TIME, force=RNG.normal(size=len(TIME)))
        read_trials([emg, noise], offset={"f.csv": "auto"})


def test_parts_may_share_their_bookkeeping(saved):
    emg = saved(Frame=range(10_000), Trigger=0 * TIME, time=TIME, emg=EMG)
    time = TIME[::10]
    force = saved("f.csv", Frame=range(1000), Trigger=0 * time, time=time, force=effort(time))
    check_force(*read_trials([emg, force]))


def test_shared_titles_get_the_same_names_in_every_trial(saved):
    files = [
        saved(f"walk{n}_{role}.csv", time=TIME[:50], **{title: np.full(50, value + n)})
        for n in (1, 2)
        for role, title, value in (("emg", "soleus", 0), ("ik", "knee", 10), ("id", "knee", 20))
    ]
    found = [
        trial.table(["ik.csv: knee", "id.csv: knee"]).values[0] for trial in read_trials(files)
    ]
    np.testing.assert_array_equal(found, [[11, 21], [12, 22]])


WORDS = np.array(["none", "Wrist flex", "extend"])[(TIME // 4).astype(int) % 3]
ONSETS = np.arange(len(TIME)) % 2000 == 0


@pytest.mark.parametrize("where", ["every row", "at each change", "cues", "spans", "a file"])
def test_word_labels(saved, where):
    files = [saved(time=TIME, emg=EMG, label=np.where(ONSETS | (where == "every row"), WORDS, ""))]
    apart = {
        "cues": {"time": TIME[ONSETS], "label": WORDS[ONSETS]},
        "spans": {"start": TIME[ONSETS], "end": TIME[ONSETS] + 4, "label": WORDS[ONSETS]},
        "a file": {"label": WORDS},
    }
    if where in apart:
        files = [saved(time=TIME, emg=EMG), saved("cues.csv", **apart[where])]
    (trial,) = read_trials(files, 500)
    angle, _ = labels.target_angle(trial, "label", "none=0, wrist flex=0.8, ext*=-0.8")
    expected = np.array([0, 0.8, -0.8])[(TIME // 4).astype(int) % 3]
    np.testing.assert_array_equal(labels.held(angle, TIME), expected)
    np.testing.assert_array_equal(
        labels.held(labels.marks(trial, "label=extend"), TIME), expected < 0
    )
    assert trial.table("*").names == ("emg",)
    for misuse in (lambda: trial.table("label"), lambda: labels.target_angle(trial, "label")):
        with pytest.raises(InputError, match=r"holds words.*--map"):
            misuse()


def test_a_file_name_can_be_the_label(saved):
    trials = read_trials([saved(f"D1M{n}.csv", emg=EMG[:50]) for n in (1, 2)], 200)
    found = [labels.target_angle(t, "file", "*M1*=0,*M2*=0.8")[0].values for t in trials]
    np.testing.assert_array_equal(found, [[0] * 50, [0.8] * 50])


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        *{
            "angle_deg": "deg",
            "torque_Nm": "Nm",
            "force_N": "N",
            "biceps_uV": "uV",
            "v_deg_s": "deg/s",
        }.items(),
        *((title, "") for title in ("flex_carpi_rad", "emg_N", "GRF_V", "vas_m")),
    ],
)
def test_a_unit_at_the_end_of_a_title(saved, title, unit):
    (channel,) = read(saved(**{title: EMG[:9]}), 500).channels
    assert (channel.name, channel.unit) == (title, unit)
