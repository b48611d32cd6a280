"""Reading YAML with clear errors, and writing files without losing the old content."""

import csv
import math
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO

import yaml

from impedance_core.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _parsed(text: bytes) -> Any:
    """Parse with libyaml, which is several times as fast; PyYAML judges what that refuses."""
    if yaml.__with_libyaml__:
        # libyaml's own composer recurses in C, where deep nesting would end the process.
        class Loader(yaml.composer.Composer, yaml.CSafeLoader):  # type: ignore[misc]
            def __init__(self, stream: bytes) -> None:
                yaml.CSafeLoader.__init__(self, stream)
                yaml.composer.Composer.__init__(self)

        with suppress(yaml.YAMLError):
            return yaml.load(text, Loader)
    return yaml.safe_load(text)


@lru_cache(maxsize=16)
def _frozen(text: bytes) -> bytes:
    """Parse once for all the nodes of a process. Each then thaws a copy of its own."""
    return pickle.dumps(_parsed(text))


def read_yaml(path: str | Path) -> dict[str, Any]:
    """Return the mapping that a YAML file holds."""
    try:
        content = pickle.loads(_frozen(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place}: not valid YAML; restore or remake the file") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: holds no YAML mapping; check that it is the right file")
    return content


def check_version(content: dict[str, Any], current: int, source: str | Path) -> None:
    """Refuse content whose `format_version` is missing or newer than `current`."""
    version = content.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: no format_version; it is cut short or not a myoimp file")
    if version > current:
        raise InputError(
            f"{source}: format version {version} is newer than this release reads ({current}); "
            "upgrade myoimpedance"
        )


def check_writable(path: str | Path) -> None:
    """Refuse an output path before the work that would fill it is done."""
    path = Path(path)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write a file there; choose another path")


@contextmanager
def atomic_text(path: str | Path) -> Iterator[TextIO]:
    """Open a UTF-8 file that replaces `path` only once it is complete and on disk."""
    check_writable(path)
    path = Path(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another path or free space") from None
    finally:
        draft.unlink(missing_ok=True)


def inert(cell: Any) -> Any:
    """Return a cell for a CSV file: text that a spreadsheet would run gets a leading quote."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_columns(path: str | Path, columns: Mapping[str, Iterable[float]]) -> None:
    """Write a CSV file: numbers in full, missing ones empty, and no title that starts a formula."""
    write_in_blocks(path, [columns])


def write_in_blocks(path: str | Path, blocks: Iterable[Mapping[str, Iterable[float]]]) -> int:
    """Do as `write_columns` for columns that come a part at a time; return the number of rows."""
    rows = 0
    with atomic_text(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        for index, columns in enumerate(blocks):
            if not index:
                writer.writerow(map(inert, columns))
            for row in zip(*(map(float, values) for values in columns.values()), strict=True):
                writer.writerow([value if math.isfinite(value) else "" for value in row])
                rows += 1
    return rows
