"""The limits of the assisting torque, whatever the estimate does."""

import numpy as np
import pytest
from scipy import signal

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task, to_stamp
from nms_torque.assistance import FORGET_S, RISE_S, SLOW_S, Assistance, Gains
from nms_torque.nodes.admittance import AdmittanceController

LIMITS = [(0.0, 1.5), (0.2, 2.05)]
JOINTS = ("shoulder_flexion", "elbow_flexion")
MOST, POSE, STILL = np.array(Gains.max_torque), np.array([0.7, 1.2]), np.zeros(2)


def amplified(estimates, angles=POSE, speeds=STILL, seconds=0.01):
    law, torques = Assistance(LIMITS), []
    for estimate in estimates:
        law.amplify(np.asarray(estimate, float), np.array(angles), np.array(speeds), seconds)
        torques.append(law.torque)
    return np.array(torques)


def test_a_small_estimate_passes_the_documented_filters():
    time = 0.002 * np.arange(1500)
    estimate = 0.01 * np.sin(2 * time)
    lead = np.polyadd(Gains.gain * np.array([SLOW_S, 1]), [Gains.slow_gain])
    system = np.polymul(lead, [FORGET_S, 0]), np.polymul([SLOW_S, 1], [FORGET_S, 1])
    expected = signal.lsim(system, estimate, time)[1]
    found = amplified(np.outer(estimate, [1, 1]), seconds=0.002)
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-4)


def test_size_and_rate_are_bounded_for_any_estimate():
    rng = np.random.default_rng(0)
    wild = np.repeat(rng.normal(size=(60, 2)) * 10.0 ** rng.integers(-1, 300, (60, 2)), 12, axis=0)
    torques = amplified(wild)
    assert np.abs(torques).max(axis=0) == pytest.approx(MOST)
    steps = np.abs(np.diff(torques, axis=0, prepend=0))
    assert steps.max(axis=0) == pytest.approx(MOST * 0.01 / RISE_S)


def test_an_estimate_that_sticks_or_has_an_offset_stops_pushing():
    torques = amplified([[3.0, -20.0]] * 1200, seconds=0.04)
    assert np.abs(torques[25]) == pytest.approx(MOST, rel=0.01)
    assert np.abs(torques[-1]).max() < 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_it_pushes_no_joint_past_its_range_or_its_top_speed_but_helps_it_back(sign):
    end, push = np.array(LIMITS)[:, int(sign > 0)], [[9.0 * sign] * 2] * 10
    for angles, speeds in ((end, STILL), (end + 0.1 * sign, STILL), (POSE, [1.5 * sign] * 2)):
        assert not amplified(push, angles, speeds).any()
        assert amplified(-np.array(push), angles, speeds)[-1] == pytest.approx(-sign * MOST, 0.01)
    assert amplified(push, end - 0.075 * sign)[-1] == pytest.approx(sign * MOST / 2)


def references(control, estimates, stamps=None, speeds=(0.5, -0.5), **parameters):
    graph = LocalGraph()
    graph.add(AdmittanceController, parameters)
    for frame, estimate in enumerate(estimates):
        stamp = to_stamp(stamps[frame] if stamps else 0.01 * frame)
        graph.feed(topics.JOINT_STATES, Joints(stamp, JOINTS, POSE, np.array(speeds)))
        names = JOINTS if estimate else ()
        graph.feed(topics.JOINT_TORQUE, Joints(stamp, names, effort=np.array(estimate)))
        graph.feed(topics.TASK, Task(stamp, extra={"control": control}))
    return graph.values[topics.JOINT_REFERENCE.name]


@pytest.mark.parametrize("bad", [[], [np.nan, 1.0], [np.inf, 1.0]])
def test_a_missing_estimate_gives_no_command_and_the_torque_begins_again_at_zero(bad):
    sent = references("torque", [[9, 9]] * 10 + [bad] + [[9, 9]] * 2)
    assert sent[9].effort == pytest.approx(MOST, 0.01) and not len(sent[9].position)
    assert not sent[10].names and not sent[11].effort.any()
    assert sent[12].effort == pytest.approx(MOST * 0.01 / RISE_S)


def test_an_estimate_after_a_gap_gives_no_torque():
    stamps = [*0.01 * np.arange(10), 0.2]
    assert not references("torque", [[9, 9]] * 11, stamps)[-1].effort.any()


def test_friction_compensation_ignores_the_emg_and_needs_the_speeds():
    for estimate in ([9, 9], []):
        last = references("friction", [estimate] * 10)[-1]
        assert last.effort == pytest.approx(np.multiply(Gains.friction, [1, -1]))
    assert not references("friction", [[9, 9]] * 10, speeds=(0, 0))[-1].effort.any()
    for control in ("friction", "torque"):
        assert not any(sent.names for sent in references(control, [[9, 9]] * 5, speeds=()))


def test_another_count_of_joints_needs_its_own_limits_only_for_a_torque():
    one = {"joints": "elbow_flexion", "inertia": "1", "damping": "1", "lowest": "0", "highest": "2"}
    assert references("emg", [[1, 1]] * 3, **one)[-1].names == ("elbow_flexion",)
    with pytest.raises(InputError, match="max_torque: give 1 values"):
        references("torque", [[1, 1]] * 3, **one)
