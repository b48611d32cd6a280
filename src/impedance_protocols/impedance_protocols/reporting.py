"""Turning sessions into summary.json and report.html."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from emg_processing.method import method_of
from impedance_core import __version__, plugins, topics
from impedance_core.errors import InputError
from impedance_core.files import atomic_text
from impedance_core.hosting import WARNING
from impedance_core.messages import Status, to_json
from impedance_core.models import read_model
from impedance_core.session.folder import Session
from impedance_core.session.progress import ADAPTATION, NOTES_FILE, read_lines
from impedance_protocols.quality_report import add_guard, add_quality
from impedance_protocols.tuning_report import add_changes, changed_names, changes_of
from impedance_viz.report import Report

FORMAT_VERSION = 1
SUMMARY_FILE, REPORT_FILE = "summary.json", "report.html"
_REFUSED = "refused commands"
SIMULATED = "Simulated participant: these results show that the software works, not how people do."


def _analysis(session: Session) -> ModuleType | None:
    name = session.graph.analysis
    return plugins.load("experiments", name) if name in plugins.found("experiments") else None


def person_of(session: Session) -> str:
    """Return the person's code, or a simulated one's seed; empty if there is neither."""
    given = session.graph.arguments
    return given.get("person") or f"seed {given.get('seed')}" * (given.get("source") == "sim")


def abandoned(session: Session) -> set[tuple[Any, Any]]:
    """Return the block and the number of each attempt that the experimenter gave up."""
    notes = read_lines(session.path / NOTES_FILE)
    given_up = (n for n in notes if n.get("kind") != "note" and not n.get("resumed"))
    return {(note.get("block"), note.get("trial")) for note in given_up}


def _about(sessions: Sequence[Session]) -> dict[str, str]:
    """Say when, who and what, and which release recorded it."""
    graphs = [session.graph for session in sessions]
    dates = sorted({graph.started[:10] for graph in graphs})
    if len(graphs) == 1:
        dates = [graphs[0].started[:16].replace("T", " ")]
    people = dict.fromkeys(person_of(session) or "not given" for session in sessions)
    releases = sorted({graph.software or "0.1.0" for graph in graphs})
    return {
        "date": " to ".join(dict.fromkeys([dates[0], dates[-1]])),
        "person": ", ".join(people),
        "task": ": ".join(filter(None, [graphs[0].protocol, graphs[0].description])),
        "software": f"myoimpedance {', '.join(releases)}",
    }


def _add_notes(sessions: Sequence[Session], report: Report) -> None:
    """Add the experimenter's notes, each trial given up, and what adapting found."""
    notes = [
        {"person": person_of(session), **note}
        for session in sessions
        for note in read_lines(session.path / NOTES_FILE)
    ]
    if not notes:
        return
    report.facts["notes"] = notes
    kinds = [note.get("kind") for note in notes]
    if counts := [f"{kind}: {kinds.count(kind)}" for kind in ("repeat", "skip") if kind in kinds]:
        report.notices.append(f"The experimenter gave up trials ({', '.join(counts)}).")
    if ADAPTATION in kinds and len(sessions) == 1:
        report.notices.append(f"Adapting: {notes[kinds.index(ADAPTATION)].get('text')}.")
    report.heading("Notes")
    titles = ["person", "at", "block", "trial", "kind", "text"]
    report.table(titles, [[note.get(key) for key in titles] for note in notes])


def _add_words(session: Session, report: Report) -> None:
    """List what the person was told, if the config has words of its own."""
    if any(node.parameters.get("words") for node in session.graph.nodes.values()):
        said = dict.fromkeys(task.instruction for task in session.read(topics.TASK))
        report.heading("Instructions")
        report.table(["as shown"], [[sentence] for sentence in said if sentence])


def add_trials(session: Session, report: Report) -> None:
    """Add a table of every number and word that the protocol recorded for its trials."""
    cells = [
        {k: v for k, v in t.items() if not isinstance(v, (list, dict))} for t in session.trials
    ]
    if titles := list(dict.fromkeys(key for trial in cells for key in trial)):
        report.results["trials"] = cells
        report.heading("Trials")
        report.table(titles, [[trial.get(key) for key in titles] for trial in cells])


def add_with_spread(
    sessions: Sequence[Session],
    report: Report,
    words: Mapping[str, str],
    scores: Sequence[Mapping[str, float]],
) -> dict[str, float]:
    """Add a table of each session's `scores`, with their mean and SD, and return the means."""
    table = np.array([[own[key] for key in words] for own in scores])
    known = np.ma.masked_invalid(table)
    mean, spread = known.mean(axis=0).filled(np.nan), known.std(axis=0, ddof=1).filled(np.nan)
    rows = [(session.path.name, *row) for session, row in zip(sessions, table, strict=True)]
    report.table(["session", *words.values()], [*rows, ("mean", *mean), ("SD", *spread)])
    for key, *figures in zip(words, table.T, mean, spread, strict=True):
        report.results[key] = dict(zip(("sessions", "mean", "sd"), figures, strict=True))
    return dict(zip(words, mean.tolist(), strict=True))


