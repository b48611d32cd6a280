"""The report of `virtual_stiffness`."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from impedance_core import topics
from impedance_core.messages import Wrench
from impedance_core.recording import Table
from impedance_core.scores import r_squared
from impedance_core.session.folder import Series, Session
from impedance_core.topics import Topic
from impedance_protocols.force import ellipsoids
from impedance_protocols.force.ellipsoids import GROUPS, MEASURES, Holds
from impedance_protocols.repeated_measures import paired_p
from impedance_viz import plots
from impedance_viz.report import Report
from virtual_stiffness import ForceModel
from virtual_stiffness.cleaning import clean_force

_BLOCK_COLUMNS = {
    "trials": "trials",
    "success_rate": "success rate",
    "reach_s": "time to the final hold (s)",
    "oscillation": "RMS oscillation (of MVF)",
    "stiffness": "virtual stiffness (N/m)",
}
_TABLE_2 = (
    "The variance that the null-space norm accounts for (VAF, Eq. 9), beside the 95th percentile "
    "of 500 shuffles and a constant that ignores the EMG."
)


def analyse(session: Session, report: Report) -> None:
    """Add success rates, the effect of co-contraction, the force fit and the ellipsoids."""
    session.load(
        topics.TASK, topics.CURSOR, topics.PERSON_WRENCH, topics.ESTIMATED_WRENCH,
        topics.VIRTUAL_STIFFNESS, topics.DIAGNOSTICS,
    )  # fmt: skip
    if blocks := _blocks(session):
        report.results["blocks"] = blocks
        rates = (f"{name} {block['success_rate']:.0%}" for name, block in blocks.items())
        report.headlines.append(f"Success: {', '.join(rates)}.")
        report.heading("Blocks")
        rows = [(name, *block.values()) for name, block in blocks.items()]
        report.table(["block", *_BLOCK_COLUMNS.values()], rows)
    _add_cocontraction(session, report)
    if session.model_path:
        model, groups = ForceModel.load(session.model_path), _holds(session)
        _add_force(session, report, model, groups)
        _add_ellipsoids(report, groups)
    _add_signals(session, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add mean success rates, and Table 2 with its paired t tests."""
    blocks = [_blocks(session) for session in sessions]
    rates = {
        name: [each[name]["success_rate"] for each in blocks]
        for name in blocks[0]
        if all(name in each for each in blocks)
    }
    report.results["success_rate"] = rates
    report.heading("Success rates")
    report.table(["block", "mean (SD)"], [(name, _spread(rate)) for name, rate in rates.items()])
    tables = [_table_2(_holds(session)) for session in sessions]
    shared = [key for key in tables[0] if all(key in table for table in tables)]
    vaf, shuffled, constant = (
        {key: np.array([table[key][score] for table in tables]) for key in shared}
        for score in ("vaf", "shuffled_vaf", "constant_vaf")
    )
    results = report.results["table_2"] = []
    for key in shared:
        source, group, measure = key
        baseline = vaf.get((source, "baseline", measure), vaf[key])
        results.append(
            {"stiffness": source, "trials": group, "measure": measure}
            | {"vaf": vaf[key], "shuffled_vaf": shuffled[key], "constant_vaf": constant[key]}
            | {"p_shuffled": paired_p(vaf[key], shuffled[key])}
            | {"p_baseline": paired_p(vaf[key], baseline)}
        )
    report.heading("Null-space norm against stiffness")
    report.text(f"{_TABLE_2} Cells are the mean (SD) over sessions; p is from paired t tests.")
    titles = ["stiffness of", "trials", "measure", "VAF", "shuffled", "constant"]
    report.table(
        [*titles, "p, against shuffled", "p, against baseline"],
        [[_spread(v) if np.ndim(v) else v for v in row.values()] for row in results],
    )
    report.headlines += [
        f"Major axis of the {source}, {group} trials: VAF {_spread(values)}."
        for (source, group, measure), values in vaf.items()
        if measure == MEASURES[0]
    ]


def _spread(values: Any) -> str:
    return f"{np.mean(values):.3f} ({np.std(values, ddof=1):.3f})"


