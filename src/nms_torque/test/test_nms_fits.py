import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impedance_core.errors import InputError
from nms_torque import Admittance, Limb, NmsModel, Samples, TorqueEstimator, calibrate
from nms_torque.fits import fit_genetic, fit_linear, fit_nonlinear, linear_bounds, table_2_bounds
from nms_torque.genetic import genocop
from nms_torque.joint import JointModel

ARM = Limb.load()
JOINTS = [JointModel(ARM, name) for name in ARM.joint_names]
POSES = np.radians([[10, 90], [25, 55], [35, 75], [50, 100], [65, 40]])


def efforts(seed=0, poses=POSES, count=300):
    rng = np.random.default_rng(seed)
    return 0.3 * rng.random((count, 4)), poses[rng.integers(len(poses), size=count)]


def samples(seed, poses=POSES, dead=None):
    excitation, angles = efforts(seed, poses)
    if dead is not None:
        excitation[:, dead] = 0.0
    torque = [1.25 * j.torque(j.defaults, j.inputs(excitation, angles)) for j in JOINTS]
    return Samples(excitation, angles, np.column_stack(torque))


def rmse(joint, values, inputs, torque):
    return np.sqrt(np.mean((joint.torque(values, inputs) - torque) ** 2))


@pytest.mark.parametrize("joint", JOINTS)
@pytest.mark.parametrize("seed", range(3))
def test_linear_fit_recovers_known_parameters(joint, seed):
    rng = np.random.default_rng(seed)
    truth = joint.defaults.copy()
    truth[joint.forces] *= rng.uniform(0.3, 6, len(joint.forces))
    truth[joint.masses] *= rng.uniform(0.6, 1.6, len(joint.masses))
    inputs = joint.inputs(*efforts(seed))
    np.testing.assert_allclose(fit_linear(joint, inputs, joint.torque(truth, inputs)), truth, 1e-8)


@pytest.mark.parametrize("joint", JOINTS)
def test_fits_stay_physical_on_reversed_torque(joint):
    inputs = joint.inputs(*efforts())
    torque = -joint.torque(joint.defaults, inputs)
    for values, (low, high) in (
        (fit_linear(joint, inputs, torque), linear_bounds(joint)),
        (fit_nonlinear(joint, inputs, torque), table_2_bounds(joint)),
        (fit_genetic(joint, inputs, torque, generations=20), table_2_bounds(joint)),
    ):
        assert (values >= low - 1e-12).all() and (values <= high + 1e-12).all()
        assert (values[joint.forces] > 0).all() and (values[joint.masses] > 0).all()


@pytest.mark.parametrize("joint", JOINTS)
def test_full_fits_beat_the_linear_one_on_a_nonlinear_body(joint):
    truth = np.random.default_rng(2).uniform(*table_2_bounds(joint))
    inputs, fresh = joint.inputs(*efforts(0)), joint.inputs(*efforts(1))
    torque, expected = joint.torque(truth, inputs), joint.torque(truth, fresh)
    linear = rmse(joint, fit_linear(joint, inputs, torque), fresh, expected)
    assert rmse(joint, fit_nonlinear(joint, inputs, torque), fresh, expected) < 0.05 * linear
    assert rmse(joint, fit_genetic(joint, inputs, torque, 0, 300), fresh, expected) < 0.7 * linear


def test_genocop_finds_a_bounded_minimum_and_repeats_by_seed():
    def run(seed):
        centre = np.array([0.3, -0.7, 5.0, 0.0])
        low, high = np.array([-1.0, -1, -1, 2]), np.array([1.0, 1, 1, 2])
        return genocop(lambda x: np.sum((x - centre) ** 2), high, low, high, seed, 200)

    assert run(0) == pytest.approx([0.3, -0.7, 1.0, 2.0], abs=1e-3)
    assert (run(1) == run(1)).all()


def test_scores_are_held_out_and_survive_the_model_file(tmp_path):
    held_out = samples(1)
    held_out.torque[:] += 0.5
    result = calibrate(ARM, samples(0), held_out, generations=5)
    assert result.warnings == ()
    NmsModel(channels=ARM.muscle_names, limb=ARM, joints=result.chosen()).save(tmp_path / "m.yaml")
    model = NmsModel.load(tmp_path / "m.yaml")
    estimate = TorqueEstimator(model, 0.0).process(
        np.arange(300.0), held_out.excitation, held_out.angles
    )
    np.testing.assert_allclose(estimate.torque, held_out.torque - 0.5, atol=1e-6)
    for fit, torque in zip(model.joints.values(), held_out.torque.T, strict=True):
        assert list(fit.scores) == ["unfitted", "linear", "ga", "nonlinear"]
        score = fit.scores["linear"]
        assert (score.rmse, score.r2) == pytest.approx((0.5, 1 - 0.25 / torque.var()))
        assert (score.squared_correlation, score.training_rmse) == pytest.approx((1, 0), abs=1e-6)


def test_one_pose_cannot_separate_the_masses_or_the_cubics():
    one = POSES[2:3]
    text = "\n".join(calibrate(ARM, samples(0, one), samples(1, one), ["nonlinear"]).warnings)
    assert "cannot separate shoulder_flexion.mass, elbow_flexion.mass;" in text
    assert "elbow_flexion: only 1 distinct angle(s)" in text


def test_a_dead_channel_degrees_and_gaps_are_named():
    training = samples(0, dead=3)
    training.angles[:30] = 45.0
    training.torque[-7:] = np.nan
    text = "\n".join(calibrate(ARM, training, samples(1), ["linear"]).warnings)
    assert "EMG of PD hardly varies" in text
    assert "10% of the angles are outside" in text
    assert "7 of 600 frames" in text


def test_too_little_or_constant_data_is_refused():
    with pytest.raises(InputError, match="record for longer"):
        calibrate(ARM, samples(0)[:5], samples(1))
    flat = samples(0)
    flat.torque[:] = 0
    with pytest.raises(InputError, match="never changes"):
        calibrate(ARM, flat, samples(1))


@pytest.mark.parametrize("step", [0.001, 0.05])
def test_admittance_has_the_closed_form_step_response(step):
    law = Admittance([(-9, 9)], [0.5], [2.0])
    for _ in range(round(0.5 / step)):
        law.step(np.array([3.0]), step)
    assert law.speeds[0] == pytest.approx(1.5 * (1 - np.exp(-2)))
    assert law.angles[0] == pytest.approx(1.5 * (0.5 - 0.25 * (1 - np.exp(-2))))


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats(-0.1, 0.2)), max_size=60))
def test_no_torque_takes_the_reference_beyond_its_limits(steps):
    law = Admittance([(0.0, 0.3), (0.5, 0.7)])
    for *torque, seconds in steps:
        before = law.angles
        law.step(np.array(torque), seconds)
        assert (law.angles >= [0, 0.5]).all() and (law.angles <= [0.3, 0.7]).all()
        assert np.abs(law.angles - before).max() <= 2 * abs(seconds) + 1e-12
        assert np.abs(law.speeds).max() <= 2


def test_a_muscle_without_an_electrode_is_not_taken_for_a_dead_one():
    result = calibrate(ARM, samples(0, dead=3), samples(1), ["linear"], unrecorded=["PD"])
    assert "hardly varies" not in " ".join(result.warnings)
