"""An experiment in one YAML file: its mistakes, its orders, its conditions and its group report."""

import json
import shutil
from collections import Counter
from importlib import metadata
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_core import __version__, plugins, topics
from impedance_core.errors import InputError
from impedance_core.messages import StreamInfo
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session, create
from impedance_core.session.graph import resolve
from impedance_protocols.design.checks import read_design
from impedance_protocols.design.format import ForceField, Phase
from impedance_protocols.design.new import write_example
from impedance_protocols.design.order import steps, williams
from impedance_protocols.design.phase import RunningPhase
from impedance_protocols.design.report import paired
from impedance_protocols.questionnaire import Form, read_forms
from impedance_protocols.study import participant, simulate, wired
from impedance_protocols.wrist.reach import Sample

ROOT = Path(__file__).parents[1]
TINY, MODEL = (str(ROOT / "tests/samples" / f"{n}_v1.yaml") for n in ("design", "aic_up_model"))


def summary_of(path):
    return json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_new_writes_a_short_crossover_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "my study"]) == 0
    assert "myoimp run 'my study.yaml'" in capsys.readouterr().out
    assert len(Path("my study.yaml").read_text().splitlines()) < 60
    assert resolve(load_config("my study.yaml"), {}).protocol == "my_study"
    assert main(["new", "my study"]) == 2


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("dwell: 0.5", "dwel: 0.5", "write dwell"),
        ("dwell: 0.5", "dwell: 7", "longer time"),
        ("time: 8", "time: 8 s", "valid number"),
        ("time: [1, 1.5]", "time: [2, 1]", "swap"),
        ("time: [1, 1.5]", "time: [1, 1.5", "not valid YAML"),
        ("Wait at the centre.", "Wait, please", "quotes"),
        ("say: Follow the target.", "say: Now: follow", "quotes"),
        ("say: Follow the target.", "say: Follow $it.", "vary"),
        ("say: Follow the target.", "say: Follow $(it).", "declare it"),
        ("target: $goal", "target: $gaol", "$gaol has no value"),
        ("target: $goal", "target: 30", "1.3"),
        ("vary: {goal:", "vary: {size: [1], goal:", "no phase uses it"),
        ("estimator: aic-up ", "estimator: aicup ", "write aic-up"),
        ("estimator: aic-up ", "estimator: force ", "needs more"),
        ("estimator: aic-up ", "options: {metod: pooled} ", "write method"),
        ("estimator: aic-up ", "model: absent.yaml ", "absent.yaml"),
        ("stiffness: 10", "stiffness: .nan", "finite"),
        ("field: {noise: 2}", "field: {nois: 2}", "write noise"),
        ("[variable, fixed]", "[variable, fixd]", "write fixed"),
        ("order: counterbalanced", "order: random", "'shuffled'"),
        ("repeats: 2", "repeats: 0", "greater than or equal to 1"),
        ("measure: [r2]", "measure: [r2, success]", "needs `dwell`"),
        ("measure: [r2]", "measure: [error]", "'rmse_rad'"),
        ("        hold:", "        wait:", "already stands on line"),
        ("    practice:", "    fit:", "rename"),
        ("    practice:", "    my practice:", "not a name"),
        ("choices: [1", "choises: [1", "write choices"),
        ("include: [shared/design.yaml]", "include: [desing.yaml]", "not found"),
        ("words: {", "wrods: {", "not a known setting"),
    ],
)
def test_a_mistake_is_named_by_its_line_and_nothing_starts(old, new, remedy, tmp_path):
    file = write_example(str(tmp_path / "lab"))
    text = file.read_text()
    line = text[: text.index(old)].count("\n") + 1
    file.write_text(text.replace(old, new, 1))
    with pytest.raises(InputError) as error:
        resolve(load_config(str(file)), {})
    assert str(error.value).startswith(f"{file}, line {line}: ") and remedy in str(error.value)


def test_damage_anywhere_gives_one_line_and_never_a_traceback(tmp_path):
    lines, refused = Path(TINY).read_text().splitlines(keepends=True), 0
    for number, line in enumerate(lines[4:], 4):
        for damaged in ("", line[1:], line.partition(":")[0] + ":\n", line.replace(":", "", 1)):
            (file := tmp_path / "a.yaml").write_text(
                "".join([*lines[:number], damaged, *lines[number + 1 :]])
            )
            if (number + len(damaged)) % 3:
                continue
            try:
                resolve(load_config(str(file)), {})
            except InputError as error:
                assert "\n" not in str(error) and ", line " in str(error)
                refused += 1
    assert refused > 15


