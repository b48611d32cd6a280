"""The report of a designed experiment: one person's trials, or the comparison of conditions."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from emg_processing.method import load_model, method_of
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.session.folder import Session
from impedance_protocols.design.checks import measures_of, phases_of, read_design
from impedance_protocols.design.format import Design
from impedance_protocols.design.order import Step, steps
from impedance_protocols.design.phase import MEASURES
from impedance_protocols.questionnaire import read_forms
from impedance_protocols.repeated_measures import anova, wilcoxon_p
from impedance_protocols.reporting import add_trials, person_of, plant_obeyed
from impedance_viz import plots
from impedance_viz.report import Report, shown

_ALL = "all trials"
_MOST_HEADLINES = 6
_MOST_MISSING = 5  # frames of a trial


class Outcome(NamedTuple):
    """A measure or a rated question of a block: `values` (people, conditions), each a mean."""

    task: str
    key: str
    title: str
    conditions: tuple[str, ...]
    values: Array


def analyse(session: Session, report: Report) -> None:
    """Add the means by condition, every trial, the answers and the signals."""
    design = _design(session)
    if order := _order(session):
        report.results["order"] = order
        report.text(f"Order of conditions: {', '.join(order)}.")
    _note_marked([session], report)
    _add_models([session], report)
    for task, outcomes in _by_task(design, [[session]]).items():
        report.heading(task)
        rows = [(outcome.title, *outcome.values[0]) for outcome in outcomes]
        report.table(["mean of", *outcomes[0].conditions], rows)
        _add_cases(design, outcomes, [[session]], report)
        for outcome in outcomes:
            means = dict(zip(outcome.conditions, outcome.values[0], strict=True))
            report.results.setdefault("means", {}).setdefault(task, {})[outcome.key] = means
            if len(means) > 1:
                report.headlines.append(f"{task}, {outcome.title}: {_listed(means)}.")
    del report.headlines[_MOST_HEADLINES:]
    add_trials(session, report)
    _add_answers({person_of(session): [session]}, report)
    _add_signals(session, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add each person's means, and the paired tests between conditions."""
    people = _people(sessions, report)
    design = _design(sessions[0])
    for session in sessions:
        if (other := _design(session)).blocks.keys() != design.blocks.keys() or (
            other.conditions.keys() != design.conditions.keys()
        ):
            raise InputError(f"{session.path}: it has other blocks or conditions; leave it out")
        if _without_files(other) != _without_files(design):
            _warn(report, f"{session.path.name} ran a changed design.")
    _note_marked([session for own in people.values() for session in own], report)
    _add_models(sessions, report)
    _add_orders(people, report)
    for name in ("range", "pace", "size", "robot"):
        if len({session.graph.arguments.get(name) for session in sessions}) > 1:
            _warn(report, f"The sessions differ in {name}:=, so their tasks are not equal.")
    for task, outcomes in _by_task(design, list(people.values())).items():
        report.heading(task)
        _add_figure(outcomes, report)
        for outcome in outcomes:
            result = _add_outcome(outcome, list(people), report)
            report.results.setdefault("blocks", {}).setdefault(task, {})[outcome.key] = result
        _add_cases(design, outcomes, list(people.values()), report)
    del report.headlines[_MOST_HEADLINES:]
    report.text(
        "Each person counts once, with the mean of their trials. Tests are two-sided and paired, "
        "on the people who have every condition. Within a measure, p is Bonferroni-corrected for "
        "the pairs of conditions; nothing corrects for the number of measures."
    )
    _add_answers(people, report)


def _warn(report: Report, doubt: str) -> None:
    report.notices.append(doubt)
    say_each("warning", [doubt])


def _design(session: Session) -> Design:
    return read_design(session.graph.nodes["protocol"].parameters["design"])


def _without_files(design: Design) -> dict[str, Any]:
    """Each person may have model files of their own."""
    return design.model_dump(exclude={"conditions": {"__all__": {"model"}}})


def _steps(session: Session) -> list[Step]:
    given = session.graph.nodes["protocol"].parameters
    return list(steps(_design(session), given["person"], given["seed"]))


