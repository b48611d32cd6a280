"""The statistics of `aic_up_reaching`: the likes of Tables I to III of Ferrante et al."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from impedance_core.arrays import Array
from impedance_protocols.questionnaire import QUESTIONS, RATED, RATINGS, Form
from impedance_protocols.repeated_measures import wilcoxon_p
from impedance_viz import plots
from impedance_viz.report import Report, shown

CONTROLLERS = {"aic_up": "AIC-UP", "baseline": "baseline"}
BLOCKS = ("free", "perturbed")
MEASURES = {
    "success": "success rate (%)",
    "near_misses_weighted": "near misses, weighted",
    "time_to_reach_weighted": "time to reach (s), weighted",
    "coactivation": "co-activation",
    "sparc": "SPARC",
    "mi": "MI(τ_f, q_r) (bit)",
    "near_misses": "near misses",
    "time_to_reach": "time to reach (s)",
}
PHASE_MEASURES = {
    "mi_angle_stiffness": "MI(q_r, K) (bit)",
    "mi_speed_damping": "MI(dq_r/dt, D) (bit)",
    "mi_stiffness_coactivation": "MI(K, ch₁ + ch₂) (bit)",
    "stiffness_integral": "∫K (N·m·s/rad)",
    "damping_integral": "∫D (N·m·s²/rad)",
    "mean_stiffness": "mean K (N·m/rad)",
    "duration": "duration (s)",
}
_PHASE_PAIRS = ((0, 1), (1, 2), (0, 2))
# The paper's people, for comparison only: medians for AIC-UP and the baseline, by `MEASURES`.
_PUBLISHED = {
    (False, "free"): "97.5/80 0.68/1.71 9.39/9.19 0.28/0.20 −3.16/−5.32 0.52/0.08 – –",
    (False, "perturbed"): "97.5/72.5 1.00/3.72 11.57/13.19 0.39/0.25 −5.90/−10.32 0.58/0.33 – –",
    (True, "free"): "87.5/65 0/2 10.55/14.81 0.44/0.22 −2.26/−2.91 0.21/0.12 – –",
    (True, "perturbed"): "80/55 0/2 14.80/22.65 0.49/0.30 −3.15/−8.42 0.82/0.36 – –",
}


@dataclass(frozen=True)
class Run:
    """One person's trials with one controller. `scores` are its model's."""

    person: str
    controller: str
    amputee: bool
    trials: Sequence[dict[str, Any]]
    scores: dict[str, Any]
    forms: Sequence[Form] = field(default_factory=list)

    def of(self, block: str) -> list[dict[str, Any]]:
        """Return a block's trials."""
        return [trial for trial in self.trials if trial["block"] == block]

    def measures(self, block: str) -> dict[tuple[float, int], Array]:
        """Return each trial's `MEASURES`, by its target and how often that came before.

        Weighting multiplies by the block's mean index of difficulty over the trial's own.
        """
        trials, earlier, rows = self.of(block), Counter[float](), {}
        for trial in trials:
            weight = np.mean([other["difficulty"] for other in trials]) / trial["difficulty"]
            values = trial | {"success": 100.0 * trial["success"]}
            values |= {f"{key}_weighted": weight * trial[key] for key in list(MEASURES)[-2:]}
            target = trial["target"]
            rows[target, earlier[target]] = np.array([values[key] for key in MEASURES], float)
            earlier[target] += 1
        return rows

    def means(self, block: str) -> Array:
        """Return `MEASURES` averaged over a block."""
        return _mean(np.reshape(list(self.measures(block).values()), (-1, len(MEASURES))))

    def phases(self) -> Array:
        """Return `PHASE_MEASURES` of the perturbed trials, (trials, 3, measures)."""
        phases = (phase for trial in self.of("perturbed") for phase in trial["phases"])
        rows = [[phase.get(key, math.nan) for key in PHASE_MEASURES] for phase in phases]
        return np.reshape(np.array(rows, float), (-1, 3, len(PHASE_MEASURES)))


