"""C3D, by ezc3d: the analog channels, then each marker or model output as X, Y and Z."""

import importlib.util
import struct
from pathlib import Path
from typing import Any

import numpy as np

from emg_driver.readers import isolated, limits
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.timebase import Grid
from impedance_core.arrays import Array
from impedance_core.errors import InputError

_MODEL_OUTPUTS = ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")
_BIG_ENDIAN = 86


def read(path: Path, out: Builder) -> None:
    """Read a C3D file. Time zero is the capture's first frame, also in a cropped trial."""
    out.format = "c3d"
    announced = _check_header(path)
    if importlib.util.find_spec("ezc3d") is None:
        raise ImportError(name="ezc3d")
    content = isolated.run(isolated.load_c3d, path)
    header = content["header"]
    frame_rate = _rounded(header["frame_rate"])
    start = header["first_frame"] / frame_rate if frame_rate > 0 else 0.0
    if signals := _analogs(content["analogs"], content["ANALOG"]):
        rate = content["analog_rate"]
        stated = _rounded(content["ANALOG"]["RATE"][0])
        # A file without markers may have no frame rate to derive the analog rate from.
        out.add(signals, Grid(stated if np.isclose(stated, rate) or not rate else rate, start))
    if signals := _points(content["points"], content["POINT"]):
        out.add(signals, Grid(frame_rate, start))
    frames = header["last_frame"] - header["first_frame"] + 1
    if frames < announced:
        out.notes.append(f"the header announces {announced} frames, but the file holds {frames}")


def _analogs(values: Array, group: dict[str, Any]) -> list[Signal]:
    names, units = (_strings(group, key, len(values)) for key in ("LABELS", "UNITS"))
    return [Signal(_anonymous(n), u, v) for n, u, v in zip(names, units, values, strict=True)]


def _points(values: Array, group: dict[str, Any]) -> list[Signal]:
    """Return the signals of `values`, shape (3, points, frames)."""
    length = _strings(group, "UNITS", 1)[0]
    units = {
        label: _strings(group, f"{kind}_UNITS", 1)[0]
        for kind in _MODEL_OUTPUTS
        for label in group.get(f"{kind}S", [])
    }
    return [
        Signal(f"{_anonymous(label)}.{axis}", units.get(label, length), values[row, index])
        for index, label in enumerate(_strings(group, "LABELS", values.shape[1]))
        for row, axis in enumerate("XYZ")
    ]


def _check_header(path: Path) -> int:
    """Return the number of frames announced; refuse sizes that the file cannot hold."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = stream.read(20)
        stream.seek(512 * (header[0] - 1) + 3)
        order = ">" if stream.read(1) == bytes([_BIG_ENDIAN]) else "<"
    points, analogs, first, last, _, _, block, per_frame = struct.unpack(
        f"{order}5HfHH", header[2:]
    )
    limits.check_size(3 * points + analogs // max(per_frame, 1), size / 4)
    if 512 * (block - 1) + 2 * (4 * points + analogs) > size:
        raise InputError("the C3D file ends before its first frame; copy or export it again")
    return last - first + 1


def _strings(group: dict[str, Any], key: str, count: int) -> list[str]:
    """Return `count` strings of a parameter; beyond 255 they continue in KEY2, KEY3..."""
    found: list[str] = []
    for suffix in ("", *map(str, range(2, 18))):
        found += map(str, group.get(key + suffix, []))
    return (found + [""] * count)[:count]


def _anonymous(label: str) -> str:
    """Drop the subject's name from "Subject:Marker", but keep "Sensor 1: EMG"."""
    _, colon, rest = label.partition(":")
    return rest if colon and rest and not rest.startswith(" ") else label


def _rounded(rate: float) -> float:
    """Return the decimal number that a 32-bit rate stands for."""
    return float(str(np.float32(rate)))
