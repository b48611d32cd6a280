"""The packers give the bytes that rosbags gives for the same message."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.rosbag2 import StoragePlugin, Writer

from impedance_core import bags
from impedance_core.bags import typestore
from impedance_core.cdr import Unpacker, serialised
from impedance_core.messages import Block, Diagnostics, Joints, Pose, Status, Task, Wrench

WORDS = st.text(st.characters(min_codepoint=1, max_codepoint=0x2FF), max_size=9)
STAMPS = st.integers(0, 2 * 10**18)


def numbers(least=0, most=3):
    return st.lists(st.floats(allow_nan=False), min_size=least, max_size=most).map(np.array)


STATUSES = st.builds(Status, WORDS, st.integers(0, 2), WORDS, WORDS, st.dictionaries(WORDS, WORDS))
VALUES = st.one_of(
    st.builds(Joints, STAMPS, st.lists(WORDS).map(tuple), *[numbers()] * 3, frame=WORDS),
    st.builds(Block, STAMPS, st.integers(1, 5).map(lambda n: np.arange(3.0 * n).reshape(n, 3))),
    st.builds(Wrench, STAMPS, numbers(3), numbers(3), WORDS),
    st.builds(Pose, STAMPS, numbers(3), numbers(4, 4), WORDS),
    st.builds(Diagnostics, STAMPS, st.lists(STATUSES, max_size=3)),
    st.builds(Task, STAMPS, WORDS, target=st.just([0.5]), cursor=st.just([])),
)


@given(st.lists(VALUES, min_size=4, max_size=8))
def test_rosbags_reads_each_value_back_and_writes_the_same_bytes(values):
    for value in values:
        data = serialised(value)
        message = typestore().deserialize_cdr(data, value.ROS_TYPE)
        assert bytes(typestore().serialize_cdr(message, value.ROS_TYPE)) == data
        for name, read in vars(type(value).read(message)).items():
            assert np.array_equal(read, getattr(value, name)), name


@given(st.lists(VALUES, min_size=4, max_size=8))
def test_the_unpacker_reads_what_rosbags_does_and_leaves_it_the_other_byte_order(values):
    for value in values:
        kind, store, asked = type(value), typestore(), []
        unpack = Unpacker(kind, asked.append)
        message = store.deserialize_cdr(data := serialised(value), value.ROS_TYPE)
        if kind in (Pose, Diagnostics):
            assert unpack(data) is None and asked == [data]
            continue
        for _ in range(2):  # the second time, it knows the names
            for name, read in vars(unpack(data)).items():
                assert np.array_equal(read, getattr(kind.read(message), name)), name
        unpack(data[:-1])
        unpack(bytes(store.serialize_cdr(message, value.ROS_TYPE, little_endian=False)))
        assert len(asked) == 2


def test_the_unpacker_notices_other_names_and_a_bag_is_the_one_that_rosbags_writes(tmp_path):
    named = [("a", "b"), ("a",), (), ("a", "c"), ("a", "c")]
    values = [Joints(10**18 + 9 - n, names, np.ones(len(names))) for n, names in enumerate(named)]
    unpack = Unpacker(Joints, pytest.fail)
    assert [unpack(serialised(value)).names for value in values] == named
    files = []
    for kind in (Writer, bags._Writer):
        path = tmp_path / kind.__name__ / "bag"
        with kind(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            topic = writer.add_connection("/a", Joints.ROS_TYPE, typestore=typestore())
            for value in values:
                writer.write(topic, value.stamp, serialised(value))
        files.append((path / "bag.mcap").read_bytes())
    assert files[0] == files[1]
