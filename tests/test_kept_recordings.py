"""A person's EMG is never deleted, whatever its topics are called and however the run ends."""

import json
from contextlib import closing

import numpy as np
import pytest

from impedance_bringup.running import conclude, prepare
from impedance_core import topics
from impedance_core.bags import BagWriter, typestore
from impedance_core.messages import Block, Diagnostics
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session


def ended(out, topic, outcome, source="lsl"):
    """Return the graph of a run that stored one block of EMG on `topic`, or none."""
    graph = prepare(load_config("record"), {"source": source, "out": str(out)})
    store = typestore()
    header = store.types["std_msgs/msg/Header"](
        store.types["builtin_interfaces/msg/Time"](1, 0), ""
    )
    data = np.ones((10, 2), "<f4").view(np.uint8).ravel()
    image = store.types[Block.ROS_TYPE](header, 10, 2, "32FC1", 0, 8, data)
    with closing(BagWriter(out / "bag")) as bag:
        bag.add_topic("/diagnostics", Diagnostics.ROS_TYPE, False)
        if topic:
            bag.add_topic(topic, Block.ROS_TYPE, False)
            bag.write(topic, bytes(store.serialize_cdr(image, Block.ROS_TYPE)))
    (out / "ending.json").write_text(json.dumps({"outcome": outcome, "error": ""}))
    return graph


@pytest.mark.parametrize("outcome", ["interrupted", "refused"])
@pytest.mark.parametrize("topic", ["/left/emg/raw", "/lab/biosignals"])
def test_emg_is_kept(topic, outcome, tmp_path):
    assert conclude(ended(tmp_path / "out", topic, outcome))
    assert topic in Session(tmp_path / "out").recorded


def test_a_pushed_namespace_is_found_in_the_bag(tmp_path):
    ended(tmp_path / "out", "/lab/left/emg/raw", "interrupted")
    assert len(Session(tmp_path / "out").read(topics.EMG_RAW)) == 1


def test_an_empty_run_frees_its_folder_through_a_link_too(tmp_path):
    assert conclude(ended(tmp_path / "out", "", "refused")) == []
    assert not (tmp_path / "out").exists()
    (tmp_path / "disk").mkdir()
    (tmp_path / "link").symlink_to("disk")
    assert conclude(ended(tmp_path / "link", "", "refused")) == []
    assert (tmp_path / "link").is_symlink() and not any((tmp_path / "disk").iterdir())
