"""Grids, muscles in movement, electrodes and anchors, against independent results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from impedance_core.errors import InputError
from impedance_core.messages import Joints
from nms_torque import Limb, NmsModel, TorqueEstimator, hill
from nms_torque.anchor import Anchor, anchored
from nms_torque.electrodes import drives
from nms_torque.grid import Grid, interpolate, packed
from nms_torque.joint import JointModel
from nms_torque.model import JointFit
from nms_torque.movement import KINDS, Movement, muscle_table
from nms_torque.paths import Paths

ARM = Limb.load()
SOLEUS = Limb.model_validate(
    {
        "joints": [{"name": "ankle", "range": [-1, 1]}],
        "muscles": [
            {"name": "soleus", "max_force": 3500, "optimal_length": 0.05, "tendon_length": 0.25}
            | {"nonlinearity": 0, "length": {"ankle": [0.3, 0.04]}}
        ],
    }
)


def moving(limb, kind="elastic", **fields):
    return NmsModel.unfitted(limb).model_copy(
        update={"movement": Movement.unfitted(limb, kind), **fields}
    )


def wandering(count=200):
    time = np.arange(count) / 100
    envelopes = 0.3 + 0.25 * np.sin(np.outer(time, [5.0, 7.0, 9.0, 11.0]))
    return time, envelopes, [1.4, 1.0] + 0.8 * np.sin(np.outer(time, [3.0, 4.0]))


def test_a_grid_is_exact_for_parabolas_up_to_its_edges():
    def surface(x, y):
        return np.stack([1 + x - 2 * x * x * y + y * y, x * y], axis=-1)

    table = surface(*np.meshgrid(np.linspace(0, 1, 3), np.linspace(0, 1, 6), indexing="ij"))
    places = np.vstack([np.random.default_rng(0).random((50, 2)), [[0, 1], [1, 0], [np.nan, 0]]])
    np.testing.assert_allclose(interpolate(table, places), surface(*places.T), atol=1e-12)


def test_packed_values_come_back_and_damage_is_refused():
    values = np.random.default_rng(0).normal(0, 0.05, 40)
    grid = Grid(points={"a": 8, "b": 5}, length=packed(values))
    np.testing.assert_allclose(grid.table().ravel(), values, atol=5.01e-6)
    for text, message in ((packed(values)[:-9], "damaged"), (packed(values[1:]), "39 values")):
        with pytest.raises(ValueError, match=message):
            Grid(points=grid.points, length=text)


def test_the_arm_keeps_its_cubics_to_90_degrees_and_goes_on_to_180(samples):
    released = NmsModel.load(samples / "nms_v1.yaml").limb
    angles = np.random.default_rng(0).uniform(0, [np.pi / 2, 2.09], (50, 2))
    for now, then in zip(Paths(ARM).at(angles), Paths(released).at(angles), strict=True):
        np.testing.assert_allclose(now, then, atol=1e-8)
    # Virtual work: the moment arm is −dL/dθ, although the two are tabulated apart.
    high = np.column_stack([np.radians(np.arange(110.0, 180, 10)), np.ones(7)])
    below, above = (Paths(ARM).at(high + np.array([h, 0])) for h in (-0.1, 0.1))
    slope = (below.length - above.length)[2:] / 0.2
    np.testing.assert_allclose(Paths(ARM).at(high).arm[0, 2:], slope, atol=2e-3)


def test_static_stiffness_follows_the_corrections():
    joint = JointModel(
        ARM.model_copy(update={"short_range_stiffness": 0.0, "body_mass": 0.0}), ARM.joint_names[0]
    )
    angles, drive = np.array([[2.2, 1.0], [2.6, 0.5]]), np.full((2, 4), 0.4)
    below, above = (
        joint.torque(joint.defaults, joint.inputs(drive, angles + np.array([h, 0])))
        for h in (-0.05, 0.05)
    )
    found = joint.stiffness(joint.defaults, joint.inputs(drive, angles))
    assert found == pytest.approx((below - above) / 0.1, rel=0.02)


def test_an_elastic_muscle_follows_thelens_equations():
    def drive(t):
        return 0.35 + 0.3 * np.sin(7 * t)

    def length(t):
        return 0.3 + 0.008 * np.sin(6 * t)

    def tendon(t, fibre):
        strain, toe = (length(t) - 0.05 * fibre) / 0.25 - 1, 0.609 * 0.049
        line = 0.33 + 1.712 / 0.049 * (strain - toe)
        return np.where(strain < toe, 0.33 * np.expm1(3 * strain / toe) / np.expm1(3), line)

    def active(a, fibre):
        return a * np.exp(-0.5 * ((fibre - 1) / 0.31) ** 2)

    def rates(t, state):
        a, fibre = state
        force, most = tendon(t, fibre) - 4.89 * max(fibre - 1, 0) ** 3.64, active(a, fibre)
        b = most + force / 0.3 if force <= most else (2 + 2 / 0.3) * (1.8 * most - force) / 0.8
        lag = 0.01 * (0.5 + 1.5 * a) if drive(t) > a else 0.04 / (0.5 + 1.5 * a)
        return (drive(t) - a) / lag, (0.25 + 0.75 * a) * 10 * (force - most) / b

    time = np.arange(150) / 100
    start = brentq(lambda fibre: tendon(0, fibre) - active(0.35, fibre), 0.5, 1)
    fibre = solve_ivp(rates, time[[0, -1]], [0.35, start], "LSODA", time, rtol=1e-7).y[1]
    angles = (length(time)[:, None] - 0.3) / 0.04
    found = TorqueEstimator(moving(SOLEUS), 0.0).process(time, drive(time)[:, None], angles)
    expected = -0.04 * 3500 * tendon(time, fibre)
    np.testing.assert_allclose(found.torque[:, 0], expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("kind", KINDS)
def test_stiffness_is_the_fibres_in_series_with_the_tendon(kind):
    found = TorqueEstimator(moving(SOLEUS, kind)).process([0.0], [[0.9]], [[0.0]])
    force = -found.torque[0, 0] / 0.04
    fibres, tendon = 23.4 * force / 0.05, 1.712 * 3500 / (0.049 * 0.25)
    assert force > 0.33 * 3500
    assert found.stiffness[0, 0] == pytest.approx(0.04**2 / (1 / fibres + 1 / tendon), rel=1e-3)


@given(st.integers(0, 10**6), st.sampled_from([0.001, 0.01, 0.2]), st.sampled_from([1, 2]))
def test_any_abrupt_input_gives_a_bounded_pull(seed, step, kind):
    rng = np.random.default_rng(seed)
    table = muscle_table(SOLEUS)
    table["pennation"], table["tendon_strain"] = rng.uniform([0, 0.005], [0.6, 0.2])
    drive, length = rng.choice([0.0, 0.01, 1.5], (1, 60)), rng.uniform(0.2, 0.33, (1, 60))
    states = np.full((1, hill.STATE_SIZE), np.nan)
    force, stiffness = hill.simulate(table, kind, np.arange(60) * step, drive, length, states, 0.01)
    assert (force >= 0).all() and (stiffness >= 0).all() and np.isfinite([force, stiffness]).all()
    assert force.max() < 100 * 3500


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_do_not_matter_and_a_gap_passes(kind):
    time, envelopes, angles = wandering()
    clean = np.hstack(TorqueEstimator(moving(ARM, kind)).process(time, envelopes, angles))
    envelopes[50, 2], angles[70, 1] = np.inf, np.nan
    whole = np.hstack(TorqueEstimator(moving(ARM, kind)).process(time, envelopes, angles))
    estimator = TorqueEstimator(moving(ARM, kind))
    blocks = np.split(np.arange(200), [1, 2, 9, 51, 58, 70, 71, 130])
    parts = [np.hstack(estimator.process(time[b], envelopes[b], angles[b])) for b in blocks]
    np.testing.assert_allclose(np.vstack(parts), whole, atol=1e-9)
    assert np.isnan(whole[70]).all() and 2 <= np.isnan(whole[:, 0]).sum() <= 4
    np.testing.assert_allclose(whole[150:], clean[150:], atol=0.01)


def test_a_robot_gets_the_limbs_signs_whatever_the_sensors_had():
    turned = {"reversed_angles": ("ankle",), "reversed_torques": ("ankle",)}
    estimator = TorqueEstimator(moving(SOLEUS, joints={"ankle": JointFit()}, **turned))
    state = Joints(0, ("ankle",), np.array([0.2]))
    assert [estimator.measured_on(state, person)[0] for person in (False, True)] == [0.2, -0.2]
    found = estimator.estimate([0.0], [[0.5]], [[0.2]])
    (published,) = [o.name for o in found.outputs if o.part == "effort"]
    assert found[published][0] == -found.columns()["ankle_torque"][0] < -10


@pytest.mark.parametrize(
    ("columns", "muscles", "rules", "expected"),
    [
        ("b a", "a b c", [], "a:a b:b"),
        ("ch1 ch2", "a b", [], "a:ch1 b:ch2"),
        ("triceps biceps", "BB TB AD PD", [], "BB:biceps TB:triceps"),
        (
            "biceps Tric",
            "TRIlong TRIlat BIClong BRA",
            [],
            "TRIlong:Tric TRIlat:Tric BIClong:biceps",
        ),
        ("Bic x Tric", "DELT1 TRIlong BIC_long", [], "DELT1:x TRIlong:Tric BIC_long:Bic"),
        ("EMG_soleus", "soleus_r tib_ant_r", [], "soleus_r:EMG_soleus"),
        ("lat med", "lat int med", ["lat,med=int"], "lat:lat int:lat+med med:med"),
        ("q h", "vas_lat vas_med ham", ["q=vas_*"], "vas_lat:q vas_med:q ham:h"),
    ],
)
def test_electrodes_find_their_muscles(columns, muscles, rules, expected):
    found = drives(columns.split(), muscles.split(), rules)
    assert " ".join(f"{muscle}:{'+'.join(own)}" for muscle, own in found.items()) == expected


@pytest.mark.parametrize(
    ("columns", "rules"),
    [("soleus_l", []), ("vas_lat_r", []), ("a", ["a=calf"]), ("a", ["b=soleus_r"]), ("a", ["a"])],
)
def test_an_unclear_electrode_is_refused(columns, rules):
    with pytest.raises(InputError, match="--drives"):
        drives([columns], ["soleus_r", "vas_med_r"], rules)


def test_an_anchor_recovers_scale_and_rest_and_needs_like_efforts():
    torque = np.linspace(-40, 0, 2000)
    levels = np.array([-5.0, -15, -30])
    anchor = Anchor("k.yaml", "", levels, 20 + 1.5 * 4 * np.abs(levels))
    found, warnings = anchored(anchor, torque, -4 * torque, 0.0)
    assert (found.scale, found.rest, warnings) == (
        pytest.approx(1.5, 0.01),
        pytest.approx(20, 0.02),
        [],
    )
    assert (
        "opposite sign" in anchored(anchor._replace(torque=-levels), torque, -4 * torque, 0)[1][0]
    )
    with pytest.raises(InputError, match="same efforts"):
        anchored(anchor._replace(torque=20 * levels), torque, -4 * torque, 0.0)
