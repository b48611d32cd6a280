"""One way in for every file format, which is told from the content."""

import importlib
import math
import os
import re
from pathlib import Path

import numpy as np

from emg_driver.readers import limits, text
from emg_driver.readers.builder import Builder
from emg_driver.readers.text.lines import detect_encoding
from emg_driver.readers.titles import clean
from impedance_core.errors import InputError
from impedance_core.recording import Recording

_HEAD_BYTES = 2**16
_EDF_DATE = re.compile(rb"(?:[\d ]{2}[.:/-][\d ]{2}[.:/-][\dy ]{2}){2}")
_UNSUPPORTED = (
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "it is a spreadsheet or an archive; save it as CSV"),
    ((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"), "it is compressed; unpack it first"),
    ((b"version https://git-lfs",), "it is only a pointer to the data; run `git lfs pull`"),
    ((b"#ROSBAG V",), "it is a ROS 1 bag; convert it with rosbags-convert"),
    ((b"\x89HDF",), "it is HDF5, but not MATLAB's; export it as CSV, EDF or a MAT-file"),
)


def read(path: str | os.PathLike[str], rate: float | None = None) -> Recording:
    """Read a recording. `rate` (Hz) is for signals whose file gives no usable rate.

    Values keep the file's units, and missing samples are NaN. Anything that can't be read
    without guessing raises `InputError`.
    """
    source = os.fspath(path)
    shown = source if source.isprintable() else repr(source)
    if rate is not None and not (math.isfinite(rate) and 1e-6 < rate < 1e9):
        raise InputError(f"{shown}: --rate must be a positive number of Hz, not {rate:g}")
    out = Builder(rate, Path(source).name)
    try:
        with np.errstate(all="ignore"):  # a file may hold any number; results are checked
            _read_any(Path(source).expanduser(), out)
            return out.finish(source)
    except InputError as error:
        raise type(error)(f"{shown}: {clean(str(error))}") from error.__cause__
    except FileNotFoundError:
        raise InputError(f"{shown}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{shown}: {error.strerror or error}; check the path") from None
    except MemoryError:
        raise InputError(f"{shown}: it doesn't fit in memory; split the recording") from None


def _read_any(path: Path, out: Builder) -> None:
    size = path.stat().st_size
    if path.is_dir():
        _read_binary("bag", path, out)
        return
    if not path.is_file():
        raise InputError("it is not a regular file; save the recording to a file first")
    limits.check_bytes(size)
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise InputError("the file is empty; export the recording again")
    if module := _binary_format(head):
        _read_binary(module, path, out)
        return
    for mark, advice in _UNSUPPORTED:
        if head.startswith(mark):
            raise InputError(advice)
    encoding = detect_encoding(head)
    if encoding is None:
        raise InputError("its format is not known; export it as CSV, C3D, EDF, XDF or MATLAB")
    text.read(path, encoding, out)


def _binary_format(head: bytes) -> str | None:
    """Return the name of the module that reads a file with this start."""
    if head.startswith((b"\x89MCAP", b"SQLite format 3\0", b"rosbag2_bagfile_information:")):
        return "bag"
    if head.startswith(b"XDF:"):
        return "xdf"
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return "matlab"
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and _EDF_DATE.fullmatch(head[168:184]):
        return "edf"
    if head[1:2] == b"P" and head[0] > 1 and b"\0" in head[:24]:
        processor = head[512 * (head[0] - 1) + 3 :][:1]
        return "c3d" if processor in (b"T", b"U", b"V", b"") else None
    return None


def _read_binary(module: str, path: Path, out: Builder) -> None:
    """Run a format's reader, which is imported only now, as its library is slow to load."""
    try:
        reader = importlib.import_module(f"{__name__}.{module}")
        reader.read(path, out)
    except ImportError as error:
        raise InputError(f"reading it needs a package: pip install {error.name}") from error
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in its own way on a damaged file
        # The library's words are left out, as they may quote the patient's name.
        raise InputError(
            f"it is damaged, cut short or an unsupported kind of {out.format or module} file; "
            "copy or export it again"
        ) from error
