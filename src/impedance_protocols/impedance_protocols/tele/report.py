"""The report of `tele_impedance`."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.plant_commands import BridgeCommand
from impedance_core.session.folder import Session
from impedance_protocols.tele.task import CONDITIONS
from impedance_viz import plots
from impedance_viz.report import Report, shown

_NAMES = {"emg": "from EMG", "low": "fixed low", "high": "fixed high"}
_MEASURES = {
    "rms_error_m": "RMS error while disturbed (m)",
    "peak_force_n": "peak contact force (N)",
    "stiffness_disturbance": "K while disturbed (N/m)",
    "stiffness_contact": "K while pressing (N/m)",
}
_SATURATED = 0.9  # share of estimates outside the range at which EMG has little say


def analyse(session: Session, report: Report) -> None:
    """Add the comparison of conditions, the bridge's faults and the signals."""
    session.load(
        topics.TASK, topics.TOOL_POSE, topics.CONTACT_WRENCH, topics.BRIDGE_TARGET,
        topics.BRIDGE_GAINS, topics.BRIDGE_STATE, topics.DIAGNOSTICS,
    )  # fmt: skip
    report.results["estimator"] = session.graph.arguments["estimator"]
    if "plant" in session.graph.nodes:
        urdf = Path(session.graph.arguments.get("robot", "")).name
        robot = f"simulated from {urdf}" if urdf else "a simulated Puma 560"
        report.notices.append(f"The robot is {robot}.")
    means = _means(session)
    if np.isfinite(means).any():
        _add_comparison(report, means)
        done = [t for t in session.trials if "condition" in t]
        report.heading("Trials")
        report.table(
            ["block", "stiffness", *_MEASURES.values(), "aborted because"],
            [
                (t["block"], _NAMES[t["condition"]], *map(t.get, (*_MEASURES, "aborted")))
                for t in done
            ],
        )
    _add_bridge(session, report)
    _add_signals(session, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add the mean over sessions of each condition's measures, and their spread."""
    estimator = sessions[0].graph.arguments["estimator"]
    for session in sessions:
        if session.graph.arguments["estimator"] != estimator:
            raise InputError(f"{session.path}: its estimator is not {estimator}; leave it out")
    table = np.ma.masked_invalid([_means(session) for session in sessions])
    _add_comparison(report, table.mean(axis=0).filled(np.nan))
    spread = table.std(axis=0, ddof=1).filled(np.nan)
    report.results |= {"estimator": estimator, "sd": _by_condition(spread)}
    report.heading("Standard deviation between sessions")
    _add_table(report, spread)


def _means(session: Session) -> Array:
    """Return each measure's mean over completed trials, (conditions, measures); NaN for none."""
    means = np.full((len(CONDITIONS), len(_MEASURES)), np.nan)
    for row, condition in zip(means, CONDITIONS, strict=True):
        done = [t for t in session.trials if t.get("condition") == condition and "aborted" not in t]
        if done:
            row[:] = np.mean([[trial[key] for key in _MEASURES] for trial in done], axis=0)
    return means


def _by_condition(table: Array) -> dict[str, dict[str, float]]:
    rows = (dict(zip(_MEASURES, row, strict=True)) for row in table)
    return dict(zip(CONDITIONS, rows, strict=True))


def _add_table(report: Report, table: Array) -> None:
    rows = [(_NAMES[name], *row) for name, row in zip(CONDITIONS, table, strict=True)]
    report.table(["stiffness", *_MEASURES.values()], rows)


def _add_comparison(report: Report, means: Array) -> None:
    report.results["conditions"] = _by_condition(means)
    names = [_NAMES[condition] for condition in CONDITIONS]
    for name, (error, force, *_) in zip(names, means, strict=True):
        report.headlines.append(
            f"Stiffness {name}: tracking error {shown(1000 * error)} mm, "
            f"peak contact force {shown(force)} N."
        )
    report.heading("EMG against fixed stiffness")
    _add_table(report, means)
    figure, axes = plots.panels(1, 2, height=2.4)
    for panel, values, label in zip(axes, means.T, _MEASURES.values(), strict=False):
        panel.bar(names, np.nan_to_num(values), color=["C0", "0.7", "0.4"])
        panel.set_title(label, fontsize=10)
    report.figure(figure, "Lower is better on both sides.")


def _add_bridge(session: Session, report: Report) -> None:
    states = [state.content for state in session.read(topics.BRIDGE_STATE)]
    runs = groupby((state["state"], state["reason"]) for state in states)
    faults = Counter(reason for (state, reason), _ in runs if state == "fault")
    report.notices += [f"Faults of the bridge, {n}: {reason}." for reason, n in faults.items()]
    given = session.graph.nodes["bridge"].parameters
    ends = ((t["relaxed"], t["stiff"]) for t in session.trials if "relaxed" in t)
    relaxed, stiff = next(ends, (given["estimate_min"], given["estimate_max"]))
    active = [state for state in states if state["state"] == "active"]
    lowest = min((state["tank_j"] for state in active), default=np.nan)
    report.results |= {"faults": faults, "range": [relaxed, stiff], "lowest_tank_j": lowest}
    report.heading("The bridge")
    report.table(
        ["estimate when relaxed", "estimate when stiff", "lowest energy in the tank (J)", "faults"],
        [(*(", ".join(map(shown, end)) for end in (relaxed, stiff)), lowest, faults.total())],
    )
    if not active:
        report.notices.append("The bridge was never enabled.")
        return
    estimates = np.array([state["estimate"] for state in active])
    if np.mean((estimates <= relaxed) | (estimates >= stiff)) > _SATURATED:
        report.notices.append(
            f"The estimate ran from {shown(estimates.min())} to {shown(estimates.max())}, mostly "
            "outside its range: set bridge.estimate_min and bridge.estimate_max."
        )


def _add_signals(session: Session, report: Report) -> None:
    states = [s for s in session.read(topics.BRIDGE_STATE) if s.content["estimate"]]
    if not states:
        return
    stiffnesses = ["person's stiffness\n(estimator's unit)", "robot's K (N/m)"]
    figure, axes = plots.timeline(
        [*stiffnesses, "tool − target (m)", "contact force (N)", "energy tank (J)"]
    )
    estimate, stiffness, deflection, contact, tank = axes
    for panel, key in ((estimate, "estimate"), (tank, "tank_j")):
        plots.draw(panel, session.times(states), np.array([s.content[key] for s in states]))
    gains = session.series(topics.BRIDGE_GAINS)
    values, names = gains.values[:, :3], gains.names[:3]
    if np.allclose(values, values[:, :1], equal_nan=True):  # one line would hide the others
        values, names = values[:, :1], [", ".join(names)]
    plots.draw(stiffness, gains.time, values, names)
    targets = {target.stamp: target.position for target in session.read(topics.BRIDGE_TARGET)}
    poses = [pose for pose in session.read(topics.TOOL_POSE) if pose.stamp in targets]
    offsets = np.array([pose.position - targets[pose.stamp] for pose in poses])
    plots.draw(deflection, session.times(poses), offsets, ["x", "y", "z"])
    wrenches = session.read(topics.CONTACT_WRENCH)
    plots.draw(contact, session.times(wrenches), np.array([w.force[2] for w in wrenches]))
    for (_, condition, phase), group in groupby(
        session.read(topics.TASK),
        lambda task: (
            task.trial,
            (BridgeCommand.of(task) or BridgeCommand()).condition,
            task.phase,
        ),
    ):
        if phase == "disturbance":
            start, end = session.times(group)[[0, -1]]
            for panel in axes:
                panel.axvspan(start, end, alpha=0.12)
            top = estimate.get_xaxis_transform()
            estimate.text(start, 1.03, _NAMES[condition], transform=top, fontsize=8)
    for panel in (stiffness, tank):
        panel.set_ylim(bottom=0)
    report.heading("Signals")
    report.figure(figure, "From the estimate to the robot. Shading: the tool is being disturbed.")
