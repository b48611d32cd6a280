"""Arrays that are mapped from a temporary file, and passes over them in bounded memory."""

import mmap
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import numpy as np

WINDOW = 2**16  # samples
_MOST_DERIVED = 64  # each mapping keeps a file open


class Mapped(mmap.mmap):
    """A shared mapping, whose pages can be dropped without losing what was written to them."""


_derived: "WeakSet[Mapped]" = WeakSet()


def temporary(size: int) -> Mapped:
    """Map a nameless file of `size` bytes, which vanishes with its last user."""
    with tempfile.TemporaryFile() as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # or a full disk would end the process with a signal
            os.posix_fallocate(file.fileno(), 0, size)
        return Mapped(file.fileno(), size)


def _mapping_of(values: np.ndarray) -> Mapped | None:
    owner: Any = values
    while isinstance(owner, (np.ndarray, memoryview)):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return owner if isinstance(owner, Mapped) else None


def release(values: np.ndarray) -> None:
    """Give back the memory that using a mapped array took. Other arrays are left alone."""
    if (mapping := _mapping_of(values)) and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def transformed(values: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return a vector with `change` made to each value, as floats; mapped, if a long one is."""
    result = np.empty(len(values))
    if len(values) > WINDOW and _mapping_of(values) and len(_derived) < _MOST_DERIVED:
        with suppress(OSError):  # with no room on disk, memory has to do
            _derived.add(mapping := temporary(result.nbytes))
            result = np.frombuffer(mapping)
    for first, part in windows(values):
        result[first : first + len(part)] = change(part)
        release(result)
    return result


def windows(values: np.ndarray, overlap: int = 0) -> Iterator[tuple[int, np.ndarray]]:
    """Yield consecutive views of `values` with their first index, releasing each after use."""
    for first in range(0, max(len(values) - overlap, min(len(values), 1)), WINDOW):
        try:
            yield first, values[first : first + WINDOW + overlap]
        finally:
            release(values)


def copied(rows: np.ndarray) -> np.ndarray:
    """Return a copy of rows from all over a mapped array, without keeping their pages."""
    copy = np.empty(rows.shape, rows.dtype)
    for index, row in enumerate(rows):
        copy[index] = row
        release(rows)
    return copy


def taken(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return `values[rows]` of a vector. Rising `rows` keep only a window of it in memory."""
    if np.size(rows) < 2 or not _mapping_of(values):  # one row is the player's, for every block
        return np.asarray(values[rows])
    flat = np.ravel(rows)
    parts = []
    for part in np.split(flat, np.flatnonzero(np.diff(flat // WINDOW) > 0) + 1):
        parts.append(values[part])
        release(values)
    return np.concatenate(parts).reshape(np.shape(rows))


def largest(values: np.ndarray) -> float:
    """Return the greatest magnitude in a vector, leaving out NaN; 0 if there is none."""
    return max((float(np.nanmax(np.abs(w), initial=0.0)) for _, w in windows(values)), default=0.0)


def finite(values: np.ndarray) -> np.ndarray:
    """Mark the finite values of a vector."""
    marks = np.empty(len(values), bool)
    for first, part in windows(values):
        marks[first : first + len(part)] = np.isfinite(part)
    return marks
