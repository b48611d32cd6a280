"""Files and sessions as envelopes of the two muscles, with each frame's phase."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from emg_processing import PRESETS, Preprocessing, envelope, estimate, load_model
from impedance_core import labels, topics
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S
from impedance_core.models import read_model
from impedance_core.recording import Channel, Recording, Table
from impedance_core.session.folder import PARAMETERS_FILE, Session
from impedance_protocols.cocontraction.settings import CocontractionSettings
from impedance_protocols.tidy.streams import read_streams, split_title
from impedance_protocols.tidy.tables import person_of, session_names
from joint_impedance.recordings import default_chain

#: Turns files into trials, as `emg_driver.read_trials` does.
Reader = Callable[[list[str]], Sequence[Recording]]
_MOST_PHASES = 50
_SLOWEST_RAW_HZ = 150.0


@dataclass(frozen=True, eq=False)
class Source:
    """A file's trial, or a session's raw EMG with `places`: each sample's block, trial, phase."""

    name: str
    recording: Recording
    person: str = ""
    started: datetime | None = None
    force_model: Path | None = None
    places: tuple[Channel, Sequence[tuple[str, int, str]]] | None = None


@dataclass(frozen=True, eq=False)
class Take:
    """One input. `values` (frames, channels) are envelopes in `units`, the agonist's first.

    `places` gives each frame's block, trial and phase. `null` (frames,) is a force model's |n|.
    """

    source: Source
    names: tuple[str, ...]
    units: tuple[str, ...]
    agonists: int
    raw: bool
    time: Array
    step_s: float
    values: Array
    places: np.ndarray
    null: Array | None = None


def read_sources(paths: Sequence[str], read: Reader) -> list[Source]:
    """Read sessions and files in order. Files with different columns are parts of one trial."""
    sources = []
    for sessions, run in groupby(paths, lambda path: Path(path, PARAMETERS_FILE).is_file()):
        if sessions:
            sources += [_session(Session(path)) for path in run]
        else:
            sources += [Source(recording.source, recording) for recording in read(list(run))]
    names = session_names([Path(source.name) for source in sources])
    return [replace(source, name=name) for source, name in zip(sources, names, strict=True)]


def _session(session: Session) -> Source:
    streams = read_streams(session, only=(topics.EMG_RAW, topics.TASK))
    if (emg := streams.get(topics.EMG_RAW.name)) is None:
        raise InputError(f"{session.path}: its bag holds no raw EMG; leave it out")
    rate_hz = float(NS_PER_S / np.median(np.diff(emg.stamps)))
    channels = tuple(
        Channel(*split_title(title), rate_hz, column.to_numpy(float))
        for title, column in emg.values.items()
    )
    places = None
    if task := streams.get(topics.TASK.name):
        rows = np.searchsorted(task.stamps, emg.stamps, side="right") - 1.0
        known = task.values[["block", "trial", "phase"]].itertuples(index=False, name=None)
        places = Channel("task", "", rate_hz, np.where(rows < 0, np.nan, rows)), list(known)
    content = read_model(model) if (model := session.model_path) else {}
    usable = content.get("kind") == "force" and not content.get("postures")  # angles are not read
    return Source(
        str(session.path),
        Recording(str(session.path), "session", channels, simulated=session.simulated),
        person_of(session),
        datetime.fromisoformat(session.graph.started),
        model if usable else None,
        places,
    )


def take_of(
    source: Source,
    settings: CocontractionSettings,
    model: str | Path | None = None,
    phased: bool = True,
) -> Take:
    """Filter one input. With a force `model`, also run that on it."""
    recording = source.recording
    places = (source.places or _labelled(recording, settings.phase)) if phased else None
    label = places[0].name if places else None
    sides = [
        [channel.name for channel in recording.select(columns) if channel.name != label]
        for columns in (settings.agonist, settings.antagonist)
    ]
    if not all(sides) or set(sides[0]) & set(sides[1]):
        raise InputError(
            f"{recording.source}: --agonist and --antagonist must name different EMG columns"
        )
    emg = recording.table([*sides[0], *sides[1]])
    chain = _chain(emg, settings)
    frames = envelope(emg, chain, zero_phase=chain.smoothing != "none")
    say_each("note", frames.notes)
    values = np.maximum(frames.values, 0.0)
    if np.isfinite(values).all(axis=1).sum() < 2:
        raise InputError(f"{recording.source}: too little EMG; give a longer recording")
    for name, column in zip(emg.names, emg.values.T, strict=True):
        if chain.rectify and np.nanmin(column) == np.nanmax(column):
            raise InputError(f"{recording.source}: {name} is flat; check it, or leave it out")
    rows = np.full((len(values), 3), "", object)
    if places:
        index = labels.held(places[0], frames.time)
        table = np.array([*places[1], ("", "", "")], object)
        rows = table[np.nan_to_num(index, nan=-1).astype(int)]
    null = None if model is None else _null_norm(model, recording, frames.time)
    shape = emg.names, emg.units, len(sides[0]), chain.rectify
    return Take(source, *shape, frames.time, frames.step_s, values, rows, null)


def _chain(emg: Table, settings: CocontractionSettings) -> Preprocessing:
    """Return filters that keep the resting level: it is part of what is measured."""
    known = emg.values[np.isfinite(emg.values).all(axis=1)]
    if len(known) < 2:
        return PRESETS["envelope"]
    swings = np.percentile(known, 1, axis=0) < -0.1 * np.percentile(known, 99, axis=0)
    raw = bool(np.ptp(known, axis=0).any()) and (default_chain(emg).rectify or swings.any())
    if settings.signal == "raw" or (raw and settings.signal == "auto"):
        return Preprocessing(notch_hz=(50.0, 60.0), smoothing_hz=settings.smoothing)
    rough = np.var(np.diff(known, axis=0), axis=0) > 0.2 * np.var(known, axis=0) + 1e-30
    if settings.signal == "auto" and emg.rate_hz >= _SLOWEST_RAW_HZ and rough.any():
        return PRESETS["envelope"].changed(smoothing="lowpass", smoothing_hz=settings.smoothing)
    return PRESETS["envelope"]


def _labelled(recording: Recording, column: str) -> tuple[Channel, list[Any]] | None:
    """Return a file's phases as a channel of indices, and the place that each stands for."""
    if not column:
        names = [c.name for c in (*recording.channels, *recording.labels)]
        column = next((name for name in names if name.casefold() in ("phase", "label")), "")
        if not column:
            return None
        say_each("note", [f"the phases are those of the column {column!r}"])
    channel = recording.channel(column)
    codes = channel.words.codes if channel.words else channel.values
    found = np.unique(codes[np.isfinite(codes)])
    if len(found) > _MOST_PHASES:
        raise InputError(
            f"{recording.source}: {channel.name!r} has {len(found)} values, so it names no phases; "
            "give --phase a column of labels"
        )
    names = [channel.words.names[int(c)] if channel.words else f"{c:g}" for c in found]
    index = np.where(np.isfinite(codes), np.searchsorted(found, codes), np.nan)
    return replace(channel, values=index, words=None), [("", "", name) for name in names]


def _null_norm(path: str | Path, recording: Recording, time: Array) -> Array:
    model = load_model(path)
    if model.kind != "force":
        raise InputError(f"{path}: has no null space; give a model from `myoimp calibrate force`")
    result = estimate(model, recording, source=str(path))
    return np.interp(time, result.time, result["null_norm"])
