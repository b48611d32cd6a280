"""The five estimates side by side: Figures 4 and 5 and Table 1 of Dai et al. (2019)."""

from collections.abc import Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_protocols.ramp.design import LEVELS
from impedance_protocols.ramp.trials import ESTIMATORS, REFERENCE, Comparison
from impedance_protocols.repeated_measures import Effect, anova, bonferroni
from impedance_viz import plots
from impedance_viz.report import Report

PARAMETERS = ("damping", "stiffness")
AXES = ("B (N·m·s/rad)", "K (N·m/rad)")
_PERCENT = 100 * np.array(LEVELS)
_SIDES = {"extension": slice(0, 4), "flexion": slice(4, 8)}
_LEVEL_NAMES = [f"{side} {abs(x):.0f}%" for side, part in _SIDES.items() for x in _PERCENT[part]]
_RAMP_EMG = ESTIMATORS.index("ramp-EMG")


def add_agreement(comparisons: Sequence[Comparison], report: Report) -> None:
    """Add each estimator's distance from fixed-mechanical and, if it is known, from the truth."""
    measures = {"from_fixed_mechanical": np.abs([each.differences for each in comparisons])}
    errors = np.abs([each.errors for each in comparisons])
    if np.isfinite(errors).all():
        measures["from_known"] = errors
    means = {key: values.mean(axis=(0, 2)) for key, values in measures.items()}
    for key, table in means.items():
        report.results[f"percent_{key}"] = {
            name: dict(zip(PARAMETERS, row, strict=True))
            for name, row in zip(ESTIMATORS, table, strict=True)
        }
    report.heading("Agreement")
    report.text(
        "Mean absolute difference over the eight levels, in % of the B and K that the muscles add "
        "to the resting joint's. Each law is tested on data that it was not fitted to."
        + " Known values are the simulated elbow's true ones."
        * ("from_known" in means)
    )
    report.table(
        ["estimator", *(f"{p} {key.replace('_', ' ')}" for key in means for p in "BK")],
        [(n, *row) for n, row in zip(ESTIMATORS, np.hstack([*means.values()]), strict=True)],
    )
    signed = np.mean([each.differences[_RAMP_EMG] for each in comparisons], axis=0)
    report.results["ramp_emg_percent_by_level"] = dict(zip(PARAMETERS, signed.T, strict=True))
    report.table(
        ["ramp-EMG above fixed-mechanical (%)", *_LEVEL_NAMES],
        [(name, *row) for name, row in zip("BK", signed.T, strict=True)],
    )
    damping, stiffness = means["from_fixed_mechanical"][_RAMP_EMG]
    report.headlines.append(
        f"Ramp-EMG differs from fixed-mechanical by {stiffness:.1f}% in K and {damping:.1f}% in B. "
        "Dai et al. found 12–22% in people, at the efforts where methods differed."
    )
    if "from_known" in means:
        damping, stiffness = means["from_known"][_RAMP_EMG]
        report.headlines.append(
            f"Its mean error from the truth is {stiffness:.1f}% in K and {damping:.1f}% in B."
        )


def add_levels(comparisons: Sequence[Comparison], report: Report) -> None:
    """Add Figure 5: each estimate against effort, relative to fixed-mechanical at 40% extension."""
    values = _normalised(comparisons)
    several = len(values) > 1
    mean, spread = values.mean(axis=0), values.std(axis=0, ddof=int(several))
    figure, panels = plots.panels(2, height=2.8, sharex=True)
    for column, panel in enumerate(panels):
        for index, (name, marker) in enumerate(zip(ESTIMATORS, "os^Dv", strict=True)):
            panel.errorbar(
                _PERCENT + 1.1 * (index - 2),
                mean[index, :, column],
                spread[index, :, column] if several else None,
                fmt=marker,
                markersize=4,
                label=name,
            )
        panel.set(ylabel=f"{'BK'[column]} ÷ its value at 40% extension", ylim=(0, None))
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    panels[1].set(xlabel="effort (% MVC; extension negative)", xticks=_PERCENT)
    report.heading("By effort")
    over = f"Mean ± SD of {len(values)} participants. " * several
    report.figure(figure, f"{over}Markers are set apart sideways. After Figure 5 of Dai et al.")


def add_statistics(comparisons: Sequence[Comparison], report: Report) -> None:
    """Add the paper's two-way ANOVAs, and its Table 1."""
    values = _normalised(comparisons)
    rows = [
        (f"{parameter}, {side}", effect.name, effect.f, "{}, {}".format(*effect.df), _p(effect))
        for column, parameter in enumerate(PARAMETERS)
        for side, part in _SIDES.items()
        for effect in anova(values[:, :, part, column], ["method", "effort"])
    ]
    report.heading("Repeated-measures ANOVA")
    report.text("p is corrected by Greenhouse–Geisser where ε < 0.75, and else by Huynh–Feldt.")
    keys = ("data", "effect", "F", "df", "p")
    report.table(keys, rows)
    report.results["anova"] = [dict(zip(keys, row, strict=True)) for row in rows]

    found = {
        level: {name: _differing(values[:, :, i, c]) for c, name in enumerate(PARAMETERS)}
        for i, level in enumerate(_LEVEL_NAMES)
    }
    report.results["differs_from_fixed_mechanical"] = found
    report.heading(f"Methods that differ from {REFERENCE}")
    report.text(
        "Paired t tests with Bonferroni's correction for four comparisons, where the one-way ANOVA "
        "at that effort has p < 0.05. After Table 1 of Dai et al."
    )
    report.table(
        ["effort", *PARAMETERS],
        [(level, *map(_listed, cells.values())) for level, cells in found.items()],
    )


def _normalised(comparisons: Sequence[Comparison]) -> Array:
    return np.array([each.estimates / each.estimates[0, 0] for each in comparisons])


def _p(effect: Effect) -> float:
    epsilon = effect.greenhouse_geisser
    return effect.corrected_p(epsilon if epsilon < 0.75 else effect.huynh_feldt)


def _differing(values: Array) -> dict[str, float]:
    """Return the corrected p of the estimators that differ, for (participants, estimators)."""
    if not _p(anova(values, ["method"])[0]) < 0.05:
        return {}
    others = ESTIMATORS[1:]
    corrected = {
        name: len(others) * bonferroni(values[:, [0, index]])[0, 1]
        for index, name in enumerate(others, 1)
    }
    return {name: p for name, p in corrected.items() if p < 0.05}


def _listed(found: dict[str, float]) -> str:
    return "; ".join(f"{name} (p = {p:.2g})" for name, p in found.items()) or "–"