def _order(session: Session) -> list[str]:
    """Return the conditions in the order of the blocks that compare them."""
    apart = [step.conditions[0] for step in _steps(session) if step.name != step.task]
    return [name for name, last in zip(apart, ["", *apart], strict=False) if name != last]


def _people(sessions: Sequence[Session], report: Report) -> dict[str, list[Session]]:
    """Return each person's sessions, without those whose trials a resumed one holds again."""
    resumed = {Path(s.graph.arguments.get("resume", "")).name: s for s in sessions}
    people: dict[str, list[Session]] = {}
    for session in sessions:
        later = resumed.get(session.graph.out.name, session)
        if later is not session and _code(later) == _code(session):
            report.notices.append(f"{session.path.name} is left out: {later.path.name} resumes it.")
            continue
        people.setdefault(person_of(session) or session.path.name, []).append(session)
        if not person_of(session):
            _warn(report, f"{session.path.name} names no person, and counts as a new one.")
        if session.ending.get("outcome") != "finished":
            report.notices.append(f"{session.path.name} ended early; its trials so far count.")
    report.notices += [
        f"{person} has {len(own)} sessions, whose trials are pooled."
        for person, own in people.items()
        if len(own) > 1
    ]
    return people


def _code(session: Session) -> str:
    return session.graph.arguments.get("person", "")


def _marked(trial: Mapping[str, Any]) -> bool:
    return bool(trial.get("guard") or trial.get("missing_frames", 0) > _MOST_MISSING)


def _note_marked(sessions: Sequence[Session], report: Report) -> None:
    marked = sum(_marked(trial) for session in sessions for trial in session.trials)
    report.results["trials_left_out"] = marked
    if marked:
        _warn(report, f"{marked} trial(s) lacked a usable signal, and are in no mean.")
    report.notices += [
        f"In {session.path.name} the robot refused its commands, so no trial counts."
        for session in sessions
        if not plant_obeyed(session)
    ]


def _by_task(design: Design, people: Sequence[Sequence[Session]]) -> dict[str, list[Outcome]]:
    rows = [[row for session in own for row in _rows(session)] for own in people]
    found: dict[str, list[Outcome]] = {}
    for task, block in design.blocks.items():
        titles = {
            key: MEASURES[measure] + f" in {phase}" * (key != measure)
            for case in block.vary
            for key, (phase, measure) in measures_of(phases_of(block, case)).items()
        }
        titles |= {
            f"answer_{key}": question.text
            for key, question in block.ask.items()
            if question.choices and all(math.isfinite(_number(c)) for c in question.choices)
        }
        conditions = block.conditions or (_ALL,)
        for key, title in titles.items():
            values = np.array([[_mean(own, task, c, key) for c in conditions] for own in rows])
            if np.isfinite(values).any():
                found.setdefault(task, []).append(Outcome(task, key, title, conditions, values))
    return found


def _rows(session: Session) -> Iterator[Mapping[str, Any]]:
    """Yield the trials that count, and each form as one more."""
    if plant_obeyed(session):
        yield from (trial for trial in session.trials if not _marked(trial))
    known = {step.name: step for step in _steps(session)}
    for form in read_forms(session.path):
        if (step := known.get(form.block)) and len(step.conditions) < 2:
            answers = {f"answer_{key}": answer for key, answer in form.answers.items()}
            yield {"task": step.task, "condition": (*step.conditions, _ALL)[0], **answers}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _mean(rows: Sequence[Mapping[str, Any]], task: str, condition: str, key: str) -> float:
    own = (
        row for row in rows if (row.get("task"), row.get("condition", _ALL)) == (task, condition)
    )
    known = [number for row in own if math.isfinite(number := _number(row.get(key)))]
    return float(np.mean(known)) if known else math.nan


