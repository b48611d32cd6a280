"""Torque assistance in closed loop, with the simulated L-Exos and its wearer."""

import numpy as np
import pytest
from guard_rig import MISHAPS, Rig, model_for

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, to_stamp
from impedance_protocols import study
from nms_torque.assistance import Assistance, Gains
from sim_plant.lexos import FADE_S, MAX_ASSISTANCE, SAGITTAL, LExos
from sim_plant.nodes.lexos import LExosPlant
from sim_plant.wearer import JOINTS

MODEL = model_for("nms_admittance")
BRIEF = {"model": str(MODEL), "protocol.cycles": "1", "protocol.conditions": "torque"}
CARRIED = np.full(2, np.nan)  # a muscle torque with which the arm only carries itself


def test_emg_alone_lowers_the_force_and_tracks_no_worse():
    given = BRIEF | {"protocol.conditions": "torque,friction,unassisted"}
    trials = study.simulate(study.participant("nms_admittance", 0, given)).stages["protocol"].trials
    torque, friction, bare = (
        next(trial for trial in trials if trial["condition"] == condition)
        for condition in ("torque", "friction", "unassisted")
    )
    assert torque["force_rms_n"] < 0.65 * bare["force_rms_n"]
    assert friction["force_rms_n"] < 0.8 * bare["force_rms_n"]
    assert torque["error_rad"] < bare["error_rad"] and torque["sway_rad"] < 0.05


def test_ten_times_the_gain_does_not_run_away():
    given = BRIEF | {"protocol.speeds": "fast", "admittance.gain": "10"}
    local = study.simulate(
        study.participant("nms_admittance", 0, given | {"admittance.slow_gain": "10"})
    )
    (trial,) = local.stages["protocol"].trials
    assert trial["error_rad"] < 0.15 and trial["sway_rad"] < 0.05 and trial["force_peak_n"] < 15


@pytest.mark.parametrize(("friction", "top_speed"), [(1.0, 0.6), (0.5, 1.5)])
def test_an_estimate_that_grows_with_the_movement_stays_slow_and_off_the_stops(friction, top_speed):
    """The worst loop: the wearer does nothing to stop it, and any speed raises the estimate."""
    exos, law = (
        LExos(pose=(0.35, 0.96), friction_scale=friction),
        Assistance([(0, 1.5), (0.2, 2.05)]),
    )
    states = []
    for _ in range(400):
        speeds = exos.data.qvel[SAGITTAL]
        law.amplify(2 + 50 * speeds, exos.pose, speeds, 0.01)
        exos.assist(law.torque)
        exos.advance(0.01, CARRIED)
        states.append([exos.pose, np.abs(speeds)])
    furthest, fastest = np.max(states, axis=0)
    assert furthest[0] > 0.6 and fastest.max() < top_speed
    assert friction < 1 or (furthest < [1.5, 2.05]).all()


@pytest.mark.parametrize("last", [None, [], [np.nan, 1.0]], ids=["stale", "empty", "not finite"])
def test_the_plant_limits_a_torque_and_fades_it_when_its_command_ends(last):
    graph, applied = LocalGraph(), []
    exos = graph.add(LExosPlant, {"speed": "max"})._exos
    for frame in range(60):
        graph.feed(topics.ENVELOPE, Joints(stamp := to_stamp(0.01 * frame)))
        if (effort := [1e6, -0.5] if frame < 5 else last) is not None:
            names = JOINTS if effort else ()
            graph.feed(topics.JOINT_REFERENCE, Joints(stamp, names, effort=np.array(effort)))
        applied.append(exos.assistance[0])
    ends = 31 if last is None else 6
    assert applied[ends - 1] == MAX_ASSISTANCE and not exos.released
    fade = MAX_ASSISTANCE * np.maximum(1 - 0.01 * np.arange(1, 61 - ends) / FADE_S, 0)
    assert applied[ends:] == pytest.approx(fade)


def test_each_mishap_is_named_and_ends_the_torque():
    rig = Rig("nms_admittance", MODEL, given={"protocol.conditions": "torque"})
    exos, held = rig.local.stages["plant"]._exos, []
    rig.local.watch(
        topics.TASK.name, lambda task: held.append((task.phase == "paused", *exos.assistance))
    )
    outcomes = rig.run()
    assert list(outcomes) == list(MISHAPS)
    for mishap, outcome in outcomes.items():
        words, adds = MISHAPS[mishap]
        assert words in outcome.cause, (mishap, outcome)
        assert outcome.stopped_s <= 0.5 and (outcome.moved <= 10 or not adds), (mishap, outcome)
        assert outcome.refused and outcome.held_after_cure and outcome.resumed, (mishap, outcome)
    paused, torques = np.array(held)[:, 0], np.abs(held)[:, 1:]
    long_paused = np.convolve(paused, np.ones(12))[: len(paused)] == 12
    assert long_paused.any() and not torques[long_paused].any()
    assert torques.any() and (torques <= Gains.max_torque).all()


def test_a_real_exoskeleton_is_refused_a_torque_before_the_first_block():
    graph = study.participant("nms_admittance", 0, BRIEF)
    local = study.wired(graph, keep=True)
    local.expect(topics.BRIDGE_STATE)
    with pytest.raises(InputError, match=r"passes on no torque.*conditions:=emg"):
        local.start()
    assert not local.values[topics.TASK.name]
