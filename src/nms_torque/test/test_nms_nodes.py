import numpy as np
import pytest

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task, Wrench, to_stamp
from nms_torque import NmsModel, TorqueEstimator
from nms_torque.admittance import DAMPING
from nms_torque.movement import Movement
from nms_torque.nodes.admittance import AdmittanceController
from nms_torque.nodes.nms_torque import NmsTorque

MODEL = NmsModel.unfitted()
JOINTS = MODEL.limb.joint_names
POSE = np.array([0.0, np.pi / 2])


@pytest.fixture
def model_file(tmp_path):
    MODEL.save(tmp_path / "model.yaml")
    return str(tmp_path / "model.yaml")


@pytest.mark.parametrize(("every", "moving"), [(1, False), (7, False), (33, False), (7, True)])
def test_envelopes_meet_the_last_angles_at_any_rate(model_file, every, moving):
    model = MODEL.model_copy(update={"movement": Movement.unfitted(MODEL.limb) if moving else None})
    model.save(model_file)
    graph, rng = LocalGraph(), np.random.default_rng(0)
    graph.add(NmsTorque, {"model": model_file})
    graph.expect(topics.JOINT_STATES)
    envelopes, angles = rng.random((30, 4)), rng.random((400, 2))
    for ms in range(400):
        if ms % 10 == 0 and ms < 300:
            graph.feed(topics.ENVELOPE, Joints(ms * 10**6, MODEL.channels, envelopes[ms // 10]))
        if ms % every == 0:
            graph.feed(topics.JOINT_STATES, Joints(ms * 10**6, JOINTS[::-1], angles[ms, ::-1]))
    ms = np.arange(0, 300, 10)
    expected = TorqueEstimator(model).process(ms / 1000, envelopes, angles[ms - ms % every])
    torque = [value.effort for value in graph.values[topics.JOINT_TORQUE.name]]
    np.testing.assert_allclose(torque, expected.torque, atol=1e-9)


@pytest.mark.parametrize(
    ("names", "expected"),
    [(("a.elbow_flexion.b", "a.shoulder_flexion.b"), [2, 1]), (("ch1", "ch2"), [1, 2])],
)
def test_a_persons_angles_match_by_name_before_order(names, expected):
    assert MODEL.pick(Joints(0, names, np.array([1.0, 2.0])), JOINTS).tolist() == expected


def drive(count, torque, parameters, angles=None, force=None, control=None):
    """Return the references, for a robot that follows them unless its `angles` are given."""
    graph, at = LocalGraph(), POSE
    graph.add(AdmittanceController, parameters)
    references = graph.values[topics.JOINT_REFERENCE.name]
    for stamp in (to_stamp(0.01 * frame) for frame in range(count)):
        graph.feed(topics.JOINT_STATES, Joints(stamp, JOINTS, at if angles is None else angles))
        if force is not None:
            graph.feed(topics.PERSON_WRENCH, Wrench(stamp, np.array(force)))
        graph.feed(topics.JOINT_TORQUE, Joints(stamp, JOINTS, effort=np.array(torque)))
        graph.feed(topics.TASK, Task(stamp, extra={"control": control}))
        at = references[-1].position if references[-1].names else at
    assert len(references) == count
    return references


def test_speed_settles_at_torque_over_damping_while_the_task_asks():
    references = drive(100, [0.6, -0.3], {}, control="emg")
    assert references[1].position == pytest.approx(POSE)
    assert references[-1].velocity == pytest.approx(np.array([0.6, -0.3]) / DAMPING, rel=0.01)
    assert not any(reference.names for reference in drive(5, [0.6, 0.3], {}, control="free"))


def test_blending_adds_the_handles_torque(model_file):
    parameters = {"model": model_file, "control": "blended"}
    # The forearm is level, so 3 N upwards at 0.33 m cancels this estimate at both joints.
    still = drive(20, [-0.99, -0.99], parameters, force=[0.0, 5.0, 3.0])[-1]
    assert still.position == pytest.approx(POSE)
    assert not drive(5, [1.0, 1.0], parameters)[-1].names


@pytest.mark.parametrize(
    ("torque", "angles"),
    [([np.nan, 0], POSE), ([np.inf, 0], POSE), ([1, 1], [0.5, np.nan]), ([1, 1], [30.0, 90.0])],
)
def test_bad_inputs_give_no_reference(torque, angles):
    references = drive(5, torque, {"control": "emg"}, np.array(angles))
    assert not any(reference.names for reference in references)


def test_the_reference_waits_near_a_blocked_robot():
    last = drive(100, [1e6, -1e6], {"control": "emg"}, POSE)[-1]
    assert last.position - POSE == pytest.approx([0.2, -0.2])
    assert not last.velocity.any()


@pytest.mark.parametrize("bad", [{"damping": "1,0"}, {"lowest": "0,3"}, {"joints": "elbow"}])
def test_bad_gains_and_limits_are_refused(bad):
    with pytest.raises(InputError, match="give"):
        LocalGraph().add(AdmittanceController, bad)
