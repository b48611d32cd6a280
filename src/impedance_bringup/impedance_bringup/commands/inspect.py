"""`myoimp inspect`: what a file holds, and what is wrong with its EMG."""

import argparse
import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

_TITLES = ("name", "unit", "rate (Hz)", "samples", "missing", "start (s)", "first", "EMG quality")


def add_parser(subparsers: Any) -> None:
    """Add the `inspect` command."""
    summary = "list a file's channels and check the quality of its EMG"
    parser = subparsers.add_parser("inspect", help=summary, description=f"{summary}.")
    parser.add_argument("file", metavar="FILE", help="a recording, a ROS 2 bag or a session folder")
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="sampling rate, for a file that gives none"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    content = _describe(args.file, args.rate)
    text = json.dumps(content, indent=2, allow_nan=False) if args.json else _as_text(content)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _describe(file: str, rate: float | None) -> dict[str, Any]:
    import numpy as np

    from emg_driver import read

    recording = read(file, rate)

    from emg_processing.quality import assess_recording  # slow to load, so after any refusal

    found = assess_recording(recording)
    channels = [
        {
            "name": channel.name,
            "unit": channel.unit,
            "rate_hz": channel.rate_hz,
            "samples": len(channel.values),
            "first": None if math.isnan(channel.values[0]) else float(channel.values[0]),
            "start_s": channel.start_s,
            "missing": int(np.isnan(channel.values).sum()),
            "quality": list(map(asdict, found[channel.name])) if channel.name in found else None,
        }
        for channel in recording.channels
    ]
    notes = ["the EMG is simulated"] * recording.simulated + list(recording.notes)
    return {"format": recording.format, "channels": channels, "notes": notes}


def _as_text(content: dict[str, Any]) -> str:
    """Return plain text: a styled table would wrap the names, which people copy from here."""
    channels = content["channels"]
    seconds = max(channel["samples"] / channel["rate_hz"] for channel in channels)
    lines = [f"{content['format']}: {len(channels)} channel(s), {seconds:.6g} s", ""]
    lines += _aligned([_TITLES, *map(_row, channels)])
    for title, items in (("Signal quality", _findings(channels)), ("Notes", content["notes"])):
        if items:
            lines += ["", f"{title}:", *(f"  {item}" for item in items)]
    return "\n".join(lines)


def _row(channel: dict[str, Any]) -> list[str]:
    first, quality = channel["first"], channel["quality"]
    return [
        channel["name"],
        channel["unit"],
        f"{channel['rate_hz']:.8g}",
        str(channel["samples"]),
        str(channel["missing"]),
        f"{round(channel['start_s'], 4):.15g}",
        "missing" if first is None else f"{first:.8g}",
        "-" if quality is None else ", ".join(finding["fault"] for finding in quality) or "ok",
    ]


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<<>>>>><", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()


def _findings(channels: Sequence[dict[str, Any]]) -> list[str]:
    """Return a line for each finding, with the channels that share it."""
    if all(channel["quality"] is None for channel in channels):
        return ["not judged: no channel looks like a second or more of raw EMG"]
    names: dict[str, list[str]] = {}
    for channel in channels:
        for finding in channel["quality"] or ():
            start, end = (finding[key] - channel["start_s"] for key in ("start", "end"))
            what = (
                f"{finding['fault']} for {finding['seconds']:.1f} s between {start:.1f} and "
                f"{end:.1f} s after the start ({finding['detail']})"
            )
            names.setdefault(what, []).append(channel["name"])
    return [f"{', '.join(group)}: {what}" for what, group in names.items()]
