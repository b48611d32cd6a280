"""Where a reader keeps samples: in memory, or in temporary files that are mapped when used."""

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import release, temporary, windows

_FILE_BYTES = 2**28  # each mapping holds a file open, so many arrays share one
_BATCH_VALUES = 2**17
_BATCH_ROWS = 2**13  # a bag fills many narrow tables at once


class Store:
    """Keeps samples in memory."""

    def empty(self, shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
        """Return an array to fill."""
        return np.empty(shape, dtype)

    def keep(self, values: Array) -> Array:
        """Return `values`, shape (rows,), as this store holds them."""
        return values

    def floats(self, values: np.ndarray) -> Array:
        """Return `values`, shape (rows,), as contiguous and writable float64."""
        if values.dtype == float and values.flags.c_contiguous and values.flags.writeable:
            return values
        return self.copy(values)

    def table(self, width: int) -> "GrowingTable":
        """Return a table for rows whose number is not known yet."""
        return GrowingTable(width)

    def where(self, values: Array, marks: np.ndarray) -> Array:
        """Return the marked ones of `values`, shape (rows,)."""
        if marks.all():
            return values
        kept, done = self.empty((int(marks.sum()),)), 0
        for first, window in windows(values):
            part = window[marks[first : first + len(window)]]
            kept[done : done + len(part)] = part
            release(kept)
            done += len(part)
        return kept

    def copy(self, values: np.ndarray) -> Array:
        """Return a copy as float64."""
        copy = self.empty(values.shape)
        for first, window in windows(values):
            copy[first : first + len(window)] = window
            release(copy)
        return copy


class DiskStore(Store):
    """Keeps samples in nameless files, which vanish with the last array that uses them."""

    def __init__(self) -> None:
        self._free = np.empty(0, np.uint8)
        self._next_bytes = 2**22

    def empty(self, shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size > len(self._free):
            self._free = _mapped(max(size, self._next_bytes))
            self._next_bytes = min(2 * self._next_bytes, _FILE_BYTES)
        taken, self._free = self._free[:size], self._free[-(-size // 64) * 64 :]
        return taken.view(dtype).reshape(shape)

    def keep(self, values: Array) -> Array:
        return self.copy(values)

    def table(self, width: int) -> "GrowingTable":
        return _SpooledTable(width, self)


class GrowingTable:
    """Takes rows and gives columns. These grow in place, so the samples are never held twice."""

    def __init__(self, width: int) -> None:
        self.rows = 0
        self._width = width
        self._pending = array("d")
        self._columns = [array("d") for _ in range(width)]

    def append(self, rows: np.ndarray) -> None:
        """Add rows, shape (rows, width)."""
        self.rows += len(rows)
        self._pending.frombytes(rows.astype(float, copy=False).tobytes())
        if len(self._pending) >= min(_BATCH_VALUES, _BATCH_ROWS * self._width):
            self._flush()

    def columns(self) -> list[Array]:
        """Return each column, shape (rows,). Nothing can be added afterwards."""
        self._flush()
        return self._finish()

    def _flush(self) -> None:
        if self._pending:
            self._put(np.frombuffer(self._pending).reshape(-1, self._width).T)
            self._pending = array("d")

    def _put(self, batch: Array) -> None:
        for column, values in zip(self._columns, batch, strict=True):
            column.frombytes(values.tobytes())

    def _finish(self) -> list[Array]:
        columns, self._columns = self._columns, []
        return [np.asarray(column) for column in columns]


class _SpooledTable(GrowingTable):
    """Writes batches one after another, and sorts them into columns at the end."""

    def __init__(self, width: int, store: Store) -> None:
        super().__init__(width)
        self._store = store
        self._file: IO[bytes] | None = None
        self._lengths: list[int] = []

    def _put(self, batch: Array) -> None:
        with _needing_space():
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(batch.tobytes())
            self._file.flush()
        self._lengths.append(batch.shape[1])

    def _finish(self) -> list[Array]:
        table = self._store.empty((self._width, self.rows))
        if self._file:
            with self._file as file:
                file.seek(0)
                first = 0
                for length in self._lengths:
                    for column in table:
                        column[first : first + length] = np.frombuffer(file.read(8 * length))
                        release(column)
                    first += length
        return list(table)


def _mapped(size: int) -> np.ndarray:
    with _needing_space():
        return np.frombuffer(temporary(size), np.uint8)


@contextmanager
def _needing_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"its samples can't be kept in a temporary file ({error.strerror}); "
            "free some space, or set TMPDIR to another folder"
        ) from None
