"""One run on EMG with every fault in turn, against the same EMG without them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from aic_up_controller import AicUp, AicUpModel
from emg_processing import EnvelopeStream
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.messages import Block, StreamInfo, to_stamp
from impedance_core.session.folder import Session
from sim_plant.wrist import CHANNELS

ROWS, STEP_S, BLOCKS = 40, 0.04, 100
STRIKES_AT = 10


def info(stamp, names=CHANNELS, rate_hz=1000.0):
    return StreamInfo(stamp, names, ["V"] * len(names), rate_hz, simulated=True)


def changed(blocks, change, *description):
    """Another kind of stream for ten blocks, and then the first kind again."""
    other = [Block(block.stamp, change(block.values)) for block in blocks[:10]]
    return [info(blocks[0].stamp, *description), *other, info(blocks[10].stamp), *blocks[10:]]


def spoiled(blocks, value):
    return [*(Block(b.stamp, np.full_like(b.values, value)) for b in blocks[:5]), *blocks[5:]]


def shifted(blocks, seconds):
    return [replace(block, stamp=block.stamp + to_stamp(seconds)) for block in blocks]


#: What becomes of the blocks from `STRIKES_AT` on, and what that adds to the counters.
FAULTS = {
    "lost": (lambda b: b[1:5] + b[10:], {"lost samples": 6 * ROWS}),
    "repeated": (lambda b: b[:1] + b, {"repeated blocks": 1}),
    "late": (lambda b: [b[1], b[0], *b[2:]], {"late blocks": 1, "lost samples": ROWS}),
    "nan": (lambda b: spoiled(b, np.nan), {"missing samples": 5 * ROWS * len(CHANNELS)}),
    "infinite": (lambda b: spoiled(b, np.inf), {"missing samples": 5 * ROWS * len(CHANNELS)}),
    "rate": (
        lambda b: changed(b, lambda v: v.repeat(2, axis=0), CHANNELS, 2000.0),
        {"stream changes": 2},
    ),
    "channel gone": (
        lambda b: changed(b, lambda v: v[:, 1:], CHANNELS[1:]),
        {"stream changes": 2, f"blocks without {CHANNELS[0]}": 10},
    ),
    "channels swapped": (
        lambda b: changed(b, lambda v: v[:, ::-1], CHANNELS[::-1]),
        {"stream changes": 2},
    ),
    "undescribed": (
        lambda b: [Block(b[0].stamp, b[0].values[:, :3]), info(b[0].stamp, CHANNELS, 0.0), *b],
        {"blocks without info": 1, "malformed stream info": 1},
    ),
    "clock forward": (lambda b: shifted(b, 86400), {"clock jumps": 1}),
    "clock back": (lambda b: shifted(b, -3600), {"clock jumps": 1}),
}


@pytest.fixture(scope="module")
def emg():
    from fault_nodes import wrist_emg

    return wrist_emg(BLOCKS * STEP_S)


@pytest.fixture(scope="module")
def run(new_rig, model, emg, tmp_path_factory):
    """The rig, the session, and the stamp of the last frame after each fault."""
    rows = np.split(emg, BLOCKS)
    clean = [Block(to_stamp(index * STEP_S), values) for index, values in enumerate(rows)]
    # Twice from the start, as `ros2 bag play --loop` does.
    script, ends = [info(0), *clean, info(0), *clean], {}
    ends["loop"] = clean[-1].stamp
    for name, (strike, _) in FAULTS.items():
        blocks = shifted(clean, script[-1].stamp / 1e9 + STEP_S)
        script += blocks[:STRIKES_AT] + strike(blocks[STRIKES_AT:])
        ends[name] = script[-1].stamp
    with new_rig(tmp_path_factory.mktemp("streams")) as rig:
        (file := rig.folder / "script.pickle").write_bytes(pickle.dumps(script))
        graph = rig.graph(["participant"], model=model, speed="max", **{"protocol.passive": True})
        helpers = ("script", "Script", {"file": str(file)}), ("probe", "Probe", rig.probe)
        assert rig.run("run", "together", graph, *helpers) == 0, rig.output("run")
    return rig, Session(graph.out), {k: v + to_stamp(STEP_S - 0.001) for k, v in ends.items()}


def test_each_fault_is_counted_in_diagnostics(run):
    expected = {"clock jumps": 1}
    for _, counts in FAULTS.values():
        expected |= {name: expected.get(name, 0) + count for name, count in counts.items()}
    _, session, _ = run
    statuses = [s for array in session.read(topics.DIAGNOSTICS) for s in array.statuses]
    last = {status.name.rpartition("/")[2]: status for status in statuses}
    assert {name: int(n) for name, n in last["emg_processing"].values.items()} == expected
    assert last["emg_processing"].message == "clock jumps"
    assert last["plant"].values["clock jumps"] == "3"
    # The gaps in all channels give no estimate; the ten blocks without a spare one do.
    assert 2 * 4 <= int(last["aic_up_controller"].values["frames without an estimate"]) < 10 + 2 * 4


@pytest.mark.parametrize("fault", ["loop", *FAULTS])
def test_no_filter_stays_poisoned(run, model, emg, fault):
    _, session, ends = run
    fitted = AicUpModel.load(model)
    envelopes = EnvelopeStream(fitted.preprocessing, 1000.0, len(CHANNELS)).process(emg)[1]
    intent = AicUp(fitted).process(envelopes)

    def after(topic):
        values = reversed(session.read(topic))
        return next(value for value in values if abs(value.stamp - ends[fault]) < 1e6).position

    np.testing.assert_allclose(after(topics.ENVELOPE), envelopes[-1], atol=1e-6)
    assert after(topics.JOINT_GAINS)[0] == pytest.approx(intent.stiffness[-1], rel=0.01)
    assert after(topics.JOINT_REFERENCE)[0] == pytest.approx(intent.q[-1], abs=0.001)
    assert after(topics.JOINT_STATES)[0] == pytest.approx(intent.q[-1], abs=0.2)


def test_the_robot_gets_only_finite_commands_and_stays_within_limits(run):
    rig, _, _ = run
    commands = [[c["q"], c["qd"], c["torque"]] for c in rig.seen("joint_reference")]
    assert len(commands) > 1000 and np.isfinite(commands).all()
    rig.assert_within_limits()


def test_the_bag_replays_exactly_and_plays_at_its_natural_speed(run):
    _, session, ends = run
    result = replay(session)
    assert (result["largest_difference"], result["unmatched"]) == (0, 0)
    with Reader(session.bag) as bag:
        assert bag.duration / 1e9 == pytest.approx((len(ends) + 1) * BLOCKS * STEP_S, abs=0.5)
