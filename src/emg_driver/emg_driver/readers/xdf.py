"""XDF, the Lab Streaming Layer's format, by pyxdf, with the streams' clocks synchronised."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from emg_driver.readers import limits
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.timebase import Grid
from impedance_core.arrays import Array

_CLOCK_ERROR = 0.02  # beyond this, stamps and nominal rate contradict each other
_PAUSE_S = 1.0


class _Damage(logging.Handler):
    """Notices the corruption that pyxdf skips with only a log line."""

    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR


def read(path: Path, out: Builder) -> None:
    """Read the numeric streams. With several, names are "stream: channel"."""
    out.format = "xdf"
    limits.check_size(0, path.stat().st_size / 8)
    logger, damage = logging.getLogger("pyxdf"), _Damage()
    logger.addHandler(damage)
    try:
        with path.open("rb") as file:
            # pyxdf's own dejittering would close gaps of up to a second without a trace.
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        logger.removeHandler(damage)
    if damage.seen:
        out.notes.append("the file is damaged or cut short; the intact parts are read")

    numeric = [s for s in streams if isinstance(s["time_series"], np.ndarray)]
    numeric = [stream for stream in numeric if len(stream["time_stamps"]) > 1]
    others = [s for s in streams if not any(s is stream for stream in numeric)]
    out.left_out([_text(s["info"], "name") for s in others], "not a numeric signal")
    for stream in numeric:
        _add_stream(stream, out, alone=len(numeric) == 1)


def _add_stream(stream: dict[str, Any], out: Builder, alone: bool) -> None:
    info, values, stamps = stream["info"], stream["time_series"], stream["time_stamps"]
    name, nominal = _text(info, "name"), float(_text(info, "nominal_srate") or 0)
    limits.check_size(values.shape[1], values.size)
    described = _child(_child(info, "desc"), "channels").get("channel", [])
    signals = []
    for index in range(values.shape[1]):
        about = described[index] or {} if index < len(described) else {}
        label = _text(about, "label") or _text(about, "name") or f"ch{index + 1}"
        names = [label, f"{name}: {label}"][:: 1 if alone else -1]
        signals.append(Signal(names[0], _text(about, "unit"), values[:, index], (names[1],)))

    steps = np.diff(stamps)
    if alone and nominal > 0 and (grid := _nominal_grid(stamps, steps, nominal)):
        out.add(signals, grid)
    else:
        out.add_stream(signals, stamps, nominal if nominal > 0 else None)


def _nominal_grid(stamps: Array, steps: Array, nominal: float) -> Grid | None:
    """Keep samples as recorded if their stamps contradict the device's rate throughout."""
    lag = int(np.clip(nominal, 1, max(len(stamps) // 4, 1)))
    measured = lag / float(np.median(stamps[lag:] - stamps[:-lag]) or np.inf)
    if abs(measured / nominal - 1) <= _CLOCK_ERROR:
        return None
    note = f"kept as recorded, at the nominal {nominal:g} Hz, though stamps give {measured:.4g} Hz"
    pauses = np.flatnonzero(steps > _PAUSE_S + 2 / nominal)
    if len(pauses):
        note += (
            f"; {len(pauses)} pause(s) of {steps[pauses].sum():.1f} s in all are closed up, "
            f"first after sample {pauses[0] + 1}"
        )
    return Grid(nominal, float(stamps[0]), note=note)


def _child(node: dict[str, Any], key: str) -> dict[str, Any]:
    first = (node.get(key) or [None])[0]
    return first if isinstance(first, dict) else {}


def _text(node: dict[str, Any], key: str) -> str:
    first = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return first if isinstance(first, str) else ""
