"""No sequence of inputs breaks the bridge's bounds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impedance_bridge import Bridge, Limits

CARTESIAN = Limits(tank_capacity=0.2, target_min=(0.2, -0.3, 0.1), target_max=(0.7, 0.3, 0.6))
JOINT = Limits(
    space="joint",
    joints=("a", "b"),
    stiffness_min=(5.0, 20.0),
    stiffness_safe=(20.0,),
    stiffness_max=(300.0, 20.0),
    mass=(0.6,),
    target_min=(-1.4,),
    target_max=(1.4, 0.5),
    max_speed=(2.0,),
    max_offset=(0.3,),
    tank_capacity=0.2,
)
START = {"cartesian": [0.5, 0, 0.5, 0, 0, 0, 1], "joint": [0.0, 0.0]}
SLACK = 1 + 1e-9

anything = st.floats() | st.floats(-200, 200)
vectors = st.lists(anything, max_size=7)
events = st.one_of(
    st.tuples(st.just("estimate"), anything, vectors, vectors),
    st.tuples(st.just("measure"), anything, vectors),
    st.tuples(st.just("aim"), vectors),
    st.tuples(st.just("set_range"), vectors, vectors),
    st.tuples(st.just("quality"), st.sampled_from(["", "flat"])),
    st.tuples(st.just("fix_level"), st.none() | anything),
    st.tuples(st.sampled_from(["stop", "enable"])),
    st.tuples(st.just("wait"), anything),
    st.tuples(st.just("work"), st.integers(0, 2**32)),
)


def distances(limits, a, b):
    """The sizes that the limits apply to, computed without the bridge's own geometry."""
    if limits.space == "joint":
        return np.abs(a - b)
    chord = min(np.linalg.norm(a[3:] - b[3:]), np.linalg.norm(a[3:] + b[3:]))
    return np.array([np.linalg.norm(a[:3] - b[:3]), 4 * np.arcsin(chord / 2)])


def checked_step(bridge, now, seconds):
    limits, before = bridge.limits, bridge.command
    after = bridge.step(now)
    assert 0 <= bridge.tank.energy <= limits.tank_capacity
    if after is None:
        return
    seconds = min(max(seconds, 0.0), 0.05)
    low, high, mass = map(limits.per_axis, ("stiffness_min", "stiffness_max", "mass"))
    least = limits.damping_ratio_min * 2 * np.sqrt(low * mass)
    most = limits.damping_ratio_max * 2 * np.sqrt(high * mass)
    for old, new, floor, ceiling in (
        (before.stiffness, after.stiffness, low, high),
        (before.damping, after.damping, least, most),
    ):
        assert np.all((floor <= new * SLACK) & (new <= ceiling * SLACK))
        assert np.all(np.abs(new - old) <= (ceiling - floor) * seconds / limits.ramp_time + 1e-9)
    moved = distances(limits, after.target, before.target)
    assert np.all(moved <= np.array(limits.max_speed) * seconds + 1e-9)
    if bridge.state != "active":
        np.testing.assert_array_equal(after.target, before.target)
    floor, ceiling = limits.target_box()
    inside = after.target[: len(floor)]
    assert np.all((floor - 1e-9 <= inside) & (inside <= ceiling + 1e-9))
    if limits.space == "cartesian":
        assert np.linalg.norm(after.target[3:]) == pytest.approx(1.0)


def random_position(limits, rng, spread):
    position = START[limits.space] + spread * rng.normal(size=len(START[limits.space]))
    if limits.space == "cartesian":
        position[3:] /= np.linalg.norm(position[3:])
    return position


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limits", [CARTESIAN, JOINT], ids=["cartesian", "joint"])
@settings(max_examples=60)
@given(sequence=st.lists(events, min_size=5, max_size=25))
def test_no_sequence_breaks_the_bounds_or_the_rates(limits, sequence):
    bridge, now = Bridge(limits), 0.0
    bridge.estimate(now, now, 50.0)
    bridge.measure(now, now, START[limits.space])
    bridge.step(now)
    assert bridge.enable(now) == ""
    for name, *values in sequence:
        was_active, seconds = bridge.state == "active", 0.01
        if name == "work":
            # Valid but violent input, so that sequences spend time active and not only in a fault.
            rng = np.random.default_rng(values[0])
            bridge.quality("")
            for _ in range(4):
                now += 0.04
                bridge.estimate(now, now, rng.uniform(-50, 150, 3), rng.uniform(0, 30, 3))
                bridge.measure(now, now, random_position(limits, rng, 0.03))
                bridge.enable(now)
                bridge.aim(random_position(limits, rng, 2.0))
                checked_step(bridge, now, 0.04)
        elif name == "wait":
            seconds = float(np.clip(np.nan_to_num(values[0]), -100, 100))
        elif name in ("estimate", "measure", "enable"):
            getattr(bridge, name)(now, *values)
        else:
            getattr(bridge, name)(*values)
        now += seconds
        checked_step(bridge, now, seconds)
        assert was_active or name in ("enable", "work") or bridge.state != "active"


@pytest.mark.parametrize("seed", range(5))
def test_stiffening_never_adds_more_than_the_tank_and_the_losses(seed):
    """The balance is kept here from the commands alone, for an arbitrary motion."""
    rng, bridge, dt = np.random.default_rng(seed), Bridge(JOINT), 0.01
    q, added, least = np.zeros(2), 0.0, 0.0
    for step in range(600):
        now, before = step * dt, q
        if step > 0:
            q = 0.4 + 0.002 * seed * rng.normal(size=2)
        bridge.estimate(now, now, 100.0 * (step // 30 % 2))
        bridge.measure(now, now, q)
        bridge.enable(now)
        old, new = bridge.command, bridge.step(now)
        added += 0.5 * (new.stiffness - old.stiffness) @ (new.target - q) ** 2
        added -= old.damping @ (q - before) ** 2 / dt
        least = min(least, added)
        assert added - least <= JOINT.tank_capacity * SLACK
