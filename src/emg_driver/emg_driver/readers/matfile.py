"""A MAT-file of any version as a flat mapping from "struct.field" to numbers or texts."""

import importlib.util
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from emg_driver.readers import isolated, limits
from emg_driver.readers.storage import Store
from impedance_core.mapped import release

# An array of numbers, a list of texts, or None for a MATLAB object.
Variable = np.ndarray | list[str] | None
_DEEPEST = 8
_SLAB_VALUES = 2**18
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def load_v5(path: Path) -> dict[str, Variable]:
    """Load a file of version 4 to 7."""
    from scipy import io

    with warnings.catch_warnings(), path.open("rb") as file, suppress(TypeError):
        warnings.simplefilter("ignore")  # SciPy warns of objects, or fails to list them
        limits.check_size(0, sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(file)))
    return {
        path_name: variable
        for name, value in isolated.run(isolated.load_mat, path).items()
        for path_name, variable in _walk_v5(name, value, 0)
    }


def _walk_v5(name: str, value: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    if type(value) is not np.ndarray or depth > _DEEPEST:  # objects are subclasses
        yield name, None
    elif value.dtype.kind in "biuf":
        yield name, value
    elif value.dtype.kind == "U":
        yield name, [str(text).strip() for text in value.ravel()]
    elif value.dtype.names:
        for index, element in enumerate(value.ravel(order="F"), 1):
            prefix = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _walk_v5(f"{prefix}.{field}", element[field], depth + 1)
    elif value.dtype.kind == "O":
        cells = enumerate(value.ravel(order="F"), 1)
        yield from _cell(
            name, [v for n, c in cells for v in _walk_v5(f"{name}{{{n}}}", c, depth + 1)]
        )


def _cell(name: str, items: list[tuple[str, Variable]]) -> list[tuple[str, Variable]]:
    """Turn a cell array of texts into one list."""
    texts = [item for _, item in items if isinstance(item, list)]
    if items and len(texts) == len(items) and not any("." in n[len(name) :] for n, _ in items):
        return [(name, [" ".join(text) for text in texts])]
    return items


def with_objects(path: Path, variables: dict[str, Variable]) -> dict[str, Variable]:
    """Replace the objects that mat-io can decode by their arrays, if that package is installed."""
    if importlib.util.find_spec("matio") is None:
        return variables
    try:
        decoded = isolated.run(isolated.load_objects, path)
    except subprocess.SubprocessError:
        return variables
    return {n: v for n, v in variables.items() if v is not None or not decoded} | decoded


def load_hdf5(path: Path, store: Store) -> dict[str, Variable]:
    """Load a MAT-file of version 7.3, or another HDF5 file."""
    import h5py

    with h5py.File(path, "r") as file:
        walker = _Hdf5Walker(h5py, store)
        return dict(walker.members("", file, 0))


class _Hdf5Walker:
    """Walks what lies in the file itself: links to other files are not followed."""

    def __init__(self, h5py: Any, store: Store) -> None:
        self._h5py, self._store = h5py, store
        self._values = 0.0
        self._nodes = 0

    def members(self, prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Variable]]:
        yield from _attributes(prefix, group)
        for key in group:
            link = group.get(key, getlink=True)
            if not key.startswith("#") and isinstance(link, self._h5py.HardLink):
                yield from self._walk(prefix, key, group[key], depth)

    def _walk(self, prefix: str, key: str, node: Any, depth: int) -> Iterator[tuple[str, Variable]]:
        name = prefix + key
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        self._nodes += 1
        limits.check_size(self._nodes // 100)
        if depth > _DEEPEST or kind not in {"", "struct", "cell", "char", *_NUMERIC}:
            yield name, None
        elif isinstance(node, self._h5py.Group):
            if "MATLAB_sparse" not in node.attrs:
                yield from self.members(f"{name}.", node, depth + 1)
        elif not (node.attrs.get("MATLAB_empty") or node.external or node.is_virtual):
            self._values += float(np.prod(node.shape, dtype=float))
            limits.check_size(0, self._values)
            if self._h5py.check_string_dtype(node.dtype):
                yield name, np.ravel(node.asstr(errors="replace")[()]).tolist()
                return
            yield from _attributes(f"{name}_", node)
            values = self._values_of(node).T  # MATLAB stores columns first
            if values.dtype.names and not kind:
                fields = [f for f in values.dtype.names if values[f].dtype.kind in "biuf"]
                yield from ((f"{name}.{field}", values[field]) for field in fields)
            elif values.dtype.kind == "O":
                yield from self._referenced(prefix, key, kind, node, values, depth)
            elif kind == "char":
                yield name, ["".join(map(chr, row)).strip() for row in np.atleast_2d(values)]
            elif values.dtype.kind in "biuf":
                yield name, values

    def _values_of(self, node: Any) -> np.ndarray:
        """Read a long vector or matrix slab by slab, so that each channel is contiguous."""
        if node.size <= _SLAB_VALUES or node.ndim > 2 or node.dtype.kind not in "iuf":
            return np.asarray(node[()])
        axis = int(np.argmax(node.shape))
        length = node.shape[axis]
        # Spike2's counts are told by their type.
        dtype = np.int16 if node.dtype == np.int16 and node.size == length else float
        channels = self._store.empty((node.size // length, length), dtype)
        chunk = node.chunks[axis] if node.chunks else 1
        step = max(_SLAB_VALUES // len(channels) // chunk, 1) * chunk
        for first in range(0, length, step):
            slab = node[:, first : first + step] if axis else node[first : first + step].T
            for channel, values in zip(channels, np.atleast_2d(slab), strict=True):
                channel[first : first + step] = values
                release(channel)
        return channels if axis else channels.T

    def _referenced(
        self, prefix: str, key: str, kind: str, node: Any, references: np.ndarray, depth: int
    ) -> list[tuple[str, Variable]]:
        """Return a cell array's cells, or one field of a struct array's elements."""
        items: list[tuple[str, Variable]] = []
        for index, reference in enumerate(references.ravel(order="F"), 1):
            name = f"{prefix}{key}{{{index}}}" if kind else f"{prefix[:-1]}({index}).{key}"
            items += self._walk("", name, node.file[reference], depth + 1)
        return _cell(prefix + key, items) if kind else items


def _attributes(prefix: str, node: Any) -> Iterator[tuple[str, Variable]]:
    """Yield a rate, names or units that are stored as attributes, as if they were variables."""
    for key in node.attrs:
        if not key.startswith(("MATLAB", "H5")):
            value = np.asarray(node.attrs[key])
            if value.dtype.kind in "iuf" and value.size == 1:
                yield prefix + key, value
            elif value.dtype.kind in "SUO":
                texts = [
                    t.decode(errors="replace") if isinstance(t, bytes) else t for t in value.flat
                ]
                yield prefix + key, [text for text in texts if isinstance(text, str)]
