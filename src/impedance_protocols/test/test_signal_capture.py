"""Stretches of signals cut from topics, with lost and repeated messages."""

import numpy as np

from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, Joints, StreamInfo, to_stamp
from impedance_core.stage import Stage
from impedance_protocols.capture import BlockCapture, JointCapture


def capturing(kind, topic):
    graph = LocalGraph()
    capture = kind(graph.add(Stage).io, topic)
    capture.begin()
    return graph, capture


def test_blocks_keep_their_times_across_a_loss():
    graph, capture = capturing(BlockCapture, topics.EMG_RAW)
    graph.feed(topics.EMG_INFO, StreamInfo(0, ("clock",), (), 100.0))
    for first in (0, 10, 20, 20, 50, 60, 70):
        time = (first + np.arange(10)) / 100
        graph.feed(topics.EMG_RAW, Block(to_stamp(time[0]), time[:, None]))
    (channel,) = capture.take(to_stamp(0.05), to_stamp(0.7))
    expected = np.arange(10, 70) / 100
    np.testing.assert_allclose(channel.time + 0.05, expected)
    expected[20:40] = np.nan
    np.testing.assert_allclose(channel.values, expected, rtol=1e-6)
    assert capture.take(0, to_stamp(1.0)) == []


def test_uneven_samples_come_out_evenly_with_their_gap():
    graph, capture = capturing(JointCapture, topics.PERSON_JOINTS)
    time = np.arange(800) / 400 + np.random.default_rng(0).uniform(0, 0.001, 800)
    for t in np.delete(time, slice(400, 440)):
        joints = Joints(to_stamp(t), ("elbow",), np.array([t]), effort=np.array([-2 * t]))
        graph.feed(topics.PERSON_JOINTS, joints)
    angle, torque = capture.take(0, to_stamp(2.0))
    known = np.isfinite(angle.values)
    assert abs(angle.rate_hz - 400) < 1 and 39 <= np.count_nonzero(~known) <= 42
    np.testing.assert_allclose(angle.values[known], angle.time[known], atol=1e-8)
    np.testing.assert_allclose(torque.values, -2 * angle.values)
