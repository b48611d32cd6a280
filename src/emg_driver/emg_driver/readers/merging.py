"""The parts of a trial as one recording."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emg_driver.readers.builder import listed, unique
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording


def merged(parts: Sequence[Recording]) -> Recording:
    """Join files on their common time axis. A title that several use becomes "ik.sto: title"."""
    if len(parts) == 1:
        return parts[0]
    source = " + ".join(part.source for part in parts)
    spans = [span(part) for part in parts]
    shared = min(end for _, end in spans) - max(start for start, _ in spans)
    if shared <= 0:
        times = ", ".join(f"{start:.3f} to {end:.3f} s" for start, end in spans)
        raise InputError(
            f"{source}: files with different columns are parts of one trial, but these share no "
            f"time ({times}); align them with --offset start, auto or FILE=SECONDS, or give them "
            "the same titles if they are two trials"
        )
    notes = [f"{Path(part.source).name}: {note}" for part in parts for note in part.notes]
    if shared < 0.9 * max(end - start for start, end in spans):
        notes.append(f"the files share only {shared:.3f} s; check that they are of one trial")
    channels: list[Channel] = []
    for part, label in zip(parts, unique([_label(part, parts) for part in parts]), strict=True):
        others = {
            c.name.casefold() for o in parts if o is not part for c in (*o.channels, *o.labels)
        }
        own = (*part.channels, *part.labels)
        channels += [_named(c, part, label, c.name.casefold() in others) for c in own]
        if repeats := [f"{label}: {c.name}" for c in own if c.name.casefold() in others]:
            notes.append(
                f"titles that several files use take the file's name: {listed(repeats, 2)}"
            )
    return Recording(
        source,
        "+".join(dict.fromkeys(part.format for part in parts)),
        tuple(channel for channel in channels if not channel.words),
        tuple(notes),
        any(part.simulated for part in parts),
        tuple(channel for channel in channels if channel.words),
        tuple(f"{Path(part.source).name}: {line}" for part in parts for line in part.warnings),
    )


def span(recording: Recording) -> tuple[float, float]:
    """Return the times in s at which the samples start and end."""
    channels = (*recording.channels, *recording.labels)
    return (
        min(channel.start_s for channel in channels),
        max(channel.start_s + len(channel.values) / channel.rate_hz for channel in channels),
    )


def name_words(recording: Recording) -> list[str]:
    """Return the words and numbers in a file's name: walk, 2 and ik for walk2_ik.sto."""
    path = Path(recording.source)
    return re.findall(r"[^\W\d_]+|\d+", f"{path.stem} {path.suffix.partition('#')[2]}")


def _label(part: Recording, parts: Sequence[Recording]) -> str:
    """Return the file's name without the trial's, so that every trial has the same columns."""
    shared = set.intersection(*(set(name_words(other)) for other in parts))
    own = [word for word in name_words(part) if word not in shared]
    path = Path(part.source)
    short = ("_".join(own) + path.suffix.partition("#")[0]).lstrip(".")
    return short if shared and short else path.name


def _named(channel: Channel, part: Recording, label: str, repeated: bool) -> Channel:
    """Let the file's name select any channel, as a model may have met it among other files."""
    path = Path(part.source)
    files = dict.fromkeys([label, Path(label).stem, path.name, path.stem])
    aliases = [f"{file}:{space}{channel.name}" for file in files for space in (" ", "")]
    if repeated:
        return replace(channel, name=aliases[0], aliases=(*aliases[1:], *channel.aliases))
    return replace(channel, aliases=(*channel.aliases, *aliases))
