"""A MAT-file of any version as a flat mapping from "struct.field" to numbers or texts."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from emg_driver.readers import isolated, limits

# An array of numbers, a list of texts, or None for a MATLAB object.
Variable = np.ndarray | list[str] | None
_DEEPEST = 8
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def load_v5(path: Path) -> dict[str, Variable]:
    """Load a file of version 5, 6 or 7."""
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


def load_v73(path: Path) -> dict[str, Variable]:
    """Load a file of version 7.3, which is HDF5."""
    import h5py

    with h5py.File(path, "r") as file:
        walker = _Hdf5Walker(h5py)
        return dict(walker.members("", file, 0))


class _Hdf5Walker:
    """Walks what lies in the file itself: links to other files are not followed."""

    def __init__(self, h5py: Any) -> None:
        self._h5py = h5py
        self._values = 0.0
        self._nodes = 0

    def members(self, prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Variable]]:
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
            values = np.asarray(node[()]).T  # MATLAB stores columns first
            if values.dtype.kind == "O":
                yield from self._referenced(prefix, key, kind, node, values, depth)
            elif kind == "char":
                yield name, ["".join(map(chr, row)).strip() for row in np.atleast_2d(values)]
            elif values.dtype.kind in "biuf":
                yield name, values

    def _referenced(
        self, prefix: str, key: str, kind: str, node: Any, references: np.ndarray, depth: int
    ) -> list[tuple[str, Variable]]:
        """Return a cell array's cells, or one field of a struct array's elements."""
        items: list[tuple[str, Variable]] = []
        for index, reference in enumerate(references.ravel(order="F"), 1):
            name = f"{prefix}{key}{{{index}}}" if kind else f"{prefix[:-1]}({index}).{key}"
            items += self._walk("", name, node.file[reference], depth + 1)
        return _cell(prefix + key, items) if kind else items
