"""The EMG options that `calibrate` offers for every method, and the envelopes that they give."""

import argparse
from collections.abc import Sequence

from emg_processing import PRESETS, Envelopes, Preprocessing, envelope
from impedance_bringup.console import say_each
from impedance_core.errors import InputError
from impedance_core.recording import Recording, Table


def add_emg_arguments(parser: argparse.ArgumentParser, preset: str, required: bool = True) -> None:
    """Add --emg, --preset and --notch."""
    parser.add_argument(
        "--emg", required=required, metavar="COLS", help="names or globs, by commas"
    )
    parser.add_argument(
        "--preset",
        choices=list(PRESETS),
        default=preset,
        help=f"the paper whose filters to use, or envelope for none (default: {preset})",
    )
    parser.add_argument("--notch", type=float, metavar="HZ", help="mains frequency; 0 for no notch")


def chosen_preprocessing(options: argparse.Namespace) -> Preprocessing:
    """Return the filters that the options ask for."""
    settings = PRESETS[options.preset]
    if options.notch is None:
        return settings
    if not 0 <= options.notch <= 1000:
        raise InputError(f"--notch {options.notch:g}: give a frequency from 0 to 1000 Hz")
    return settings.changed(notch_hz=(options.notch,) if options.notch else ())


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
