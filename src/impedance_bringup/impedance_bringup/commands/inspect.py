"""`myoimp inspect`: what a file holds, and what is wrong with its EMG."""

import argparse
import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from impedance_bringup.commands import SUMMARIES
from impedance_bringup.inputs import add_timing_arguments, read_timed, read_whole
from impedance_core.console import plain, say_each
from impedance_core.recording import Recording

_TITLES = ("name", "unit", "rate (Hz)", "samples", "missing", "start (s)", "first", "EMG quality")


def add_parser(subparsers: Any) -> None:
    """Add the `inspect` command."""
    parser = subparsers.add_parser("inspect", description=f"{SUMMARIES['inspect']}.")
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="recordings, ROS 2 bags or session folders"
    )
    add_timing_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    whole = len(args.files) == 1 and not args.offset
    recordings = [read_whole(args, args.files[0])] if whole else read_timed(args, args.files)
    trials = [_describe(recording) for recording in recordings]
    if args.json:
        text = json.dumps(trials[0] if len(trials) == 1 else trials, indent=2, allow_nan=False)
    else:
        text = "\n\n".join(f"{plain(t['source'])}\n" * (not whole) + _as_text(t) for t in trials)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    say_each("warning", (f"{r.source}: {line}" for r in recordings for line in r.warnings))


def _describe(recording: Recording) -> dict[str, Any]:
    import numpy as np

    from emg_driver.readers.titles import is_label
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
    return {
        "source": recording.source,
        "format": recording.format,
        "channels": channels,
        # Other columns of words may hold people's names.
        "labels": {c.name: c.words.names for c in recording.labels if c.words and is_label(c.name)},
        "notes": notes,
        "warnings": recording.warnings,
    }


def _as_text(content: dict[str, Any]) -> str:
    """Return plain text: a styled table would wrap the names, which people copy from here."""
    channels = content["channels"]
    seconds = (
        max(channel["samples"] / channel["rate_hz"] for channel in channels) if channels else 0
    )
    lines = [f"{content['format']}: {len(channels)} channel(s), {seconds:.6g} s", ""]
    lines += _aligned([_TITLES, *map(_row, channels)])
    labels = [f"{name}: {', '.join(words)}" for name, words in content["labels"].items()]
    sections = {"Labels": labels, "Signal quality": _findings(channels), "Notes": content["notes"]}
    for title, items in sections.items():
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
