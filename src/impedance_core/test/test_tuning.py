"""Requests, ramps and records of a stage with tunable parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import model_validator

from impedance_core import topics
from impedance_core.join import Join
from impedance_core.local import LocalGraph
from impedance_core.messages import Document, Joints, to_stamp
from impedance_core.stage import Params, Stage, tunable


class GainParams(Params):
    gain: float = tunable(1.0, "a gain", ge=0, le=20)
    most: tuple[float, ...] = tunable((20.0, 5.0), "a limit", "lower")
    name: str = "fixed"

    @model_validator(mode="after")
    def _within(self):
        if self.gain > self.most[0]:
            raise ValueError("gain: keep it under most")
        return self


class Gain(Stage):
    PARAMS = GainParams

    def __init__(self, params, io):
        super().__init__(params, io)
        self.used = []
        Join(io, topics.ENVELOPE, [], lambda _: self.used.append(self.params))


def rig():
    graph = LocalGraph()
    return graph, graph.add(Gain, name="gain")


def feed(graph, *times):
    for time in times:
        graph.feed(topics.ENVELOPE, Joints(to_stamp(time)))


def ask(graph, node="gain", **values):
    graph.feed(topics.TUNING_SET, Document(content={"node": node, "values": values}))
    return graph.values["tuning/table"][-1].content


def test_a_change_is_a_straight_line_over_a_second_from_the_frame_that_is_recorded():
    graph, stage = rig()
    feed(graph, 0.0)
    assert ask(graph, gain="11")["parameters"]["gain"] == {
        "value": 11.0, "description": "a gain", "low": 0, "high": 20
    }  # fmt: skip
    times = np.arange(1, 40) * 0.04
    feed(graph, *times)
    gains = [params.gain for params in stage.used[1:]]
    np.testing.assert_allclose(gains, 1 + 10 * np.clip(times - 0.04, 0, 1))
    (change,) = graph.values["tuning/changes"]
    assert (change.stamp, change.content["values"]) == (to_stamp(0.04), {"gain": 11.0})


def test_a_gap_in_the_data_is_not_followed_by_a_jump():
    graph, stage = rig()
    feed(graph, 0.0)
    ask(graph, gain=11)
    feed(graph, 0.04, 30.0)
    assert stage.params.gain == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"gain": 21}, "less than or equal to 20"),
        ({"gain": "nan"}, "finite"),
        ({"gain": "1,5"}, "valid number"),
        ({"gain": 2, "name": "other"}, "name cannot be changed in a run; gain, most can"),
        ({"most": [20, 6]}, "no higher than the [20.0, 5.0] that the run began with"),
        ({"most": "10"}, "has 2 values"),
        ({"gain": 9, "most": [8, 5]}, "keep it under most"),
    ],
)
def test_a_refused_request_says_why_and_changes_nothing(values, words):
    graph, stage = rig()
    feed(graph, 0.0)
    assert words in ask(graph, **values)["refusal"]
    ask(graph, "another", gain=3)
    feed(graph, *np.arange(1, 15) / 10)
    assert stage.params == GainParams() and not graph.values["tuning/changes"]


@given(
    st.lists(
        st.one_of(
            st.sampled_from([0.0, 0.04, 0.04, 0.5, -0.2, -5.0]),
            st.fixed_dictionaries({"gain": st.floats(0, 20)}),
            st.fixed_dictionaries({"most": st.tuples(st.floats(0, 20), st.floats(0, 5))}),
        ),
        max_size=60,
    )
)
def test_every_frame_has_valid_parameters_and_a_replay_has_the_same(events):
    (graph, stage), (again, twin), times = rig(), rig(), [1000.0]
    for event in events:
        if isinstance(event, dict):
            ask(graph, **event)
        else:
            times.append(times[-1] + event)
            feed(graph, times[-1])
    twin.io.tuner.replay(graph.values["tuning/changes"])
    ask(again, gain=0.5)  # as a bag from `ros2 bag record` holds the requests too
    feed(again, *times[1:])
    assert twin.used == stage.used
    assert all(params.gain <= params.most[0] + 1e-12 for params in stage.used)
