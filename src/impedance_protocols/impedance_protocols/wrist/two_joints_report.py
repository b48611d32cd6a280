"""The report of `aic_up_two_joints`."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.patches import Circle

from aic_up_controller import AicUpModel
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Task
from impedance_core.scores import r_squared
from impedance_core.session.folder import Session
from impedance_core.topics import Topic
from impedance_protocols.reporting import abandoned, add_trials, add_with_spread
from impedance_protocols.wrist.aic_up_two_joints import NAMES
from impedance_viz import plots
from impedance_viz.report import Report, shown

#: The block whose trials each measure is a mean over, and its words.
MEASURES = {
    **{f"r2_{name}": ("tracking", f"tracking R², {name}") for name in NAMES},
    **{f"rmse_{name}_rad": ("tracking", f"tracking error, {name} (rad)") for name in NAMES},
    "success": ("reaching", "share of targets held"),
    "reach_s": ("reaching", "time to reach (s)"),
    "throughput": ("reaching", "throughput (bit/s)"),
    "path_efficiency": ("reaching", "path efficiency"),
    "near_misses": ("reaching", "near misses"),
}
_RULES = ("reach", "directions", "tolerance", "dwell", "limit")
_PLOTTED_S = 120.0


def means(trials: Sequence[dict[str, Any]]) -> dict[str, float]:
    """Return `MEASURES`, each over the trials that have it. A failed reach has no time or path."""
    found = {}
    for key, (block, _) in MEASURES.items():
        values = np.array([trial[key] for trial in trials if trial["block"] == block], float)
        known = values[np.isfinite(values)]
        found[key] = float(known.mean()) if len(known) else math.nan
    return found


def analyse(session: Session, report: Report) -> None:
    """Add the means, the paths, each joint's signals and the trials."""
    session.load(topics.TASK, topics.JOINT_GAINS, topics.JOINT_STATES, topics.DIAGNOSTICS)
    dropped, found = abandoned(session), means(session.trials)
    tasks = [task for task in session.read(topics.TASK) if (task.block, task.trial) not in dropped]
    if played := [task for task in tasks if task.block == "recording"]:
        pairs = zip(_targets(played).T, _at(session, topics.JOINT_STATES, played).T, strict=True)
        found |= {f"r2_{name}": r_squared(*pair) for name, pair in zip(NAMES, pairs, strict=True)}
    report.results |= found
    if math.isfinite(found["r2_flexion"]):
        scores = " and ".join(f"{shown(found[f'r2_{name}'])} in {name}" for name in NAMES)
        report.headlines.append(f"The robot follows the target with R² {scores}.")
    if reaches := [trial["success"] for trial in session.trials if trial["block"] == "reaching"]:
        line = f"{sum(reaches)} of {len(reaches)} targets held"
        if math.isfinite(found["throughput"] + found["path_efficiency"]):
            line += f", at {found['throughput']:.2f} bit/s"
            line += f" and a path efficiency of {found['path_efficiency']:.0%}"
        report.headlines.append(f"{line}.")
    report.heading("Means over the trials")
    report.text("The time, the throughput and the path efficiency are those of the targets held.")
    report.table(["measure", "mean"], [(words, found[key]) for key, (_, words) in MEASURES.items()])
    _add_paths([task for task in tasks if task.phase in ("reach", "dwell")], report)
    for block in ("tracking", "reaching", "recording"):
        _add_signals(session, report, [task for task in tasks if task.block == block])
    add_trials(session, report)
    if session.model_path:
        model = AicUpModel.load(session.model_path)
        report.results["calibration"] = model.scores
        report.notices += [f"Calibration: {warning}." for warning in model.warnings]


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add each session's means, with their mean and standard deviation."""
    first, *others = (session.graph.nodes["protocol"].parameters for session in sessions)
    for session, own in zip(sessions[1:], others, strict=True):
        if changed := [rule for rule in _RULES if own[rule] != first[rule]]:
            raise InputError(
                f"{session.path}: its {changed[0]} differs from that of {sessions[0].path}; "
                "compare sessions of the same task"
            )
    words = {key: title for key, (_, title) in MEASURES.items()}
    mean = add_with_spread(sessions, report, words, [means(s.trials) for s in sessions])
    report.headlines.append(
        f"Mean share of targets held {shown(mean['success'])}; mean throughput "
        f"{shown(mean['throughput'])} bit/s."
    )


def _targets(tasks: Sequence[Task]) -> Array:
    """Return (tasks, 2) in rad. A target of one angle leaves the other at zero."""
    return np.array([[*task.target, 0.0][:2] if task.target else [math.nan] * 2 for task in tasks])


def _at(
    session: Session, topic: Topic[Joints], tasks: Sequence[Task], of: str = "position"
) -> Array:
    series, time = session.series(topic, of), session.times(tasks)
    return np.column_stack([series.at(time, joint) for joint in range(len(NAMES))])


def _add_paths(tasks: Sequence[Task], report: Report) -> None:
    if not tasks:
        return
    figure, (panel,) = plots.panels(1, height=4.6)
    colours: dict[tuple[float, ...], str] = {}
    for _, trial in groupby(tasks, lambda task: task.trial):
        frames = list(trial)
        if (target := tuple(frames[0].target)) not in colours:
            colours[target] = f"C{len(colours)}"
            ring = Circle((target[0], target[1]), frames[0].tolerance, alpha=0.2)
            panel.add_patch(ring).set_color(colours[target])
        path = np.array([task.cursor or [math.nan] * 2 for task in frames])
        panel.plot(*path.T, color=colours[target], linewidth=1.1)
    panel.set(xlabel="flexion (rad)", ylabel="deviation towards the thumb (rad)", aspect="equal")
    report.heading("Paths")
    report.figure(figure, "The robot's path in each reach, in the colour of its target.")


def _add_signals(session: Session, report: Report, tasks: Sequence[Task]) -> None:
    if not tasks:
        return
    time = session.times(tasks)
    count = int(np.searchsorted(time, time[0] + _PLOTTED_S))
    tasks, time = tasks[:count], time[:count]
    titles = [*(f"{name} (rad)" for name in NAMES), "K (N·m/rad)", "D (N·m·s/rad)"]
    figure, (*angles, stiffness, damping) = plots.timeline(titles)
    robot = _at(session, topics.JOINT_STATES, tasks)
    for panel, target, q in zip(angles, _targets(tasks).T, robot.T, strict=True):
        plots.draw(panel, time, target, ["target"], color="0.5")
        plots.draw(panel, time, q, ["robot"])
    for panel, of in ((stiffness, "position"), (damping, "velocity")):
        plots.draw(panel, time, _at(session, topics.JOINT_GAINS, tasks, of), NAMES)
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    report.heading(f"Signals: {tasks[0].block}")
    report.figure(figure, "The first two minutes at most.")
