import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from impedance_core.errors import InputError
from nms_torque import Limb, NmsModel, TorqueEstimator
from nms_torque.fits import table_2_bounds
from nms_torque.joint import JointModel
from nms_torque.limb import ARM_FILE

ARM = Limb.load()
WEIGHTLESS = ARM.model_copy(update={"body_mass": 0.0})
SPOT = np.radians([[45.0, 90.0]])


def random_state(seed, joint, samples=30):
    rng = np.random.default_rng(seed)
    angles = rng.uniform([0.05, 0.05], [1.5, 2.0], (samples, 2))
    return rng.uniform(*table_2_bounds(joint)), rng.random((samples, 4)), angles


def test_spot_values():
    shoulder, elbow = (JointModel(WEIGHTLESS, name) for name in ARM.joint_names)
    active, idle = np.full((1, 4), 0.2), np.zeros((1, 4))
    forces = shoulder.muscle_forces(shoulder.defaults, shoulder.inputs(active, SPOT))
    assert forces[:, 0] == pytest.approx([130.46, 211.25, 207.67, 53.18], abs=0.006)
    for joint, excitation, torque in (
        (shoulder, active, 4.158),
        (elbow, active, 1.987),
        (elbow, idle, -2.600),
    ):
        found = joint.torque(joint.defaults, joint.inputs(excitation, SPOT))
        assert found[0] == pytest.approx(torque, abs=6e-4)


def test_chromosomes_and_bounds_are_table_2():
    shoulder, elbow = (JointModel(ARM, name) for name in ARM.joint_names)
    assert (len(shoulder.names), len(elbow.names)) == (50, 25)
    bounds = dict(zip(elbow.names, zip(*table_2_bounds(elbow), strict=True), strict=True))
    assert bounds["BB.nonlinearity"][0] == -3 and -0.01 < bounds["BB.nonlinearity"][1] < 0
    assert bounds["BB.max_force"] == pytest.approx((0.7 * 624.3, 4 * 624.3))
    assert bounds["BB.width"] == pytest.approx((0.279, 0.341))
    assert bounds["TB.moment_arm_0"] == pytest.approx((-1.3 * 0.02082, -0.7 * 0.02082))
    assert bounds["elbow_flexion.mass"] == pytest.approx((0.7 * 1.65, 1.3 * 1.65))


def test_gravity_is_equation_6():
    s, e = 0.6, 0.9
    elbow = 1.65 * 0.215 * 9.81 * np.sin(s + e)
    shoulder = (1.65 * 0.30 + 2.1 * 0.15) * 9.81 * np.sin(s) + elbow
    frame = np.zeros(1), np.full((1, 4), 0.1), np.array([[s, e]])
    light, heavy = (
        TorqueEstimator(NmsModel.unfitted(limb)).process(*frame) for limb in (WEIGHTLESS, ARM)
    )
    assert (light.torque - heavy.torque)[0] == pytest.approx([shoulder, elbow])


