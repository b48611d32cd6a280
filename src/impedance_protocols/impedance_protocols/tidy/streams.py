"""A session's bag as named columns, each topic on its own clock. No protocol is named here."""

import json
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from glob import escape
from typing import Any

import numpy as np
import pandas as pd

from emg_processing.method import method_of
from impedance_core import topics
from impedance_core.bags import read_timed
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.messages import (
    NS_PER_S,
    Block,
    Diagnostics,
    Document,
    Joints,
    Pose,
    StreamInfo,
    Task,
    Wrench,
)
from impedance_core.models import read_model
from impedance_core.session.folder import Session
from impedance_core.topics import Topic

_KINDS: dict[str, Any] = {
    k.ROS_TYPE: k for k in (Block, Diagnostics, Document, Joints, Pose, Wrench)
}
_NO_SIGNALS = (topics.DIAGNOSTICS.name, topics.TRIALS.name, topics.MODEL.name)
_LONGEST_LIST = 64  # a longer one stays in one cell, as JSON
_TASK_TITLES = {"cocontraction": "cocontraction_asked (0 to 1)", "extra": "command"}


@dataclass(frozen=True, eq=False)
class Stream:
    """A topic's `values`, a row for each of `stamps` (ns from the session's first EMG sample)."""

    topic: Topic[Any]
    stamps: np.ndarray
    values: pd.DataFrame


def titled(name: str, unit: str) -> str:
    """Return a column's title, such as `stiffness (N·m/rad)`."""
    return f"{name} ({unit})" if unit else name


def split_title(title: str) -> tuple[str, str]:
    """Return a title's name and unit."""
    match = re.fullmatch(r"(.*) \(([^()]*)\)", title, re.DOTALL)
    return (match[1], match[2]) if match else (title, "")


def slug(topic: str) -> str:
    """Return a topic's name as a word."""
    return re.sub(r"\W+", "_", topic).strip("_")


