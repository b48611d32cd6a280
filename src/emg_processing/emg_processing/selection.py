"""Choosing a recording's EMG and its filters, the same way for every method."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import InstanceOf

from emg_processing.offline import Envelopes, envelope
from emg_processing.settings import PRESETS, Preprocessing, Preset
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.models import Settings, option
from impedance_core.recording import Recording, Table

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


def model_emg(
    recording: Recording, channels: Sequence[str], source: str, columns: str | None
) -> Table:
    """Return the EMG that a model takes: its own channels, or `columns` in their place."""
    if columns:
        table = recording.table(columns)
        if len(table.names) != len(channels):
            raise InputError(
                f"{source}: the model takes {len(channels)} channels and --emg names "
                f"{len(table.names)}; name one for each of {', '.join(channels[:12])}"
            )
        return table
    try:
        recording.select(channels)
    except InputError as error:
        raise InputError(
            f"{source} is a model for other channels: {error}; calibrate on these channels, "
            "or name their columns with --emg"
        ) from None
    return recording.table(channels)


def envelopes_of(emg: Table, settings: Preprocessing, source: str) -> Envelopes:
    """Return causal envelopes, telling the user what the filters noticed."""
    frames = envelope(emg, settings)
    say_each("note", frames.notes)
    if not len(frames.time):
        raise InputError(f"{source}: too short for a single estimate; give a longer recording")
    return frames
