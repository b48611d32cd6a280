"""Arrays that are mapped from a temporary file, and passes over them in bounded memory."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np

WINDOW = 2**16  # samples


class Mapped(mmap.mmap):
    """A shared mapping, whose pages can be dropped without losing what was written to them."""


def release(values: np.ndarray) -> None:
    """Give back the memory that using a mapped array took. Other arrays are left alone."""
    owner: Any = values
    while isinstance(owner, (np.ndarray, memoryview)):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, Mapped) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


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
