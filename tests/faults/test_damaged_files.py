"""Corrupt, cut-off and newer files are refused in one line, before anything starts."""

import shutil
import signal

import numpy as np
import pytest

from aic_up_controller import AicUpModel
from impedance_core.errors import InputError
from impedance_core.session.config import installed, load_config
from impedance_core.session.graph import resolve
from impedance_core.session.progress import Progress, read_trials

DAMAGE = {
    "cut short": (lambda text: text[: text.index("\nscores")], "no format_version"),
    "empty": (lambda text: "", "holds no YAML"),
    "zeros": (lambda text: text[:200] + "\0" * 50 + text[250:], "not valid YAML"),
    "newer": (lambda text: text.replace("format_version: 2", "format_version: 99"), "upgrade"),
    "bad step": (lambda text: text.replace("step_s: 0.04", "step_s: soon"), "step_s"),
    "not finite": (lambda text: text.replace("\nscale:", "\nscale: .nan #"), "scale"),
}


def assert_refused(rig, words, file, cause):
    assert rig.run("run", "myoimp", *words) == 2
    (line,) = rig.output("run").splitlines()
    assert line.startswith(f"error: {file}") and cause in line
    assert not (rig.folder / "session").exists()


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_model(rig, model, kind):
    damage, cause = DAMAGE[kind]
    (file := rig.folder / "model.yaml").write_text(damage(model.read_text()))
    assert_refused(rig, rig.command(model=file), file, cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version: 99\ninclude: [aic_up_tracking.yaml]", "upgrade"),
        ("format_version: 1\ninclude: [aic_up_tr", "not valid YAML"),
        ("format_version: 1\nprotocol: mine", "description"),
        ("format_version: 1\ninclude: [aic_up_tracking.yaml]\nnodes: {plant: 3}", "nodes.plant"),
    ],
)
def test_a_damaged_config(rig, text, cause):
    (file := rig.folder / "lab.yaml").write_text(text)
    assert_refused(rig, ("run", file, f"out:={rig.folder / 'session'}"), file, cause)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("progress.json", '{"finished": ["calib', "damaged"),
        ("progress.json", '{"format_version": 2}', "upgrade"),
        ("trials.jsonl", "[1]\n", "damaged"),
    ],
)
def test_a_damaged_session_is_not_resumed(rig, crashed, name, text, cause):
    earlier = shutil.copytree(crashed.folder / "session", rig.folder / "earlier")
    (earlier / name).write_text(text)
    assert_refused(rig, rig.command(resume=earlier), earlier / name, cause)


def test_a_model_cut_at_any_line_is_refused(model, tmp_path):
    lines = model.read_text().splitlines(keepends=True)
    # Most lines are rows of a matrix, of which a few stand for all.
    for count in (n for n, line in enumerate(lines) if ":" in line or n % 10 == 0):
        (tmp_path / "cut.yaml").write_text("".join(lines[:count]))
        with pytest.raises(InputError, match=r"cut\.yaml"):
            AicUpModel.load(tmp_path / "cut.yaml")


def test_random_damage_to_a_config_never_gives_a_traceback(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    content = (installed("aic_up_tracking.yaml")).read_bytes()
    for place in rng.integers(len(content), size=15):
        (file := tmp_path / "lab.yaml").write_bytes(content[:place] + content[place + 6 :])
        try:
            resolve(load_config(str(file)), {})
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused >= 5


def test_a_model_survives_being_killed_while_it_is_replaced(rig, model):
    target = shutil.copy(model, rig.folder)
    assert rig.run("save", "save_and_die", model, target) == -signal.SIGKILL
    assert AicUpModel.load(target) == AicUpModel.load(model)


def test_the_stored_progress_of_version_1_opens(request):
    folder = request.config.rootpath / "tests" / "samples" / "progress_v1"
    assert Progress.load(folder) == Progress(["calibration"], {"mvc": [1.5]}, [{"kind": "force"}])
    assert read_trials(folder) == [{"block": "calibration", "trial": 0, "r2": 0.9}]
