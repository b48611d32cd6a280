"""Figures for reports, made without pyplot, so that no window or global state is involved."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from impedance_core.arrays import Array

# Channel names are users' text: a dollar sign in one must not start a formula.
matplotlib.rcParams["text.parse_math"] = False
_MOST_POINTS = 6000
_MOST_NAMED = 16


def panels(rows: int, columns: int = 1, height: float = 1.9, **options: Any) -> tuple[Figure, Any]:
    """Return a page-wide figure and its axes, (rows·columns,). `height` is per row, in inches."""
    figure = Figure(figsize=(9.5, height * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def timeline(labels: Sequence[str]) -> tuple[Figure, Any]:
    """Return stacked panels that share a time axis, with these y labels."""
    figure, axes = panels(len(labels), sharex=True)
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
    axes[-1].set_xlabel("time (s)")
    return figure, axes


def draw(panel: Any, time: Array, values: Array, names: Sequence[str] = (), **style: Any) -> None:
    """Plot `values` (samples,) or (samples, lines), thinned if long, with a legend of `names`."""
    if not len(time) or not np.size(values):
        return
    stride = max(len(time) // _MOST_POINTS, 1)
    lines = panel.plot(time[::stride], values[::stride], **{"linewidth": 1.1, **style})
    if 0 < len(names) <= _MOST_NAMED:
        for line, name in zip(lines, names, strict=False):
            line.set_label(" " + name[:24])  # the space keeps a name that starts with _
        columns = 1 + (len(panel.get_legend_handles_labels()[1]) > 8)
        panel.legend(
            loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=8, frameon=False, ncols=columns
        )
