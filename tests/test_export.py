"""`myoimp export` on made-up bags. Each protocol's tests check the export of their own run."""

import json
import shutil
from array import array
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from impedance_bringup.cli import main
from impedance_core import topics
from impedance_core.bags import BagWriter, typestore
from impedance_core.messages import (
    Block,
    Document,
    Joints,
    StreamInfo,
    Task,
    Wrench,
    to_stamp,
)
from impedance_core.session.config import load_config
from impedance_core.session.folder import create
from impedance_core.session.graph import resolve
from impedance_core.topics import Topic
from impedance_protocols.tidy import session_tables

EPOCH = 1_700_000_000 * 10**9
RAW = np.arange(4000, dtype="f4").reshape(2000, 2)
GRIP = Topic("lab/grip", Joints, "")


def stamp(seconds):
    return EPOCH + to_stamp(seconds)


def messages():
    """EMG for 2 s at 1 kHz with a gap, a robot for 3 s at 200 Hz, and gains from 1 s on."""
    yield topics.EMG_INFO, StreamInfo(EPOCH, ["=a", "b"], ["mV", "mV"], 1000.0)
    notice = {"from": stamp(1.0), "model": {"preprocessing": {"mvc": [1, 1]}}}
    for tick in range(600):
        time, now = tick / 200, stamp(tick / 200)
        yield topics.JOINT_STATES, Joints(now, ["j"], np.array([time]))
        if tick == 100:
            yield topics.MODEL, Document(now, notice)
            for node in ("first", "second"):
                yield topics.TUNING_CHANGES, Document(now, {"node": node})
        if tick % 8 or time >= 2 or 1.4 < time < 1.6:
            continue
        yield topics.EMG_RAW, Block(now, RAW[5 * tick : 5 * tick + 40])
        yield topics.ENVELOPE, Joints(now, ["=a", "b"], np.array([time, 1.0]))
        yield topics.TASK, Task(now, "one", int(time), "hold", "=1+1", target=[0.5])
        yield GRIP, Joints(now, ["left"], effort=np.array([3.0]))
        gains = Joints(now, ["j"], np.array([100 * time]), np.array([2.0]))
        yield topics.JOINT_GAINS, gains if time >= 1 else Joints(now)
        force = Wrench(now, np.array([time, 0, 0]))
        yield topics.ESTIMATED_WRENCH, force if time >= 1 else Wrench(now, np.zeros(3), frame="")


def blank(ros_type):
    """An empty message of rosbags."""
    store = typestore()
    fields = store.fielddefs[ros_type][1]
    made = {n: blank(of) if kind.name == "NAME" else 0 for n, (kind, of) in fields}
    return store.types[ros_type](**made)


def serialised(value):
    value.fill(message := blank(value.ROS_TYPE))
    for name, content in vars(message).items():
        if isinstance(content, array):
            setattr(message, name, np.asarray(content))
    return bytes(typestore().serialize_cdr(message, value.ROS_TYPE))


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "visit"
    create(resolve(load_config("record"), {"out": str(out), "seed": "7"}))
    with closing(BagWriter(out / "bag")) as bag:
        for topic in dict(messages()):
            bag.add_topic(f"/{topic.name}", topic.kind.ROS_TYPE, topic.latched)
        for topic, value in messages():
            bag.write(f"/{topic.name}", serialised(value))
    trials = [
        {"block": "one", "trial": 0, "hit": True, "person": "x", "at": [1, 2], "k": {"x": 3}},
        {"block": "one", "trial": 1, "note": "é", "condition": "soft", "at": [4, "far"]},
    ]
    (out / "trials.jsonl").write_text("".join(json.dumps(trial) + "\n" for trial in trials))
    (out / "notes.jsonl").write_text('{"text": "coughed"}\n{"text": "cut sh')
    (out / "ending.json").write_text('{"outcome": "finished"}')
    return out


@pytest.fixture(scope="module")
def tables(session):
    return session_tables(session)