def add_group(report: Report, runs: Sequence[Run]) -> None:
    """Add Tables I and III over the able-bodied, and Tables II and III for each amputee.

    A lone able-bodied person is, like an amputee, compared trial by trial.
    """
    people: dict[tuple[bool, str], dict[str, Run]] = {}
    for run in runs:
        people.setdefault((run.amputee, run.person), {})[run.controller] = run
    if single := [person for (_, person), own in people.items() if len(own) < 2]:
        report.notices.append(f"With one controller only, so in no test: {', '.join(single)}.")
    able = [own for (amputee, _), own in people.items() if not amputee]
    if len(able) > 1:
        _add_people(report, able)
    for (amputee, person), own in people.items():
        if amputee or len(able) == 1:
            _add_person(report, own, amputee, person)
    report.heading("Each session")
    keys = ("held_out_r2", "held_out_rmse_rad", "max_torque")
    titles = ["held-out R²", "held-out RMS error (rad)", "maximum torque (N·m)"]
    rows = [
        [run.person, run.controller, *map(run.scores.get, keys), *(run.means(b)[0] for b in BLOCKS)]
        for run in runs
    ]
    report.table(["person", "controller", *titles, *(f"success, {b} (%)" for b in BLOCKS)], rows)
    columns = ("person", "controller", *keys, *(f"success_{block}" for block in BLOCKS))
    report.results["runs"] = [dict(zip(columns, row, strict=True)) for row in rows]
    add_answers(report, runs)


def add_phases(report: Report, values: Array, title: str) -> dict[str, Any]:
    """Add Table III from `values` (people or trials, 3, measures), and return its figures."""
    found: dict[str, Any] = {
        key: {
            "median": [_quartiles(phase)[0] for phase in rows],
            "p": {f"{a + 1}-{b + 1}": wilcoxon_p(rows[a], rows[b]) for a, b in _PHASE_PAIRS},
        }
        for key, rows in zip(PHASE_MEASURES, values.T, strict=True)
    }
    report.heading(title)
    report.text(
        "Medians in the perturbed block. Phase 1: until the cursor first meets the field. "
        "Phase 2: from there to the last dwell. Phase 3: that dwell, which only a success has."
    )
    report.table(
        ["measure", "phase 1", "phase 2", "phase 3", "p, 1–2", "p, 2–3", "p, 1–3"],
        [(PHASE_MEASURES[k], *row["median"], *row["p"].values()) for k, row in found.items()],
    )
    if len(values):
        figure, axes = plots.panels(2, 3, height=2.2)
        for panel, words, rows in zip(axes, PHASE_MEASURES.values(), values.T, strict=False):
            _boxes(panel, rows, ["phase 1", "phase 2", "phase 3"], words)
        empty = "" if np.isfinite(values[:, 2]).any() else " With no success, phase 3 is empty."
        report.figure(figure, f"{title}.{empty}")
    return found


def add_answers(report: Report, runs: Sequence[Run]) -> None:
    """Add how often each rating was given, and the free answers word for word."""
    forms = [(run, form) for run in runs for form in run.forms]
    report.heading("Questionnaire")
    report.results["questionnaire"] = [
        {"person": run.person, "controller": run.controller}
        | form.model_dump(exclude={"format_version"})
        for run, form in forms
    ]
    if not forms:
        report.text("No answers. Only a real person is asked, after each test block.")
        return
    if waiting := sum(len(form.open_questions) for _, form in forms):
        report.notices.append(f"{waiting} questions are open; run `myoimp answer SESSION`.")
    counts: dict[tuple[str, ...], Counter[str | None]] = {}
    for key, question in RATED.items():
        for run, form in forms:
            group = "amputee" if run.amputee else "able-bodied"
            row = (question, group, CONTROLLERS[run.controller], form.block)
            counts.setdefault(row, Counter())[getattr(form, key)] += 1
    report.table(
        ["question", "group", "controller", "block", *RATINGS, "declined", "open"],
        [(*row, *(n[a] for a in (*RATINGS, "declined", None))) for row, n in counts.items()],
    )
    free = [key for key in QUESTIONS if key not in RATED]
    report.table(
        ["person", "controller", "block", "after trial", *(QUESTIONS[key] for key in free)],
        [
            (run.person, run.controller, f.block, f.after_trials, *(getattr(f, k) for k in free))
            for run, f in forms
        ],
    )


def _add_people(report: Report, people: Sequence[dict[str, Run]]) -> None:
    absent = np.full(len(MEASURES), math.nan)
    values = [
        [[own[c].means(block) if c in own else absent for own in people] for c in CONTROLLERS]
        for block in BLOCKS
    ]
    name = f"{len(people)} able-bodied participants"
    found = _add_comparison(report, np.array(values), f"Table I: {name}", amputee=False)
    phases = [_mean(own["aic_up"].phases()) for own in people if "aic_up" in own]
    shape = (-1, 3, len(PHASE_MEASURES))
    found["phases"] = add_phases(report, np.reshape(phases, shape), f"Table III: AIC-UP, {name}")
    report.results["group"] = found


