"""Recordings as frames to fit and frames to score, with the EMG's levels and the sensors' signs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy

from emg_processing import Preprocessing
from emg_processing.normalisation import Normalisation
from emg_processing.selection import envelopes_of
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.recording import Recording
from nms_torque.columns import loads_at, model_angles
from nms_torque.estimator import mixed
from nms_torque.model import NmsModel
from nms_torque.movement_fit import Frames
from nms_torque.settings import NmsSettings

_STRETCH_S = 5.0  # every third stretch of a trial is held out


class Trials:
    """A calibration's recordings, end to end. `training` and `held_out` mark the frames.

    Nothing that is estimated here looks at a held-out frame. `chain` has each channel's rest and
    MVC; if `guessed`, the MVC is only the channel's peak.
    """

    def __init__(
        self,
        settings: NmsSettings,
        model: NmsModel,
        recordings: Sequence[Recording],
        loads: Sequence[str],
    ) -> None:
        if both := {r.source for r in recordings} & {r.source for r in settings.validation} - {""}:
            raise InputError(f"{min(both)}: is given to fit and to validate; give it once")
        self._settings, self._loads = settings, loads
        self._recordings = [*recordings, *settings.validation]
        stored = _stored(settings.mvc, model.channels)
        self.chain, self.guessed = stored or model.preprocessing, False
        tables = [(r.aligned(model.channels), r.source) for r in self._recordings]
        parts = [envelopes_of(table, self.chain, source) for table, source in tables]
        self._times, self._envelopes = [p.time for p in parts], [p.values for p in parts]
        step_s = max(part.step_s for part in parts)
        if step_s > 1.001 * self.chain.step_s:
            self.chain = self.chain.changed(step_s=step_s)

        held, begun = [], [time - time[0] >= settings.start for time in self._times]
        for index, marks in enumerate(begun):
            # Whole stretches: neighbouring frames are too alike to test each other.
            stretch = max(min(_STRETCH_S / step_s, marks.sum() / 6), 1)
            third = (np.cumsum(marks) - 1) // stretch % 3 == 2
            held.append(marks & (index >= len(recordings) if settings.validation else third))
        usable, self.held_out = self.frames(model).usable(), np.concatenate(held)
        self.training = np.concatenate(begun) & ~self.held_out
        self.missing = int(np.sum(np.concatenate(begun) & ~usable))
        self.training, self.held_out = self.training & usable, self.held_out & usable
        if not stored and self.training.any():
            self._normalise(model.channels)

    def _normalise(self, channels: Sequence[str]) -> None:
        efforts = [file for file in self._settings.mvc if isinstance(file, Recording)]
        parts = [envelopes_of(r.aligned(channels), self.chain, r.source).values for r in efforts]
        values = np.vstack([*parts, np.vstack(self._envelopes)[self.training]])
        values = np.ma.masked_invalid(values).filled(0.0)
        if self._settings.preset == "envelope" and not efforts and np.percentile(values, 99) <= 1.5:
            say_each("note", ["the envelopes are taken as fractions of MVC"])
            return
        # A level counts once it is held for a while, which no spike is.
        width = max(round((0.5 if efforts else 0.1) / self.chain.step_s), 1)
        peak = scipy.ndimage.median_filter(values, (width, 1)).max(axis=0)
        if dead := [name for name, level in zip(channels, peak, strict=True) if level <= 0]:
            source = self._recordings[0].source
            raise InputError(f"{source}: {dead[0]} has no signal; check that column")
        self.chain, self.guessed = self.chain.normalised(np.zeros(len(peak)), peak), not efforts
        self._envelopes = [np.maximum(values / peak, 0.0) for values in self._envelopes]

    def take_peaks_as(self, effort: float) -> None:
        """Make each channel's peak this fraction of its MVC."""
        say_each(
            "note", [f"with no --mvc, each channel's peak is taken as {effort:.0%} of its MVC"]
        )
        self.chain = self.chain.changed(mvc=[peak / effort for peak in self.chain.mvc or ()])
        self._envelopes = [values * effort for values in self._envelopes]

    @property
    def envelopes(self) -> Array:
        """All frames' envelopes, (n, channels), as fractions of MVC."""
        return np.vstack(self._envelopes)

    def frames(self, model: NmsModel, force_sign: Array | float = 1.0) -> Frames:
        """Return all frames in the limb's signs. `force_sign` multiplies the force's columns."""
        trials, joints, unit = [], tuple(model.joints), "N" if self._settings.force else "N·m"
        for recording, time, values in zip(
            self._recordings, self._times, self._envelopes, strict=True
        ):
            angles = model.angles(model_angles(model, recording, time))
            torque = loads_at(time, recording.select(self._loads), unit, recording.source)
            if self._settings.force:
                torque = model.limb.handle_torque(angles, (force_sign * torque)[:, [0, -1]])
                torque = torque[:, [model.limb.joint_names.index(joint) for joint in joints]]
            trials.append(Frames(time, mixed(values, model.mixing), angles, torque))
        frames = Frames.joined(trials)
        return replace(frames, torque=frames.torque * model.signs(joints, "effort"))

    def held_out_spans(self) -> dict[str, tuple[tuple[float, float], ...]]:
        """Return the first and last time (s) of each run of held-out frames, by recording."""
        spans = {}
        marks = np.split(self.held_out, np.cumsum([len(time) for time in self._times])[:-1])
        for recording, time, held in zip(self._recordings, self._times, marks, strict=True):
            edges = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
            if len(edges):
                spans[recording.source] = tuple(
                    (a, b) for a, b in time[edges - np.arange(2)].tolist()
                )
        return spans


def _stored(files: Sequence[Recording | Path], channels: Sequence[str]) -> Preprocessing | None:
    """Return the filters and levels of `record`'s model, if that is what --mvc names."""
    if not (files and isinstance(files[0], Path)):
        return None
    stored = Normalisation.load(files[0])
    if absent := [name for name in channels if name not in stored.channels]:
        raise InputError(f"{files[0]}: has no MVC of {absent[0]}; record it again")
    rows, chain = [stored.channels.index(name) for name in channels], stored.preprocessing
    return chain.normalised(*(np.array(level)[rows] for level in (chain.rest, chain.mvc)))
