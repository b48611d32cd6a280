"""Columns that are slower than their table, with empty cells between their readings."""

from collections.abc import Sequence

import numpy as np

from emg_driver.readers import titles
from emg_driver.readers.builder import Builder
from emg_driver.readers.stamps import fit_grid
from emg_driver.readers.text.columns import Column
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import WINDOW, finite, release, windows

_FEWEST_READINGS = 8


def split(out: Builder, signals: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Return the columns that fill the rows, and those that have a reading only now and then."""
    dense: list[Column] = []
    sparse: list[Column] = []
    for signal in signals:
        steps = _steps(signal.values)
        if signal.words and len(steps) and np.median(steps) >= 2:
            _hold(signal.values)
            if titles.is_label(signal.name):
                out.notes.append(f"{signal.name}: each word holds until the next")
        regular = len(steps) >= _FEWEST_READINGS
        regular = regular and bool(np.median(steps) >= max(2, np.quantile(steps, 0.9) / 3))
        is_slow = regular and not (signal.words or titles.is_annotation(signal.name))
        (sparse if is_slow else dense).append(signal)
    return dense, sparse


def add(out: Builder, signal: Column, stamps: Array) -> None:
    """Add a sparse column at its own rate. `stamps` are the times of its readings, in s."""
    try:
        grid = fit_grid(stamps, exact=True)
    except InputError as error:
        out.left_out([signal.name], f"as {str(error).partition(';')[0]}")
        return
    out.notes.append(
        f"{signal.name}: the cells between its readings are empty, so it is read at its own rate, "
        f"{grid.rate_hz:.6g} Hz"
    )
    signal.values = out.store.where(signal.values, finite(signal.values))
    out.add([signal], grid)


def _steps(values: Array) -> Array:
    """Return the rows from each reading to the next, or nothing if most rows have one."""
    steps = np.empty(0)
    if len(values) and np.isnan(values[:WINDOW]).mean() > 0.4:
        steps = np.diff(np.flatnonzero(finite(values)))
    release(values)
    return steps


def _hold(values: Array) -> None:
    """Repeat each value until the next, in place."""
    for _, part in windows(values, overlap=1):
        part[:] = part[np.maximum.accumulate(np.where(np.isfinite(part), np.arange(len(part)), 0))]
