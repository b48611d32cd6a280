"""Text files. All share one table parser; a vendor's module only interprets the header."""

from pathlib import Path

from emg_driver.readers.builder import Builder
from emg_driver.readers.text import delimited
from emg_driver.readers.text.layout import find_layout
from emg_driver.readers.text.lines import LEGACY, Lines


def read(path: Path, encoding: str, out: Builder) -> None:
    """Read a text file of any known layout."""
    with path.open(encoding=encoding, errors="replace") as stream:
        lines = Lines(stream, path.stat().st_size)
        layout = find_layout(lines)
        out.format = "delimited"
        delimited.read(lines, layout, out)
    if encoding == LEGACY and not all((c.name + c.unit).isascii() for c in out.channels):
        out.notes.append("not UTF-8, so read as Windows-1252; if names look wrong, save as UTF-8")
