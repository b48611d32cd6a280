"""The two estimator nodes, fed frame by frame."""

import numpy as np
import pytest

from emg_processing import PRESETS
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import WARN, Joints, to_stamp
from impedance_core.model_slot import announcement
from virtual_stiffness import ForceModel, PostureTable, StiffnessMap, StiffnessScale
from virtual_stiffness.nodes.emg_to_force import EmgToForce
from virtual_stiffness.nodes.null_space_stiffness import NullSpaceStiffness

PAIR = ForceModel(
    channels=("a", "b"),
    targets=("Fx",),
    preprocessing=PRESETS["envelope"],
    matrix=[[-10.0, 10.0]],
    stiffness_scale=StiffnessScale(gain=200.0, offset=50.0),
    stiffness_matrix=StiffnessMap(terms=[[[-500.0]], [[100.0]], [[100.0]]]),
)


def nodes(model, tmp_path):
    graph, parameters = LocalGraph(), {}
    if model:
        model.save(tmp_path / "model.yaml")
        parameters = {"model": str(tmp_path / "model.yaml")}
    for stage in (EmgToForce, NullSpaceStiffness):
        graph.add(stage, parameters)
    return graph


def answer(graph, seconds, **envelopes):
    frame = Joints(to_stamp(seconds), tuple(envelopes), np.array(list(envelopes.values())))
    graph.feed(topics.ENVELOPE, frame)
    outputs = (topics.ESTIMATED_WRENCH, topics.VIRTUAL_STIFFNESS, topics.STIFFNESS_MATRIX)
    values = [graph.values[topic.name][-1] for topic in outputs]
    assert {value.stamp for value in values} == {frame.stamp}
    return values


def test_channels_are_taken_by_name(tmp_path):
    wrench, stiffness, matrix = answer(nodes(PAIR, tmp_path), 1, other=5.0, b=0.8, a=0.1)
    norm = 0.9 / np.sqrt(2)
    np.testing.assert_allclose(wrench.force, [7, 0, 0])
    np.testing.assert_allclose(stiffness.pick(["stiffness", "norm"]), [50 + 200 * norm, norm])
    assert matrix.pick(["xx"]) == pytest.approx(PAIR.stiffness_matrix.floor)


def test_targets_after_the_third_are_torques(tmp_path):
    model = PAIR.changed(targets=list("uvwxyz"), matrix=[[k, 0] for k in range(6)])
    wrench, *_ = answer(nodes(model, tmp_path), 1, a=1.0, b=1.0)
    np.testing.assert_allclose([*wrench.force, *wrench.torque], range(6))


@pytest.mark.parametrize("frame", [{"a": 0.1}, *({"a": 0.1, "b": b} for b in (np.nan, 1e300))])
def test_a_bad_frame_gives_no_estimate_and_leaves_no_trace(frame, tmp_path):
    graph = nodes(PAIR, tmp_path)
    wrench, stiffness, matrix = answer(graph, 1, **frame)
    assert not (wrench.frame or wrench.force.any() or stiffness.names or matrix.names)
    assert {stage.io.health.level for stage in graph.stages.values()} == {WARN}
    assert answer(graph, 2, a=0.0, b=1.0)[0].force[0] == pytest.approx(10)


def test_a_model_fitted_during_the_run_applies_from_its_stamp(tmp_path):
    graph = nodes(None, tmp_path)
    graph.feed(topics.MODEL, announcement(PAIR, to_stamp(1)))
    assert not answer(graph, 1.49, a=0.0, b=1.0)[1].names
    assert answer(graph, 1.5, a=0.0, b=1.0)[0].force[0] == pytest.approx(10)


def test_h_follows_the_measured_posture(tmp_path):
    postures = PostureTable(
        joints=["elbow"], angles=[[0], [1]], matrices=[[[0, 10]], [[0, 20]]], offsets=[[0], [0]]
    )
    graph = nodes(PAIR.changed(postures=postures), tmp_path)
    assert not answer(graph, 1, a=0.0, b=1.0)[0].frame
    graph.feed(topics.PERSON_JOINTS, Joints(to_stamp(2), ("elbow",), np.array([0.5])))
    assert answer(graph, 2, a=0.0, b=1.0)[0].force[0] == pytest.approx(15)
