import numpy as np
import pytest

from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task, to_stamp
from sim_plant.lexos import START_POSE
from sim_plant.nodes.lexos import LExosPlant
from sim_plant.wearer import JOINTS


def run(extra, reference=None, frames=150):
    graph = LocalGraph()
    plant = graph.add(LExosPlant, {"speed": "max"})
    for frame in range(frames):
        stamp = to_stamp(0.02 * frame)
        graph.feed(topics.ENVELOPE, Joints(stamp))
        graph.feed(topics.TASK, Task(stamp, extra=extra))
        if reference and frame < 5:
            graph.feed(topics.JOINT_REFERENCE, Joints(stamp, JOINTS, np.array(reference)))
    states = graph.values[topics.JOINT_STATES.name]
    assert len(states) == frames
    return states[-1].pick(JOINTS), plant.io.health.values


def test_it_goes_to_the_tasks_pose():
    assert run({"pose": [0.6, 1.0]})[0] == pytest.approx([0.6, 1.0], abs=0.01)


@pytest.mark.parametrize("pose", [[np.nan, 1.0], [0.5], "up", {}])
def test_a_bad_pose_is_counted_and_moves_nothing(pose):
    angles, counters = run({"pose": pose}, frames=20)
    assert angles == pytest.approx(START_POSE, abs=0.01)
    assert counters["refused commands"] == 19


def test_it_stops_short_of_a_reference_that_has_gone_stale():
    angles, _ = run({}, reference=[1.5, np.pi / 2], frames=60)
    assert 0.2 < angles[0] < 1.1
