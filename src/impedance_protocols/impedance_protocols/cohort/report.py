"""A cohort's one table and report."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from impedance_protocols.cohort.manifest import Manifest
from impedance_protocols.cohort.person import Result
from impedance_protocols.reporting import save
from impedance_protocols.tidy import write_tables
from impedance_viz import plots
from impedance_viz.report import Report, shown

_TITLES = ["person", "target", "unit", "r2", "rmse", "trials", "warnings", "error"]


def write_report(manifest: Manifest, results: Sequence[Result], out: Path) -> list[str]:
    """Write the table and the report, and return lines to print."""
    table = pd.DataFrame(
        [
            {"person": r.person, **row, "warnings": "; ".join(r.warnings), "error": r.error}
            for r in results
            for row in r.scores or [{}]
        ],
        columns=_TITLES,
    ).astype({"r2": float, "rmse": float, "trials": "Int64"})
    with TemporaryDirectory(dir=out) as draft:
        write_tables({"cohort": table}, draft)[0].replace(out / "cohort.csv")
    lines = save(_report(manifest, table), out, {"method": manifest.method})
    return [*lines, f"table: {out / 'cohort.csv'}"]


def _report(manifest: Manifest, table: pd.DataFrame) -> Report:
    report = Report(f"{manifest.method} on {len(manifest.people)} people")
    if failed := list(table.person[table.error != ""]):
        report.notices.append(f"Not scored, for the reasons in the table: {', '.join(failed)}.")
    report.text(
        f"Each person's model is fitted to {', '.join(manifest.calibrate)}, and scored causally "
        f"on all of {', '.join(manifest.score)} together."
    )
    report.results["failed"] = failed
    for target, rows in table.dropna(subset="r2").groupby("target", sort=False):
        low, median, high = rows.r2.quantile([0.25, 0.5, 0.75])
        worse = int((rows.r2 < 0).sum())
        figures = {"people": len(rows), "median_r2": median, "quartiles": [low, high]}
        report.results.setdefault("targets", {})[target] = figures | {"below_zero": worse}
        report.headlines.append(
            f"{target}: median R² {shown(median)} (quartiles {shown(low)} and {shown(high)}) over "
            f"{len(rows)} people; worse than a constant in {worse}."
        )
        figure, (panel,) = plots.panels(1, height=2.8)
        ranked = rows.sort_values("r2")
        panel.bar(range(len(ranked)), ranked.r2.clip(lower=-1))
        if len(ranked) <= 60:
            panel.set_xticks(range(len(ranked)), ranked.person, rotation=90, parse_math=False)
        panel.set(ylabel="R²", ylim=(max(min(ranked.r2.min(), 0.0), -1.0), 1))
        report.figure(figure, f"Each person's R² for {target}, in order. It is cut off at −1.")
    cells = table.astype(object).where(table.notna(), None)
    report.table(["R²" if t == "r2" else t for t in _TITLES], cells.itertuples(index=False))
    return report
