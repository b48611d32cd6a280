"""`aic_up_reaching` as a whole: one run on ROS, and more without it from that run's models."""

import csv
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from aic_up_controller import AicUpModel
from aic_up_controller.baseline import BaselineModel
from impedance_bringup.cli import main
from impedance_bringup.replaying import replay
from impedance_bringup.running import prepare
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.nodes.recorder import ENDING_FILE
from impedance_core.scores import r_squared
from impedance_core.session.config import load_config
from impedance_core.session.folder import Session
from impedance_protocols.questionnaire import Form, read_forms
from impedance_protocols.wrist.aic_up_reaching import AicUpReaching
from impedance_protocols.wrist.reaching_study import graph_of
from sim_plant.nodes.wrist_participant import WristParticipant

SAMPLES = Path(__file__).parent / "samples"
# A small correction must first take up the backlash, which takes this participant seconds.
QUICK = {"speed": "max", "protocol.limit": "10", "protocol.dwell": "0.5"}


@pytest.fixture(scope="module")
def session(needs_ros, myoimp, tmp_path_factory):
    out = tmp_path_factory.mktemp("reaching") / "run"
    words = map(":=".join, QUICK.items())
    myoimp("run", "aic_up_reaching", "controller:=baseline", *words, f"out:={out}")
    return Session(out)


def summary_of(path):
    return json.loads((path / "summary.json").read_text(), parse_constant=pytest.fail)


def local_loop(graph, **stages):
    local = LocalGraph()
    for name, node in graph.nodes.items():
        if name in ("participant", "plant", "protocol") or node.replay:
            local.add(stages.get(name, node.stage), node.parameters, name)
    return local


def test_the_export_gives_the_headlines_again(session, exported):
    signals, trials = exported(session)
    page = (session.path / "report.html").read_text()
    for block in ("free", "perturbed"):
        own = trials[trials.block == block]
        assert f"{block}: {own.success.sum()} of {len(own)} targets held" in page
        assert f"a trial took {own.time_to_reach.mean():#.3g} s" in page
    shown = signals[signals.phase == "reach"].groupby(["block", "trial"], sort=False).target.first()
    assert shown.tolist() == trials.target.tolist()


def test_the_session_is_complete_and_holds_no_invented_answer(session):
    summary = summary_of(session.path)
    results = summary["results"]
    assert (summary["outcome"], summary["simulated"]) == ("finished", True)
    assert results["free"]["trials"] == results["perturbed"]["trials"] == 2
    assert results["free"]["success"] > 0 and results["free"]["sparc"] < -1.4
    assert results["questionnaire"] == [] and not (session.path / "questionnaire").exists()
    assert {trial["target"] for trial in session.trials} == {-0.65, -0.4, 0.4, 0.65}


def test_both_controllers_are_fitted_to_the_same_data(session):
    aic_up = AicUpModel.load(session.path / "aic_up.yaml")
    baseline = BaselineModel.load(session.path / "baseline.yaml")
    assert baseline == BaselineModel.load(session.model_path)
    assert baseline.preprocessing == aic_up.preprocessing
    assert baseline.scores["max_torque"] == aic_up.scores["max_torque"]
    assert min(model.scores["held_out_r2"] for model in (aic_up, baseline)) > 0.85
    assert baseline.pair[0] in ("emg1", "emg2", "emg3", "emg4")  # over the flexors
    assert baseline.pair[1] in ("emg5", "emg6", "emg7", "emg8")


def test_the_field_deflects_the_robot_by_a_tenth_of_the_maximum_torque_over_k(session):
    torque = 0.1 * BaselineModel.load(session.model_path).scores["max_torque"]
    tasks = [task for task in session.read(topics.TASK) if task.cursor]
    time, push = session.times(tasks), np.array([task.extra["push"] for task in tasks])
    for task in tasks:
        near = task.block == "perturbed" and abs(task.cursor[0] - task.target[0]) < np.radians(15)
        assert task.extra["push"] == -np.sign(task.target[0]) * torque * near
    q, reference = (session.series(t) for t in (topics.JOINT_STATES, topics.JOINT_REFERENCE))
    settled = np.convolve(push != 0, np.ones(12))[: len(push)] == 12
    deflection = (q.at(time) - reference.at(time - 0.16)) * np.sign(push)  # it lags by D/K
    assert np.mean(deflection[settled]) == pytest.approx(torque / 100, rel=0.1)


def test_replay_recomputes_the_network(session):
    result = replay(session)
    assert result["largest_difference"] <= 1e-9 and result["unmatched"] == 0
    assert "joint_reference" in result["by_topic"]


