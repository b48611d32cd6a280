"""The tutorial's commands and the notebook run as written, and give what their text promises."""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import yaml

from impedance_bringup.cli import main
from impedance_core import __version__

ROOT = Path(__file__).parents[1]
# Commands that need a device stand in `console` blocks.
BLOCK = re.compile(r"^```(sh|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_tutorial_runs_as_typed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    said = {}
    for language, text in BLOCK.findall((ROOT / "docs/tutorial.md").read_text(encoding="utf-8")):
        if language == "yaml":
            assert Path("steady.yaml").exists()
            Path("steady.yaml").write_text(text, encoding="utf-8")
            continue
        for line in text.replace("\\\n", "").splitlines():
            # No shell runs here, so a line may hold nothing that one would expand.
            assert not re.search(r'[*?$|<>;&#~"]', re.sub(r"'.*?'", "", line)), line
            program, *words = shlex.split(line)
            assert program == "myoimp"
            status = main(words)
            said[words[0]] = output = "".join(capsys.readouterr())
            assert status == 0, (line, output)
            foretold = ["--emg swaps"] if words[0] == "adapt" else []
            assert re.findall(r"warning: (\S+ \S+)", output) == foretold, (line, output)

    assert Path("day1/report.html").exists() and Path("day1/model.yaml").exists()
    assert len(re.findall(r"^emg\d +V +1000 .* ok$", said["inspect"], re.MULTILINE)) == 8
    assert float(re.search(r"held-out R² ([\d.]+)", said["calibrate"])[1]) > 0.7
    intent = pd.read_csv("intent.csv")
    assert intent.iloc[:, 0].diff().median() == pytest.approx(1 / 25)
    stiffness = intent.filter(like="stiffness").squeeze()
    assert stiffness.max() > 2 * stiffness.min()
    rotation = float(re.search(r"rotation: (\S+)", said["adapt"])[1])
    assert abs(rotation) == pytest.approx(1, abs=0.13)
    assert "the model is fit to use" in said["adapt"]

    assert "95%" in Path("pilot/report.html").read_text(encoding="utf-8")
    trials = pd.read_csv("group/trials.csv")
    assert list(trials["person"]) == ["P01", "P01", "P02", "P02"]
    assert list(trials["condition"]) == ["variable", "fixed", "fixed", "variable"]
    deflection = trials.set_index("condition").filter(like="deflection").squeeze()
    assert list(deflection["fixed"]) == pytest.approx([5 / 40] * 2, rel=0.05)
    assert deflection["variable"].max() < 0.5 * 5 / 40


def test_the_notebook_runs_and_stores_no_output(tmp_path, monkeypatch):
    notebook = json.loads((ROOT / "examples/emg_to_stiffness.ipynb").read_text(encoding="utf-8"))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == [] and cell["execution_count"] is None
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    plt.close("all")
    assert names["r2"] > 0.8 and names["rise"] > 2


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
