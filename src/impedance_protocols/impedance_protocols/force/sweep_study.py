"""The study of the null-space norm on a model arm, with the paper's tables and figures."""

import itertools

import numpy as np

from impedance_core.arrays import Array
from impedance_core.models import Settings, option
from impedance_protocols.study import Study, each
from impedance_viz import plots
from impedance_viz.report import Report
from virtual_stiffness import arm, null_projection
from virtual_stiffness.agreement import Agreement
from virtual_stiffness.ellipse import principal_axes
from virtual_stiffness.sweep import (
    CAPS,
    LEVELS,
    MEASURES,
    agreement_of,
    grid_regression,
    muscle_tables,
    shares,
    sums_of,
)

# Table 1 of Borzelli et al. (2023), in %: a row per measure, a column per cap.
_PAPER = {
    "significant": [
        [8, 61, 85, 91, 95, 95, 97, 98, 98, 98],
        [9, 61, 82, 90, 96, 97, 98, 98, 98, 98],
        [4, 57, 79, 86, 93, 93, 92, 95, 96, 96],
    ],
    "vaf": [
        [76, 75, 74, 73, 73, 72, 72, 73, 73, 72],
        [49, 41, 40, 41, 42, 44, 45, 45, 45, 45],
        [45, 35, 31, 28, 27, 26, 25, 25, 24, 22],
    ],
    "shuffled_vaf": [
        [69, 55, 48, 44, 41, 37, 35, 34, 33, 33],
        [67, 58, 54, 51, 49, 48, 45, 44, 44, 43],
        [61, 48, 41, 37, 34, 32, 28, 27, 26, 26],
    ],
}
_ROWS = {
    "significant": "poses with p < 0.05",
    "significant_rising": "… and a rising slope",
    "vaf": "VAF",
    "shuffled_vaf": "VAF, shuffled",
    "constant_vaf": "VAF of a constant",
}
_EXAMPLE = np.radians([45.0, 85.0])


class StudySettings(Settings):
    """Borzelli's sweep of the six-muscle arm: does the null-space norm explain its stiffness?"""

    stiffness: arm.StiffnessKind = option(
        "active", "of the active force as in the paper, of all force, or short-range"
    )
    poses: int = option(169, "use N of the 169 poses, evenly spread", "N")


def _work(settings: StudySettings) -> Report:
    postures = arm.workspace(settings.poses)
    result = agreement_of(each("sweeping", sums_of, shares(postures, settings.stiffness)))
    report = Report("Null-space norm against the stiffness of a six-muscle arm")
    report.notices.append(
        f"A model arm: {len(LEVELS) ** 6:,} activations in each of {len(postures)} poses, "
        f"{settings.stiffness} stiffness."
    )
    _add_table(report, result)
    _add_workspace(report, postures, result)
    _add_ellipses(report, settings.stiffness)
    _add_scatter(report, settings.stiffness)
    report.facts = {"stiffness": settings.stiffness, "poses": len(postures)}
    return report


def _add_table(report: Report, result: Agreement) -> None:
    significant = result.p_value < 0.05
    rising = significant & (result.correlation > 0)
    by_pose = (significant, rising, result.vaf, result.shuffled_vaf, result.constant_vaf)
    ours = {key: 100 * values.mean(axis=0).T for key, values in zip(_ROWS, by_pose, strict=True)}
    report.results = {"caps": CAPS, "measures": MEASURES, "ours": ours, "paper": _PAPER}
    rows = []
    for (index, measure), (key, words) in itertools.product(enumerate(MEASURES), _ROWS.items()):
        cells = [f"{value:.0f}" for value in ours[key][index]]
        if key in _PAPER:
            cells = [f"{a} ({b})" for a, b in zip(cells, _PAPER[key][index], strict=True)]
        rows.append((measure, words, *cells))
        if key.endswith("vaf") and index == 0:
            report.headlines.append(f"Major axis, all activations: {words} {cells[-1]}%.")
    report.headlines.append("The paper's figures are in brackets.")
    report.heading("Table 1")
    report.text("Means over poses, in %, by the cap on activation. The paper's are in brackets.")
    report.table(["measure", "", *(f"{cap}%" for cap in CAPS)], rows)
    gap = ours["vaf"][0, -1] - ours["shuffled_vaf"][0, -1]
    report.text(
        "The paper's table is not reproduced. Its VAF (Eq. 9) is uncentred, so a predictor earns "
        "most of it by getting the mean right: shuffling keeps the mean, and a constant needs no "
        "EMG at all. VAF exceeds its mean under shuffling by 2·r·CV(X)·CV(n) / (1 + CV(X)²), "
        "which is at most the norm's coefficient of variation CV(n), under 0.3 on the full grid. "
        f"The paper's gap of 39 points for the major axis is beyond that; ours is {gap:.0f}. Its "
        "appendix also needs corrections, and its three displacements do not fix an ellipse, as "
        "two are collinear."
    )


