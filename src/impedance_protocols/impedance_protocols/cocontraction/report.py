"""The tables and the report of `myoimp cocontraction`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from scipy import stats

from impedance_core.console import say_each
from impedance_core.session.folder import check_unused
from impedance_protocols.cocontraction.measures import ALL, MEASURES, Person, measure
from impedance_protocols.cocontraction.scales import MEANINGS
from impedance_protocols.cocontraction.settings import CocontractionSettings
from impedance_protocols.cocontraction.takes import Reader
from impedance_protocols.reporting import SIMULATED, save
from impedance_protocols.tidy import write_tables
from impedance_viz import plots
from impedance_viz.report import Report, shown

_TITLES = ("Falconer–Winter (%)", "Rudolph", "null-space norm")
_NEAR_REST = 0.1  # of the reference, for both muscles
_MOST_PHASES = 8
_ABOUT = (
    "Falconer and Winter's index is the share of the two muscles' activity that is common to both. "
    "It says nothing of its size, so two resting muscles score high. Rudolph's index and the "
    "null-space norm grow with the size of the common activity: use them to follow tone. No "
    "resting level is subtracted, so both include the noise floor. Brackets are 95% intervals."
)


def write_report(
    paths: Sequence[str], settings: CocontractionSettings, out: Path, read: Reader
) -> list[str]:
    """Write the tables, the report and its summary into a new folder; return the lines to print."""
    check_unused(out)
    result = measure(paths, settings, read)
    table, trend = result.tables["cocontraction"], result.tables["trend"]
    report = Report("Co-contraction")
    takes = (take for p in result.people for visit in p.visits.values() for take in visit)
    simulated = any(take.source.recording.simulated for take in takes)
    report.notices += [SIMULATED] * simulated
    report.text(_ABOUT)
    for person in result.people:
        say_each("warning", person.scales.warnings)
        phases, slopes = (part[part["person"] == person.name] for part in (table, trend))
        _add_person(report, person, phases, slopes, named=len(result.people) > 1)
    report.results |= {
        "phases": table.to_dict("records"),
        "trend": trend.to_dict("records"),
        "normalisation": {person.name: person.scales.kind for person in result.people},
        "null_space_model": {person.name: person.null_model or None for person in result.people},
    }
    write_tables(result.tables, out)
    return save(report, out, {"simulated": simulated, "inputs": paths, **settings.model_dump()})


def _within(row: Any, name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return shown(row[name]) + f" [{shown(low)}, {shown(high)}]" * math.isfinite(low)


def _add_person(
    report: Report, person: Person, table: pd.DataFrame, trend: pd.DataFrame, named: bool
) -> None:
    who = f"{person.name}: " * named
    report.notices.append(who + MEANINGS[person.scales.kind])
    report.notices.append(
        f"{who}The null space is that of {person.null_model}, on that model's own scale: it is "
        "comparable between visits only with the same electrodes and gains."
        if person.null_model
        else f"{who}With no force model (--model), the null space assumes that the two muscles "
        "pull equally and oppositely."
    )
    rows = table.to_dict("records")
    longest = table.groupby("phase", sort=False)["seconds"].sum()
    longest = longest.drop(ALL, errors="ignore") if len(longest) > 1 else longest
    phases = [name for name in longest.index if name in longest.nlargest(_MOST_PHASES).index]
    if len(person.visits) == 1:
        report.headlines += [
            f"{who}{row['phase']}: "
            + ", ".join(f"{t} {shown(row[n])}" for n, t in zip(MEASURES, _TITLES, strict=True))
            + "."
            for row in rows
        ]
    for row in trend[trend["measure"] == "rudolph"].to_dict("records"):
        values = table.loc[table["phase"] == row["phase"], "rudolph"]
        clear = row["slope_low"] > 0 or row["slope_high"] < 0
        verdict = ("a rise" if row["slope"] > 0 else "a fall") if clear else "no clear trend"
        report.headlines.append(
            f"{who}{row['phase']}: Rudolph's index goes from {shown(values.iloc[0])} to "
            f"{shown(values.iloc[-1])} over {row['visits']} visits; "
            + (
                f"{verdict}, {_within(row, 'slope')} a {row['per']}."
                if row["visits"] > 2
                else "a trend needs three."
            )
        )
    report.heading(f"{who}By phase")
    report.figure(*_figure(person, table, phases))
    report.table(
        ["visit", "phase", "seconds", "bouts", *_TITLES, "agonist", "antagonist"],
        (
            [
                *(row[key] for key in ("visit", "phase", "seconds", "bouts")),
                _within(row, "falconer_winter")
                + " *" * (max(row["agonist"], row["antagonist"]) < _NEAR_REST),
                *(_within(row, name) for name in list(MEASURES)[1:]),
                row["agonist"],
                row["antagonist"],
            ]
            for row in rows
        ),
    )
    report.text(
        "* Both muscles are near rest, so this is largely a ratio of noise. An interval comes from "
        "the scatter between a phase's bouts. With fewer than three it comes from 2 s pieces, and "
        "is likely too narrow."
    )
    if len(trend):
        report.heading(f"{who}Trend")
        titles = dict(zip(MEASURES, _TITLES, strict=True))
        report.table(
            ["phase", "measure", "visits", f"change a {person.unit}"],
            (
                (row["phase"], titles[row["measure"]], row["visits"], _within(row, "slope"))
                for row in trend.to_dict("records")
            ),
        )
    report.heading(f"{who}What each channel is divided by")
    report.notices += [f"{who}{line}." for line in person.scales.warnings]
    first = next(iter(person.visits.values()))[0]
    unit = f" ({first.units[0]})" * bool(first.units[0])
    report.table(
        ["visit", *(name + unit for name in first.names)],
        ([name, *row] for name, row in zip(person.visits, person.scales.levels, strict=True)),
    )


def _figure(person: Person, table: pd.DataFrame, phases: Sequence[str]) -> tuple[Any, str]:
    figure, axes = plots.panels(1, 3, height=3.2)
    single = len(person.visits) == 1
    for panel, name, title in zip(axes, MEASURES, _TITLES, strict=True):
        for index, phase in enumerate(phases):
            own = table[table["phase"] == phase].dropna(subset=name)
            x, y = own["when"].to_numpy(float), own[name].to_numpy(float)
            bars = np.abs(own[[f"{name}_low", f"{name}_high"]].to_numpy(float).T - y)
            apart = 0.015 * np.ptp(person.when) * (index - (len(phases) - 1) / 2)
            at = np.full(len(x), index) if single else x + apart
            style = {"color": f"C{index}", "markersize": 4, "label": f" {phase[:24]}"}
            panel.errorbar(at, y, bars, fmt="o", **style)
            if len(set(x)) > 2:
                _draw_line(panel, x, y, f"C{index}")
        panel.set_ylabel(title)
        panel.set_ylim(0, min(panel.get_ylim()[1], 1.5 * table[name].max() or 1.0, 102))
        if single:
            panel.set_xticks(range(len(phases)), [p[:16] for p in phases], rotation=30, ha="right")
        else:
            panel.set_xlabel(person.unit)
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = "Each phase, with its 95% interval."
    if not single:
        axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        caption = (
            "Points: each visit, with the 95% interval within it. Lines and bands: the trend and "
            "its 95% interval, from the scatter between visits, which takes three visits."
        )
    return figure, caption


def _draw_line(panel: Any, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    line, grid = np.polynomial.Polynomial.fit(x, y, 1), np.linspace(x.min(), x.max(), 50)
    spread = math.sqrt(np.sum((y - line(x)) ** 2) / (len(x) - 2))
    leverage = 1 / len(x) + (grid - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    half = stats.t.ppf(0.975, len(x) - 2) * spread * np.sqrt(leverage)
    panel.plot(grid, line(grid), color=colour, linewidth=1.1)
    panel.fill_between(grid, line(grid) - half, line(grid) + half, color=colour, alpha=0.12, lw=0)
