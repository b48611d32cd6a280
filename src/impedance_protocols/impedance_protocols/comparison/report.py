"""The table and the figure of `myoimp compare`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from emg_processing import load_model
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.recording import Recording
from impedance_protocols.comparison.models import Comparison, compare
from impedance_protocols.comparison.scores import JITTER_HZ
from impedance_protocols.reporting import SIMULATED, save
from impedance_protocols.tidy import write_tables
from impedance_protocols.tidy.tables import session_names
from impedance_viz import plots
from impedance_viz.report import Report, shown

_TITLES = {
    "model": "model",
    "output": "output",
    "unit": "unit",
    "r2": "R²",
    "rmse": "RMS error",
    "bias": "bias",
    "r": "r",
    "lag_s": "lag (s)",
    "lag_behind": "behind",
    "jitter": "jitter",
    "jitter_percent": "jitter (%)",
    "agreement": "agreement",
}
_MOST_PANELS = 8
_ABOUT = (
    "R², the error, the bias and r are against the target; an output in another unit gets only r. "
    "Lag is the shift of highest correlation, and is left out for signals that are hardly related. "
    f"Jitter is the RMS of what is faster than {JITTER_HZ:g} Hz, also as a share of the output's "
    "range. Agreement is the mean correlation with the other models' outputs of the same kind."
)


def write_report(
    recording: Recording, paths: Sequence[str], target: str, mapping: str, out: Path
) -> list[str]:
    """Write the tables, the figure, the report and its summary; return the lines to print."""
    files = list({Path(path).resolve(): path for path in paths}.values())
    names = session_names([Path(path).with_suffix("") for path in files])
    names = names if len(set(names)) == len(files) else files
    if mapping and not target:
        raise InputError("--map gives the values of the target's labels; add --target COL")
    models = {name: load_model(path) for name, path in zip(names, files, strict=True)}
    result = compare(recording, models, target, mapping)
    tables = result.tables()
    rows = tables["comparison"].to_dict("records")
    report = Report(f"{len(models)} models on {recording.source}")
    report.notices += [SIMULATED] * recording.simulated
    if target:
        report.notices.append("The errors are held out only if no model was fitted on this file.")
    report.headlines += map(_line, rows)
    poor = [row for row in rows if row["r2"] < 0]
    say_each("warning", (f"{r['model']}: {r['output']} is worse than a constant" for r in poor))
    gappy = {row["model"]: row["missing"] for row in rows if row["missing"] > 0.05}
    say_each("warning", (f"{m} has no estimate {s:.0%} of the time" for m, s in gappy.items()))
    report.table(list(_TITLES.values()), ([row[key] for key in _TITLES] for row in rows))
    report.text(_ABOUT)
    figure = draw(result)
    report.figure(figure, "Each model's outputs, computed causally, on one clock.")
    report.results |= {"outputs": rows, "agreement": tables["agreement"].to_dict("records")}
    write_tables(tables, out)
    figure.savefig(out / "comparison.png", dpi=110)
    facts = {"recording": recording.source, "models": dict(zip(names, files, strict=True))}
    return save(report, out, facts | {"target": target, "simulated": recording.simulated})


def _line(row: dict[str, Any]) -> str:
    unit = f" {row['unit']}".rstrip()
    parts = {
        "r2": f"R² {row['r2']:.2f}, RMS error {shown(row['rmse'])}{unit}",
        "r": f"r {row['r']:.2f}",
        "lag_s": f"{1000 * row['lag_s']:+.0f} ms behind {row['lag_behind']}",
        "jitter_percent": f"jitter {row['jitter_percent']:.1f}%",
        "agreement": f"agreement {row['agreement']:.2f}",
    }
    known = [text for key, text in parts.items() if math.isfinite(row[key])]
    return f"{row['model']}, {row['output']}: {', '.join(known) or 'constant'}."


def draw(result: Comparison) -> Figure:
    """Return a panel for each quantity and unit, the target's first, with a colour per model."""
    target = result.target
    panels: dict[tuple[str, str], list[Any]] = {(target.name, target.unit): []} if target else {}
    for trace in sorted(result.traces, key=lambda trace: not trace.scored):
        panels.setdefault((trace.quantity, trace.own.unit), []).append(trace)
    kept = list(panels.items())[:_MOST_PANELS]
    figure, axes = plots.timeline(
        [name[:24] + f"\n({unit})" * bool(unit) for (name, unit), _ in kept]
    )
    time = result.time - result.time[0] * (result.time[0] > 1e6)  # Unix time is unreadable
    if target:
        plots.draw(axes[0], time, target.values, ["target"], color="0.6", linewidth=2.2)
    models = list(dict.fromkeys(trace.model for trace in result.traces))
    for panel, (_, traces) in zip(axes, kept, strict=True):
        for trace in traces:
            colour = f"C{models.index(trace.model)}"
            plots.draw(panel, time, trace.values, [trace.model[-24:]], color=colour)
    return figure