def flat(content: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the cells of JSON content: `a_b` for a key within `a`, and `a_1`, … for a list."""
    if isinstance(content, Mapping):
        for key, item in content.items():
            yield from flat(item, f"{name}_{key}" if name else str(key))
    elif not isinstance(content, (list, tuple)):
        yield name, content
    elif len(content) == 1:
        yield from flat(content[0], name)
    elif len(content) > _LONGEST_LIST:
        yield name, json.dumps(content)
    else:
        for index, item in enumerate(content, 1):
            yield from flat(item, f"{name}_{index}")


def read_streams(
    session: Session, raw: bool = True, only: Sequence[Topic[Any]] = ()
) -> dict[str, Stream]:
    """Return each recorded signal topic, or `only` these, by name. Samples come only if `raw`."""
    known = {session.full_name(t.name): t for t in (*only, topics.EMG_INFO)}
    known = known if only else _topics_of(session)
    wanted = {full: t for full, t in known.items() if raw or t.kind is not Block}
    stamps: dict[str, list[int]] = defaultdict(list)
    values: dict[str, list[Any]] = defaultdict(list)
    for full, time, value in read_timed(session.bag, {f: t.kind for f, t in wanted.items()}):
        stamps[wanted[full].name].append(time)
        values[wanted[full].name].append(value)
    firsts = stamps.get(topics.EMG_INFO.name) or sorted(own[0] for own in stamps.values()) or [0]
    times = {name: np.array(own, np.int64) - firsts[0] for name, own in stamps.items()}

    def timed(name: str) -> list[tuple[int, Any]]:
        return list(zip(times.get(name, ()), values.get(name, ()), strict=True))

    streams = {}
    for topic in wanted.values():
        name = topic.name
        if name not in times or name in _NO_SIGNALS or topic.kind is StreamInfo:
            continue
        if topic.kind is Block:
            if samples := _samples(topic, timed(name), timed(f"{name}/info")):
                streams[name] = samples
            continue
        if name == topics.ENVELOPE.name:
            scaled = _normalised(session, times[name], timed(topics.MODEL.name))
            table = _envelopes(values[name], scaled, values[topics.EMG_INFO.name])
        elif topic.kind is Task:
            table = pd.DataFrame([_task_cells(task) for task in values[name]])
            table = table[sorted(table, key=lambda title: not title.startswith("target"))]
        else:
            table = _table(topic, values[name])
        streams[name] = Stream(topic, times[name], table)
    return streams


def _topics_of(session: Session) -> dict[str, Topic[Any]]:
    """Return what each recorded topic is, by its full name."""
    prefix = f"{session.namespace}/"
    names = {
        full: full if full == topics.DIAGNOSTICS.name else full.removeprefix(prefix)
        for full in session.recorded
    }
    # Views repeat other topics at wall-clock time.
    names = {f: n for f, n in names.items() if not n.startswith(("view/", topics.DIAGNOSTICS.name))}
    declared = _declared([topics])
    if any(name not in declared and not name.endswith("/info") for name in names.values()):
        for node in session.graph.nodes.values():
            with suppress(InputError):  # a session is exported without its lab's package too
                node.stage  # noqa: B018
        packages = {node.package for node in session.graph.nodes.values()}
        loaded = [m for name, m in list(sys.modules.items()) if name.partition(".")[0] in packages]
        declared = _declared(loaded) | declared
    outputs = _output_columns(session)
    found = {}
    for full, name in names.items():
        ros_type, topic = session.recorded[full], declared.get(name)
        if name.endswith("/info") and ros_type == StreamInfo.ROS_TYPE:
            topic = Topic(name, StreamInfo, "")
        elif ros_type not in _KINDS:
            say_each("note", [f"{session.path}: {full} ({ros_type}) is only in the bag"])
            continue
        elif topic is None or ros_type != topic.kind.ROS_TYPE:
            topic = Topic(name, _KINDS[ros_type], "")
        found[full] = replace(topic, columns=topic.columns or outputs.get(name, {}))
    order = list(declared)
    return dict(
        sorted(found.items(), key=lambda p: ((*order, p[1].name).index(p[1].name), p[1].name))
    )


def _declared(modules: Sequence[Any]) -> dict[str, Topic[Any]]:
    return {t.name: t for m in modules for t in vars(m).values() if isinstance(t, Topic)}


def _output_columns(session: Session) -> dict[str, dict[str, str]]:
    """Return the titles that the session's estimator gives its outputs, as `Topic.columns`."""
    columns: dict[str, dict[str, str]] = defaultdict(dict)
    if path := session.model_path:
        with suppress(InputError):
            content = read_model(path)
            method = method_of(content.get("kind"))
            for out in method.estimator(method.model.from_content(content, path)).outputs:
                title = titled(out.name, out.unit)
                columns[topics.ESTIMATE.name][f"position.{escape(out.name)}"] = title
                if out.topic:
                    columns[out.topic.name][f"{out.part}.{escape(out.entry)}"] = title
    return columns


def _cells(value: Any) -> dict[tuple[str, str], Any]:
    """Return a message's content by (part, entry)."""
    if isinstance(value, Diagnostics):
        return {("level", s.name.rpartition(": ")[2]): s.level for s in value.statuses}
    parts = {key: item for key, item in vars(value).items() if key not in ("stamp", "names")}
    if isinstance(value, (Pose, Wrench)):
        if not parts.pop("frame") and not np.any(np.concatenate(list(parts.values()))):
            return {}  # there was no estimate
        names: Sequence[str] = "xyzw"
    elif isinstance(value, Joints):
        names = value.names
        del parts["frame"]
    else:
        return {(part, key): cell for part, item in parts.items() for key, cell in flat(item)}
    return {
        (part, name): number
        for part, numbers in parts.items()
        for name, number in zip(names, numbers.tolist(), strict=False)
    }


def _table(topic: Topic[Any], values: Sequence[Any]) -> pd.DataFrame:
    rows = [_cells(value) for value in values]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    # A sensor or an estimator of force alone fills the torque with zeros, which are no measurement.
    if topic.kind is Wrench and not any(row.get(("torque", a)) for row in rows for a in "xyz"):
        keys = [key for key in keys if key[0] != "torque"]
    forms = [_form(topic, *key) for key in keys]
    shared = Counter(forms)
    table = pd.DataFrame([[row.get(key) for key in keys] for row in rows])
    table.columns = [
        _title(form, entry, shared[form] > 1) for form, (_, entry) in zip(forms, keys, strict=True)
    ]
    return table


def _form(topic: Topic[Any], part: str, entry: str) -> str:
    for key, form in topic.columns.items():
        if key == part or fnmatchcase(f"{part}.{entry}", key):
            return form
    if topic.kind is Joints and part == "position":
        part = ""
    unit = {"force": "N", "torque": "N·m", "position": "m"}.get(part, "")
    words = (slug(topic.name), "" if part == "content" else part, "{}")
    return titled("_".join(filter(None, words)), unit)


def _title(form: str, entry: str, several: bool) -> str:
    name, unit = split_title(form)
    if "{}" in name:
        name = name.replace("{}", entry).rstrip("_")
    elif several:
        name = f"{name}_{entry}"
    return titled(name, unit)


def _task_cells(task: Task) -> dict[str, Any]:
    fields = {_TASK_TITLES.get(key, key): item for key, item in vars(task).items()}
    del fields["stamp"]
    return dict(flat(fields))


def _normalised(
    session: Session, stamps: np.ndarray, notices: Sequence[tuple[int, Document]]
) -> np.ndarray:
    """Return whether the model in use at each stamp scales the envelopes by an MVC."""

    def scales(content: Mapping[str, Any]) -> bool:
        return bool((content.get("preprocessing") or {}).get("mvc"))

    given = session.given_model("emg_processing")
    scaled = np.full(len(stamps), bool(given) and scales(read_model(given or "")))
    for time, notice in notices:
        begins = time + notice.content.get("from", notice.stamp) - notice.stamp
        scaled[stamps >= begins] = scales(notice.content.get("model", {}))
    return scaled


def _envelopes(
    frames: Sequence[Joints], scaled: np.ndarray, infos: Sequence[StreamInfo]
) -> pd.DataFrame:
    """Keep envelopes in the signal's unit apart from normalised ones, so no column has two."""
    units = {n: unit for info in infos for n, unit in zip(info.names, info.units, strict=False)}
    return pd.DataFrame(
        [
            {
                f"activation_{name} (normalised)"
                if normalised
                else titled(f"envelope_{name}", units.get(name, "")): level
                for name, level in zip(frame.names, frame.position.tolist(), strict=False)
            }
            for frame, normalised in zip(frames, scaled, strict=True)
        ]
    )


def _samples(
    topic: Topic[Block],
    blocks: Sequence[tuple[int, Block]],
    infos: Sequence[tuple[int, StreamInfo]],
) -> Stream | None:
    """Join a topic's blocks, each under the names that held when it came."""
    later = [time for time, _ in infos[1:]]
    era = np.searchsorted(later, [time for time, _ in blocks], side="right")
    stamps, tables = [], []
    for index, (_, info) in enumerate(infos):
        own = [
            (time, block.values)
            for (time, block), its in zip(blocks, era, strict=True)
            if its == index and block.values.shape[1] == len(info.names) and info.rate_hz > 0
        ]
        if own:
            step = NS_PER_S / info.rate_hz
            stamps += [t + np.rint(np.arange(len(v)) * step).astype(np.int64) for t, v in own]
            units = [*info.units, *[""] * len(info.names)]
            titles = list(map(titled, info.names, units))
            tables.append(pd.DataFrame(np.vstack([v for _, v in own]), columns=titles))
    if not tables:
        return None
    return Stream(topic, np.concatenate(stamps), pd.concat(tables, ignore_index=True))
