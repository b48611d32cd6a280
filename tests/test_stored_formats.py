"""Sessions and configs that earlier releases stored still open. Never regenerate these samples."""

import json
import shutil

import pytest

from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session
from impedance_core.session.graph import resolve
from impedance_protocols.reporting import report_session

RELEASED = [
    *("aic_up_tracking", "aic_up_reaching", "nms_isometric", "nms_admittance"),
    *("ramp_impedance", "record", "tele_impedance", "virtual_stiffness"),
]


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


def numbers(value, path=""):
    """Every leaf of nested JSON, by its path."""
    if not isinstance(value, (dict, list)):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in numbers(item, f"{path}/{key}").items()}


@pytest.mark.parametrize(
    ("version", "protocol"), [*((1, name) for name in RELEASED), (2, "aic_up_two_joints")]
)
def test_each_stored_session_replays_and_reports_as_it_did(version, protocol, samples, tmp_path):
    """Each has all its trials, and the first seconds of its bag."""
    shutil.unpack_archive(samples / f"sessions_v{version}" / f"{protocol}.tar.xz", tmp_path)
    folder = tmp_path / protocol
    stored = json.loads((folder / "summary.json").read_text())
    result = replay(Session(folder))
    assert result["largest_difference"] <= stored["replay"]["largest_difference"] + 1e-9
    assert [result[key] for key in ("compared", "unmatched")] == [
        stored["replay"][key] for key in ("compared", "unmatched")
    ]
    report_session(Session(folder))
    then = numbers(stored["results"])
    now = numbers(json.loads((folder / "summary.json").read_text())["results"])
    if protocol == "aic_up_reaching":  # it drew p-values from two trials, and now draws none
        then = {key: None if "/p/" in key else value for key, value in then.items()}
    then = {k: pytest.approx(v, rel=1e-6) if isinstance(v, float) else v for k, v in then.items()}
    assert then and {key: now[key] for key in then} == then


def test_a_config_may_name_the_nodes_under_bringup_and_rename_its_protocol(tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "format_version: 1\nprotocol: mine\ninclude: [tele_impedance.yaml]\nnodes:\n"
        "  protocol: {package: impedance_bringup}\n  bridge: {package: impedance_bringup}\n"
    )
    graph = resolve(load_config(str(tmp_path / "lab.yaml")), {})
    assert graph.nodes == resolve(load_config("tele_impedance"), graph.arguments).nodes
    assert (graph.protocol, graph.analysis) == ("mine", "tele_impedance")


def test_a_version_1_config_resolves(samples):
    nodes = resolve(load_config(str(samples / "config_v1.yaml")), {"side": "right"}).nodes
    assert nodes["emg_processing"].parameters["notch"] == 60
    assert [nodes["plant"].parameters[key] for key in ("hold_stiffness", "push")] == [50, -2]
    assert nodes["plant"].remap == {"external_torque": "lab/push"}
    assert "signal_quality" not in nodes
