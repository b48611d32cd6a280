"""The tables of a session or a group: signals on one clock, raw samples, trials and their keys."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from impedance_core import topics
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S, Block, Document
from impedance_core.session.folder import Session
from impedance_core.session.progress import read_lines
from impedance_protocols.reporting import SUMMARY_FILE
from impedance_protocols.tidy.streams import Stream, flat, read_streams, slug, split_title, titled

KEYS = ("time", "person", "block", "trial", "phase", "session")
_PLACE = ["block", "trial", "phase"]
#: A value is carried forward for this many of its topic's usual intervals, and is missing after.
_HELD = 1.5
_DEFAULT_STEP = NS_PER_S // 100


def person_of(session: Session) -> str:
    """Return the session's `person:=`, or else the simulated one's seed, or the folder's name."""
    arguments = session.graph.arguments
    simulated = arguments.get("source") == "sim" and "seed" in arguments
    unnamed = f"seed {arguments['seed']}" if simulated else session.path.resolve().name
    return arguments.get("person") or unnamed


def session_names(paths: Sequence[Path]) -> list[str]:
    """Return the shortest endings of the paths that tell them apart."""
    parts = [path.resolve().parts for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(own[-depth:]) for own in parts]
        if len(set(names)) == len(set(parts)):
            break
    return names


def session_tables(
    sessions: str | Path | Session | Iterable[str | Path | Session], raw: bool = True
) -> dict[str, pd.DataFrame]:
    """Return what `myoimp export` writes, by each table's name.

    Those are `signals`, `trials`, `results`, `sessions`, `columns` and, with `raw`, `emg` and
    every other stream that is faster than the envelopes. `time` is in s from a session's first
    EMG sample.
    """
    given = [sessions] if isinstance(sessions, (str, Path, Session)) else sessions
    opened = (each if isinstance(each, Session) else Session(each) for each in given)
    group = list({session.path.resolve(): session for session in opened}.values())
    if not group:
        raise InputError("there is nothing to export; give at least one session")
    parts: dict[str, list[pd.DataFrame]] = {}
    sources: dict[tuple[str, str], Stream] = {}
    for session, name in zip(group, session_names([s.path for s in group]), strict=True):
        for table, content in _tables(session, name, raw, sources).items():
            parts.setdefault(table, []).append(content)
    tables = {name: _joined(own) for name, own in parts.items()}
    if tables["sessions"]["simulated"].nunique() > 1:
        mixed = (
            "these sessions are real and simulated; `simulated` in the sessions table says which"
        )
        say_each("warning", [mixed])
    return tables | {"columns": _columns(tables, sources)}


def _tables(
    session: Session, name: str, raw: bool, sources: dict[tuple[str, str], Stream]
) -> dict[str, pd.DataFrame]:
    streams = read_streams(session, raw)
    leader = streams.get(topics.ENVELOPE.name) or streams.get(topics.TASK.name)
    step = (leader and _interval(leader)) or _DEFAULT_STEP
    # Occasional documents are events: held on the frames, two in a row would hide each other.
    few = len(leader.stamps) / 2 if leader else 0
    events = [s for s in streams.values() if s.topic.kind is Document and len(s.stamps) < few]
    framed = [s for s in streams.values() if s.topic.kind is not Block and s not in events]
    task = streams.get(topics.TASK.name)
    who = {"person": person_of(session), "session": name}

    def table_of(table: str, stamps: np.ndarray, own: Sequence[Stream]) -> pd.DataFrame:
        place = _held(task, stamps, step, _PLACE) if task else pd.DataFrame(columns=_PLACE)
        keys = place.reindex(range(len(stamps))).assign(time=stamps / NS_PER_S, **who)
        columns = {key: keys[key] for key in KEYS} | {"trial": keys["trial"].astype("Int64")}
        for stream in own:
            values = _held(stream, stamps, step) if table == "signals" else stream.values
            for title, column in values.items():
                if stream is not task or title not in _PLACE:
                    title = _unused(title, stream.topic.name, columns)
                    columns[title], sources[table, title] = column, stream
        return pd.DataFrame(columns)

    ordered = sorted(framed, key=lambda stream: stream is not task)
    signals = table_of("signals", _clock(leader, framed, step), ordered)
    tables = {"signals": signals, "trials": _trials(session, signals, who)}
    tables["results"] = _results(session, who)
    conditions = {(t["block"], t.get("trial")): t.get("condition") for t in session.trials}
    if any(conditions.values()) and "condition" not in signals:
        places = zip(signals["block"], signals["trial"].fillna(-1), strict=True)
        signals.insert(len(KEYS), "condition", [conditions.get(place) for place in places])
    for file in sorted(session.path.glob("*.jsonl")):
        if slug(file.stem) not in (*tables, "sessions", "columns"):
            tables[slug(file.stem)] = pd.DataFrame([_row(who, line) for line in read_lines(file)])
    for stream in streams.values():
        fast = stream.topic.kind is Block or 0 < _HELD * _interval(stream) < step
        if stream in events or (raw and fast):
            table = "emg" if stream.topic == topics.EMG_RAW else slug(stream.topic.name)
            table += "_samples" * (table in (*tables, "sessions", "columns"))
            tables[table] = table_of(table, stream.stamps, [stream])
    graph, ending = session.graph, session.ending
    if ending.get("outcome") != "finished":
        say_each("warning", [f"{session.path}: the run ended early; all that it stored is here"])
    if missed := sum(ending.get("missed_messages", {}).values()):
        say_each("warning", [f"{session.path}: the bag lacks {missed} messages"])
    if earlier := graph.arguments.get("resume"):
        say_each("note", [f"{session.path}: the signals of its earlier blocks are in {earlier}"])
    facts = who | {
        "protocol": graph.protocol,
        "started": graph.started,
        "simulated": session.simulated,
        "outcome": ending.get("outcome"),
        "first_stamp (ns)": next((info.stamp for info in session.read(topics.EMG_INFO)), 0),
    }
    arguments = {key: value for key, value in graph.arguments.items() if value and key not in facts}
    return tables | {"sessions": pd.DataFrame([facts | arguments])}


