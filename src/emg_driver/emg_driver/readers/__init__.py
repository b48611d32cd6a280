"""One way in for every file format, which is told from the content."""

import math
import os
from pathlib import Path

import numpy as np

from emg_driver.readers import limits, text
from emg_driver.readers.builder import Builder
from emg_driver.readers.text.lines import detect_encoding
from emg_driver.readers.titles import clean
from impedance_core.errors import InputError
from impedance_core.recording import Recording

_HEAD_BYTES = 2**16


def read(path: str | os.PathLike[str], rate: float | None = None) -> Recording:
    """Read a recording. `rate` (Hz) is for signals whose file gives no usable rate.

    Values keep the file's units, and missing samples are NaN. Anything that can't be read
    without guessing raises `InputError`.
    """
    source = os.fspath(path)
    shown = source if source.isprintable() else repr(source)
    if rate is not None and not (math.isfinite(rate) and 1e-6 < rate < 1e9):
        raise InputError(f"{shown}: --rate must be a positive number of Hz, not {rate:g}")
    out = Builder(rate)
    try:
        with np.errstate(all="ignore"):  # a file may hold any number; results are checked
            _read_any(Path(source).expanduser(), out)
            return out.finish(source)
    except InputError as error:
        raise InputError(f"{shown}: {clean(str(error))}") from error.__cause__
    except FileNotFoundError:
        raise InputError(f"{shown}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{shown}: {error.strerror or error}; check the path") from None
    except MemoryError:
        raise InputError(f"{shown}: it doesn't fit in memory; split the recording") from None


def _read_any(path: Path, out: Builder) -> None:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a regular file; save the recording to a file first")
    limits.check_bytes(size)
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise InputError("the file is empty; export the recording again")
    encoding = detect_encoding(head)
    if encoding is None:
        raise InputError("its format is not known; export it as CSV, C3D, EDF, XDF or MATLAB")
    text.read(path, encoding, out)
