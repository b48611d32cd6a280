import numpy as np
import pytest
from planted_faults import made_up_emg, plant

from emg_processing.nodes.signal_quality import SignalQuality
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import ERROR, OK, WARN, Block, Document, StreamInfo

START = 1_700_000_000 * 10**9
EMG = plant("flat", made_up_emg(8), 1000.0, 0)
EMG[4000:, 1] += 4e-4 * np.sin(2 * np.pi * 50 * np.arange(4000) / 1000)


def judged(size=10, rate=1000.0, model=None, preset=""):
    graph = LocalGraph()
    graph.add(SignalQuality, {"preset": preset})
    if model:
        graph.feed(topics.MODEL, Document(0, {"from": START + 6 * 10**9, "model": model}))
    graph.feed(topics.EMG_INFO, StreamInfo(0, list("abcd"), ["V"] * 4, rate))
    for row in range(0, len(EMG), size):
        graph.feed(topics.EMG_RAW, Block(START + row * 10**6, EMG[row : row + size]))
    return graph.values[topics.QUALITY.name]


def test_each_channel_has_a_status_stamped_at_its_last_sample():
    messages = judged()
    stamps = np.array([message.stamp for message in messages]) - START
    assert stamps.tolist() == list(range(999_000_000, 8_000_000_000, 250_000_000))
    assert {status.level for status in messages[0].statuses} == {OK}
    last = messages[-1].statuses
    assert [(s.name, s.level) for s in last] == [("a", ERROR), ("b", WARN), ("c", OK), ("d", OK)]
    assert last[0].message.startswith("flat: ")
    assert last[1].values["faults"] == "mains"
    assert float(messages[10].statuses[2].values["rms"]) == pytest.approx(2e-4, rel=0.2)


def test_block_size_changes_nothing():
    assert judged(7) == judged(1300)


def test_a_dead_channel_that_the_model_does_not_use_is_left_out():
    messages = judged(model={"channels": ["c", "d"]})
    assert [s.name for s in messages[0].statuses] == list("abcd")
    assert [s.name for s in messages[-1].statuses] == ["c", "d"]


def test_what_is_not_raw_emg_is_not_judged():
    assert judged(rate=50.0) == judged(preset="envelope") == []
