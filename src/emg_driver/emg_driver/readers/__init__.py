"""One way in for every file format, which is told from the content."""

import importlib
import math
import os
import re
import struct
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from emg_driver.readers import limits, text
from emg_driver.readers.builder import Builder, Request, listed
from emg_driver.readers.storage import DiskStore, Store
from emg_driver.readers.text.lines import detect_encoding
from emg_driver.readers.titles import clean
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording

_HEAD_BYTES = 2**16
_EDF_DATE = re.compile(rb"(?:[\d ]{2}[.:/-][\d ]{2}[.:/-][\dy ]{2}){2}")
# A record line, then one that names a signal file and its format, or a segment.
_WFDB = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s*#.*\n)*\s*[\w-]+(?:[ \t]+\d+\b.*\n(?:\s*#.*\n)*\s*"
    rb"\S+\.[a-zA-Z]\w*[ \t]+\d+\b|/\d+[ \t]+\d+\b.*\n\s*[\w~-]+[ \t]+\d+\s)"
)
_UNSUPPORTED = (
    ((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"), "it is compressed; unpack it first"),
    ((b"version https://git-lfs",), "it is only a pointer to the data; run `git lfs pull`"),
    ((b"#ROSBAG V",), "it is a ROS 1 bag; convert it with rosbags-convert"),
)


def read(
    path: str | os.PathLike[str],
    rate: float | None = None,
    *,
    true_rate: float | None = None,
    on_disk: bool = False,
) -> Recording:
    """Read a recording. `rate` (Hz) is for signals whose file gives no usable rate.

    Values keep the file's units, and missing samples are NaN. Anything that can't be read
    without guessing raises `InputError`. `true_rate` (Hz) replaces the file's own rate.
    `on_disk` keeps the samples in a temporary file, for `Recording.aligned` to hand out in
    bounded memory. Of a file with several trials or sheets, `FILE#NAME` reads one.
    """
    source = os.fspath(path)
    pieces = read_pieces(source, request_for(source, rate, true_rate, on_disk))
    return pieces[0] if len(pieces) == 1 else _side_by_side(source, pieces)


def request_for(source: str, rate: float | None, true_rate: float | None, on_disk: bool) -> Request:
    """Return how to read a file, if the user's rates can be right."""
    for option, value in (("--rate", rate), ("--true-rate", true_rate)):
        if value is not None and not (math.isfinite(value) and 1e-6 < value < 1e9):
            raise InputError(
                f"{_shown(source)}: {option} must be a positive number of Hz, not {value:g}"
            )
    name = Path(file_and_piece(source)[0]).name
    return Request(name, rate, true_rate, store=DiskStore() if on_disk else Store())


def file_and_piece(source: str) -> tuple[str, str | None]:
    """Split "trials.mat#2", unless a file has that very name."""
    file, mark, piece = source.rpartition("#")
    if mark and not os.path.exists(os.path.expanduser(source)):
        return (file, piece) if os.path.isfile(os.path.expanduser(file)) else (source, None)
    return source, None


def read_pieces(source: str, request: Request) -> list[Recording]:
    """Return a recording for each trial or sheet that `source` selects, or one for the file."""
    file, wanted = file_and_piece(source)
    out = Builder(request if wanted is None else replace(request, split=bool(wanted)))
    shown = _shown(source)
    try:
        with np.errstate(all="ignore"):  # a file may hold any number; results are checked
            _read_any(Path(file).expanduser(), out)
            pieces = _finished(out, file, wanted)
    except InputError as error:
        raise type(error)(f"{shown}: {clean(str(error))}") from error.__cause__
    except FileNotFoundError:
        raise InputError(f"{shown}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{shown}: {error.strerror or error}; check the path") from None
    except MemoryError:
        raise InputError(f"{shown}: it doesn't fit in memory; split the recording") from None
    return [_side_by_side(source, pieces)] if wanted == "" and len(pieces) > 1 else pieces


def _shown(source: str) -> str:
    return source if source.isprintable() else repr(source)


def _finished(out: Builder, file: str, wanted: str | None) -> list[Recording]:
    labels = list(out.pieces)
    if wanted:
        labels = [wanted] if wanted in labels else [n for n in labels if fnmatchcase(n, wanted)]
        if not labels:
            found = listed(list(out.pieces), 12) or "only one, so leave out the #"
            raise InputError(f"no trial or sheet is called {wanted!r}; it has {found}")
    if not labels:
        return [out.finish(file)]
    out.pieces[labels[0]].notes += out.notes
    if len(out.pieces) == 1:
        return [out.pieces[labels[0]].finish(file)]
    return [out.pieces[label].finish(f"{file}#{label}") for label in labels]


def _side_by_side(source: str, pieces: list[Recording]) -> Recording:
    """Return all of a file's pieces in one. A name that several use becomes "piece: name"."""
    labels = [piece.source.rpartition("#")[2] for piece in pieces]
    uses = Counter(c.name for piece in pieces for c in (*piece.channels, *piece.labels))

    def named(channel: Channel, label: str) -> Channel:
        longer = replace(channel, name=f"{label}: {channel.name}", aliases=())
        return longer if uses[channel.name] > 1 else channel

    both = list(zip(pieces, labels, strict=True))
    note = f"it holds {len(pieces)} trials or sheets ({listed(labels)}); FILE#{labels[0]} names one"
    return Recording(
        source,
        pieces[0].format,
        tuple(named(c, label) for piece, label in both for c in piece.channels),
        (note, *(f"{label}: {line}" for piece, label in both for line in piece.notes)),
        any(piece.simulated for piece in pieces),
        tuple(named(c, label) for piece, label in both for c in piece.labels),
        tuple(f"{label}: {line}" for piece, label in both for line in piece.warnings),
    )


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
    if encoding is None and path.suffix == ".dat" and path.with_suffix(".hea").is_file():
        _read_binary("physionet", path, out)
        return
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
    if head.startswith(b"\x89HDF") or _is_mat_v4(head):
        return "matlab"
    if head.startswith(b"\x93NUMPY") or re.match(rb"PK\x03\x04.{26}[^\0]*\.npy", head, re.DOTALL):
        return "numpy_files"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "spreadsheet"
    if head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE":
        return "wav"
    if _WFDB.match(head[:4096]):
        return "physionet"
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and _EDF_DATE.fullmatch(head[168:184]):
        return "edf"
    if head[1:2] == b"P" and head[0] > 1 and b"\0" in head[:24]:
        processor = head[512 * (head[0] - 1) + 3 :][:1]
        return "c3d" if processor in (b"T", b"U", b"V", b"") else None
    return None


def _is_mat_v4(head: bytes) -> bool:
    """Version 4 has no mark: it starts with a matrix's type, shape and name."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack(f"{order}5I", head[:20].ljust(20))
        known = 0 <= kind - machine < 53 and kind % 10 < 3 and imaginary < 2 and length < 256
        if known and re.fullmatch(rb"[A-Za-z][\w ]*\0+", head[20 : 20 + length]):
            return True
    return False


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
