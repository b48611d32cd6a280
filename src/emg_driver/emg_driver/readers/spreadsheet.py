"""Excel and OpenDocument workbooks, by calamine. Each sheet is read as the text it would save."""

import datetime
import io
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from emg_driver.readers import limits, text
from emg_driver.readers.builder import Builder
from emg_driver.readers.timebase import UnknownRateError
from impedance_core.errors import InputError

_FEWEST_ROWS = 32  # beside a sheet of samples, a shorter one that can't be read holds notes


def read(path: Path, out: Builder) -> None:
    """Read every sheet that holds samples, each as a piece of its own."""
    out.format = "spreadsheet"
    sheets = _load(path)
    longest = max(map(len, sheets.values()), default=0)
    skipped = []
    for name, rows in sheets.items():
        piece = out.piece(name)
        content = "\n".join(rows)
        minor = len(rows) < min(_FEWEST_ROWS, longest)
        try:
            text.read_stream(io.StringIO(content), len(content), piece)
        except InputError as error:
            if not minor and (isinstance(error, UnknownRateError) or any(map(_has_number, rows))):
                cause = str(error).replace("line ", "row ")
                raise type(error)(f"sheet {name}: {cause}") from None
        piece.format = out.format
        timed = piece.channels and not piece.rate_used
        if not (piece.channels or piece.labels) or (minor and not (timed or piece.labels)):
            out.pieces.popitem()
            skipped.append(name)
    out.left_out(skipped, "sheets without samples")


def _load(path: Path) -> dict[str, list[str]]:
    """Return the lines of each sheet that has any."""
    sheets: dict[str, list[str]] = {}
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                limits.check_size(sheet.width, sheet.width * sheet.height)
                above = [""] * (sheet.start[0] if sheet.start else 0)
                rows = [_line(row) for row in sheet.to_python()]
                sheets |= {about.name: above + rows} if rows else {}
    except (InputError, MemoryError, OSError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise InputError(
            "it is an archive, or a damaged or locked spreadsheet; unpack it, or save it as CSV"
        ) from error
    return sheets


def _line(row: list[Any]) -> str:
    return "\t".join(map(_cell, row)) or "NaN"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if type(value) is datetime.date:  # a time stamp that falls on midnight
        return f"{value} 00:00:00"
    return " ".join(str(value).split())


def _has_number(row: str) -> bool:
    return any(cell[-1:].isdigit() and cell[0] in "+-0123456789" for cell in row.split("\t"))
