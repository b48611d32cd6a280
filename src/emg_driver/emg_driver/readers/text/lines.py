"""A text file as batches of lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Callable, Sequence
from typing import TextIO

from impedance_core.errors import InputError

_BATCH = 2**20  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_OPENS = re.compile(r'(?:^|[,;\t|]) *"[^"]*$')
_CLOSES = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_STARTS_ROW = re.compile(r"[-+\d][-+\d.:eT ]*[,;\t|]")
_MOST_BREAKS = 10
LEGACY = "cp1252"


def detect_encoding(head: bytes) -> str | None:
    """Return the encoding of a file that starts with `head`, or None if it isn't text."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None:
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
        invalid = text.count("\ufffd")
        valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
        encoding = "utf-8" if valid >= 2 * invalid else LEGACY  # one stray byte decides nothing
    text = head.decode(encoding, errors="replace").rstrip("\0")
    return encoding if text and len(_CONTROL.findall(text)) <= len(text) / 100 else None


class Lines:
    """Hands out the lines of a `stream` of about `size` characters.

    `number` is that of the next line.
    """

    def __init__(self, stream: TextIO, size: int) -> None:
        self.size = size
        self.number = 1
        self._stream = stream
        self._ready: list[str] = []
        self._partial = ""
        self._change: Callable[[str], str] | None = None

    def rewrite(self, change: Callable[[str], str], first: Sequence[str] = ()) -> None:
        """Pass every line through `change` from now on; the next few become `first` instead."""
        rest, self._ready, self._change = self._ready[len(first) :], list(first), change
        self._take(rest)

    def peek(self) -> list[str]:
        """Return the next batch of lines without taking it; it is empty at the end."""
        while sum(map(len, self._ready)) + len(self._ready) < _BATCH // 2:
            text = self._stream.read(_BATCH)
            if not text:
                # A crash leaves zero bytes at the end, and DOS an end-of-file mark.
                last, self._partial = self._partial.rstrip("\0\x1a"), ""
                self._take([last] if last else [])
                break
            *whole, self._partial = (self._partial + text).split("\n")
            self._take(_with_cells_joined(whole) if '"' in text else whole)
            if len(self._partial) > _BATCH:
                raise InputError(
                    f"line {self.number + len(self._ready)} has over {_BATCH} characters; "
                    "save one row per sample and one column per channel"
                )
        return self._ready

    def _take(self, lines: list[str]) -> None:
        if self._change is None:
            self._ready += lines
            return
        try:
            for line in lines:
                self._ready.append(self._change(line))
        except InputError as error:
            raise InputError(f"line {self.number + len(self._ready)}: {error}") from None

    def skip(self, count: int) -> None:
        """Take the first `count` lines of the batch."""
        self._ready = self._ready[count:]
        self.number += count


def _with_cells_joined(lines: list[str]) -> list[str]:
    """Undo line breaks inside quoted cells, leaving blank lines so that the numbering holds."""
    for first in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        if not _OPENS.search(lines[first][-1000:]):
            continue
        for last in range(first + 1, min(first + 1 + _MOST_BREAKS, len(lines))):
            if _STARTS_ROW.match(lines[last]):
                break  # a stray quote must not swallow samples
            if _CLOSES.match(lines[last][:1000]):
                joined = " ".join(lines[first : last + 1])
                lines[first : last + 1] = [""] * (last - first) + [joined]
                break
    return lines
