"""A session's trials as MAT-files, which `myoimp calibrate` and MATLAB both read."""

from itertools import groupby
from pathlib import Path

import numpy as np
from scipy import io

from impedance_core.errors import InputError
from impedance_core.files import check_version
from impedance_core.recording import Channel, Recording

FORMAT_VERSION = 1
FOLDER = "trials"


def save_trial(path: Path, recording: Recording) -> None:
    """Write a struct per sampling grid, with `data`, `time`, `fs`, `labels` and `units`."""
    content: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "myoimp_simulated": int(recording.simulated),
    }
    grids = groupby(recording.channels, lambda c: (c.rate_hz, c.start_s, len(c.values)))
    for number, (_, group) in enumerate(grids, 1):
        channels = list(group)
        content[f"stream{number}"] = {
            "data": np.column_stack([channel.values for channel in channels]).astype(np.float32),
            "time": channels[0].time,
            "fs": channels[0].rate_hz,
            "labels": np.array([channel.name for channel in channels], object),
            "units": np.array([channel.unit for channel in channels], object),
        }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        io.savemat(path, content, oned_as="column")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; free some space") from None


def load_trial(path: Path) -> Recording:
    """Read one back with its names exactly as they were, which the general reader tidies."""
    try:
        with path.open("rb") as stream:
            content = io.loadmat(stream)
        check_version(
            {"format_version": int(content["format_version"].item())}, FORMAT_VERSION, path
        )
        streams = [content[key][0, 0] for key in content if key.startswith("stream")]
        channels = [
            Channel(
                "".join(name), "".join(unit), s["fs"].item(), values.astype(float), s["time"][0, 0]
            )
            for s in streams
            for name, unit, values in zip(
                s["labels"].flat, s["units"].flat, s["data"].T, strict=True
            )
        ]
        simulated = bool(content["myoimp_simulated"].item())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, TypeError, io.matlab.MatReadError):
        raise InputError(f"{path}: missing or damaged; restore it from a copy") from None
    return Recording(path.stem, "session", tuple(channels), simulated=simulated)
