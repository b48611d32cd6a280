"""On a computer without ROS, a run writes the session that it would over DDS."""

import json
import re
import signal
import subprocess
import sys
import time
from urllib.request import urlopen

import pytest

from impedance_bringup.replaying import replay
from impedance_core.bags import _opened, typestore
from impedance_core.session.config import installed
from impedance_core.session.folder import Session


def messages(folder):
    """Every stamped message but the nodes' health, which goes by the wall clock."""
    store, found = typestore(), {}
    with _opened(folder / "bag") as bag:
        for connection, _, data in bag.messages():
            # Through the definition, as DDS pads a message's end.
            message = store.deserialize_cdr(data, connection.msgtype)
            again = bytes(store.serialize_cdr(message, connection.msgtype))
            found.setdefault(connection.topic, []).append(again)
    return {topic: rows for topic, rows in found.items() if topic != "/diagnostics"}


def test_the_bag_and_the_results_are_those_over_dds(
    myoimp, without_ros, needs_ros, samples, tmp_path
):
    model = samples / "aic_up_model_v1.yaml"
    words = ["run", "aic_up_tracking", "speed:=max", f"model:={model}", "namespace:=left"]
    alone = myoimp(*words, f"out:={tmp_path / 'alone'}", env=without_ros)
    assert "running without ROS" in alone.stderr
    myoimp(*words, f"out:={tmp_path / 'dds'}", "--transport", "dds")
    ours, theirs = (messages(tmp_path / name) for name in ("alone", "dds"))
    assert ours.keys() == theirs.keys() and len(ours["/left/joint_states"]) > 400
    assert [topic for topic in ours if ours[topic] != theirs[topic]] == []
    ours, theirs = (
        json.loads((tmp_path / n / "summary.json").read_text()) for n in ("alone", "dds")
    )
    assert (ours["outcome"], ours["results"]) == ("finished", theirs["results"])
    assert ours["diagnostics"].keys() == theirs["diagnostics"].keys()
    assert replay(Session(tmp_path / "alone"))["largest_difference"] == 0


def test_the_browser_view_works_and_ctrl_c_ends_in_order(without_ros, tmp_path):
    words = ["run", "record", "view:=web", "port:=0", "calibrate:=false", "duration:=0"]
    command = [sys.executable, "-m", "impedance_bringup", *words, f"out:={tmp_path / 'out'}"]
    with subprocess.Popen(command, env=without_ros, stderr=subprocess.PIPE, text=True) as run:
        try:
            said = ""
            while "block: " not in said:
                said += run.stderr.readline() or pytest.fail(said)
            for address in re.findall(r"http://127[\w.:/]+", said):
                with urlopen(address, timeout=60) as page:
                    said += f" served {page.status}"
            time.sleep(1.0)
        finally:
            run.send_signal(signal.SIGINT)
        assert "error" not in run.stderr.read()
    assert run.returncode == 0 and said.count("served 200") == 2
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["outcome"] == "interrupted" and summary["results"]["seconds"] > 0


@pytest.mark.parametrize(
    "words",
    [
        ["record", "source:=topic", "device:=/lab/emg"],
        ["record", "view:=rviz"],
        [installed("examples/real_robot.yaml")],
    ],
)
def test_what_needs_ros_says_so(words, myoimp, without_ros, tmp_path):
    done = myoimp("run", *words, f"out:={tmp_path / 'out'}", env=without_ros, status=2)
    assert "ROS 2" in done.stderr.splitlines()[-1] and not (tmp_path / "out").exists()
