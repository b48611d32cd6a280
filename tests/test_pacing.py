"""What every protocol gives the participant and the experimenter: previews, effort, repeats."""

import json
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from impedance_core import topics
from impedance_core.messages import Document
from impedance_core.session.config import protocols
from impedance_core.session.progress import NOTES_FILE, read_lines, read_trials
from impedance_core.words import Words
from impedance_protocols.study import participant, wired

MODEL = str(Path(__file__).parent / "samples" / "aic_up_model_v1.yaml")


def run(protocol, given, on_task, out=""):
    """Run until `on_task(local, task)` is true."""
    local = wired(participant(protocol, 0, given, str(out)), keep=True)
    local.watch("task", lambda task: on_task(local, task) and local.services["task/stop"]())
    local.start()
    return local


@pytest.mark.parametrize("protocol", sorted(set(protocols()) - {"tele_impedance"}))
def test_the_first_effort_follows_its_preview_and_can_be_repeated_but_not_skipped(protocol):
    answers = []

    def on_task(local, task):
        if task.phase in ("cue", "mvc", "push") and not answers:
            answers.extend(local.services[f"task/{name}"]()[0] for name in ("skip", "repeat"))
        elif task.phase in ("cue", "mvc", "push"):
            return True

    tasks = run(protocol, {"countdown": "0.5"}, on_task).values["task"]
    efforts = [n for n, task in enumerate(tasks) if task.phase in ("cue", "mvc", "push")]
    assert answers == [False, True] and efforts[1] - efforts[0] > 50
    for before, effort in ((tasks[n - 1], tasks[n]) for n in efforts[:2]):
        assert before.coming["instruction"] == effort.instruction and before.phase == "rest"
        assert before.coming["target"] == pytest.approx(effort.target)
        assert 0 < before.clock[0] <= 0.041 and before.clock[1] == 0.5
        assert effort.progress[0] == 1 < effort.progress[1]


def test_a_repeat_replaces_its_trial_even_from_the_rest_after_it_and_a_skip_leaves_none(tmp_path):
    due = [("tracking", "rest", "repeat"), ("push", "push", "skip")]

    def on_task(local, task):
        if due and (task.block, task.phase) == due[0][:2]:
            assert local.services[f"task/{due.pop(0)[2]}"]()[0]
            local.stages["protocol"]._steering._on_note(Document(0, {"text": " cramp "}))

    local = run("aic_up_tracking", {"model": MODEL}, on_task, tmp_path)
    assert [(t["block"], t["trial"]) for t in read_trials(tmp_path)] == [
        ("tracking", 1),
        ("push", 1),
    ]
    assert len(local.values[topics.TRIALS.name]) == 2
    assert read_trials(tmp_path)[1]["cocontraction"] == 1
    notes = [
        (n["block"], n["trial"], n["kind"], n["text"]) for n in read_lines(tmp_path / NOTES_FILE)
    ]
    assert notes[1:] == [
        ("tracking", 0, "repeat", ""), ("push", 0, "note", "cramp"), ("push", 0, "skip", "")
    ]  # fmt: skip


def test_a_trial_is_kept_if_the_run_stops_in_the_rest_after_it(tmp_path):
    run("aic_up_tracking", {"model": MODEL}, lambda _, task: task.phase == "rest", tmp_path)
    assert [trial["block"] for trial in read_trials(tmp_path)] == ["tracking"]


def test_the_effort_shown_is_near_what_the_simulated_person_makes_at_their_own_range_and_pace():
    given = {"countdown": "1", "range": "0.5,0.25", "pace": "2"}
    tasks = run("aic_up_tracking", given, lambda _, t: t.progress[2] > 0.6 and t.cocontraction == 1
                and t.clock[0] < 0.1).values["task"]  # fmt: skip
    cues = [
        list(g)
        for (phase, _), g in groupby(tasks, lambda t: (t.phase, t.cocontraction))
        if phase == "cue"
    ]
    assert [cue[0].cocontraction for cue in cues] == [0, 1, 0.25, 1, 0.5, 1]
    angles = [task.target[0] for task in cues[0]]
    assert (max(angles), min(angles), len(angles)) == pytest.approx((0.4, -0.2, 75), abs=0.005)
    for cue in cues[1:]:
        effort, goal = np.median([task.effort for task in cue[len(cue) // 2 :]], axis=0)
        assert goal == cue[0].cocontraction and effort == pytest.approx(goal, abs=0.2)


def test_words_take_numbers_along_and_know_which_were_never_used():
    words = Words(
        json.dumps({"Part {} of {}": "Teil {}/{}", "To {}°.": "Auf {}°.", "Relx.": "Ruhe."})
    )
    said = [words(text) for text in ("Part 2 of 11", "To -7.5°.", "Relax.", "Wait 3 s {}")]
    assert said == ["Teil 2/11", "Auf -7.5°.", "Relax.", "Wait 3 s {}"]
    assert words.unused == {"Relx."}
