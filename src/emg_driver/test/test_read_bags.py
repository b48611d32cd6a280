"""ROS 2 bags with made-up messages."""

import json

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from emg_driver import read, read_trials
from impedance_core.bags import BagWriter
from impedance_core.errors import InputError
from impedance_core.messages import Block, StreamInfo
from impedance_core.topics import EMG_INFO, EMG_RAW

STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(get_types_from_msg("int8 REST=0\nint16[2] data\nbool moving", "lab/msg/Emg"))
EMG = np.random.default_rng(0).normal(size=(540, 2)).astype("<f4")
RATE = 26 / 0.0135
NONE = np.empty(0)


def make(ros_type, *args):
    return STORE.types[ros_type.replace("/", "/msg/")](*args)


def header(seconds):
    stamp = make("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))
    return make("std_msgs/Header", stamp, "")


def blocks(topic="/emg/raw", lost=(), clock=1.0, names=("BB", "TB")):
    info = {"stamp": 0, "names": names, "units": ["mV", "mV"], "rate_hz": RATE}
    yield f"{topic}/info", 2, make("std_msgs/String", json.dumps(info))
    for index, block in enumerate(np.split(EMG, 20)):
        time = 2 + clock * 27 * index / RATE
        data = block.view(np.uint8).ravel()
        if index not in lost:
            yield topic, time, make("sensor_msgs/Image", header(time), 27, 2, "32FC1", 0, 8, data)


def robot():
    for n in range(30):
        time = 2 + n / 100
        vector = make("geometry_msgs/Vector3", n, 0.0, 0.0)
        wrench = make("geometry_msgs/Wrench", vector, vector)
        yield "/load", time + 0.003, make("geometry_msgs/WrenchStamped", header(time), wrench)
        names, angles = (["elbow"], np.array([n / 10])) if n != 7 else ([], NONE)
        yield "/q", time, make("sensor_msgs/JointState", header(time), names, angles, NONE, NONE)
        yield "/grip", time, make("std_msgs/Float64", n + 0.5)
        yield "/myo", time, make("lab/Emg", np.array([n, -n], np.int16), True)
        yield "/chat", time, make("std_msgs/String", "hello")


def write(path, messages, storage=StoragePlugin.MCAP, compression=None):
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time, message in sorted(messages, key=lambda item: item[1]):
            ros_type = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, ros_type, typestore=STORE)
            data = STORE.serialize_cdr(message, ros_type)
            writer.write(connections[topic], round(time * 1e9), data)
    return path


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
@pytest.mark.parametrize("given", ["session", "folder", "metadata", "renamed file"])
def test_blocks_and_standard_messages(tmp_path, storage, given):
    bag = write(tmp_path / "bag", [*blocks(), *robot()], storage)
    path = {"session": tmp_path, "folder": bag, "metadata": bag / "metadata.yaml"}.get(given)
    recording = read(path or next(bag.glob("bag*")).rename(tmp_path / "renamed"))
    assert recording.format == "rosbag2"
    emg = recording.table("BB,TB")
    assert (emg.rate_hz, emg.start_s, emg.units) == (RATE, 2, ("mV", "mV"))
    np.testing.assert_array_equal(emg.values, EMG)

    others = recording.table("/load.force.x,/grip,/myo.data.1,/q.elbow.position")
    assert (others.rate_hz, others.start_s, others.units[0]) == (100, 2, "N")
    n = np.arange(30)
    expected = np.column_stack([n, n + 0.5, -n, np.where(n == 7, np.nan, n / 10)])
    np.testing.assert_array_equal(others.values, expected)
    assert [c.name for c in recording.select("/myo*")] == [
        "/myo.data.0",
        "/myo.data.1",
        "/myo.moving",
    ]
    assert "left out, not a numeric signal: /chat (30 messages)" in recording.notes


@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_compressed_bags(tmp_path, mode):
    bag = write(tmp_path / "bag", blocks(), StoragePlugin.SQLITE3, mode)
    np.testing.assert_array_equal(read(bag).table("*").values, EMG)


