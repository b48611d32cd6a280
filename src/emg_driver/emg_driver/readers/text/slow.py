"""Columns that are slower than their table, with empty cells between their readings."""

from collections.abc import Sequence

import numpy as np

from emg_driver.readers import titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.stamps import fit_grid, infer_scale
from emg_driver.readers.text.columns import Column
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, release

_FEWEST_READINGS = 8


def split(out: Builder, signals: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Return the columns that fill the rows, and those that have a reading only now and then."""
    dense: list[Column] = []
    sparse: list[Column] = []
    for signal in signals:
        steps = _steps(signal.values)
        if signal.words and len(steps) and np.median(steps) >= 2:
            signal.values = _held(signal.values)
            if titles.is_label(signal.name):
                out.notes.append(f"{signal.name}: each word holds until the next")
        regular = len(steps) >= _FEWEST_READINGS
        regular = regular and bool(np.median(steps) >= max(2, np.quantile(steps, 0.9) / 3))
        is_slow = regular and not (signal.words or titles.is_annotation(signal.name))
        (sparse if is_slow else dense).append(signal)
    return dense, sparse


def add(
    out: Builder, signal: Column, stamps: Array, scale: float | None, rate: float | None = None
) -> None:
    """Add a sparse column at its own rate. Its table's `stamps` come at `rate` Hz, if known."""
    per_s = round(1 / (scale or infer_scale(stamps, rate or out.rate)), 9)
    known = np.isfinite(signal.values)
    try:
        grid = fit_grid(stamps[known] / per_s, exact=True)
    except InputError as error:
        out.left_out([signal.name], f"as {str(error).partition(';')[0]}")
        return
    out.notes.append(
        f"{signal.name}: the cells between its readings are empty, so it is read at its own rate, "
        f"{grid.rate_hz:.6g} Hz"
    )
    signal.values = signal.values[known]
    out.add([signal], grid)


def _steps(values: Array) -> Array:
    """Return the rows from each reading to the next, or nothing if most rows have one."""
    steps = np.empty(0)
    if len(values) and np.isnan(values[:WINDOW]).mean() > 0.4:
        steps = np.diff(np.flatnonzero(np.isfinite(values)))
    release(values)
    return steps


def _held(values: Array) -> Array:
    rows = np.where(np.isfinite(values), np.arange(len(values)), 0)
    return values[np.maximum.accumulate(rows)]