def test_a_real_person_needs_a_number_to_be_counterbalanced():
    with pytest.raises(InputError, match="person:=P01"):
        resolve(load_config(TINY), {"source": "lsl", "person": "Ada"})


@pytest.mark.parametrize("count", range(2, 8))
def test_each_condition_takes_each_place_and_follows_each_other_equally_often(count):
    rows = williams(count)
    places = Counter(pair for row in rows for pair in enumerate(row))
    neighbours = Counter(pair for row in rows for pair in pairwise(row))
    assert (len(places), len(set(places.values()))) == (count**2, 1)
    assert (len(neighbours), len(set(neighbours.values()))) == (count * (count - 1), 1)


def test_neighbouring_blocks_stay_together_in_a_condition():
    block = {"conditions": ["a", "b"], "trial": {"go": {"time": 1}}}
    blocks = {"learn": block, "test": block, "catch": block | {"order": "mixed"}}
    design = read_design(json.dumps({"conditions": {"a": {}, "b": {}}, "blocks": blocks}))
    first, second = ([step.name for step in steps(design, code, 5)] for code in ("S2-01", "P12"))
    assert first == ["learn_a", "test_a", "learn_b", "test_b", "catch"]
    assert second == ["learn_b", "test_b", "learn_a", "test_a", "catch"]


def frames(running, angles, speed=0.0):
    samples = (Sample(0.04 * n, q, speed, 0, q, 0, 10, 1, 0) for n, q in enumerate(angles))
    return [running.task(sample) for sample in samples]


def test_a_field_is_its_formula_and_a_dwell_needs_unbroken_signal():
    rng, phase = np.random.default_rng(0), Phase(time=9, target=0.5, tolerance=0.1, dwell=0.08)
    field = ForceField(push=1, spring=-10, viscous=2, within=0.3)
    running = RunningPhase("go", phase, field, rng)
    tasks = frames(running, [0.0, 0.45, 0.3, 0.5, np.nan, 0.5, 0.5, 0.5], speed=0.1)
    assert [task.extra.get("push", 0) for task in tasks[:3]] == pytest.approx([0, 0.3, -1.2])
    assert [task is None for task in tasks] == [False] * 7 + [True]
    measures = running.measures()
    assert (measures["time_s"], measures["near_misses"]) == (pytest.approx(0.28), 1)
    assert running.missing_frames == 1
    noisy = RunningPhase("go", Phase(time=100), ForceField(noise=3), rng)
    pushes = [task.extra["push"] for task in frames(noisy, np.zeros(2500))]
    assert np.std(pushes) == pytest.approx(3, rel=0.01)


def test_the_paired_test_is_scipys():
    first, second = np.random.default_rng(0).normal(size=(2, 9)) + np.array([[1.0], [0.0]])
    ours, theirs = paired(first, second, pairs=3), stats.ttest_rel(first, second)
    assert [ours[key] for key in ("t", "p", "low", "high")] == pytest.approx(
        [theirs.statistic, min(3 * theirs.pvalue, 1), *theirs.confidence_interval()]
    )
    assert ours["wilcoxon_p"] == pytest.approx(min(3 * stats.wilcoxon(first, second).pvalue, 1))


@pytest.fixture(scope="module")
def pilot(needs_ros, tmp_path_factory):
    out = tmp_path_factory.mktemp("design") / "pilot"
    words = ["study", "rehearsal", TINY, f"model:={MODEL}", "--participants", "2"]
    assert main([*words, "--out", str(out)]) == 0
    return out


def test_one_command_gives_sessions_a_group_report_and_an_export(pilot):
    summary, trials = summary_of(pilot), pd.read_csv(pilot / "tables" / "trials.csv")
    assert summary["results"]["orders"] == {"P01": ["on", "off"], "P02": ["off", "on"]}
    assert trials.condition.tolist() == ["on", "off", "off", "on"]
    stiffness = summary["results"]["blocks"]["holding"]["stiffness"]
    assert stiffness["mean"] == pytest.approx(dict(trials.groupby("condition").stiffness.mean()))
    assert stiffness["n"] == 2 and stiffness["pairs"]["off − on"]["difference"] > 0
    for page in (pilot / "report.html", pilot / "P01" / "report.html"):
        text = page.read_text()
        assert "Two &lt;b&gt;conditions" in text and "<b>" not in text and "<i>" not in text