@pytest.mark.parametrize("kept", [0.7, 0.9999])
def test_a_killed_recorder_loses_only_its_last_chunk(tmp_path, kept):
    filler = [("/log", time, make("std_msgs/String", "x" * 200_000)) for _, time, _ in blocks()]
    bag = write(tmp_path / "bag", [*blocks(), *filler])
    (bag / "metadata.yaml").unlink()
    file = next(bag.glob("*.mcap"))
    left = file.read_bytes()[: int(kept * file.stat().st_size)]
    file.write_bytes(left)
    recording = read(tmp_path)
    values = recording.table("BB,TB").values
    assert len(values) > (kept - 0.3) * len(EMG)
    np.testing.assert_array_equal(values, EMG[: len(values)])
    assert "was not closed" in recording.notes[0]
    assert file.read_bytes() == left


def test_lost_blocks_are_nan(tmp_path):
    expected = EMG.copy()
    expected[81:108] = np.nan
    recording = read(write(tmp_path / "bag", blocks(lost=[3])))
    np.testing.assert_array_equal(recording.table("*").values, expected)
    assert "27 sample(s) in 1 gap(s)" in recording.notes[0]


def test_a_drifting_device_keeps_its_samples_and_follows_the_stamps(tmp_path):
    table = read(write(tmp_path / "bag", blocks(clock=1.05))).table("*")
    np.testing.assert_array_equal(table.values, EMG)
    assert table.rate_hz == pytest.approx(RATE / 1.05)


def test_two_arms_are_told_apart(tmp_path):
    messages = [*blocks("/left/emg"), *blocks("/right/emg"), *blocks("/load", names=["x", "y"])]
    recording = read(write(tmp_path / "bag", messages))
    assert recording.channel("/load.x").name == "x"
    assert [c.name for c in recording.select("*BB")] == ["/left/emg.BB", "/right/emg.BB"]


def test_what_is_no_recording_gets_a_message(tmp_path):
    with pytest.raises(InputError, match="holds no ROS 2 bag"):
        read(tmp_path)
    bag = write(tmp_path / "chat", [item for item in robot() if item[0] == "/chat"])
    with pytest.raises(InputError, match=r"no numeric signal.*/chat \(30 messages\)"):
        read(bag)
    file = next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:20])
    with pytest.raises(InputError, match="cut short"):
        read(bag)


@pytest.mark.parametrize("namespace", ["", "/lab/left"])
@pytest.mark.parametrize("start", [0, 1_800_000_000 * 10**9])
def test_a_session_of_our_recorder(tmp_path, namespace, start):
    raw, info = (f"{namespace}/{topic.name}" for topic in (EMG_RAW, EMG_INFO))
    writer = BagWriter(tmp_path / "bag")
    writer.add_topic(raw, Block.ROS_TYPE, latched=False)
    writer.add_topic(info, StreamInfo.ROS_TYPE, latched=True)
    text = make("std_msgs/String", "")
    StreamInfo(start, ["BB", "TB"], ["mV", "mV"], RATE, simulated=start == 0).fill(text)
    writer.write(info, bytes(STORE.serialize_cdr(text, StreamInfo.ROS_TYPE)))
    for rows in np.split(np.arange(len(EMG)), [1, 20, 27, 300]):
        image = make("sensor_msgs/Image", header(0), 0, 0, "", 0, 0, NONE)
        Block(start + round(rows[0] / RATE * 1e9), EMG[rows]).fill(image)
        image.data = np.asarray(image.data)
        writer.write(raw, bytes(STORE.serialize_cdr(image, Block.ROS_TYPE)))
    writer.close()
    recording = read(tmp_path)
    table = recording.table("BB,TB")
    assert (table.rate_hz, table.start_s, recording.notes) == (RATE, start / 1e9, ())
    marks = tmp_path / "marks.csv"
    marks.write_text(f"time,cue\n{start / 1e9},0\n{start / 1e9 + 0.1},1\n")
    assert recording.simulated == read_trials([tmp_path, marks])[0].simulated == (start == 0)
    np.testing.assert_array_equal(table.values, EMG)
