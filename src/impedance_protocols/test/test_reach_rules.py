"""A reach's rules and measures, on cursor paths whose outcome is known."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impedance_protocols.wrist.reach import Reach, Sample

STEP = 0.04


def played(*stretches, **rules):
    """Reach for 0.6 rad along (seconds, angle, stiffness), staying on the last stretch."""
    reach = Reach(0.6, 0.2, **rules)
    rows = [row for seconds, *row in stretches for _ in range(round(seconds / STEP))]
    for frame, (q, stiffness) in enumerate(itertools.chain(rows, itertools.repeat(rows[-1]))):
        reference = q if math.isfinite(stiffness) else math.nan
        reach.add(Sample(frame * STEP, q, 1.0, q, reference, 0.0, stiffness, 2.0, 0.3))
        if reach.over:
            return reach.measures()


def test_leaving_the_target_restarts_the_dwell_and_the_phases_follow_the_cursor():
    outcome = played((1, 0.3, 10), (2, 0.56, 20), (0.4, 0.0, 20), (1, 0.64, 50))
    assert (outcome["success"], outcome["near_misses"]) == (True, 1)
    assert outcome["time_to_reach"] == pytest.approx(6.4)
    assert outcome["coactivation"] == pytest.approx(0.3)
    integrals = [phase["stiffness_integral"] for phase in outcome["phases"]]
    assert integrals == pytest.approx([10 * 1, 20 * 2.4, 50 * (3 + STEP)])
    assert outcome["phases"][1]["damping_integral"] == pytest.approx(2 * 2.4)


def test_the_whole_cursor_must_be_inside():
    outcome = played((1, 0.651, 10))
    assert (outcome["success"], outcome["near_misses"]) == (False, 0)
    assert outcome["time_to_reach"] == pytest.approx(30)
    assert outcome["phases"][2] == {}


@pytest.mark.parametrize(("arrival", "success"), [(27, True), (27 + STEP, False)])
def test_the_dwell_must_end_within_the_limit(arrival, success):
    assert played((arrival, 0.0, 10), (1, 0.6, 10))["success"] is success


def test_a_robot_that_holds_for_lack_of_emg_earns_nothing():
    outcome = played((1, 0.6, 10), (1, 0.6, math.nan))
    assert (outcome["success"], outcome["near_misses"]) == (False, 0)
    assert outcome["missing_frames"] == 29 * 25 + 1
    assert math.isnan(played((1, math.nan, math.nan))["coactivation"])


@pytest.mark.parametrize("side", [1, -1])
def test_the_field_acts_within_fifteen_degrees(side):
    angles = side * (0.6 + np.radians([-15.1, -14.9, 14.9, 15.1, math.nan]))
    for divergent, signs in ((False, [0, -1, -1, 0, 0]), (True, [0, -1, 1, 0, 0])):
        reach = Reach(side * 0.6, 0.2, 8.0, divergent)
        assert [reach.push(q) for q in angles] == [8.0 * side * sign for sign in signs]


@given(st.lists(st.booleans(), min_size=1, max_size=60))
def test_any_path_is_scored_by_its_unbroken_stays(inside):
    outcome = played(*((STEP, 0.6 * i, 10) for i in [*inside, False]), dwell_s=0.12, limit_s=3)
    stays = [len(list(frames)) for i, frames in itertools.groupby(inside) if i]
    short = list(itertools.takewhile(lambda frames: frames < 4, stays))
    assert (outcome["success"], outcome["near_misses"]) == (short != stays, len(short))
    durations = [phase.get("duration", 0) for phase in outcome["phases"]]
    assert sum(durations) == pytest.approx(outcome["time_to_reach"] + STEP)
