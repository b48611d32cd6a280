"""The guard on made-up EMG, through the processing node."""

import numpy as np
import pytest
import yaml
from planted_faults import made_up_emg

from emg_processing import PRESETS
from emg_processing.nodes.emg_processing import EmgProcessing
from emg_processing.quality import QualityMonitor
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, StreamInfo

NAMES = ("a", "b", "c", "d")


@pytest.fixture
def play(tmp_path):
    def run(emg, rows=40, guard="hold", modelled=True, **more):
        chain = PRESETS["ferrante"].normalised(np.zeros(4), np.full(4, 2e-4))
        content = {"kind": "any", "channels": NAMES, "preprocessing": chain.model_dump(mode="json")}
        (model := tmp_path / "model.yaml").write_text(
            yaml.safe_dump(content | more | {"format_version": 1})
        )
        graph = LocalGraph()
        graph.add(EmgProcessing, {"model": str(model) * modelled, "guard": guard, "check": False})
        graph.feed(topics.EMG_INFO, StreamInfo(0, NAMES, ("V",) * 4, 1000.0))
        for first in range(0, len(emg), rows):
            graph.feed(topics.EMG_RAW, Block(first * 1_000_000, emg[first : first + rows]))
        frames = np.array([frame.position for frame in graph.values[topics.ENVELOPE.name]])
        said = graph.values[topics.GUARD_STATE.name]
        return frames, list(dict.fromkeys(state.content["state"] for state in said)), said

    return run


def test_clean_emg_passes_unchanged(play):
    emg = made_up_emg(8)
    frames, states, _ = play(emg)
    assert states == []
    np.testing.assert_array_equal(frames, play(emg, guard="off")[0])


def test_any_block_size_gives_the_same_hold(play):
    emg = made_up_emg(3)
    emg[1507:, 1] = 1e-3 * np.sin(2 * np.pi * 0.06 * np.arange(1493))
    frames, _, said = play(emg)
    assert np.isnan(frames[39:]).all() and said[-1].content["cause"].startswith("mains on b")
    for rows in (1, 7, 1000):
        other = play(emg, rows)
        np.testing.assert_array_equal(other[0], frames)
        assert other[2] == said


@pytest.mark.parametrize("value", [np.nan, 0.0])
@pytest.mark.parametrize("samples, end", [(300, "ok"), (900, "hold")])
def test_only_a_brief_dropout_clears_by_itself(play, value, samples, end):
    emg = made_up_emg(4)
    emg[2000 : 2000 + samples, 2] = value
    frames, states, _ = play(emg)
    assert states == ["dropout", end] and np.isfinite(frames[-1]).all() == (end == "ok")


def test_a_spare_channel_draws_a_warning_and_a_second_one_a_hold(play):
    emg = made_up_emg(4)
    emg[1000:, 0] = emg[3000:, 1] = 0.0
    frames, states, _ = play(emg, spare_channels=NAMES)
    assert states == ["warning", "dropout", "hold"]
    assert np.isnan(frames[50]).tolist() == [True, False, False, False]


def test_before_a_model_an_unplugged_input_is_no_reason_to_hold(play):
    emg = made_up_emg(3)
    emg[:, 3] = 0.0
    assert play(emg, modelled=False)[1] == ["warning"]
    assert play(0 * emg, modelled=False)[1][-1] == "hold"


@pytest.mark.parametrize("gain, word", [(10, "gain"), (0.05, "gain|silent")])
def test_a_jump_in_one_channels_gain_at_rest_holds(play, gain, word):
    emg = made_up_emg(6)
    emg[5000:, 0] *= gain
    _, states, said = play(emg)
    assert states == ["hold"] and 5 < said[0].stamp / 1e9 < 5.3
    assert said[0].content["cause"].split()[0] in word.split("|")


def test_warn_withholds_nothing(play):
    emg = made_up_emg(3)
    emg[1000:, 0] = 0.0
    frames, states, _ = play(emg, guard="warn")
    assert states == ["warning"] and np.isfinite(frames).all()


@pytest.mark.parametrize("microvolts, reported", [(4, False), (20, True)])
def test_hum_within_an_amplifiers_noise_is_no_fault(microvolts, reported):
    hum = np.sqrt(2) * 1e-6 * microvolts * np.sin(2 * np.pi * 0.05 * np.arange(6000))
    emg = 4e-6 * np.random.default_rng(0).standard_normal((6000, 4)) + hum[:, None]
    verdict = QualityMonitor(NAMES, 1000.0, units=("V",) * 4).push(emg)[-1]
    assert ("mains" in [fault.name for fault in verdict.faults[0]]) == reported
