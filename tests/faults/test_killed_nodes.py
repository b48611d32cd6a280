"""A process per node: each is killed in turn, restarted, or started out of order."""

import json
import signal
import time

import numpy as np
import pytest

from impedance_core import topics
from impedance_core.session.folder import Session

NODES = (
    "participant", "emg_processing", "aic_up_controller", "plant", "protocol", "signal_quality",
    "recorder",
)  # fmt: skip
COMMANDING = NODES[:3]


def start_all(rig, model, **more):
    graph = rig.graph(model=model, size="paper")
    assert set(graph.nodes) == set(NODES)
    rig.start_probe()
    for name in NODES:
        rig.start_node(graph, name, **more)
    rig.until_moving()
    return graph


@pytest.mark.parametrize("victim", NODES)
def test_a_killed_node_is_named_and_the_robot_stays_safe(rig, model, victim):
    graph = start_all(rig, model)
    rig.signal(victim, signal.SIGKILL)
    killed_at = time.monotonic()
    survivors = [name for name in NODES if name != victim]
    if victim in COMMANDING:
        rig.until_held(killed_at)
    rig.until_said(survivors[0], f"no word from {victim}")

    for name in survivors:  # as the launch file does when a process dies
        rig.signal(name, signal.SIGINT)
    for name in survivors:
        assert rig.status(name) == 1
        assert f"error: node {victim} died" in rig.output(name)
    rig.assert_within_limits()
    session = Session(graph.out)
    assert session.ending["outcome"] == "failed"
    assert f"node {victim} died" in session.ending["error"]
    assert len(session.read(topics.EMG_RAW)) > 0


def test_a_restarted_node_rejoins_and_one_that_stays_away_ends_the_run(rig, model):
    # ROS's clock stands still, as it does for a timer when the computer's time is set back.
    graph = start_all(rig, model, use_sim_time=True)
    rig.signal("emg_processing", signal.SIGKILL)
    rig.until_held(time.monotonic())
    restarted_at = time.monotonic()
    rig.start_node(graph, "emg_processing", patience=3.0)
    rig.until_moving(restarted_at)
    rig.until(
        lambda: any("waiting" not in s["message"] for s in rig.seen("emg_processing", restarted_at))
    )

    rig.signal("signal_quality", signal.SIGKILL)
    for name in set(NODES) - {"signal_quality"}:
        assert rig.status(name) == 1
    rig.assert_within_limits()
    assert "node signal_quality died" in Session(graph.out).ending["error"]


def test_a_second_run_on_the_same_topics_gives_way(rig, model):
    rig.start("first", "together", rig.graph(model=model, size="paper"), ("p", "Probe", rig.probe))
    rig.until_moving()
    assert rig.run("second", "myoimp", *rig.command(model=model, out=rig.folder / "second")) == 2
    assert "another run uses these topics" in rig.output("second")
    rig.until_moving(time.monotonic())


def test_the_order_of_starting_changes_nothing(new_rig, model, tmp_path):
    angles = []
    for order in (NODES, NODES[::-1]):
        (folder := tmp_path / order[0]).mkdir()
        with new_rig(folder) as rig:
            graph = rig.graph(model=model, speed="max")
            rig.start_probe()
            for name in order[:-1]:
                rig.start_node(graph, name)
            # The last one comes only when all the others are up, and say whom they wait for.
            for name in order[:-1]:
                rig.until_said(name, order[-1])
            assert not rig.seen("joint_states")
            rig.start_node(graph, order[-1])
            assert [rig.status(name) for name in order] == [0] * len(order)
        ending = json.loads((graph.out / "ending.json").read_text())
        assert ending == {"outcome": "finished", "error": "", "missed_messages": {}}
        session = Session(graph.out)
        assert session.read(topics.EMG_RAW)[0].stamp == 0
        angles.append(session.series(topics.JOINT_STATES).values)
    np.testing.assert_array_equal(*angles)