def _mean(trials: Sequence[dict[str, Any]], key: str) -> Any:
    """The mean over trials of a number or a vector, without missing values."""
    values = np.ma.masked_invalid(np.array([trial[key] for trial in trials], dtype=float))
    return np.ma.filled(values.mean(axis=0, keepdims=True), np.nan)[0]


def _blocks(session: Session) -> dict[str, dict[str, float]]:
    blocks: dict[str, list[dict[str, Any]]] = {}
    for trial in session.trials:
        if "success" in trial:
            blocks.setdefault(trial["block"], []).append(trial)
    return {
        name: {"trials": len(trials), "success_rate": _mean(trials, "success")}
        | {key: _mean(trials, key) for key in list(_BLOCK_COLUMNS)[2:]}
        for name, trials in blocks.items()
    }


def _holds(session: Session) -> dict[str, Holds]:
    if not session.model_path:
        return {}
    model = ForceModel.load(session.model_path)
    found = {
        name: ellipsoids.holds(session.trials, prefix, model) for name, prefix in GROUPS.items()
    }
    return {name: group for name, group in found.items() if group}


def _table_2(groups: dict[str, Holds]) -> dict[tuple[str, str, str], dict[str, float]]:
    table = {}
    for source, (name, group) in product(("model", "simulated arm"), groups.items()):
        if source in group.matrices:
            scores = vars(ellipsoids.explained(group.norm, group.matrices[source]))
            for index, measure in enumerate(MEASURES):
                table[source, name, measure] = {key: v[index] for key, v in scores.items()}
    return table


def _add_cocontraction(session: Session, report: Report) -> None:
    stiff = [trial for trial in session.trials if "relaxed" in trial]
    if not stiff:
        return
    states = {"relaxed": [trial["relaxed"] for trial in stiff], "stiff": stiff}
    result = {
        name: {key: _mean(trials, key) for key in ("stiffness", "oscillation", "position")}
        for name, trials in states.items()
    }
    relaxed, firm = result.values()
    shift = float(np.linalg.norm(firm["position"] - relaxed["position"]))
    report.results["cocontraction"] = {**result, "mean_shift": shift}
    report.headlines.append(
        f"Co-contraction takes the cursor's oscillation from {relaxed['oscillation']:.1%} to "
        f"{firm['oscillation']:.1%} of the maximum voluntary force (MVF), "
        f"and moves its mean by {shift:.1%}."
    )
    report.heading("Co-contraction")
    report.table(
        ["arm", "virtual stiffness (N/m)", "RMS oscillation (of MVF)"]
        + [f"mean {axis} (of MVF)" for axis in "xyz"],
        [(name, r["stiffness"], r["oscillation"], *r["position"]) for name, r in result.items()],
    )
    time = session.times(t for t in session.read(topics.TASK) if t.block == "cocontraction")
    if len(time):
        figure, panels = plots.timeline(["cursor (% MVF)", "virtual stiffness\n(N/m)"])
        _draw_cursor(session, panels, time[0], min(time[-1], time[0] + 20))
        report.figure(figure, "The co-contraction block. Each trial begins relaxed.")


def _forces(session: Session, topic: Topic[Wrench], axes: Sequence[str]) -> Series:
    wrenches = [wrench for wrench in session.read(topic) if wrench.frame]
    values = np.array([np.append(w.force, w.torque) for w in wrenches]).reshape(-1, 6)
    return Series(session.times(wrenches), axes, values[:, : len(axes)])


def _played(session: Session) -> bool:
    return session.graph.arguments.get("source") in ("file", "bag")


def _measured(session: Session, axes: Sequence[str]) -> Series:
    """The sensor's force; a recording's has its wild readings removed."""
    force = _forces(session, topics.PERSON_WRENCH, axes)
    if not _played(session) or len(force.time) < 2:
        return force
    rate_hz = (len(force.time) - 1) / np.ptp(force.time)
    table = Table(tuple(axes), ("",) * len(axes), rate_hz, force.values, force.time[0])
    return Series(force.time, axes, clean_force(table, force.time)[0])


