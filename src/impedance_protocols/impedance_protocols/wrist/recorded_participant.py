"""The simulated wrist participant, with the EMG of a real person's recorded holds."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from emg_driver import read_trials
from emg_driver.nodes.emg_driver import in_run_terms
from emg_processing.quality.identify import raw_emg_channels
from emg_processing.selection import emg_names
from emg_processing.trial_units import SameUnits
from impedance_core import labels
from impedance_core.arrays import Array
from impedance_core.errors import InputError, naming
from impedance_core.messages import StreamInfo
from impedance_core.models import read_model
from impedance_core.recording import Recording
from impedance_core.stage import Io
from sim_plant.nodes.wrist_participant import SteeringParams, WristParticipant
from sim_plant.recorded_wrist import RecordedWrist, holds_in


class RecordedParams(SteeringParams):
    holds: str = Field(default="", description="recordings of cued holds; join several with `;`")
    rate: float = Field(default=0.0, ge=0, le=1e6, description="Hz, if the files give no rate")
    emg: str = Field(default="", description="EMG columns; by default the model's, or guessed")
    target: str = Field(default="", description="the cues of flexion and maybe deviation, rad")
    map: str = Field(default="", description="angle (rad) of each label, like 0=0,1=0.8,2=-0.8")
    cocontraction: str = Field(default="", description="column of the cue to stiffen, or COL=LABEL")
    source: str = Field(default="sim", description="where the run's EMG comes from")

    @model_validator(mode="after")
    def _is_the_source(self) -> "RecordedParams":
        if self.source != "sim":
            raise ValueError("holds:= makes a simulated participant; leave out source:=")
        return self


class RecordedParticipant(WristParticipant):
    """Columns that are not named are those of the model's calibration."""

    PARAMS = RecordedParams

    def body(self, params: Any, io: Io) -> tuple[RecordedWrist, StreamInfo]:
        try:
            return _read(params, io)
        except InputError as error:
            raise InputError(in_run_terms(str(error))) from None


def _read(params: RecordedParams, io: Io) -> tuple[RecordedWrist, StreamInfo]:
    model = read_model(params.model) if params.model else {}
    columns = {} if params.target else dict(model.get("columns") or {})
    columns |= params.model_dump(include={"target", "map", "cocontraction"}, exclude_defaults=True)
    if not (params.holds and columns.get("target") and columns.get("cocontraction")):
        raise InputError("name the file and its cues with holds:=, target:= and cocontraction:=")
    files = [params.holds] if Path(params.holds).exists() else params.holds.split(";")
    recordings = list(map(SameUnits(), read_trials(files, params.rate or None)))
    first = recordings[0]
    cues = [c.name for c in first.select(columns["target"])]
    cues.append(labels.marks(first, columns["cocontraction"]).name)
    raw = [channel.name for channel in raw_emg_channels(first.channels) if channel.name not in cues]
    names = emg_names(first, params.emg, cues) if params.emg else model.get("channels") or raw
    if not {channel.name for channel in first.select(names)} & {*raw}:
        raise InputError(f"{first.source}: holds no raw EMG there; envelopes cannot be added")
    tables = [recording.table(names) for recording in recordings]
    emg, trials = tables[0], []
    for recording, table in zip(recordings, tables, strict=True):
        if abs(table.rate_hz / emg.rate_hz - 1) > 0.01:
            raise InputError(f"{recording.source}: its rate is not the first file's; leave it out")
        trials.append((table.values, _cues(recording, columns, table.time, io)))
        for warning in recording.warnings:
            io.warn(in_run_terms(warning))
    with naming(first.source):
        holds = holds_in(trials, emg.rate_hz)
    if params.joints > 1 and sum(bool(hold.cue[1]) for hold in holds) < 2:
        raise InputError(
            f"{first.source}: two joints need holds of deviation to each side; "
            "name their cue as well, like target:=flexion,deviation"
        )
    seconds = sum(len(hold.emg) for hold in holds) / emg.rate_hz
    io.log(f"the participant is simulated, with {seconds:.0f} s of recorded holds as its EMG")
    info = StreamInfo(0, emg.names, emg.units, emg.rate_hz, simulated=True)
    return RecordedWrist(holds, params.seed, emg.rate_hz), info


def _cues(recording: Recording, columns: dict[str, str], time: Array, io: Io) -> Array:
    """Return flexion, deviation and co-contraction at `time`, (samples, 3)."""
    cues, targets = np.zeros((len(time), 3)), recording.select(columns["target"])
    if len(targets) > 2:
        raise InputError(f"{recording.source}: name one target, or flexion and then deviation")
    for joint, target in enumerate(targets):
        angle, notes = labels.target_angle(recording, target.name, columns.get("map", ""))
        cues[:, joint] = labels.held(angle, time)
        for note in notes:
            io.warn(in_run_terms(note))
    cues[:, 2] = labels.held(labels.marks(recording, columns["cocontraction"]), time)
    return cues


main = RecordedParticipant.main
