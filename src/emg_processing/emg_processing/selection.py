"""Choosing a recording's EMG and its filters, the same way for every method."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import InstanceOf

from emg_processing.offline import EnvelopeRun, Envelopes, envelope
from emg_processing.settings import PRESETS, Preprocessing, Preset
from emg_processing.signal_check import Expected
from emg_processing.signal_profile import Meter
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError, naming
from impedance_core.models import Settings, option
from impedance_core.recording import Aligned, Recording, Table

#: A setting of this type is a file's name on the command line, which reads it.
Recorded = Annotated[Recording, InstanceOf()]  # type: ignore[misc]
PRESET_HELP = "the paper whose filters to use, or envelope for none"


class EmgSettings(Settings):
    """Base of a method's settings: which columns are EMG, and how to filter them."""

    emg: str = option(..., "names or globs, by commas", "COLS")
    preset: Preset = option("ferrante", PRESET_HELP)
    notch: float | None = option(None, "mains frequency; 0 for no notch", "HZ", ge=0, le=1000)

    @property
    def preprocessing(self) -> Preprocessing:
        """The filters that these settings ask for."""
        return PRESETS[self.preset].notched(self.notch)


def emg_names(recording: Recording, columns: str, others: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the names that --emg selects, without `others`, which a glob may have caught."""
    names = tuple(c.name for c in recording.select(columns) if c.name not in others)
    if not names:
        raise InputError(f"{recording.source}: --emg selects only the target; name the EMG columns")
    return names


def model_columns(
    recording: Recording, channels: Sequence[str], source: str, columns: str | None
) -> list[str]:
    """Return the column for each of a model's channels: its own, or one of `columns`.

    Columns with a channel's name go to that channel, unless each is listed in another place.
    """
    if not columns:
        try:
            return [channel.name for channel in recording.select(channels)]
        except InputError as error:
            raise InputError(
                f"{source} is a model for other channels: {error}; calibrate on these channels, "
                "or name their columns with --emg"
            ) from None
    given = [channel.name for channel in recording.select(columns)]
    if len(given) != len(channels):
        raise InputError(
            f"{source}: the model takes {len(channels)} channels and --emg names "
            f"{len(given)}; name one for each of {', '.join(channels[:12])}"
        )
    folded = {name.casefold(): name for name in given}
    same = [folded.pop(name.casefold(), None) for name in channels]
    others = iter([name for name in given if name not in same])
    by_name = [name or next(others) for name in same]
    if by_name != given and len(columns.split(",")) == len(given):
        taken = ", ".join(f"{a} as {b}" for a, b in zip(given, channels, strict=True) if a != b)
        say_each("warning", [f"--emg swaps the order of the model's channels: it takes {taken}"])
        return given
    return by_name


class ModelFrames:
    """A model's envelopes from a recording, in blocks of (frames, channels), at `time` in s.

    After the last block, it warns if the recording is not the model's signal.
    """

    def __init__(self, expected: Expected, recording: Recording, columns: str | None) -> None:
        names = model_columns(recording, expected.channels, expected.source, columns)
        self._expected, self._emg, self._source = (
            expected,
            recording.aligned(names),
            recording.source,
        )
        with naming(recording.source):
            self._scale = expected.scale(self._emg.units)
        self._run = EnvelopeRun(self._emg, expected.chain)
        self.time, self.step_s = self._run.time, self._run.step_s
        _tell(self._run, self._source)
        self._told = len(self._run.notes)

    def blocks(self, samples: int) -> Iterator[Array]:
        """Go through the recording, once, that many `samples` at a time."""
        meter = Meter(self._emg.names, self._expected.signal.units, self._emg.rate_hz)
        for table in self._emg.blocks(samples):
            meter.add(values := table.values * self._scale)
            yield self._run.process(values)
        say_each("note", self._run.notes[self._told :])
        findings = self._expected.findings(meter)
        say_each("warning", (f"{self._source}: {finding.text}" for finding in findings))


def envelopes_of(emg: Table | Aligned, settings: Preprocessing, source: str) -> Envelopes:
    """Return causal envelopes, telling the user what the filters noticed."""
    _tell(frames := envelope(emg, settings), source)
    return frames


def _tell(frames: Envelopes | EnvelopeRun, source: str) -> None:
    say_each("note", frames.notes)
    if not len(frames.time):
        raise InputError(f"{source}: too short for a single estimate; give a longer recording")
