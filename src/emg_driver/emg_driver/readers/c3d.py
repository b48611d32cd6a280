"""C3D, by ezc3d: the analog channels, then each marker or model output as X, Y and Z."""

import struct
from pathlib import Path
from typing import Any

import ezc3d
import numpy as np

from emg_driver.readers import limits
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.timebase import Grid
from impedance_core.errors import InputError

_MODEL_OUTPUTS = ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")
_BIG_ENDIAN = 86


def read(path: Path, out: Builder) -> None:
    """Read a C3D file. Time zero is the capture's first frame, also in a cropped trial."""
    out.format = "c3d"
    announced = _check_header(path)
    file = ezc3d.c3d(str(path))
    header, parameters = file["header"], file["parameters"]
    frame_rate = _rounded(header["points"]["frame_rate"])
    start = header["points"]["first_frame"] / frame_rate if frame_rate > 0 else 0.0

    analogs = file["data"]["analogs"][0]
    names, units = (
        _strings(parameters["ANALOG"], key, len(analogs)) for key in ("LABELS", "UNITS")
    )
    signals = [Signal(_anonymous(n), u, v) for n, u, v in zip(names, units, analogs, strict=True)]
    stated = [_rounded(rate) for rate in parameters["ANALOG"]["RATE"]["value"]]
    rate = header["analogs"]["frame_rate"]
    if signals:
        out.add(signals, Grid(stated[0] if np.allclose(stated[:1] or 0, rate) else rate, start))

    points, group = file["data"]["points"], parameters["POINT"]
    special = {
        label: _strings(group, f"{kind}_UNITS", 1)[0]
        for kind in _MODEL_OUTPUTS
        for label in group.get(f"{kind}S", {}).get("value", [])
    }
    length = _strings(group, "UNITS", 1)[0]
    signals = [
        Signal(f"{_anonymous(label)}.{axis}", special.get(label, length), points[row, index])
        for index, label in enumerate(_strings(group, "LABELS", points.shape[1]))
        for row, axis in enumerate("XYZ")
    ]
    if signals:
        out.add(signals, Grid(frame_rate, start))
    frames = header["points"]["last_frame"] - header["points"]["first_frame"] + 1
    if frames < announced:
        out.notes.append(f"the header announces {announced} frames, but the file holds {frames}")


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
        found += map(str, group.get(key + suffix, {}).get("value", []))
    return (found + [""] * count)[:count]


def _anonymous(label: str) -> str:
    """Drop the subject's name from "Subject:Marker", but keep "Sensor 1: EMG"."""
    _, colon, rest = label.partition(":")
    return rest if colon and rest and not rest.startswith(" ") else label


def _rounded(rate: float) -> float:
    """Return the decimal number that a 32-bit rate stands for."""
    return float(str(np.float32(rate)))