def report_session(session: Session, **more: Any) -> list[str]:
    """Write a session's summary and report, and return the lines to print."""
    graph, ending = session.graph, session.ending
    name = session.path.absolute().name
    report = Report(name if name.startswith(graph.protocol) else f"{graph.protocol}: {name}")
    report.about = _about([session])
    session.load(topics.DIAGNOSTICS, topics.GUARD_STATE, topics.QUALITY, topics.TUNING_CHANGES)
    method = _add_method(session, report)
    if analysis := _analysis(session):
        analysis.analyse(session, report)
    else:
        add_trials(session, report)
        if graph.experiment:
            report.notices.append(f"No analysis of {graph.experiment} is installed.")
    source = f"Real EMG, from source:={graph.arguments.get('source')}."
    report.notices.insert(0, SIMULATED if session.simulated else source)
    if ending.get("outcome") != "finished":
        cause = ending.get("error") or ending.get("outcome")
        report.notices.append(f"The run ended early: {cause}.")
    if earlier := graph.arguments.get("resume"):
        report.notices.append(f"Resumed: the signals of the earlier blocks are in {earlier}.")
    if missed := sum(ending.get("missed_messages", {}).values()):
        report.notices.append(f"The bag lacks {missed} messages.")
    _add_notes([session], report)
    more["guard"] = add_guard(session, report)
    _add_words(session, report)
    more["signal_quality"] = add_quality(session, report)
    more["changes"] = add_changes(session, report)
    health = _add_health(session, report)
    report.heading("Arguments")
    report.table(["argument", "value"], [pair for pair in graph.arguments.items() if pair[1]])
    facts = {"protocol": graph.protocol, "method": method, "simulated": session.simulated, **ending}
    return save(report, session.path, {**facts, "diagnostics": health, **more})


def report_group(sessions: Sequence[Session], out: Path) -> list[str]:
    """Write statistics over sessions of one protocol, and return the lines to print."""
    first = sessions[0]
    for session in sessions:
        if session.graph.protocol != first.graph.protocol:
            raise InputError(f"{session.path}: not a {first.graph.protocol} session; leave it out")
        if session.simulated != first.simulated:
            raise InputError(
                f"{session.path}: real and simulated sessions are never pooled; split them"
            )
    analysis = _analysis(first)
    if analysis is None or not hasattr(analysis, "compare"):
        raise InputError(
            f"{first.graph.protocol} has no group statistics; report one session at a time"
        )
    report = Report(f"{first.graph.protocol}: {len(sessions)} sessions")
    report.notices += [SIMULATED] * first.simulated
    for session in sessions:
        if changed := changed_names(changes_of(session)):
            report.notices.append(f"{session.path.name}: {changed} changed during the run.")
    report.about = _about(sessions)
    analysis.compare(sessions, report)
    _add_notes(sessions, report)
    paths = [str(session.path) for session in sessions]
    return save(
        report,
        out,
        {"protocol": first.graph.protocol, "simulated": first.simulated, "sessions": paths},
    )


def save(report: Report, folder: Path, facts: dict[str, Any]) -> list[str]:
    """Write a report and its summary into a folder, and return the lines to print."""
    release = f"myoimpedance {__version__}"
    report.about = {"date": f"{datetime.now():%Y-%m-%d %H:%M}", **report.about}
    if report.about.setdefault("software", release) != release:
        report.about["software"] += f"; analysed by {release}"
    facts = {"about": report.about, **facts, **report.facts}
    summary = {"format_version": FORMAT_VERSION, **facts, "results": report.results}
    with atomic_text(folder / SUMMARY_FILE) as stream:
        stream.write(to_json(_strict(summary), indent=2) + "\n")
    report.save(folder / REPORT_FILE)
    return [*report.notices, *report.headlines, f"report: {folder / REPORT_FILE}"]


def _strict(value: Any) -> Any:
    """Return `value` with null for each non-finite number, as JSON has no NaN."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _add_method(session: Session, report: Report) -> str | None:
    """Name the method of the session's model, with the model's scores, and return the name."""
    content = read_model(session.model_path) if session.model_path else {}
    if (kind := content.get("kind")) not in list(plugins.found("methods")):
        return None
    method = method_of(kind)
    lines = method.describe(method.model.from_content(content, session.path))
    report.text(f"Method: {'; '.join([str(kind), *lines])}.")
    return kind


def _last_health(session: Session) -> dict[str, Status]:
    ours = {session.full_name(name): name for name in session.graph.nodes}
    statuses = (s for array in session.read(topics.DIAGNOSTICS) for s in array.statuses)
    return {ours[status.name]: status for status in statuses if status.name in ours}


def plant_obeyed(session: Session) -> bool:
    """Whether the robot took its commands, so that they can stand for what it did."""
    refused = _last_health(session).get("plant", Status("", 0, "")).values.get(_REFUSED, 0)
    return int(refused) <= 0.01 * len(session.read(topics.JOINT_REFERENCE))


def _add_health(session: Session, report: Report) -> dict[str, dict[str, str]]:
    """Add each node's last word on /diagnostics, and return its counters."""
    last = _last_health(session)
    for name, status in last.items():
        report.notices += [
            f"Warning: {v}." for k, v in status.values.items() if k.startswith(WARNING)
        ]
        if refused := status.values.get(_REFUSED):
            report.notices.append(
                f"Warning: {name} refused {refused} commands and did not follow them; check that "
                "they name its joints."
            )
    report.heading("Health at the end")
    report.table(
        ["node", "state", "counters"],
        [
            (name, s.message, "; ".join(map(": ".join, s.values.items())))
            for name, s in last.items()
        ],
    )
    return {name: status.values for name, status in last.items()}
