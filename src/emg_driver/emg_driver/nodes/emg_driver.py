"""Play a recording, in any format that `emg_driver.read` knows, as if it were live."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from emg_driver import read_trials
from emg_driver.readers.builder import listed
from emg_driver.readers.trials import offsets_by_file, rates_by_file
from emg_processing.quality.identify import raw_emg_channels
from impedance_core import labels, topics, units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import release
from impedance_core.messages import Joints, StreamInfo, Wrench
from impedance_core.models import read_model
from impedance_core.recording import Channel, Recording
from impedance_core.source import Source, SourceParams
from impedance_core.stage import Io

#: How far (s) playback may run ahead of the protocol, so that no queue grows at full speed.
_LEAD_S = 0.2
_WINDOW = 2**13  # samples that are in memory at a time


class PlayerParams(SourceParams):
    file: str = Field(default="", description="recording or bag; join parts of a trial with `;`")
    rate: float = Field(default=0.0, ge=0, le=1e6, description="Hz, if the file gives no rate")
    true_rate: str = Field(default="", description="HZ or FILE=HZ;…, to replace a file's own rate")
    offset: str = Field(
        default="", description="FILE=SECONDS, FILE=start or FILE=auto; join by `;`"
    )
    emg: str = Field(default="", description="EMG columns; by default the model's, or guessed")
    target: str = Field(default="", description="columns of measured angles, or one of labels")
    map: str = Field(default="", description="angle (rad) of each label, like 0=0,1=0.8,2=-0.8")
    cocontraction: str = Field(default="", description="column of the cue to stiffen, or COL=LABEL")
    torque: str = Field(default="", description="columns of measured joint torques, N·m")
    force: str = Field(default="", description="up to six columns: force (N), then torque (N·m)")


class Player(Source):
    """Publish the EMG from stamp 0, and with each block the other columns' latest values."""

    PARAMS = PlayerParams

    def __init__(self, params: PlayerParams, io: Io) -> None:
        if not params.file:
            raise InputError("no recording is given; add file:=PATH")
        try:
            recording, *others = read_trials(
                _parts(params.file),
                params.rate or None,
                true_rate=rates_by_file(filter(None, params.true_rate.split(";")), "--true-rate"),
                offset=offsets_by_file(filter(None, params.offset.split(";"))),
                on_disk=True,
            )
        except InputError as error:
            raise InputError(in_run_terms(str(error))) from None
        if others:
            raise InputError(
                f"{params.file}: these are separate trials; play one at a time, "
                f"like file:={recording.source.replace(' + ', ';')}"
            )
        for note in recording.notes:
            io.log(in_run_terms(note))
        for warning in recording.warnings:
            io.warn(in_run_terms(warning))
        model = read_model(params.model) if params.model else {}
        params = _with_columns_of(model, params, recording)
        self._angles = _angles(recording, params, io)
        self._torques = _loads(recording, params.torque)
        self._forces = _loads(recording, params.force)
        self._cues = [labels.marks(recording, params.cocontraction)] if params.cocontraction else []
        if len(self._forces) > 6:
            raise InputError(f"{recording.source}: force names over six columns; name fewer")
        if self._angles and self._torques and len(self._angles) != len(self._torques):
            raise InputError(f"{recording.source}: name as many torque columns as target columns")
        taken = {c.name for c in (*self._angles, *self._torques, *self._forces, *self._cues)}
        rest = [channel for channel in recording.channels if channel.name not in taken]
        self._emg = emg = recording.aligned(params.emg or model.get("channels") or _emg(rest, io))
        self._first, self._window = 0, np.empty((0, len(emg.names)))
        info = StreamInfo(0, emg.names, emg.units, emg.rate_hz, simulated=recording.simulated)
        super().__init__(params, io, info, _LEAD_S)
        if self._angles or self._torques:
            self._publish_joints = io.publisher(topics.PERSON_JOINTS)
        if self._forces:
            self._publish_wrench = io.publisher(topics.PERSON_WRENCH)
        if self._cues:
            self._publish_cue = io.publisher(topics.PERSON_CUE)

    def produce(self, first: int, count: int) -> Array | None:
        if not self._first <= first <= self._first + len(self._window) - count:
            self._first, self._window = first, self._emg.window(first, max(count, _WINDOW)).values
            for channel in (*self._angles, *self._torques, *self._forces, *self._cues):
                release(channel.values)
        block = self._window[first - self._first :][:count]
        if not len(block):
            return None
        if not (self._angles or self._torques or self._forces or self._cues):
            return block
        last = first + len(block) - 1
        stamp, time = self.stamp_of(last), np.array(self._emg.start_s + last / self._emg.rate_hz)
        angles, torques, forces, cues = (
            np.array([labels.held(channel, time) for channel in channels])
            for channels in (self._angles, self._torques, self._forces, self._cues)
        )
        if names := [channel.name for channel in self._angles or self._torques]:
            self._publish_joints(Joints(stamp, names, angles, effort=torques))
        if self._forces:
            self._publish_wrench(Wrench(stamp, *np.pad(forces, (0, 6 - len(forces))).reshape(2, 3)))
        if self._cues:
            self._publish_cue(Joints(stamp, ("cocontraction",), cues))
        return block


def in_run_terms(message: str) -> str:
    """The readers name the file commands' `--rate HZ`, which a run takes as `rate:=HZ`."""
    flag = r"(?<!\S)--(rate|true-rate|offset|map)\b(?: |:(?= )|(?=,))?"
    return re.sub(flag, lambda match: match[1].replace("-", "_") + ":=", message)


def _parts(file: str) -> list[str]:
    return [file] if Path(file).exists() else file.split(";")


def _emg(channels: list[Channel], io: Io) -> list[str]:
    """Return the names of the channels that look like raw EMG, or of all if none does."""
    if not channels:
        raise InputError("no column is left for the EMG; name its columns with emg:=")
    names = [channel.name for channel in raw_emg_channels(channels)]
    if not names:
        io.log("no column looks like raw EMG, so all are played; choose with emg:=", "warning")
    elif others := [channel.name for channel in channels if channel.name not in names]:
        io.log(f"not played, as unlike raw EMG: {listed(others)}; choose with emg:=")
    return names or [channel.name for channel in channels]


def _with_columns_of(model: dict, params: PlayerParams, recording: Recording) -> PlayerParams:
    """Take the calibration's target columns, if none are named and the recording has them."""
    columns = {k: v for k, v in model.get("columns", {}).items() if k in PlayerParams.model_fields}
    if params.target or params.map or not columns.get("target"):
        return params

    def angles(names: str) -> None:
        for column in recording.select(names):
            labels.target_angle(recording, column.name, columns.get("map", ""))

    for key, check in (("target", angles), ("cocontraction", partial(labels.marks, recording))):
        try:
            check(columns.get(key, ""))
        except InputError:
            columns.pop(key, None)
    return params.model_copy(update={k: v for k, v in columns.items() if not getattr(params, k)})


def _loads(recording: Recording, columns: str) -> list[Channel]:
    return [units.load_in_si(c) for c in recording.select(columns)] if columns else []


def _angles(recording: Recording, params: PlayerParams, io: Io) -> list[Channel]:
    angles = []
    for column in recording.select(params.target) if params.target else []:
        angle, notes = labels.target_angle(recording, column.name, params.map)
        angles.append(angle)
        for note in notes:
            io.warn(in_run_terms(note))
    return angles


main = Player.main