def test_the_study_gives_the_trials_of_a_run(session, tmp_path):
    words = [f"{name}:={value}" for name, value in QUICK.items() if name != "speed"]
    options = ["size:=short", *words, "--participants", "1", "--out", str(tmp_path)]
    assert main(["study", "aic-up-reaching", *options]) == 0
    found = summary_of(tmp_path)["results"]["individuals"]["seed 0"]
    own = [trial["sparc"] for trial in session.trials if trial["block"] == "perturbed"]
    assert found["perturbed"]["sparc"]["baseline"]["median"] == pytest.approx(np.median(own))
    assert min(found["phases"]["mean_stiffness"]["median"][:2]) > 0


@pytest.mark.parametrize("amputee", ["true", "false"])
def test_an_amputee_is_trained_on_the_cue(amputee):
    class Collected(AicUpReaching):
        def calibrate(self):
            self.io.finish()
            yield None

    local = local_loop(graph_of("baseline", 0, {"amputee": amputee}), protocol=Collected)
    local.start()
    target = local.stages["protocol"].memory["calibration"]["target"]
    cues = [task.target[0] for task in local.values["task"]]
    assert (list(target) == cues) is (amputee == "true")


class Person(WristParticipant):
    def start(self):
        self.info = replace(self.info, simulated=False)
        super().start()


def test_a_person_is_asked_and_waited_for_and_can_finish_later(session, tmp_path, monkeypatch):
    given = {"model": str(session.path / "aic_up.yaml"), "amputee": "true", "out": str(tmp_path)}
    given |= {"protocol.limit": "1", "protocol.answer_time": "4", "protocol.targets": "0.4"}
    graph = prepare(load_config("aic_up_reaching"), QUICK | given | {"protocol.repeats": "11"})
    local, waited = local_loop(graph, participant=Person), {}

    def answer(text):
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
        return main(["answer", str(tmp_path)])

    def on_task(task):
        if task.phase == "questions":
            key = task.block, task.trial
            waited[key] = waited.get(key, 0) + 1
            if key == ("free", 10) and waited[key] == 20:
                assert answer("G\nso-so\nfair\n\n<b>none</b>\nno\n=1\n") == 0

    local.watch("task", on_task)
    local.start()
    assert list(waited) == [("free", 10), ("free", 11), ("perturbed", 10), ("perturbed", 11)]
    assert waited["free", 10] < 30 and waited["free", 11] >= 100
    assert answer("poor\n") == 2
    first, second, *others = read_forms(tmp_path)
    assert (first.match, first.timing, first.precision) == ("good", "fair", "declined")
    assert (first.force, first.strategy, first.stiffening) == ("<b>none</b>", "no", "=1")
    assert second.match == "poor" and len(second.open_questions) == 5
    assert [len(form.open_questions) for form in others] == [6, 6]


def test_resuming_keeps_the_field_the_answers_and_the_controller(session, tmp_path):
    earlier = shutil.copytree(session.path, tmp_path / "earlier")
    (earlier / ENDING_FILE).write_text('{"outcome": "interrupted"}')
    file = earlier / "progress.json"
    file.write_text(file.read_text().replace(', "perturbed"', ""))
    for block in ("free", "perturbed"):
        Form(block=block, after_trials=2, match="fair").save(earlier)
    given = QUICK | {"resume": str(earlier), "out": str(tmp_path / "later")}
    local_loop(prepare(load_config("aic_up_reaching"), given)).start()
    trials = Session(tmp_path / "later").trials
    assert [trial.get("resumed", False) for trial in trials] == [True] * 3 + [False] * 2
    assert trials[-1]["field_torque"] == session.trials[-1]["field_torque"] > 0
    assert [form.block for form in read_forms(tmp_path / "later")] == ["free"]
    with pytest.raises(InputError, match="where 'aic-up' is needed"):
        LocalGraph().add(AicUpReaching, {"resume": str(earlier)})


def planted(session, folder, person, controller, seconds, amputee=False):
    """Copy the session, with trials that take these times."""
    path = folder / f"{person}-{controller}"
    shutil.copytree(session.path, path, ignore=shutil.ignore_patterns("report.html"))
    text = (path / "parameters.yaml").read_text().replace("person: ''", f"person: {person}")
    text = text.replace("controller: baseline\n", f"controller: {controller}\n")
    (path / "parameters.yaml").write_text(text.replace("amputee: false", f"amputee: {amputee}"))
    trials = (
        {**session.trials[-1], "block": block, "target": 0.4 + n % 2, "difficulty": 1 + n % 2}
        | {"time_to_reach": time, "success": bool(time < 30)}
        for block in ("free", "perturbed")
        for n, time in enumerate(seconds)
    )
    (path / "trials.jsonl").write_text("".join(json.dumps(trial) + "\n" for trial in trials))
    return str(path)


