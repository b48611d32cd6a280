"""Grouping files into trials."""

import numpy as np
import pytest

from emg_driver import read_trials
from impedance_core.errors import InputError


@pytest.fixture
def table(tmp_path):
    """Write a file whose signals all equal time + `offset`."""

    def table(name, titles, rate=100, start=0.0, offset=0.0):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        time = start + np.arange(2 * rate) / rate
        columns = [time + offset * (title != "time") for title in titles.split(",")]
        np.savetxt(path, np.column_stack(columns), delimiter=",", header=titles, comments="")
        return path

    return table


def test_same_columns_are_separate_trials(table):
    paths = [table("b.csv", "time,x,y"), table("a.csv", "time,Y,X,trigger")]
    assert [trial.source for trial in read_trials(paths)] == [str(path) for path in paths]


def test_different_columns_are_aligned_by_time(table):
    (trial,) = read_trials([table("e.csv", "time,emg", 1000), table("f.csv", "time,fz", 50, 0.1)])
    aligned = trial.table("emg,fz")
    assert aligned.rate_hz == 1000
    np.testing.assert_allclose(aligned.values[10:, 1], aligned.time[10:], atol=1e-9)
    np.testing.assert_allclose(aligned.values[:, 0], aligned.time, atol=1e-9)


@pytest.mark.parametrize("pattern", ["{n}/{kind}.csv", "{kind}_{n}.csv", "{kind}/walk{n}.csv"])
def test_parts_of_several_trials_find_each_other(table, pattern):
    paths = [
        table(pattern.format(n=n, kind=kind), f"time,{kind}", offset=n)
        for kind, n in [("emg", 1), ("force", 2), ("emg", 2), ("force", 1)]
    ]
    firsts = [trial.table("emg,force").values[0].tolist() for trial in read_trials(paths)]
    assert firsts == [[1, 1], [2, 2]]


def test_unclear_groupings_are_refused(table, tmp_path):
    emg = [table("a.csv", "time,emg"), table("b.csv", "time,emg")]
    with pytest.raises(InputError, match="unclear which belong to one trial"):
        read_trials([*emg, table("c.csv", "time,force")])
    with pytest.raises(InputError, match="share no time"):
        read_trials([emg[0], table("late.csv", "time,force", start=100)])
    (tmp_path / "two").write_text("1,2\n3,4\n")
    (tmp_path / "three").write_text("1,2,5\n3,4,6\n")
    with pytest.raises(InputError, match="two trials or parts of one"):
        read_trials([tmp_path / "two", tmp_path / "three"], 100)


def test_a_name_in_two_parts_stays_distinct(table):
    (trial,) = read_trials([table("e.csv", "time,a,b,sync"), table("f.csv", "time,x,y,sync")])
    assert [c.name for c in trial.select("*sync")] == ["e.csv: sync", "f.csv: sync"]


def test_a_file_of_time_is_the_clock_of_the_others(table):
    clock, emg = table("t.csv", "time", start=5), table("e.csv", "emg")
    (trial,) = read_trials([emg, clock])
    assert [(c.name, c.rate_hz, c.start_s) for c in trial.channels] == [("emg", 100, 5)]
    with pytest.raises(InputError, match="its length is not the 200"):
        read_trials([clock, table("long.csv", "emg", rate=300)])