def test_a_report_states_the_date_the_person_the_task_and_the_version(pilot):
    about, page = summary_of(pilot / "P02")["about"], (pilot / "P02" / "report.html").read_text()
    assert about["date"][:10] == Session(pilot / "P02").graph.started[:10]
    assert about["person"] == "P02" and about["task"].startswith("tiny: Two")
    assert about["software"] == f"myoimpedance {__version__}"
    assert all(f"<dd>{about[key]}</dd>" in page for key in ("date", "person", "software"))
    assert summary_of(pilot)["about"]["person"] == "P01, P02"


def test_the_robot_gets_each_conditions_gains_and_field_and_replays(pilot):
    session = Session(pilot / "P01")
    fixed, scaled = session.trials
    assert (fixed["stiffness"], fixed["damping"]) == pytest.approx((20, 2 * np.sqrt(20 * 0.62)))
    assert fixed["deflection_rad"] == pytest.approx(2 / 20, rel=0.25)
    assert abs(scaled["deflection_rad"]) < 0.02
    said = {task.instruction for task in session.read(topics.TASK)}
    assert {"Go to 0.3 <i>now</i>.", "Entspannen."} <= said and "Relax." not in said
    result = replay(session)
    assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0


def test_a_resumed_session_keeps_its_order_and_a_real_person_is_asked(tmp_path, monkeypatch):
    def begin(out, **more):
        given = {"model": MODEL, "person": "P02", "speed": "max", "out": str(out), **more}
        create(graph := resolve(load_config(TINY), given))
        local = wired(graph, keep=True)
        local.watch(topics.TASK.name, lambda task: on_task(local, task, out))
        local.start()
        return local

    def on_task(local, task, out):
        local.stages["protocol"]._emg_info = StreamInfo(simulated=False)
        if task.block == "holding_on" and out.name == "first":
            local.services["task/stop"]()
        elif task.phase == "questions" and read_forms(out)[-1].open_questions:
            assert task.instruction == "Easy?"
            replies = iter(["7", "1", "Y"])
            monkeypatch.setattr("builtins.input", lambda _: next(replies))
            assert main(["answer", str(out)]) == 0

    begin(tmp_path / "first")
    trials = begin(tmp_path / "second", resume=str(tmp_path / "first")).stages["protocol"].trials
    assert [(t["condition"], t.get("resumed")) for t in trials] == [("off", True), ("on", None)]
    assert trials[1]["stiffness"] == pytest.approx(20)
    answers = [form.answers for form in read_forms(tmp_path / "second")]
    assert answers == [{"ease": "1", "again": "yes"}] * 2


def test_a_groups_answers_are_compared_and_a_marked_trial_is_left_out(pilot, tmp_path):
    copies = [shutil.copytree(pilot / name, tmp_path / name) for name in ("P01", "P02")]
    form = Form.load(ROOT / "tests/samples/questionnaire_v2.yaml")
    for copy, ease in zip(copies, ("2", "10"), strict=True):
        form.answered("ease", ease).save(copy)
    file = copies[0] / "trials.jsonl"
    file.write_text(file.read_text().replace('"missing_frames": 0', '"missing_frames": 9', 1))
    assert main(["report", *map(str, copies), "--out", str(tmp_path / "group")]) == 0
    results = summary_of(tmp_path / "group")["results"]
    assert results["blocks"]["holding"]["answer_ease"]["mean"] == {"on": 6, "off": None}
    assert (
        results["trials_left_out"] == 1 and "pairs" not in results["blocks"]["holding"]["damping"]
    )


def test_another_labs_method_is_fitted_to_the_calibration_and_drives_the_robot(
    tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(ROOT / "examples" / "grip_lab")
    ridge = metadata.EntryPoint("ridge", "grip_lab.ridge:METHOD", "myoimpedance.methods")
    installed = metadata.EntryPoints([*metadata.entry_points(group=ridge.group), ridge])
    config = tmp_path / "lab.yaml"
    config.write_text(
        "format_version: 1\nprotocol: lab\ninclude: [shared/design.yaml]\ndesign:\n"
        "  conditions: {theirs: {estimator: ridge, options: {alpha: 0.1}}}\n"
        "  blocks: {follow: {conditions: theirs, trial: {go: {time: 6, measure: [r2, stiffness],\n"
        "    waves: {size: 0.5, period: 6}}}}}\n"
    )
    found = plugins.found
    monkeypatch.setattr(
        plugins, "found", lambda g: {p.name: p for p in installed} if g == "methods" else found(g)
    )
    (trial,) = simulate(participant(str(config), 0, {})).stages["protocol"].trials
    assert trial["r2"] > 0.7 and trial["stiffness"] == 100
