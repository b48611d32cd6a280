"""Writing tables as CSV, Parquet or MATLAB files."""

import importlib.util
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.io import savemat

from impedance_core.errors import InputError
from impedance_core.files import inert
from impedance_core.session.folder import check_unused
from impedance_protocols.tidy.streams import split_title

_MATLAB_NAME = 63
_MATLAB_BYTES = 2**31
_MOST_CELLS = 100_000  # longer text columns are char matrices, as a cell takes 100 bytes


def check_destination(out: Path, form: str) -> None:
    """Refuse a folder or a format that cannot be written, before the work is done."""
    if form not in _WRITERS:
        raise InputError(f"{form!r} is no format; choose from {', '.join(_WRITERS)}")
    if form == "parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError("Parquet needs a package: pip install pyarrow, or use --format csv")
    check_unused(out)


def write_tables(
    tables: Mapping[str, pd.DataFrame], out: str | Path, form: str = "csv"
) -> list[Path]:
    """Write a file for each table into a new folder; `form` is csv, parquet or mat."""
    out = Path(out)
    check_destination(out, form)
    files = [out / f"{name}.{form}" for name in tables]
    try:
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=out) as drafts:
            for file, table in zip(files, tables.values(), strict=True):
                _WRITERS[form](table, Path(drafts, file.name))
            for file in files:
                Path(drafts, file.name).replace(file)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder or free space") from None
    return files


def _is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def _csv(table: pd.DataFrame, path: Path) -> None:
    """No cell can start a formula in a spreadsheet."""
    table = table.copy(deep=False)
    for title, column in list(table.items()):
        if _is_text(column) and any(inert(text) != text for text in column.dropna().unique()):
            table[title] = column.map(inert)
    table.rename(columns=inert).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path, index=False)


def _identifiers(names: Iterable[str]) -> list[str]:
    """Return a distinct MATLAB name for each name."""
    taken: dict[str, None] = {}
    for name in names:
        letters = "".join(c for c in unicodedata.normalize("NFKD", name) if c.isascii())
        word = re.sub(r"\W+", "_", letters).strip("_")
        word = candidate = (word if word[:1].isalpha() else f"x{word}")[:_MATLAB_NAME]
        copy = 1
        while candidate in taken:
            copy += 1
            candidate = f"{word[: _MATLAB_NAME - 6]}_{copy}"
        taken[candidate] = None
    return list(taken)


def _matlab_column(column: pd.Series) -> np.ndarray:
    if _is_text(column):
        text = column.fillna("").to_numpy(dtype=object)
        return text.astype(str) if len(text) > _MOST_CELLS else text.reshape(-1, 1)
    kind = np.float32 if column.dtype == np.float32 else np.float64
    return np.asarray(column.to_numpy(dtype=kind, na_value=np.nan)).reshape(-1, 1)


def _mat(table: pd.DataFrame, path: Path) -> None:
    """Write a struct of columns under the table's name, and the structs `units` and `titles`."""
    names, units = zip(*map(split_title, table.columns), strict=True)
    fields = _identifiers(names)
    columns = {f: _matlab_column(table[title]) for f, title in zip(fields, table, strict=True)}
    size = sum(c.nbytes // (4 if c.dtype.kind == "U" else 1) for c in columns.values())
    if size >= _MATLAB_BYTES:
        raise InputError(
            f"{path.name}: over the 2 GB that a MATLAB variable holds; "
            "export fewer sessions, or add --no-raw"
        )
    content = {
        _identifiers([path.stem])[0]: columns,
        "units": {f: "s" if f == "time" else u for f, u in zip(fields, units, strict=True)},
        "titles": dict(zip(fields, table.columns, strict=True)),
    }
    savemat(path, content, long_field_names=True, do_compression=True)


_WRITERS = {"csv": _csv, "parquet": _parquet, "mat": _mat}
