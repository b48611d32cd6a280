"""NumPy's .npy and .npz. Pickled objects are never loaded, as that could run code."""

from pathlib import Path
from typing import IO

import numpy as np

from emg_driver.readers import limits, variables
from emg_driver.readers.builder import Builder
from emg_driver.readers.matfile import Variable
from impedance_core.errors import InputError


def read(path: Path, out: Builder) -> None:
    """Read arrays as a MAT-file's variables are read."""
    out.format = "numpy"
    found: dict[str, Variable] = {}
    pickled = []
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"PK"
    if zipped:
        with np.load(path, allow_pickle=False) as archive:
            limits.check_size(0, sum(entry.file_size for entry in archive.zip.filelist) / 8)
            for name in archive.files:
                with archive.zip.open(f"{name}.npy") as stream:
                    objects = _is_pickled(stream)
                pickled += [name] * objects
                found |= {} if objects else _variables(name, archive[name])
    else:
        with path.open("rb") as stream:
            pickled = ["data"] * _is_pickled(stream)
        found = {} if pickled else _variables("data", np.load(path, "r", allow_pickle=False))
    if pickled and not found:
        raise InputError(
            "it holds pickled Python objects; save arrays of numbers with np.savez(emg=…, fs=…)"
        )
    out.left_out(pickled, "as pickled Python objects")
    variables.add(found, out, numbered_trials=True)


def _is_pickled(stream: IO[bytes]) -> bool:
    return b"'|O'" in stream.read(4096).partition(b"'shape'")[0]


def _variables(name: str, array: np.ndarray) -> dict[str, Variable]:
    if array.dtype.names:
        return {n: v for f in array.dtype.names for n, v in _variables(f, array[f]).items()}
    if array.dtype.kind in "SU":
        return {name: [text.strip() for text in array.astype(str).ravel().tolist()]}
    return {name: array} if array.dtype.kind in "biuf" else {}
