"""Text files. All share one table parser; a vendor's reader only interprets the header."""

import re
from pathlib import Path
from typing import TextIO

from emg_driver.readers.builder import Builder
from emg_driver.readers.text import (
    biopac,
    cues,
    delimited,
    delsys,
    exports,
    opensim,
    serial_log,
    vendors,
    vicon,
)
from emg_driver.readers.text.layout import find_layout
from emg_driver.readers.text.lines import LEGACY, Lines
from emg_driver.readers.text.lists import spread_lists

_DISCOVER = r"application:\W{1,6}trigno discover|sensor mode: |\bemg \d+ \(mv\).*\n.*\d ?hz\b"
_EMGWORKS = r'^"?label: .*sampling frequency:|^"?x ?\[s\].*(?:: |\bx ?\[s\])'
_NORAXON = r"^(?=.*\bfrequency\b)(?=.*\b(?:begin[ _]time|count)\b)(?=.*\b(?:type|born)\b)\D*$"
# A format's name, what its header holds, and its reader. The first match wins.
_FORMATS = (
    ("opensignals", r"opensignals text file", vendors.read_opensignals),
    ("openbci", r"^\W{1,3}openbci raw", vendors.read_openbci),
    ("opensim", r"^\W{0,2}endheader\b", opensim.read),
    (
        "motionmonitor",
        r"^\W?[\d.,]+\W+// ?(?:measurement|sampling) rate",
        vendors.read_motionmonitor,
    ),
    ("trigno_discover", _DISCOVER, delsys.read_discover),
    ("emgworks", _EMGWORKS, delsys.read_emgworks),
    ("noraxon", _NORAXON, vendors.read_noraxon),
    ("vicon", r'^"?frame[",;\t ]{1,4}sub ?frame\b', vicon.read),
    ("bts", r"^\W?bts\W+ascii\W+format", vendors.read_bts),
    ("biometrics", r"^\W?channel \w+: '.*'\W{1,6}\d+ values", vendors.read_biometrics),
    ("delimited", r"", delimited.read),
)

# These take their header off before the table's layout is sought.
_EXPORTS = (
    (
        "labchart",
        r"^\W?(?:interval=\W*\d[^\n]*s\W*\n(?:\W*\n)*\W?\w+=|channeltitle=)",
        exports.read_labchart,
    ),
    ("biopac", r"^\W?\d[\d.,e-]*\W+\w*sec/sample\W*\n\W*\d+\W+channels?\W*$", biopac.read),
    ("spike2", r'\A"information"\W*$(?s:.*)^"summary"', exports.read_spike2),
)


def read(path: Path, encoding: str, out: Builder) -> None:
    """Read a text file of any known layout."""
    with path.open(encoding=encoding, errors="replace") as stream:
        character_bytes = {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
        read_stream(stream, path.stat().st_size // character_bytes, out)
    found = [c for part in (out, *out.pieces.values()) for c in (*part.channels, *part.labels)]
    shown = "".join(channel.name + channel.unit for channel in found)
    if encoding == LEGACY and not shown.isascii():
        out.notes.append("not UTF-8, so read as Windows-1252; if names look wrong, save as UTF-8")
    elif "\ufffd" in shown:
        out.notes.append("some names hold bytes that can't be decoded; save the file as UTF-8")


def read_stream(stream: TextIO, size: int, out: Builder) -> None:
    """Read about `size` characters of text."""
    lines = Lines(stream, size)
    start = _folded(lines.peek()[:60])
    for name, mark, export in _EXPORTS:
        if re.search(mark, start, re.MULTILINE):
            out.format = name
            return export(lines, out)
    if serial_log.is_log(lines.peek()):
        out.format = "serial_log"
        return serial_log.read(lines, out)
    if cues.is_word_list(lines.peek()):
        out.format = "delimited"
        return cues.read_word_list(lines, out)
    spread_lists(lines, out)
    layout = find_layout(lines)
    header = _folded(layout.header)
    out.format, _, reader = next(f for f in _FORMATS if re.search(f[1], header, re.MULTILINE))
    reader(lines, layout, out)


def _folded(lines: list[str]) -> str:
    return "\n".join(line[:1000].strip().lower() for line in lines)
