"""The manipulandum against closed forms, its limits, and the simulated elbow."""

import numpy as np
import pytest
from scipy import signal

from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task, to_stamp
from sim_plant.elbow import Elbow, ElbowPerson
from sim_plant.manipulandum import MAX_TORQUE, RATE_HZ, Command, Limb, Manipulandum
from sim_plant.nodes.manipulandum import HANDLE, LIMB, ManipulandumPlant

ARM = Limb(0.013, 0.8, 30.0, 0.0)


def driven(command, seconds, limb=ARM):
    device = Manipulandum(1)
    device.command(command)
    return device, np.vstack([device.advance(limb, 40) for _ in range(round(10 * seconds))])


@pytest.mark.parametrize(
    ("command", "column"),
    [(Command(True, 0.0, 0.8, 15.0), 1), (Command(False, 0.0, np.radians(4), 6.0), 0)],
)
def test_perturbations_have_the_papers_spectrum_and_obey_the_equation(command, column):
    samples = driven(command, 64)[1][400:]
    f, power = signal.welch(samples[:, column], RATE_HZ, nperseg=1600)
    assert samples[:, column].std() == pytest.approx(command.perturbation, rel=0.03)
    assert power[f > command.bandwidth_hz + 0.5].sum() < 0.002 * power.sum()

    angle, torque = samples.T
    measured = signal.csd(angle, torque, RATE_HZ, nperseg=1600)[1]
    measured /= signal.welch(angle, RATE_HZ, nperseg=1600)[1]
    inertia, damping, stiffness, _ = ARM.with_device()
    s, band = 2j * np.pi * f, (f > 0.5) & (f < command.bandwidth_hz - 0.5)
    expected = inertia * s**2 + damping * s + stiffness
    np.testing.assert_allclose(measured[band], expected[band], rtol=0.05)


def test_a_load_deflects_by_torque_over_stiffness():
    device, _ = driven(Command(True, 3.0), 3)
    assert device.angle == pytest.approx(3.0 / ARM.with_device().stiffness, rel=1e-4)


def test_a_locked_handle_measures_the_muscles_torque():
    device, samples = driven(Command(), 1, ARM._replace(torque=25.0))
    assert samples[200:, 1].mean() == pytest.approx(-25.0, rel=0.02)
    assert abs(device.angle) < 0.01


def test_commands_are_bounded_and_a_non_finite_one_holds():
    strong = ARM._replace(stiffness=500.0)
    assert np.abs(driven(Command(True, 1e6, 1e6, 1e6), 1, strong)[1][:, 1]).max() < MAX_TORQUE + 0.1
    device, samples = driven(Command(True, np.nan), 1)
    assert device.load is None and np.abs(samples[:, 0]).max() < 1e-3


def test_beyond_its_range_it_stays_held_until_torque_control_is_left():
    device, _ = driven(Command(True, 5.0), 3, ARM._replace(stiffness=1.0))
    assert device.stopped and abs(device.angle) < 0.01
    device.command(Command())
    assert not device.stopped


@pytest.mark.parametrize("extra", [{"torque_control": True, "load": "much"}, {"load": np.nan}])
def test_the_node_holds_on_a_malformed_command_and_on_an_old_one(extra):
    graph = LocalGraph()
    plant = graph.add(ManipulandumPlant)
    graph.start()
    tasks = {1: {"torque_control": True, "load": 1.0}, 2: extra, 3: {"torque_control": True}}
    for frame in range(1, 30):
        stamp = to_stamp(0.04 * frame)
        graph.feed(LIMB, Joints(stamp, Limb._fields, np.array(ARM)))
        if frame in tasks:
            graph.feed(topics.TASK, Task(stamp, extra=tasks[frame]))
    free = [len(handle.effort) for handle in graph.values[HANDLE.name]]
    assert free[:4] == [0, 1, 0, 1] and free[-1] == 0
    assert plant.io.health.values == {"refused commands": 1}
    assert sum(len(block.values) for block in graph.values[topics.MECHANICS.name]) == 29 * 16


@pytest.mark.parametrize("effort", [-1.0, -0.3, 0.5])
def test_the_person_gives_the_effort_asked_for(effort):
    person, torques = ElbowPerson(3, 200.0), []
    for _ in range(200):
        person.step(8, torque=person.elbow.torque_at(effort))
        torques.append(person.limb.torque)
    assert np.mean(torques[20:]) == pytest.approx(person.elbow.torque_at(effort), rel=0.02)


def test_cocontraction_stiffens_without_torque_and_less_than_linearly():
    limbs = []
    for level in (0.5, 1.0):
        person = ElbowPerson(0, 200.0)
        for _ in range(25):
            person.step(8, cocontraction=level)
        limbs.append(person.limb)
    assert abs(limbs[1].torque) < 1.0
    assert 1.6 < limbs[1].stiffness / limbs[0].stiffness < 1.9
    assert Elbow.seeded(0) == person.elbow != Elbow.seeded(1)