def _interval(stream: Stream) -> int:
    """Return the usual time (ns) between a stream's rows; 0 if it has only one."""
    steps = np.diff(np.unique(stream.stamps))
    return int(np.median(steps)) if len(steps) else 0


def _clock(leader: Stream | None, streams: Sequence[Stream], step: int) -> np.ndarray:
    """Return the envelopes' stamps, and one each `step` wherever only other signals ran."""
    clock = np.unique(leader.stamps) if leader else np.empty(0, np.int64)
    for stream in streams:
        # A row takes the last value before it, so a message needs a row soon after it.
        following = np.append(clock, np.iinfo(np.int64).max // 2)
        waits = following[np.searchsorted(clock, stream.stamps)] - stream.stamps
        lone = stream.stamps[waits > _HELD * step - step // 4]
        if stream.topic.name == topics.QUALITY.name or not len(lone):
            continue
        _, firsts = np.unique((lone - lone[0] + step // 2) // step, return_index=True)
        clock = np.union1d(clock, lone[firsts])
    return clock


def _held(
    stream: Stream, stamps: np.ndarray, step: int, titles: Sequence[str] = ()
) -> pd.DataFrame:
    """Return the stream's last row at or before each stamp, unless that row is stale."""
    index = np.searchsorted(stream.stamps, stamps, side="right") - 1
    if not stream.topic.latched:
        index[stamps - stream.stamps[index] > _HELD * max(_interval(stream), step)] = -1
    values = stream.values[list(titles)] if titles else stream.values
    return values.reindex(index).reset_index(drop=True)


def _unused(title: str, topic: str, taken: Mapping[str, Any]) -> str:
    while title in taken:
        name, unit = split_title(title)
        title = titled(f"{slug(topic)}_{name}", unit)
    return title


def _row(keys: Mapping[str, Any], content: Mapping[str, Any]) -> dict[str, Any]:
    row = dict(keys)
    for title, cell in flat(content):
        if title not in keys or cell != keys[title]:
            row[_unused(title, "trial", row)] = cell
    return row


def _trials(session: Session, signals: pd.DataFrame, who: Mapping[str, str]) -> pd.DataFrame:
    spans = signals.groupby(["block", "trial"])["time"].agg(["min", "max"]).T.to_dict("list")
    keys = ["person", "block", "trial", "session", "start_time (s)", "end_time (s)"]
    rows = []
    for trial in session.trials:
        start, end = spans.get((trial["block"], trial.get("trial")), (np.nan, np.nan))
        rows.append(_row({**who, "start_time (s)": start, "end_time (s)": end}, trial))
    titles = list(dict.fromkeys([*keys, *(title for row in rows for title in row)]))
    return pd.DataFrame(rows, columns=titles)


def _results(session: Session, who: Mapping[str, str]) -> pd.DataFrame:
    """Return the numbers of the session's report, a row each; none if it has no report."""
    try:
        results = json.loads((session.path / SUMMARY_FILE).read_bytes())["results"]
    except (OSError, ValueError, KeyError, TypeError):
        results = {}
    numbers = [(n, float(v)) for n, v in flat(results) if isinstance(v, (int, float))]
    rows = [(*who.values(), *pair) for pair in numbers]
    return pd.DataFrame(rows, columns=[*who, "measure", "value"])


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables, and give each column one type: numbers, truth values or text."""
    titles = list(dict.fromkeys(title for part in parts for title in part))
    filled = [part.dropna(axis="columns", how="all") for part in parts if len(part)]
    table = pd.concat(filled or parts, ignore_index=True).reindex(columns=titles)
    for title in table.columns[table.dtypes == "object"]:
        kind = pd.api.types.infer_dtype(table[title], skipna=True)
        if kind == "boolean":
            table[title] = table[title].astype("boolean")
        elif kind in ("floating", "integer", "mixed-integer-float", "empty"):
            table[title] = table[title].astype(float)
        elif kind != "string":
            table[title] = table[title].map(str, na_action="ignore")
    return table


def _columns(
    tables: Mapping[str, pd.DataFrame], sources: Mapping[tuple[str, str], Stream]
) -> pd.DataFrame:
    rows = []
    for name, table in tables.items():
        for title in table:
            topic = sources[name, title].topic if (name, title) in sources else None
            unit = "s" if title == "time" else split_title(title)[1]
            rows.append((name, title, unit, topic and topic.name, topic and topic.description))
    return pd.DataFrame(rows, columns=["table", "column", "unit", "topic", "topic_meaning"])
