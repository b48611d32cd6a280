"""Acquisition and control in two network namespaces, joined by a cable that the test spoils."""

import os
import re
import select
import signal
import time

import numpy as np
import pytest
from fault_rig import Cable

from emg_driver.sources.remote_clock import RemoteClock
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.messages import to_stamp
from impedance_core.session.folder import Session


def counter(rig, node, name):
    return max((int(status["values"].get(name, 0)) for status in rig.seen(node)), default=0)


def test_control_is_safe_during_a_cut_and_works_after_it(rig, model, request):
    def set_clock(offset_s):
        (draft := rig.folder / "draft").write_text(str(offset_s))
        draft.replace(rig.folder / "offset")

    set_clock(3e8)
    source = ("alone", "/acquisition", "Amplifier", {"offset_file": str(rig.folder / "offset")})
    # With the guard on, control would wait after the cut for someone to resume it.
    given = {"protocol.passive": True, "guard": "off"}
    graph = rig.graph(model=model, source="topic", wait=200, **given)
    control = ("together", graph, ("probe", "Probe", rig.probe))
    cable = Cable(
        rig.start_isolated("acquisition", "on_machine", "192.0.2.1", *source),
        rig.start_isolated("control", "on_machine", "192.0.2.2", *control),
    )
    request.addfinalizer(cable.unplug)
    rig.until_moving()

    cable.loss, lost = 0.1, counter(rig, "emg_processing", "lost samples")
    rig.until(lambda: counter(rig, "emg_processing", "lost samples") >= lost + 200, "losses")
    rig.until_moving(time.monotonic())

    cable.loss, cut_at = 1.0, time.monotonic()
    rig.until_held(cut_at)
    rig.until_said("topic_driver", "no EMG on /acquisition/emg/raw", cut_at)
    cable.loss = 0.0
    rig.until_moving(time.monotonic())

    cable.jammed, jammed_at = True, time.monotonic()
    rig.until_held(jammed_at)
    rig.until(lambda: time.monotonic() > jammed_at + 2)
    stale, cable.jammed = counter(rig, "topic_driver", "stale blocks"), False
    rig.until(lambda: counter(rig, "topic_driver", "stale blocks") > stale + 50, "the backlog")
    rig.until_moving(time.monotonic())

    jumps = counter(rig, "topic_driver", "clock jumps")
    set_clock(3e8 - 7200)
    rig.until(lambda: counter(rig, "topic_driver", "clock jumps") > jumps, "the clock's jump")
    rig.until_moving(time.monotonic())

    rig.signal("control", signal.SIGINT)
    assert rig.status("control") == 0
    rig.assert_within_limits()
    session = Session(graph.out)
    stamps = np.array([block.stamp for block in session.read(topics.EMG_RAW)]) / 1e9
    assert abs(stamps[-1] - time.time()) < 600  # this computer's clock
    assert (np.diff(stamps) > 0).all()
    # What waited in the jam never became a command.
    jam = jammed_at + time.time() - time.monotonic()
    assert not ((stamps > jam + 0.75) & (stamps < jam + 1.25)).any()
    assert replay(session)["largest_difference"] == 0


@pytest.mark.parametrize(("shell", "network"), [("SUBNET", "local"), ("LOCALHOST", "lan")])
def test_the_network_argument_decides_what_leaves_the_computer(rig, shell, network):
    words = ["run", "record", "calibrate:=false", "duration:=0.5", f"network:={network}"]
    job = ("myoimp_with", {"ROS_AUTOMATIC_DISCOVERY_RANGE": shell}, *words)
    cable = rig.start_isolated("run", "on_machine", "192.0.2.1", *job, f"out:={rig.folder / 'o'}")
    assert rig.status("run") == 0
    packets = []
    while select.select([cable], [], [], 0)[0]:
        packets.append(os.read(cable, 65536))
    sent, warned = any(b"RTPS" in p for p in packets), "open to the network" in rig.output("run")
    assert sent == warned == (network == "lan")


def test_the_documented_acquisition_feeds_a_run_and_keeps_its_own_bag(rig, crashed, model, request):
    page = (request.config.rootpath / "docs" / "two-machines.md").read_text()
    (config := rig.folder / "acquire.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", page, re.S)[1]
    )
    theirs, out = f"{rig.namespace}_acquisition", rig.folder / "acquired"
    words = "source:=bag", f"file:={crashed.folder / 'session'}", f"namespace:={theirs}"
    rig.start("acquisition", "myoimp", "run", config, *words, f"out:={out}")
    patient = {"wait": 200, "topic_driver.max_delay": 60}
    graph = rig.graph(model=model, source="topic", device=f"/{theirs}/emg/raw", **patient)
    rig.start("control", "together", graph, ("probe", "Probe", rig.probe))
    rig.until(lambda: len(rig.seen("joint_reference")) > 10)
    for name in ("control", "acquisition"):
        rig.signal(name, signal.SIGINT)
        assert rig.status(name) == 0
    sent, used = (
        {b.values.tobytes() for b in Session(s).read(topics.EMG_RAW)} for s in (out, graph.out)
    )
    assert len(used) > 10 and used <= sent


def test_a_source_that_never_comes_gets_one_line(rig, model):
    words = rig.command(model=model, source="topic", device=f"/{rig.namespace}/nobody", wait=0.1)
    assert rig.run("run", "myoimp", *words) == 2
    assert (
        rig.output("run").splitlines()[-1].startswith(f"error: no EMG on /{rig.namespace}/nobody")
    )


@pytest.mark.parametrize("drift", [-0.005, 0.0, 0.005])
def test_stamps_follow_a_drifting_clock_through_jitter(drift):
    rng, clock = np.random.default_rng(0), RemoteClock()
    taken = 0.01 * np.arange(10_000)
    arrivals = np.maximum.accumulate(taken + 0.01 + rng.exponential(0.005, len(taken)))
    arrivals = np.maximum(arrivals, 0.8)  # the first blocks wait, and come together
    pairs = zip(1e6 + taken * (1 + drift), arrivals, strict=True)
    stamps, delays = np.array([clock.place(to_stamp(s), to_stamp(a), 0.01) for s, a in pairs]).T
    assert np.abs(stamps / 1e9 - taken)[100:].max() < 0.01
    assert np.abs(np.diff(stamps[100:]) / 1e9 - 0.01).max() < 0.0003
    assert delays.max() < 0.1 and clock.jumps == 0 and clock.settled
