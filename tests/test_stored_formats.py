"""Sessions and configs that earlier releases stored still open. Never regenerate these samples."""

import json
import shutil

import pytest

from impedance_bringup.cli import main
from impedance_bringup.config_file import load_config
from impedance_bringup.graph import resolve
from impedance_bringup.replaying import replay
from impedance_bringup.session import Session


def test_a_version_1_session_replays_with_its_model(samples):
    result = replay(Session(samples / "session_v1"))
    assert result["largest_difference"] <= 1e-9
    assert result["compared"] > 100 and result["unmatched"] == 0


def test_a_version_1_session_gives_its_summary_again(samples, tmp_path):
    shutil.copytree(samples / "session_v1", tmp_path / "copy")
    assert main(["report", str(tmp_path / "copy")]) == 0
    stored, rebuilt = (
        json.loads((folder / "summary.json").read_text())
        for folder in (samples / "session_v1", tmp_path / "copy")
    )
    assert set(stored) <= set(rebuilt) and set(stored["results"]) <= set(rebuilt["results"])
    assert rebuilt["results"]["rmse_rad"] == pytest.approx(stored["results"]["rmse_rad"])


def test_a_version_1_config_resolves(samples):
    nodes = resolve(load_config(str(samples / "config_v1.yaml")), {"side": "right"}).nodes
    assert nodes["emg_processing"].parameters["notch"] == 60
    assert [nodes["plant"].parameters[key] for key in ("hold_stiffness", "push")] == [50, -2]
    assert nodes["plant"].remap == {"external_torque": "lab/push"}
    assert "signal_quality" not in nodes