def _add_workspace(report: Report, postures: Array, result: Agreement) -> None:
    figure, panels = plots.panels(1, 2, height=3.6, sharey=True)
    side, low = np.linspace(0, 1, 40), np.zeros(40)
    edge = np.array([[*side, *low + 1, *side[::-1], *low], [*low, *side, *low + 1, *side[::-1]]]).T
    outline = arm.joint_positions(np.radians(5 + 120 * edge))[:, -1]
    hands = arm.joint_positions(postures)[:, -1]
    for panel, values, label, colours, limits in (
        (panels[0], 100 * result.vaf, "VAF (%)", "viridis", (None, None)),
        (panels[1], result.correlation, "correlation", "RdBu", (-1, 1)),
    ):
        panel.plot(*outline.T, color="0.6")
        panel.plot(*arm.joint_positions(_EXAMPLE).T, "k.-")
        dots = panel.scatter(*hands.T, c=values[:, -1, 0], cmap=colours, s=22, zorder=3)
        dots.set_clim(*limits)
        panel.set(xlabel="x (m)", aspect="equal")
        figure.colorbar(dots, label=label, shrink=0.7)
    panels[0].set_ylabel("y (m)")
    report.heading("Workspace")
    report.figure(
        figure, "The norm against the major axis at each pose, as in Figure 4's workspace."
    )


def _add_ellipses(report: Report, kind: arm.StiffnessKind) -> None:
    patterns = {"BRD": ["BRD"], "PecMaj and DeltP": ["PecMaj", "DeltP"], "all": arm.MUSCLES}
    figure, panels = plots.panels(3, 3, height=2.7)
    turn = np.linspace(0, 2 * np.pi, 90)
    circle = np.array([np.cos(turn), np.sin(turn)])
    cases = itertools.product(patterns.items(), ([25, 45], [45, 85], [85, 105]))
    for panel, ((name, muscles), degrees) in zip(panels, cases, strict=True):
        for level in (0.25, 0.5, 0.75, 1.0):
            activation = level * np.isin(arm.MUSCLES, muscles)
            matrix = arm.endpoint_stiffness(np.radians(degrees), activation, kind)
            panel.plot(*matrix @ circle, label=f"{level:.0%}")
        panel.set_aspect("equal", adjustable="datalim")
        panel.set_title(f"{name} at {degrees[0]}°, {degrees[1]}°", fontsize=10)
    figure.supxlabel("x (N/m)")
    figure.supylabel("y (N/m)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", title="MVC")
    report.heading("Ellipses")
    report.figure(figure, "Stiffness ellipses by muscle, shoulder and elbow angle, as in Figure 9.")


def _add_scatter(report: Report, kind: arm.StiffnessKind) -> None:
    figure, panels = plots.panels(1, 4, height=2.6)
    force = muscle_tables(_EXAMPLE[None], kind)[0][0]
    for panel, count in zip(panels, (2, 4, 7, 11), strict=True):
        activation = np.random.default_rng(0).choice(LEVELS[:count], (1500, len(arm.MUSCLES)))
        null = null_projection(grid_regression(force[:count]), activation)
        major = principal_axes(arm.endpoint_stiffness(_EXAMPLE, activation, kind))[0][:, 0]
        panel.plot(major, np.linalg.norm(null, axis=1), ".", markersize=3, alpha=0.5)
        panel.set(xlabel="major axis (N/m)", title=f"up to {LEVELS[count - 1]:.0%} MVC")
    panels[0].set_ylabel("null-space norm")
    report.heading("Norm against major axis")
    report.figure(figure, "1500 activations for each cap at 45°, 85°, as in Figure 10.")


STUDY = Study(StudySettings, _work)
