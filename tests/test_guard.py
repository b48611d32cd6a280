"""The guard, before the plant of every protocol that moves something."""

from functools import cache

import numpy as np
import pytest
from guard_rig import MISHAPS, PROTOCOLS, Rig, model_for, possible

from emg_processing.nodes.emg_processing import EmgProcessing, ProcessingParams
from impedance_core import topics
from impedance_core.alarms import SensorWatch, is_held
from impedance_core.errors import RunError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints
from impedance_core.speed_limit import SpeedLimit
from impedance_protocols import study


@cache
def struck(protocol):
    rig = Rig(protocol, model_for(protocol))
    rig.run()
    return rig


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_mishap_is_named_and_holds_the_plant_until_it_is_resumed(protocol):
    outcomes = struck(protocol).outcomes
    assert list(outcomes) == possible(protocol)
    for mishap, outcome in outcomes.items():
        words, adds = MISHAPS[mishap]
        assert words in outcome.cause, (mishap, outcome)
        assert outcome.stopped_s <= 0.5 and (outcome.moved <= 10 or not adds), (mishap, outcome)
        assert outcome.refused and outcome.held_after_cure and outcome.resumed, (mishap, outcome)


def test_trials_that_a_fault_touched_are_marked():
    trials = struck("nms_isometric").local.stages["protocol"].trials
    assert "mains on BB" in trials[0]["guard"]
    assert "mains" not in trials[-1].get("guard", "")


def test_holds_alarms_and_pauses_replay_exactly():
    rig = struck("aic_up_tracking")
    recorded, again = rig.local.values, LocalGraph()
    stored = rig.graph.nodes["emg_processing"].parameters
    again.add(EmgProcessing, ProcessingParams.as_stored(stored))
    inputs = (topics.EMG_INFO, topics.EMG_RAW, topics.GUARD_EVENTS)
    messages = [(topic, value) for topic in inputs for value in recorded[topic.name]]
    for topic, value in sorted(messages, key=lambda message: message[1].stamp):
        again.feed(topic, value)
    assert again.values[topics.GUARD_STATE.name] == recorded[topics.GUARD_STATE.name]
    frames = [values[topics.ENVELOPE.name] for values in (recorded, again.values)]
    assert any(map(is_held, frames[0]))
    np.testing.assert_array_equal(*([[f.stamp, *f.position] for f in run] for run in frames))


@pytest.mark.parametrize(
    "protocol, limit",
    [("nms_admittance", "admittance.max_force"), ("tele_impedance", "protocol.max_force")],
)
def test_too_much_contact_force_holds_and_ends_a_run_that_nobody_can_resume(protocol, limit):
    given = PROTOCOLS[protocol][0] | {"model": str(model_for(protocol)), limit: "2"}
    with pytest.raises(RunError, match="contact force over 2 N"):
        study.simulate(study.participant(protocol, 0, given))


def test_a_coarse_sensor_that_comes_to_rest_and_a_cue_are_not_frozen():
    time = np.arange(0, 4, 0.02)
    slowing = np.round(np.sin(np.minimum(time, np.pi / 2)), 3)
    stuck = np.round(np.sin(3 * np.minimum(time, 1.0)), 3)
    for values, frozen in ((slowing, False), (time // 1 % 2, False), (stuck, True)):
        watch = SensorWatch()
        said = [watch.fault(round(t * 1e9), ["q"], [v]) for t, v in zip(time, values, strict=True)]
        assert any(said) == frozen


def test_a_reference_that_leaps_is_followed_at_the_speed_limit():
    limit, one = SpeedLimit(2.0), np.ones(1)
    limit(Joints(0, ("q",), 0 * one))
    sent = [limit(Joints(k * 40_000_000, ("q",), one, 0 * one, 9 * one)) for k in range(1, 15)]
    np.testing.assert_allclose(
        [reference.position[0] for reference in sent], np.minimum(0.08 * np.arange(1, 15), 1)
    )
    assert (sent[0].velocity[0], sent[0].effort[0], sent[-1].effort[0]) == (2, 0, 9)
