"""What is left after a signal, a crash or a full disk, and going on from there."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from aic_up_controller import AicUpModel
from emg_driver import read
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.bags import recover_bag
from impedance_core.errors import InputError
from impedance_core.session.folder import Session


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_complete(folder, group):
    summary = summary_of(folder)
    assert (summary["outcome"], summary["missed_messages"]) == ("interrupted", {})
    assert (folder / "report.html").exists()
    with Reader(folder / "bag") as bag:
        counts = {
            connection.topic.split("/", 2)[-1]: connection.msgcount
            for connection in bag.connections
        }
        assert sum(1 for _ in bag.messages()) == bag.message_count
    # Every block that was published went all the way to the robot and the screen.
    assert counts["emg/raw"] == counts["joint_reference"] == counts["task"] > 10
    with pytest.raises(ProcessLookupError):
        os.killpg(group, 0)


def test_ctrl_c_leaves_a_complete_bag_and_no_process(rig, model):
    rig.start_probe()
    command = [sys.executable, "-m", "impedance_bringup", *rig.command(model=model, size="paper")]
    with subprocess.Popen(
        command, start_new_session=True, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            rig.until_moving()
            os.killpg(run.pid, signal.SIGINT)
            assert "Traceback" not in run.communicate(timeout=200)[1]
        finally:
            run.kill()
    assert run.returncode == 0
    assert_complete(rig.folder / "session", run.pid)


def test_sigterm_does_too_even_if_it_is_repeated(rig, model):
    rig.start_probe()
    rig.start("run", "myoimp", *rig.command(model=model, size="paper"))
    rig.until_moving()
    folder = rig.folder / "session"
    with pytest.raises(InputError, match="still being recorded"):
        Session(folder).read(topics.TASK)
    rig.signal("run", signal.SIGTERM)
    rig.until(lambda: rig.signal("run", signal.SIGTERM) or (folder / "ending.json").exists())
    assert rig.status("run") == 0
    assert_complete(folder, rig.processes["run"].pid)


@pytest.fixture
def wreck(crashed, tmp_path):
    """A copy of the killed session, as it was left."""
    return Path(shutil.copytree(crashed.folder / "session", tmp_path / "wreck"))


def test_a_killed_run_keeps_its_trials_its_model_and_all_but_a_second(crashed, wreck, rig):
    assert not (wreck / "bag" / "metadata.yaml").exists()
    unrepaired = read(wreck / "bag")
    assert "was not closed" in unrepaired.notes[0]

    assert rig.run("report", "myoimp", "report", wreck) == 0
    assert "ended early: node recorder died" in rig.output("report")
    session, last_heard = Session(wreck), crashed.seen("joint_states")[-1]["stamp"]
    for topic in (topics.EMG_RAW, topics.ENVELOPE, topics.JOINT_STATES):
        stamps = np.array([value.stamp for value in session.read(topic)])
        assert last_heard - stamps[-1] < 1e9
        assert set(np.diff(stamps)) == {40_000_000}
    assert [trial["block"] for trial in session.trials] == ["tracking", "push"]
    assert AicUpModel.load(session.model_path).channels
    assert replay(session)["largest_difference"] <= 1e-9


def test_a_bag_cut_anywhere_gives_back_its_beginning(wreck, tmp_path):
    content = (wreck / "bag" / "bag.mcap").read_bytes()[:150_000]
    kept = []
    for size in (0, 5, 30, *np.random.default_rng(0).integers(50, len(content), 6), len(content)):
        (folder := tmp_path / str(size) / "bag").mkdir(parents=True)
        # A power cut can leave zeros where the last writes should be.
        (folder / "bag.mcap").write_bytes(content[:size] + bytes(size % 2 * 8))
        assert recover_bag(folder) and not recover_bag(folder)
        with Reader(folder) as bag:
            kept.append((size, [bytes(d) for c, _, d in bag.messages() if c.topic.endswith("raw")]))
    whole = kept[-1][1]
    for size, blocks in kept:
        assert blocks == whole[: len(blocks)]
        assert len(blocks) >= len(whole) * size / len(content) - 25


def test_an_interrupted_protocol_resumes_at_its_next_block(wreck, rig):
    with (wreck / "trials.jsonl").open("a") as stream:
        stream.write('{"block": "pu')
    before = {file: file.read_bytes() for file in wreck.rglob("*") if file.is_file()}
    assert rig.run("resume", "myoimp", *rig.command(resume=wreck)) == 0

    session = Session(rig.folder / "session")
    assert {task.block for task in session.read(topics.TASK)} == {"", "push"}
    tracked, *pushes = session.trials
    assert tracked == Session(wreck).trials[0] | {"resumed": True}
    assert [(push["block"], push["trial"]) for push in pushes] == [("push", 0), ("push", 1)]
    for push in pushes:  # the model is in use, and the run's own settings still hold
        assert push["predicted_rad"] == pytest.approx(3.0 / push["stiffness"], rel=0.05)
    assert AicUpModel.load(session.model_path) == AicUpModel.load(wreck / "model.yaml")
    assert before == {file: file.read_bytes() for file in before}
    assert "Resumed" in rig.output("resume")

    again = rig.command(resume=session.path, out=rig.folder / "again")
    assert rig.run("again", "myoimp", *again) == 2
    assert "ran to its end" in rig.output("again")


def small_disk(rig, megabytes, *words):
    (disk := rig.folder / "disk").mkdir()
    descriptor = rig.start_isolated("run", "on_small_disk", disk, megabytes, "myoimp", *words)
    return Path(f"/proc/self/fd/{descriptor}")


def test_a_run_ends_in_order_before_the_disk_is_full(rig, model):
    words = rig.command(model=model, size="paper", speed=10, out=rig.folder / "disk" / "session")
    folder = small_disk(rig, 8, *words, "recorder.reserve:=8.2") / "session"
    assert rig.status("run") == 1
    assert "MB left; free some space, then go on with resume:=" in rig.output("run")
    assert summary_of(folder)["missed_messages"] == {}


def test_a_disk_that_fills_at_once_loses_only_the_last_second(rig, model):
    rig.start_probe()
    words = rig.command(model=model, size="paper", speed=4, out=rig.folder / "disk" / "session")
    disk = small_disk(rig, 8, *words, "recorder.reserve:=0")
    rig.until(
        lambda: (disk / "session" / "trials.jsonl").exists() and Session(disk / "session").trials
    )
    reached = rig.seen("joint_states")[-1]["stamp"]
    with pytest.raises(OSError, match="No space"), (disk / "filler").open("wb") as stream:
        stream.write(bytes(9_000_000))
    assert rig.status("run") != 0
    assert "No space left on device" in rig.output("run").splitlines()[-1]
    rig.assert_within_limits()

    (disk / "filler").unlink()
    session = Session(disk / "session")
    assert reached - session.read(topics.EMG_RAW)[-1].stamp < 1e9
    assert session.trials[0]["r2"] > 0.5
    assert session.model_path.read_bytes() == model.read_bytes()