def test_handle_torque_is_the_gradient_of_work():
    def hand(q):
        tilt = np.cumsum(q)
        return np.array([np.sin(tilt), -np.cos(tilt)]) @ [0.30, 0.33]

    q, force = np.array([0.4, 1.1]), np.array([7.0, -12.0])
    expected = [force @ (hand(q + h) - hand(q - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert ARM.handle_torque(q[None], force[None])[0] == pytest.approx(expected)


@pytest.mark.parametrize("name", ARM.joint_names)
@pytest.mark.parametrize("seed", range(3))
def test_jacobian_matches_finite_differences(name, seed):
    joint = JointModel(ARM, name)
    values, excitation, angles = random_state(seed, joint)
    inputs = joint.inputs(excitation, angles)
    steps = 1e-5 * np.diag(np.abs(values))
    expected = [joint.torque(values + h, inputs) - joint.torque(values - h, inputs) for h in steps]
    found = 2 * steps @ joint.jacobian(values, inputs).T
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-11)


@pytest.mark.parametrize("name", ARM.joint_names)
def test_static_stiffness_matches_finite_differences(name):
    joint = JointModel(WEIGHTLESS.model_copy(update={"short_range_stiffness": 0.0}), name)
    values, excitation, angles = random_state(1, joint)
    step = 1e-6 * np.eye(2)[joint.index]
    above, below = (
        joint.torque(values, joint.inputs(excitation, angles + h)) for h in (step, -step)
    )
    found = joint.stiffness(values, joint.inputs(excitation, angles))
    np.testing.assert_allclose(found, (below - above) / 2e-6, rtol=1e-5, atol=1e-6)


def test_cocontraction_stiffens_both_joints_at_every_pose():
    poses = np.stack(np.meshgrid(np.linspace(0, 1.57, 9), np.linspace(0, 2.09, 9)), -1)
    poses = poses.reshape(-1, 2)
    stiffness = [
        TorqueEstimator(NmsModel.unfitted())
        .process(np.arange(81.0), np.full((81, 4), level), poses)
        .stiffness
        for level in (0.0, 0.1, 0.3)
    ]
    assert (np.diff(stiffness, axis=0) > 0).all()


def test_a_users_own_joint_has_the_closed_form(tmp_path):
    path = tmp_path / "ankle.yaml"
    path.write_text("""
format_version: 1
joints: [{name: ankle, range: [-0.5, 0.5]}]
muscles:
  - {name: SOL, max_force: 3000, optimal_length: 0.05, tendon_length: 0.25, nonlinearity: 0,
     length: {ankle: [0.30, 0.04]}}
""")
    estimate = TorqueEstimator(NmsModel.unfitted(Limb.load(path))).process([0.0], [[0.25]], [[0]])
    assert estimate.torque[0, 0] == pytest.approx(-0.04 * 750, rel=1e-6)
    assert estimate.stiffness[0, 0] == pytest.approx(23.4 * 750 / 0.05 * 0.04**2, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c["muscles"][0]["length"].update(knee=[0.1]), "knee, which is not a joint"),
        (lambda c: c["muscles"][2]["length"].update(shoulder_flexion=[204.0]), "must be in m"),
        (lambda c: c["muscles"][1].update(name="BB"), "used twice"),
        (lambda c: c["muscles"][1].update(max_force=-1), "muscles.1.max_force"),
        (lambda c: c["joints"][0].update(range=[0, 90]), "in rad"),
        (lambda c: c["joints"][0].pop("segment"), "every joint a segment"),
        (lambda c: c.update(format_version=3), "newer"),
    ],
)
def test_a_bad_description_is_refused_by_place(tmp_path, change, message):
    content = yaml.safe_load(ARM_FILE.read_text())
    change(content)
    (tmp_path / "limb.yaml").write_text(yaml.safe_dump(content))
    with pytest.raises(InputError, match=f"limb.yaml.*{message}"):
        Limb.load(tmp_path / "limb.yaml")


def test_torque_follows_the_envelope_after_the_delay():
    time = np.arange(30) / 100
    envelopes = np.outer(time >= 0.1, [0.3, 0, 0, 0])
    torque = TorqueEstimator(NmsModel.unfitted()).process(time, envelopes, SPOT.repeat(30, 0))[0]
    assert time[np.argmax(torque[:, 1] > torque[0, 1] + 1)] == pytest.approx(0.18)


@given(st.lists(st.integers(0, 40), max_size=6))
def test_any_blocks_give_the_same_estimates(cuts):
    _, envelopes, angles = random_state(0, JointModel(ARM, "elbow_flexion"), 40)
    time = np.arange(40) * 0.013
    envelopes[17, 2] = np.nan
    whole = TorqueEstimator(NmsModel.unfitted()).process(time, envelopes, angles)
    stream = TorqueEstimator(NmsModel.unfitted())
    blocks = np.split(np.arange(40), sorted(cuts))
    parts = [stream.process(time[rows], envelopes[rows], angles[rows]) for rows in blocks]
    np.testing.assert_allclose(np.concatenate(parts, axis=1), whole, atol=1e-10)
    # The deltoid's gap costs the shoulder two frames and the elbow none.
    assert np.isnan(whole.torque).sum(axis=0).tolist() == [2, 0]


@given(st.lists(st.floats(-1e6, 1e6), min_size=6, max_size=6))
def test_wild_inputs_give_bounded_estimates(values):
    estimate = TorqueEstimator(NmsModel.unfitted()).process([0.0], [values[:4]], [values[4:]])
    assert np.abs(estimate.torque).max() < 100
    assert 0 <= estimate.stiffness.min() <= estimate.stiffness.max() < 2000


@pytest.mark.parametrize("name", ["shoulder_flexion", "elbow_flexion"])
def test_the_compiled_loop_gives_the_same_beyond_every_range_and_for_missing_inputs(name):
    joint, rng = JointModel(Limb.load(), name), np.random.default_rng(0)
    parameters = joint.defaults * rng.uniform(0.8, 1.2, len(joint.defaults))
    excitation, angles = rng.uniform(-0.2, 1.3, (300, 4)), rng.uniform(-1, 3.5, (300, 2))
    excitation[:4][np.eye(4, dtype=bool)] = angles[4:6][np.eye(2, dtype=bool)] = np.nan
    inputs = joint.inputs(excitation, angles)
    expected = joint.torque(parameters, inputs), joint.stiffness(parameters, inputs)
    found = joint.running(parameters)(excitation.T, angles)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)
