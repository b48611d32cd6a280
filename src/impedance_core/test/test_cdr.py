"""The packers give the bytes that rosbags gives for the same message."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from impedance_core.bags import typestore
from impedance_core.cdr import serialised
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