def _add_person(report: Report, own: dict[str, Run], amputee: bool, person: str) -> None:
    absent, values = np.full(len(MEASURES), math.nan), []
    for block in BLOCKS:
        rows = [own[c].measures(block) if c in own else {} for c in CONTROLLERS]
        keys = sorted({key for side in rows for key in side})
        paired = [[side.get(key, absent) for key in keys] for side in rows]
        values.append(np.reshape(paired, (2, len(keys), len(MEASURES))))
    name = f"{person}{' (amputee)' * amputee}"
    found = _add_comparison(report, values, f"Table II: {name}", amputee, trials=True)
    if "aic_up" in own:
        found["phases"] = add_phases(report, own["aic_up"].phases(), f"Table III: AIC-UP, {name}")
    report.results.setdefault("individuals", {})[name] = found


def _add_comparison(
    report: Report, values: Iterable[Array], title: str, amputee: bool, trials: bool = False
) -> dict[str, Any]:
    """Add a table for each block's `values`, (controllers, people or `trials`, measures)."""
    report.heading(title)
    unit = "trials, paired by target and repetition" if trials else "each person's mean"
    report.text(
        f"Median (interquartile range) over {unit}, with the two-sided Wilcoxon signed-rank "
        "test, uncorrected for multiple comparisons. The last column holds the medians that "
        f"Ferrante et al. measured on {'one amputee' if amputee else 'eight people'}."
    )
    found: dict[str, Any] = {}
    blocks = dict(zip(BLOCKS, values, strict=True))
    for block, sides in blocks.items():
        found[block], rows = {}, []
        published = _PUBLISHED[amputee, block].split()
        for key, both, paper in zip(MEASURES, sides.transpose(2, 0, 1), published, strict=True):
            figures, p = [_quartiles(side) for side in both], wilcoxon_p(*both)
            if trials and key == "success":  # one rate for the block, so no spread and no test
                figures, p = [(float(_mean(side)), math.nan) for side in both], math.nan
            pairs = int(np.isfinite(both).all(axis=0).sum())
            found[block][key] = {"p": p, "pairs": pairs} | {
                c: {"median": median, "iqr": iqr}
                for c, (median, iqr) in zip(CONTROLLERS, figures, strict=True)
            }
            cells = [f"{shown(median)} ({shown(iqr)})" for median, iqr in figures]
            rows.append((MEASURES[key], *cells, pairs, p, paper.replace("/", " / ")))
        report.table([f"{block} block", *CONTROLLERS.values(), "pairs", "p", "paper"], rows)
        rates = [shown(found[block]["success"][c]["median"]) for c in CONTROLLERS]
        report.headlines.append(
            f"{title}, {block}: success {rates[0]}% with AIC-UP, {rates[1]}% with the baseline."
        )
    figure, axes = plots.panels(2, 3, height=2.4)
    names = [f"{name}\n{block}" for block in BLOCKS for name in CONTROLLERS.values()]
    for index, (panel, words) in enumerate(zip(axes, MEASURES.values(), strict=False)):
        columns = [side[:, index] for sides in blocks.values() for side in sides]
        if trials and not index:
            columns = [np.atleast_1d(_mean(column)) for column in columns]
        _boxes(panel, columns, names, words)
    axes[0].set_ylim(-3, 103)
    report.figure(figure, f"{title}. A dot for each {'trial' if trials else 'person'}.")
    return found


def _boxes(panel: Any, columns: Iterable[Array], names: Sequence[str], label: str) -> None:
    for place, column in enumerate(columns):
        known = column[np.isfinite(column)]
        panel.boxplot(known, positions=[place], widths=0.6, showfliers=False)
        panel.plot(place + np.linspace(-0.2, 0.2, len(known) + 2)[1:-1], known, "C0.", alpha=0.6)
    panel.set_xticks(range(len(names)), names, fontsize=8)
    panel.set_ylabel(label, fontsize=9)


def _mean(rows: Array) -> Array:
    """Average over the first axis what is not missing; NaN where all is."""
    counts = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(counts, counts, math.nan)


def _quartiles(values: Array) -> tuple[float, float]:
    """Return the median and the interquartile range."""
    known = values[np.isfinite(values)]
    low, median, high = np.percentile(known, [25, 50, 75]) if len(known) else [math.nan] * 3
    return float(median), float(high - low)
