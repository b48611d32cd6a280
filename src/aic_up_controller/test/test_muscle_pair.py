import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from aic_up_controller import joint, muscle
from aic_up_controller.parameters import LOWER, UPPER, Unit

REFERENCE = Unit().vector()
PAIR = np.array([REFERENCE, REFERENCE])
seeds = st.integers(0, 2**31)


def random_unit(rng):
    return rng.uniform(LOWER, UPPER)


def fibre_force(p, fibre, v, activation):
    """The contractile and parallel elements, written out from the equations."""
    optimal = p[1] * muscle.REST_FIBRE
    width, exponent = (p[2], p[4]) if fibre >= optimal else (p[3], p[5])
    f = np.exp(-(abs((fibre / optimal - 1) / width) ** exponent))
    a = p[6] * (1 + 3 * activation) / 4 * (f if fibre >= optimal else 1)
    b = optimal * p[7] * (3 + 4 * activation) / 7
    af = activation * f
    if v <= 0:
        active = (af + a) / (1 - v / b) - a
    else:
        active = af * (1 + (p[17] - 1) * v / (b * af * (p[17] - 1) / (p[16] * (af + a)) + v))
    passive = p[10] * (max(fibre / optimal - p[8], 0) / (p[2] + 1 - p[8])) ** p[9]
    return p[0] * (active + passive)


def static_state(units, q, activation):
    """Both units at rest at a fixed angle, found by root finding."""
    state = np.zeros(8)
    state[joint.Q] = q
    for side, p in enumerate(units):
        length = joint.geometry(side, np.sin(q), np.cos(q))[0]

        def imbalance(fibre, p=p, length=length, a=activation[side]):
            return fibre_force(p, fibre, 0, a) - muscle.tendon_spring(p, length - fibre)[0]

        fibre = brentq(imbalance, 0.02, length - muscle.TENDON_SLACK, xtol=1e-15)
        state[joint.FIBRE + side] = fibre
        state[joint.FORCE + side] = muscle.tendon_spring(p, length - fibre)[0]
    return state


def static_torque(units, q, activation):
    forces = static_state(units, q, activation)[joint.FORCE :]
    return -sum(f * joint.geometry(side, np.sin(q), np.cos(q))[1] for side, f in enumerate(forces))


@pytest.mark.parametrize(
    ("activation", "fibre", "force", "stiffness", "damping"),
    [
        (0.001, 0.128582, 35.16, 28.43, 3.934),
        (0.1, 0.126309, 155.13, 33.93, 6.024),
        (0.3, 0.123721, 395.32, 47.86, 8.643),
        (1.0, 0.118516, 1189.35, 107.04, 14.960),
    ],
)
def test_static_spot_values(activation, fibre, force, stiffness, damping):
    both = np.full(2, activation)
    state = static_state(PAIR, 0.0, both)
    assert state[joint.FIBRE] == pytest.approx(fibre, abs=1e-6)
    assert state[joint.FORCE] == pytest.approx(force, abs=0.01)
    assert joint.joint_impedance(PAIR, state, both) == pytest.approx((stiffness, damping), rel=3e-4)


@pytest.mark.parametrize(
    ("inputs", "v", "force"),
    [((0.135, 0.402, 0.05, 0.5), -0.089303, 477.02), ((0.125, 0.394, 0.0, 0.3), 0.017813, 462.61)],
)
def test_contraction_spot_values(inputs, v, force):
    found = (0.0, 0.0)
    for _ in range(100):  # the damper depends on the force
        found = muscle.contract(REFERENCE, *inputs, found[1], 0.0)
    assert found == pytest.approx((v, force), rel=5e-5)


def test_geometry_and_step_response_spot_values():
    assert joint.geometry(0, 0.0, 1.0)[:2] == pytest.approx((0.391944, -0.066969), abs=1e-6)
    rest = static_state(PAIR, 0.0, [0.001, 0.001])
    q = joint.simulate(PAIR, rest.copy(), np.tile([0.5, 0.02], (5, 1)), 0.2, 1e-4)[:, joint.Q]
    assert q[[0, 1, 4]] == pytest.approx([0.4151, 0.7525, 0.7389], abs=1e-3)
    settled = joint.simulate(PAIR, rest, np.array([[1.0, 0.02]]), 5.0, joint.STEP)[0, joint.Q]
    assert settled == pytest.approx(1.043, abs=1e-3)


