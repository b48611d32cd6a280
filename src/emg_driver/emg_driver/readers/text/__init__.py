"""Text files. All share one table parser; a vendor's reader only interprets the header."""

import re
from pathlib import Path

from emg_driver.readers.builder import Builder
from emg_driver.readers.text import delimited, delsys, opensim, vendors, vicon
from emg_driver.readers.text.layout import find_layout
from emg_driver.readers.text.lines import LEGACY, Lines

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
    ("biometrics", r"^\W?channel \w+: '.*'\W{1,6}\d+ values", vendors.read_biometrics),
    ("delimited", r"", delimited.read),
)


def read(path: Path, encoding: str, out: Builder) -> None:
    """Read a text file of any known layout."""
    with path.open(encoding=encoding, errors="replace") as stream:
        character_bytes = {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
        lines = Lines(stream, path.stat().st_size // character_bytes)
        layout = find_layout(lines)
        header = "\n".join(line[:1000].strip().lower() for line in layout.header)
        for name, mark, reader in _FORMATS:
            if re.search(mark, header, re.MULTILINE):
                out.format = name
                reader(lines, layout, out)
                break
    shown = "".join(channel.name + channel.unit for channel in out.channels)
    if encoding == LEGACY and not shown.isascii():
        out.notes.append("not UTF-8, so read as Windows-1252; if names look wrong, save as UTF-8")
    elif "\ufffd" in shown:
        out.notes.append("some names hold bytes that can't be decoded; save the file as UTF-8")
