"""The block `adapt`, which corrects a stored model at the start of a run."""

import json

import numpy as np
import pytest

from emg_processing import load_model
from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.errors import InputError, RunError
from impedance_core.local import LocalGraph
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session
from impedance_core.session.graph import parse_assignments, resolve
from impedance_protocols.study import participant, wired
from impedance_protocols.wrist.simulated import quick_model
from sim_plant.wrist import Wrist


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    path = tmp_path_factory.mktemp("yesterday") / "wrist.yaml"
    quick_model(0).save(path)
    return path


def until(block, graph, change=None):
    """Run up to a block, with `change` applied to the EMG, and return the models announced."""
    local, heard = LocalGraph(), []

    class Reached(Exception):
        pass

    def on_task(task):
        if task.block == block:
            raise Reached

    for name, node in graph.nodes.items():
        stage = node.stage
        if name == "participant" and change:
            produce = {"produce": lambda *given, own=stage.produce: change(own(*given))}
            stage = type("Reworn", (stage,), produce)
        if name not in ("recorder", "signal_quality"):
            local.add(stage, node.parameters, name, node.remap)
    local.watch(topics.TASK.name, on_task)
    local.watch(topics.MODEL.name, heard.append)
    with pytest.raises(Reached):
        local.start()
    return heard


def test_a_turned_armband_at_ten_times_the_gain_is_found_and_then_tracks(
    yesterday, tmp_path, monkeypatch, capsys
):
    step = Wrist.step
    monkeypatch.setattr(Wrist, "step", lambda *given: 10 * np.roll(step(*given), 2, axis=1))
    run = ["run", "aic_up_tracking", f"model:={yesterday}", "speed:=max", "--transport", "none"]
    assert main([*run, f"out:={tmp_path}/uncorrected"]) == 1
    assert "add adapt:=true" in (said := capsys.readouterr().err) and "HOLDING: gain" in said
    before = yesterday.read_bytes()
    assert main([*run, "adapt:=true", f"out:={tmp_path}/run"]) == 0
    said, session = capsys.readouterr().out, Session(tmp_path / "run")
    rotation = float(said.partition("rotation: ")[2].split()[0])
    gain = float(said.partition("the EMG is ")[2].split()[0])
    assert (rotation, gain) == (pytest.approx(2, abs=0.25), pytest.approx(10, rel=0.3))
    assert "the model is fit to use" in said
    assert json.loads((session.path / "summary.json").read_text())["results"]["r2"] > 0.6
    assert yesterday.read_bytes() == before != session.model_path.read_bytes()
    # Nothing follows the EMG before the corrected model does.
    begins = session.read(topics.MODEL)[0].content["from"]
    commands = [c.stamp for c in session.read(topics.JOINT_REFERENCE) if c.names]
    assert 29e9 < begins <= commands[0] < 32e9
    assert replay(session)["largest_difference"] == 0


def test_a_model_that_is_not_fit_to_use_drives_nothing_and_is_kept(
    yesterday, tmp_path, monkeypatch
):
    step = Wrist.step  # a person who does not follow the cues
    monkeypatch.setattr(Wrist, "step", lambda self, _, __, *rest: step(self, 0.0, 0.0, *rest))
    given = {"model": str(yesterday), "adapt": "true"}
    with pytest.raises(RunError, match=r"not fit to use.*calibrate anew.*model_unfit"):
        until("familiarisation", participant("aic_up_reaching", 0, given, str(tmp_path)))
    assert "does not follow the cues" in (tmp_path / "notes.jsonl").read_text()
    assert load_model(tmp_path / "model_unfit.yaml").warnings
    assert not (tmp_path / "model.yaml").exists()


@pytest.mark.parametrize(
    ("protocol", "fitted_before", "adapted_before", "given"),
    [
        ("virtual_stiffness", "cocontraction", "force_control", {}),
        ("nms_isometric", "check", "check", {"method": "linear", "protocol.poses": "20,55,50,100"}),
    ],
)
def test_force_and_torque_models_get_each_channels_gain(
    protocol, fitted_before, adapted_before, given, tmp_path
):
    until(fitted_before, participant(protocol, 0, given, str(tmp_path)))
    old = load_model(tmp_path / "model.yaml")
    gains = np.resize([3.0, 2.0], len(old.channels))
    graph = participant(protocol, 0, {"model": str(tmp_path / "model.yaml"), "adapt": "true"})
    heard = until(adapted_before, graph, lambda emg: emg * gains)
    (new,) = [notice.content["model"]["preprocessing"] for notice in heard]
    found = np.subtract(new["mvc"], new["rest"])
    found /= np.subtract(old.preprocessing.mvc, old.preprocessing.rest)
    assert np.exp(np.log(found / gains).mean()) == pytest.approx(1, abs=0.15)
    assert found[::2].mean() > 1.15 * found[1::2].mean()


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("aic_up_tracking adapt:=true", "add model:="),
        ("aic_up_tracking adapt:=true model:={wrist} source:=file file:=x.csv", "myoimp adapt"),
        ("aic_up_reaching adapt:=true model:={force}", "kind|no wrist's"),
        ("ramp_impedance adapt:=true", "no argument 'adapt'"),
    ],
)
def test_what_cannot_be_adapted_is_refused(words, remedy, yesterday, samples, tmp_path):
    protocol, *given = words.format(wrist=yesterday, force=samples / "force_model_v1.yaml").split()
    with pytest.raises(InputError, match=remedy):
        wired(resolve(load_config(protocol), parse_assignments(given) | {"out": str(tmp_path)}))
