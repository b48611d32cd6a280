"""The two-mass cursor against closed forms, its node under bad input, and the 12-muscle arm."""

import numpy as np
import pytest

from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task, Wrench, to_stamp
from sim_plant.force_cursor import ForceCursor
from sim_plant.isometric_arm import IsometricArm
from sim_plant.nodes.force_cursor import Cursor

FORCE = np.array([0.2, -0.1, 0.0])


@pytest.mark.parametrize("steps", [1, 7, 100])
def test_the_mean_is_critically_damped_at_any_frame_rate(steps):
    cursor = ForceCursor()
    for _ in range(steps):
        cursor.step(FORCE, 1.0, 0.05, 0.3 / steps)
    turned = 2 * np.pi * 0.8 * 0.3
    np.testing.assert_allclose(cursor.mean, FORCE * (1 - (1 + turned) * np.exp(-turned)))


@pytest.mark.parametrize("stiffness", [1.0, 3.0, 10.0])
def test_stiffness_shrinks_the_swing_and_leaves_the_mean(stiffness):
    cursor, path = ForceCursor(), []
    for _ in range(325):
        cursor.step(FORCE, stiffness, 0.06, 0.04)
        path.append(cursor.position)
    gain = 8.0**2 / (stiffness * 8.0**2 + np.array([1.9, 2.3, 2.7]) ** 2)
    np.testing.assert_allclose(np.std(path[75:], axis=0), 0.06 / np.sqrt(6) * gain, rtol=0.01)
    np.testing.assert_allclose(np.mean(path[75:], axis=0), FORCE, atol=1e-6)


def shown(readings, **setup):
    graph = LocalGraph()
    graph.add(Cursor)
    for frame, reading in enumerate(readings):
        stamp = to_stamp(0.1 * frame)
        graph.feed(topics.PERSON_WRENCH, Wrench(stamp, np.full(3, reading)))
        graph.feed(topics.ESTIMATED_WRENCH, Wrench(stamp, np.full(3, -30.0)))
        graph.feed(topics.VIRTUAL_STIFFNESS, Joints(stamp))
        graph.feed(topics.TASK, Task(stamp, extra=setup))
    return graph.values[topics.CURSOR.name]


def test_the_node_follows_the_tared_sensor_or_else_the_estimate():
    np.testing.assert_allclose(shown([25.0] * 50, mvf=100, tare=[5] * 3)[-1].position, 0.2)
    np.testing.assert_allclose(shown([25.0] * 50, mvf=100)[-1].position, -0.3)
    assert not any(cursor.names for cursor in shown([25.0] * 3))


def test_wild_readings_do_not_throw_the_cursor():
    cursors = shown([0, 0, np.nan, 1e300, np.inf] + [20.0] * 50, mvf=100, tare=[0] * 3)
    assert not cursors[2].names
    assert max(np.abs(c.position).max() for c in cursors if c.names) < 0.5
    np.testing.assert_allclose(cursors[-1].position, 0.2)


@pytest.mark.parametrize("seed", range(3))
def test_the_arm_stiffens_without_changing_its_force(seed):
    least = []
    for level in (0.0, 0.5):
        arm, forces = IsometricArm(seed), []
        for _ in range(200):
            arm.step(arm.strength * FORCE, level, 100)
            forces.append(arm.force / arm.strength)
        np.testing.assert_allclose(np.mean(forces[5:], axis=0), FORCE, atol=0.015)
        least.append(np.linalg.eigvalsh(arm.stiffness)[0])
    assert least[1] > 2 * least[0]