def test_nothing_is_dropped_or_invented_where_a_signal_is_absent(tables):
    signals = tables["signals"].set_index("time")
    time = signals.index.to_numpy()
    assert time[0] == 0 and time[-1] > 2.95 and np.diff(time).max() < 0.061
    assert signals["robot_angle (rad)"].tolist() == pytest.approx(time)
    known = signals["stiffness (N·m/rad)"].dropna()
    assert known.index[0] == 1 and known.index[-1] < 2.03 and known[1.47:1.59].empty
    assert known[1.2] == pytest.approx(120)
    assert signals["estimated_force_x (N)"].first_valid_index() == 1
    assert not signals.filter(like="moment").shape[1]
    assert set(signals["lab_grip_effort_left"].dropna()) == {3}


def test_no_column_mixes_raw_and_normalised_envelopes(tables):
    signals = tables["signals"].set_index("time")
    assert signals["envelope_b (mV)"].last_valid_index() == 0.96
    assert signals["activation_b (normalised)"].first_valid_index() == 1


def test_fast_streams_keep_every_sample(tables):
    emg = tables["emg"]
    rows = np.rint(1000 * emg.time).astype(int)
    assert len(emg) == 1840 and np.array_equal(emg[["=a (mV)", "b (mV)"]], RAW[rows])
    assert emg.trial.tolist() == (rows // 1000).tolist()
    assert len(tables["joint_states"]) == 600


def test_events_have_a_row_each_and_stay_out_of_the_signals(tables):
    events = tables["tuning_changes"]
    assert events.tuning_changes_node.tolist() == ["first", "second"] and set(events.time) == {0.5}
    assert tables["signals"].filter(like="tuning").empty


def test_trials_are_flat_and_lose_nothing(tables):
    first, second = tables["trials"].to_dict("records")
    assert first["person"] == "seed 7" and first["trial_person"] == "x"
    assert (first["at_1"], first["k_x"], first["hit"], second["at_2"]) == (1, 3, True, "far")
    assert tables["signals"].set_index("time").condition.first_valid_index() == 1
    assert tables["notes"].text.tolist() == ["coughed"]
    assert (first["start_time (s)"], first["end_time (s)"]) == (0, 0.96)


def test_a_group_reads_back_alike_in_every_format(session, tmp_path):
    other = shutil.copytree(session, tmp_path / "later" / "visit")
    (other / "trials.jsonl").unlink()
    for form in ("csv", "parquet", "mat"):
        words = ["export", session, other, session, "--format", form, "--out", tmp_path / form]
        assert main(list(map(str, words))) == 0
    text = pd.read_csv(tmp_path / "csv" / "signals.csv")
    typed = pd.read_parquet(tmp_path / "parquet" / "signals.parquet")
    matlab = loadmat(tmp_path / "mat" / "signals.mat", simplify_cells=True)
    assert list(typed.session.unique()) == [f"{session.parent.name}/visit", "later/visit"]
    stiffness = typed["stiffness (N·m/rad)"].to_numpy()
    assert text["stiffness (N·m/rad)"].to_numpy() == pytest.approx(stiffness, nan_ok=True)
    assert np.array_equal(matlab["signals"]["stiffness"], stiffness, equal_nan=True)
    assert matlab["units"]["stiffness"] == "N·m/rad" and matlab["signals"]["phase"][0] == "hold"
    assert (text.instruction[0], typed.instruction[0]) == ("'=1+1", "=1+1")
    assert "'=a (mV)" in pd.read_csv(tmp_path / "csv" / "emg.csv")
    assert loadmat(tmp_path / "mat" / "trials.mat", simplify_cells=True)["trials"]["note"][1] == "é"


def test_a_used_folder_and_a_wrong_path_are_refused(session, tmp_path, capsys):
    assert main(["export", str(session), "--out", str(session)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert main(["export", str(tmp_path), "--out", str(tmp_path / "new")]) == 2
    assert "not a session" in capsys.readouterr().err and not (tmp_path / "new").exists()
