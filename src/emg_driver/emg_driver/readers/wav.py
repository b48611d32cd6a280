"""WAV, by SciPy. Whole numbers stay the converter's counts."""

import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from emg_driver.readers import limits
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.timebase import Grid


def read(path: Path, out: Builder) -> None:
    """Read each track as ch1, ch2 and so on."""
    out.format = "wav"
    limits.check_size(0, path.stat().st_size / 4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wavfile.WavFileWarning)
        rate, samples = wavfile.read(path)
    if any("EOF" in str(warning.message) for warning in caught):
        out.notes.append("the file holds fewer samples than its header announces")
    if samples.dtype.kind == "i" and samples.itemsize == 4 and _bits(path) == 24:
        samples = samples >> 8  # SciPy pads them on the right
    tracks = np.atleast_2d(samples.T)
    out.add([Signal(f"ch{n}", "", track) for n, track in enumerate(tracks, 1)], Grid(rate))


def _bits(path: Path) -> int:
    with path.open("rb") as stream:
        head = stream.read(2**16)
    field = head.partition(b"fmt ")[2][18:20]
    return int.from_bytes(field, "big" if head.startswith(b"RIFX") else "little")