@given(seeds)
def test_the_contraction_balances_fibre_and_tendon(seed):
    rng = np.random.default_rng(seed)
    p, fibre, activation = random_unit(rng), rng.uniform(0.09, 0.2), rng.uniform(0.001, 1)
    length, rate = fibre + muscle.TENDON_SLACK * rng.uniform(1, 1.05), rng.normal(0, 0.05)
    v, _ = muscle.contract(p, fibre, length, rate, activation, 300.0, 0.0)
    tendon = muscle.tendon_spring(p, length - fibre)[0] + muscle.damper(p, 300.0) * (rate - v)
    assert fibre_force(p, fibre, v, activation) == pytest.approx(tendon, rel=1e-6, abs=1e-4)


@given(seeds)
def test_the_fibres_stiffness_and_damping_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    p, fibre, activation = random_unit(rng), rng.uniform(0.09, 0.22), rng.uniform(0.01, 1)
    v, h = rng.choice([-1, 1]) * rng.uniform(0.005, 0.2), 1e-7
    expected = [
        (
            fibre_force(p, fibre + dl, v + dv, activation)
            - fibre_force(p, fibre - dl, v - dv, activation)
        )
        / (2 * h)
        for dl, dv in ((h, 0), (0, h))
    ]
    found = muscle.fibre_impedance(p, fibre, v, activation)
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-2)


@given(seeds)
def test_joint_stiffness_is_the_slope_of_the_static_torque(seed):
    rng = np.random.default_rng(seed)
    units, activation = np.array([random_unit(rng), random_unit(rng)]), rng.uniform(0.05, 1, 2)
    q, h = rng.uniform(-0.15, 0.15), 1e-6
    slope = (static_torque(units, q + h, activation) - static_torque(units, q - h, activation)) / (
        2 * h
    )
    stiffness, _ = joint.joint_impedance(units, static_state(units, q, activation), activation)
    assert stiffness == pytest.approx(max(-slope, 0), rel=1e-4, abs=1e-3)


def test_joint_damping_is_the_slope_of_the_torque_over_velocity():
    activation, speed = np.array([0.3, 0.6]), 1e-6
    state, slope = static_state(PAIR, 0.2, activation), 0.0
    for side in range(2):
        length, arm, _ = joint.geometry(side, np.sin(0.2), np.cos(0.2))
        fibre, before = state[joint.FIBRE + side], state[joint.FORCE + side]
        v, after = muscle.contract(
            REFERENCE, fibre, length, arm * speed, activation[side], before, 0.0
        )
        state[joint.FIBRE_RATE + side] = v
        slope += (after - before) * arm / speed
    assert joint.joint_impedance(PAIR, state, activation)[1] == pytest.approx(slope, rel=1e-3)


@given(seeds)
def test_any_units_and_drives_give_bounded_output(seed):
    rng = np.random.default_rng(seed)
    corner = np.where(rng.random((2, 18)) < 0.5, LOWER, UPPER)
    units = corner if seed % 2 else np.array([random_unit(rng), random_unit(rng)])
    drives = np.repeat(rng.choice([-1.0, 0.0, 0.3, 1.0, 9.0], (20, 2)), 8, axis=0)
    out = joint.simulate(units, joint.relaxed(units), drives, 0.04, joint.STEP)
    assert np.isfinite(out).all() and np.isfinite(joint.follow(out, 0.04)).all()
    assert np.abs(out[:, joint.Q]).max() <= joint.STOP
    assert out[:, [joint.STIFFNESS, joint.DAMPING]].min() >= 0


def test_the_long_step_is_close_to_a_fine_one():
    drives = np.repeat(np.random.default_rng(0).uniform(0, 0.6, (20, 2)), 12, axis=0)
    coarse, fine = (
        joint.simulate(PAIR, joint.relaxed(PAIR), drives, 0.04, step)[:, joint.Q]
        for step in (joint.STEP, 5e-5)
    )
    assert np.sqrt(np.mean((coarse - fine) ** 2)) < 0.005