def _listed(means: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {shown(mean)}" for name, mean in means.items())


def _add_models(sessions: Sequence[Session], report: Report) -> None:
    """Repeat each fit's doubts, and for one session give the scores of its conditions' models."""
    for session in sessions:
        own = sorted(session.path.glob("model_*.yaml"))
        for path in [*filter(None, [session.model_path]), *own]:
            try:
                model = load_model(path)
            except InputError:
                continue  # the trials can be reported without the lab's package
            where = f"{session.path.name}/{path.name}"
            report.notices += [f"{where}: {doubt}." for doubt in getattr(model, "warnings", ())]
            if path in own and len(sessions) == 1:
                lines = [model.kind, *method_of(model.kind).describe(model)]
                report.text(f"Method of {path.stem.removeprefix('model_')}: {'; '.join(lines)}.")


def _add_cases(
    design: Design, outcomes: Sequence[Outcome], people: Sequence[Sequence[Session]], report: Report
) -> None:
    """Add the means of each case of `vary`, which the block's own means pool."""
    task, conditions = outcomes[0].task, outcomes[0].conditions
    measures = [outcome for outcome in outcomes if not outcome.key.startswith("answer_")]
    cases = design.blocks[task].vary
    if len(cases) < 2 or not measures:
        return
    rows = [[row for session in own for row in _rows(session)] for own in people]
    table = []
    for case, condition in product(cases, conditions):
        own = [[row for row in each if case.items() <= row.items()] for each in rows]
        means = [[_mean(each, task, condition, m.key) for m in measures] for each in own]
        label = ", ".join(f"{name} {value}" for name, value in case.items())
        table.append((label, condition, *np.ma.masked_invalid(means).mean(axis=0).filled(np.nan)))
    report.table(["case", "condition", *(outcome.title for outcome in measures)], table)


def _add_orders(people: Mapping[str, Sequence[Session]], report: Report) -> None:
    report.results["orders"] = orders = {name: _order(own[0]) for name, own in people.items()}
    groups: dict[str, list[str]] = {}
    for name, order in orders.items():
        groups.setdefault(", then ".join(order), []).append(name)
    if not any(groups):
        return
    report.table(["order", "people"], [(order, ", ".join(own)) for order, own in groups.items()])
    firsts = Counter(order[0] for order in orders.values() if order)
    counts = {firsts[name] for order in orders.values() for name in order}
    if len(counts) > 1:
        _warn(
            report,
            "The conditions did not come first equally often, so practice or fatigue may look "
            "like a difference between them.",
        )


def _add_outcome(outcome: Outcome, people: Sequence[str], report: Report) -> dict[str, Any]:
    names, known = outcome.conditions, np.ma.masked_invalid(outcome.values)
    mean, spread = known.mean(axis=0).filled(np.nan), known.std(axis=0, ddof=1).filled(np.nan)
    rows = [(person, *row) for person, row in zip(people, outcome.values, strict=True)]
    report.table([outcome.title, *names], [*rows, ("mean", *mean), ("SD", *spread)])
    result: dict[str, Any] = {
        "people": {person: dict(zip(names, row, strict=True)) for person, *row in rows},
        "mean": dict(zip(names, mean, strict=True)),
        "sd": dict(zip(names, spread, strict=True)),
    }
    complete = outcome.values[np.isfinite(outcome.values).all(axis=1)]
    if min(complete.shape) < 2:
        return result
    pairs = list(combinations(range(len(names)), 2))
    result["n"] = len(complete)
    result["pairs"] = tests = {
        f"{names[j]} − {names[i]}": paired(complete[:, j], complete[:, i], len(pairs))
        for i, j in pairs
    }
    titles = ["mean", "95% CI from", "to", "Cohen's dz", "t", "p", "Wilcoxon p"]
    report.table(
        [f"difference, {len(complete)} people", *titles],
        [(name, *test.values()) for name, test in tests.items()],
    )
    p = next(iter(tests.values()))["p"]
    if len(names) > 2:
        (effect,) = anova(complete, ["condition"])
        p = effect.corrected_p(effect.greenhouse_geisser)
        result["anova"] = {"f": effect.f, "df": effect.df, "p": p}
        report.text(
            f"Repeated-measures ANOVA: F{effect.df} = {shown(effect.f)}, p = {shown(p)} after the "
            "Greenhouse–Geisser correction."
        )
    means = _listed(dict(zip(names, complete.mean(axis=0), strict=True)))
    test = f"p = {shown(p)}" if math.isfinite(p) else "no variation to test"
    report.headlines.append(
        f"{outcome.task}, {outcome.title}: {means} ({test}, n = {len(complete)})."
    )
    return result


def paired(first: Array, second: Array, pairs: int = 1) -> dict[str, float]:
    """Test `first` − `second`, (people,). Each p is multiplied by `pairs`; the interval is not."""
    differences = first - second
    mean, low, high, size, t, p = float(differences.mean()), *[math.nan] * 5
    if np.ptp(differences) > 1e-12:
        test = stats.ttest_1samp(differences, 0.0)
        low, high = test.confidence_interval()
        size, t, p = mean / differences.std(ddof=1), test.statistic, test.pvalue
    p, ranked = np.minimum(pairs * np.array([p, wilcoxon_p(first, second)]), 1.0)
    figures = {"difference": mean, "low": low, "high": high, "dz": size, "t": t, "p": p}
    return {key: float(value) for key, value in (figures | {"wilcoxon_p": ranked}).items()}


def _add_figure(outcomes: Sequence[Outcome], report: Report) -> None:
    names = outcomes[0].conditions
    if len(names) < 2:
        return
    figure, axes = plots.panels(math.ceil(len(outcomes) / 3), min(len(outcomes), 3), height=2.6)
    for panel, outcome in zip(axes, outcomes, strict=False):
        panel.plot(outcome.values.T, "o-", color="0.65", linewidth=1, markersize=3)
        panel.plot(np.ma.masked_invalid(outcome.values).mean(axis=0), "o-", linewidth=2.5)
        panel.set_xticks(range(len(names)), names, rotation=20 * (len(names) > 3))
        panel.set_title(outcome.title[:44], fontsize=10)
        panel.set_xlim(-0.4, len(names) - 0.6)
    for panel in axes[len(outcomes) :]:
        panel.set_visible(False)
    report.figure(figure, "Grey: each person's mean. Blue: the mean over people.")


def _add_answers(people: Mapping[str, Sequence[Session]], report: Report) -> None:
    answers = [
        {"person": name, "block": form.block, "question": q.text, "answer": form.answers.get(key)}
        for name, sessions in people.items()
        for session in sessions
        for form in read_forms(session.path)
        for key, q in form.asked.items()
    ]
    report.results["answers"] = answers
    if answers:
        report.heading("Answers")
        report.table(list(answers[0]), [list(answer.values()) for answer in answers])


def _add_signals(session: Session, report: Report) -> None:
    session.load(topics.TASK, topics.JOINT_STATES, topics.JOINT_GAINS, topics.DIAGNOSTICS)
    names = {"recording", *(step.name for step in _steps(session))}
    tasks = [task for task in session.read(topics.TASK) if task.block in names]
    if not tasks:
        return
    time = session.times(tasks)
    figure, (angle, stiffness) = plots.timeline(["angle (rad)", "K (N·m/rad)"])
    target = np.array([task.target[0] if task.target else math.nan for task in tasks])
    plots.draw(angle, time, target, ["target"], color="0.6", linewidth=2)
    plots.draw(angle, time, session.series(topics.JOINT_STATES).at(time), ["robot"])
    plots.draw(stiffness, time, session.series(topics.JOINT_GAINS).at(time))
    stiffness.set_ylim(bottom=0)
    for block, start in {
        task.block: t for task, t in zip(tasks[::-1], time[::-1], strict=True)
    }.items():
        for panel in (angle, stiffness):
            panel.axvline(start, color="0.3", linewidth=0.8, linestyle=":")
        angle.text(start, 1.02, block, fontsize=8, transform=angle.get_xaxis_transform())
    report.heading("Signals")
    report.figure(figure, "The robot against the target, and the stiffness that it was given.")