def test_the_group_report_pairs_people_and_keeps_an_amputee_apart(session, tmp_path, capsys):
    times = {"aic_up": np.array([4.0, 9, 6, 12]), "baseline": np.array([7.0, 8, 16, 30])}
    paths = [
        planted(session, tmp_path, f"p{n}", controller, [own[n]] * 2)
        for controller, own in times.items()
        for n in (range(4) if controller == "aic_up" else reversed(range(4)))
    ]
    paths += [planted(session, tmp_path, "a", c, own.tolist(), True) for c, own in times.items()]
    Form(block="free", after_trials=4, match="poor", force="<b>pushed</b>").save(Path(paths[-1]))
    assert main(["report", *paths, "--out", str(tmp_path / "group")]) == 0
    results = summary_of(tmp_path / "group")["results"]
    group, amputee = results["group"]["free"], results["individuals"]["a (amputee)"]["free"]
    for found in (group["time_to_reach"], amputee["time_to_reach"]):
        assert found["p"] == pytest.approx(stats.wilcoxon(*times.values()).pvalue)
        assert (found["pairs"], found["aic_up"]) == (4, {"median": 7.5, "iqr": 4.25})
    assert group["time_to_reach_weighted"]["aic_up"]["median"] == 7.5 * (1.5 / 1 + 1.5 / 2) / 2
    assert amputee["success"]["baseline"]["median"] == 75 and amputee["success"]["p"] is None
    page = (tmp_path / "group" / "report.html").read_text()
    assert "Table I:" in page and "Table II:" in page and "Table III:" in page
    assert "&lt;b&gt;pushed" in page and "4 questions are open" in page

    twin = shutil.copytree(paths[0], tmp_path / "twin")
    assert main(["report", paths[0], str(twin), "--out", str(tmp_path / "no")]) == 2
    assert "a second aic_up session of p0" in capsys.readouterr().err
    file = twin / "parameters.yaml"
    file.write_text(file.read_text().replace("radius: 0.2", "radius: 0.1"))
    assert main(["report", paths[1], str(twin), "--out", str(tmp_path / "no")]) == 2
    assert "radius differs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"targets": [0.1, 0.5]}, "start lies in"),
        ({"dwell": 40}, "longer than the dwell"),
        ({"model": str(SAMPLES / "baseline_v1.yaml")}, "where 'aic-up' is needed"),
    ],
)
def test_a_task_that_cannot_work_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        LocalGraph().add(AicUpReaching, given)


def test_the_first_stored_formats_still_open():
    angle = BaselineModel.load(SAMPLES / "baseline_v1.yaml").network(np.array([[0.5, 0.0]]))
    assert angle == pytest.approx(0.8 * np.tanh(1.0))
    form = Form.load(SAMPLES / "questionnaire_v1.yaml")
    assert (form.match, form.open_questions) == ("fair", ["stiffening"])


def test_appendix_one_at_a_kilohertz_the_robot_follows_any_fit(tmp_path):
    assert main(["study", "aic-up-training", "--evaluations", "20", "--out", str(tmp_path)]) == 0
    results = summary_of(tmp_path)["results"]
    assert len(results) == 4
    for errors in results.values():
        assert errors["robot"] == pytest.approx(errors["reference"], abs=0.02)


def test_the_baseline_follows_a_real_wrist_on_another_day(data_dir, tmp_path):
    day, model, out = data_dir / "myo_wrist" / "78945", tmp_path / "m.yaml", tmp_path / "q.csv"
    words = f"--rate 200 --emg ch[1-8] --target ch9 --map 0=0,1=0.8,2=-0.8 --out {model}".split()
    assert main(["calibrate", "baseline", f"{day}-1/1.txt", f"{day}-1/2.txt", *words]) == 0
    assert main(["estimate", str(model), f"{day}-2/1.txt", "--rate", "200", "--out", str(out)]) == 0
    with out.open() as stream:
        time, q = np.array(list(csv.reader(stream))[1:], float).T
    cue = 0.8 * np.loadtxt(f"{day}-2/1.txt", delimiter=",")[np.round(time * 200).astype(int), 8]
    assert r_squared(cue, q) > 0.6