def _add_force(
    session: Session, report: Report, model: ForceModel, groups: dict[str, Holds]
) -> None:
    rows = {}
    if model.scores:
        rows["calibration"] = ("calibration frames, cross-validated", model.scores.r2)
    fitted_here = not session.graph.arguments.get("model")
    for name, group in groups.items():
        seen = " (in the fit)" if name == "baseline" and fitted_here else ""
        axes = zip(group.force.T, group.estimated.T, strict=False)
        if np.isfinite(group.force).any():
            rows[name] = (f"{name} holds{seen}", tuple(r_squared(*pair) for pair in axes))
    if _played(session) and len((measured := _measured(session, model.targets)).time):
        estimated = _forces(session, topics.ESTIMATED_WRENCH, model.targets)
        pairs = ((f, estimated.at(measured.time, i)) for i, f in enumerate(measured.values.T))
        rows["recording"] = ("this recording, spikes removed", tuple(r_squared(*p) for p in pairs))
    report.results["force_r2"] = {name: scores for name, (_, scores) in rows.items()}
    report.notices += [f"Calibration: {warning}." for warning in model.warnings]
    report.heading("Force from EMG")
    if rows:
        report.table(["R² on", *model.targets], [(words, *r2) for words, r2 in rows.values()])
        words, scores = list(rows.values())[-1]
        report.headlines.append(f"Force R², mean over axes: {np.mean(scores):.2f} on {words}.")


def _add_ellipsoids(report: Report, groups: dict[str, Holds]) -> None:
    if not groups:
        return
    report.heading("Null-space norm against stiffness")
    table = _table_2(groups)
    if not table:
        report.text("The model has no 3-D stiffness matrix, so there are no ellipsoids.")
        return
    report.results["table_2"] = [
        dict(zip(("stiffness", "trials", "measure"), key, strict=True)) | scores
        for key, scores in table.items()
    ]
    report.text(f"{_TABLE_2} The model's stiffness is computed from the same EMG, as in the paper.")
    report.table(
        ["stiffness of", "trials", "measure", "VAF", "shuffled", "constant", "r", "p of the slope"],
        [(*key, *scores.values()) for key, scores in table.items()],
    )
    source = next(iter(table))[0]
    figure, scale = ellipsoids.draw(groups, source)
    caption = f"The {source}'s stiffness at each target. 1% MVF stands for {scale:.0f} N/m."
    report.figure(figure, f"{caption} Baseline is the block force_control.")


def _draw_cursor(session: Session, panels: Any, start: float, end: float) -> None:
    for panel, topic, gain, names in (
        (panels[0], topics.CURSOR, 100, ["x", "y", "z"]),
        (panels[1], topics.VIRTUAL_STIFFNESS, 1, []),
    ):
        series = session.series(topic)
        rows = (series.time >= start) & (series.time <= end)
        plots.draw(panel, series.time[rows], gain * series.values[rows, : len(names) or 1], names)
    panels[1].set_ylim(bottom=0)


def _add_signals(session: Session, report: Report) -> None:
    axes = ForceModel.load(session.model_path).targets if session.model_path else ("Fx", "Fy", "Fz")
    measured = _measured(session, axes)
    estimated = _forces(session, topics.ESTIMATED_WRENCH, axes)
    labels = [name[:24] + " (N)" * (not _played(session)) for name in axes]
    figure, panels = plots.timeline([*labels, "cursor (% MVF)", "virtual stiffness\n(N/m)"])
    # The last minute: a whole session is too dense to read.
    end = max([0.0, *measured.time[-1:], *estimated.time[-1:]])
    for axis, panel in enumerate(panels[:-2]):
        for series, name, color in ((measured, "measured", "0.6"), (estimated, "from EMG", "C0")):
            rows = series.time >= end - 60
            plots.draw(panel, series.time[rows], series.values[rows, axis], [name], color=color)
    _draw_cursor(session, panels[-2:], end - 60, end)
    report.heading("Signals")
    caption = "The last minute of the session."
    refits = session.times(task for task in session.read(topics.TASK) if task.block == "refit")
    if len(refits) and refits[-1] > end - 60:
        caption += f" Before {refits[-1]:.0f} s, the fit had seen no co-contraction."
    report.figure(figure, caption)
