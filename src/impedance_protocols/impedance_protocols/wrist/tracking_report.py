"""The report of `aic_up_tracking`."""

import math
from collections.abc import Sequence

import numpy as np

from aic_up_controller import AicUpModel
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.plant_commands import JointPush
from impedance_core.scores import r_squared, rmse
from impedance_core.session.folder import Session
from impedance_protocols.reporting import abandoned, add_with_spread, plant_obeyed
from impedance_viz import plots
from impedance_viz.report import Report, shown

_MEASURES = {
    "r2": "R² of the robot's angle against the target",
    "rmse_rad": "RMS error (rad)",
    "stiffness_rest": "median K when asked to relax (N·m/rad)",
    "stiffness_cocontraction": "median K when asked to stiffen (N·m/rad)",
    "stiffness_ratio": "their ratio",
    "abs_q_cocontraction": "median |angle| when asked to stiffen (rad)",
}


def analyse(session: Session, report: Report) -> None:
    """Add the scores, the push trials and the signals."""
    session.load(
        topics.TASK, topics.ENVELOPE, topics.DRIVES, topics.JOINT_REFERENCE, topics.JOINT_GAINS,
        topics.JOINT_STATES, topics.DIAGNOSTICS,
    )  # fmt: skip
    report.results |= (scores := _scores(session))
    if math.isfinite(scores["r2"]):
        report.headlines.append(f"The robot follows the target with R² {scores['r2']:.2f}.")
    if math.isfinite(ratio := scores["stiffness_ratio"]):
        report.headlines.append(f"Co-contraction makes it {ratio:.1f} times as stiff.")
        report.text(
            "How much stiffer is largely the fit's own rule, which ties the cue to stiffen to a "
            "high drive of both muscles. It is no measurement of the person's stiffness."
        )
    report.heading("Scores")
    report.table(["measure", "value"], [(words, scores[key]) for key, words in _MEASURES.items()])
    _add_pushes(session, report)
    _add_signals(session, report)
    if session.model_path:
        model = AicUpModel.load(session.model_path)
        report.results["calibration"] = model.scores
        report.notices += [f"Calibration: {warning}." for warning in model.warnings]


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add each session's scores, with their mean and standard deviation."""
    mean = add_with_spread(sessions, report, _MEASURES, list(map(_scores, sessions)))
    ratio = shown(mean["stiffness_ratio"])
    report.headlines.append(f"Mean R² {shown(mean['r2'])}; mean stiffness ratio {ratio}.")


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _cues(session: Session) -> tuple[Array, Array, Array, np.ndarray]:
    """Return each task's time, target, level of co-contraction and phase."""
    tasks = session.read(topics.TASK)
    target = np.array([task.target[0] if task.target else math.nan for task in tasks])
    level = np.array([task.cocontraction for task in tasks])
    dropped = abandoned(session)
    phases = ["" if (task.block, task.trial) in dropped else task.phase for task in tasks]
    return session.times(tasks), target, level, np.array(phases, str)


def _scores(session: Session) -> dict[str, float]:
    time, target, level, phase = _cues(session)
    q = session.series(topics.JOINT_STATES).at(time)
    stiffness = session.series(topics.JOINT_GAINS).at(time)
    if not plant_obeyed(session):
        stiffness[:] = np.nan
    following = np.isin(phase, ["track", "play"])
    still = np.isin(phase, ["ready", "play"]) & (np.abs(np.nan_to_num(target)) < 0.05)
    rest, stiff = (
        _median(stiffness[still & (level == 0)]),
        _median(stiffness[still & (level > 0.9)]),
    )
    values = (
        r_squared(target[following], q[following]),
        rmse(target[following], q[following]),
        rest,
        stiff,
        stiff / rest if rest > 0 else math.nan,
        _median(np.abs(q[still & (level > 0.9)])),
    )
    return dict(zip(_MEASURES, values, strict=True))


def _add_pushes(session: Session, report: Report) -> None:
    keys = ("cocontraction", "stiffness", "deflection_rad", "predicted_rad")
    pushes = [{key: t[key] for key in keys} for t in session.trials if t["block"] == "push"]
    report.results["push"] = pushes = pushes if plant_obeyed(session) else []
    if pushes:
        report.heading("Under a constant push")
        report.table(
            ["co-contraction asked", "K (N·m/rad)", "deflection (rad)", "torque ÷ K (rad)"],
            [list(push.values()) for push in pushes],
        )


def _add_signals(session: Session, report: Report) -> None:
    figure, (emg, drives, angles, stiffness, damping) = plots.timeline(
        [
            "EMG envelope\n(of calibration peak)",
            "muscle drive",
            "angle (rad)",
            "K (N·m/rad)",
            "D (N·m·s/rad)",
        ]
    )
    gains = session.series(topics.JOINT_GAINS)
    # Before there is a model, envelopes are on another scale and nothing else is estimated.
    estimated = gains.time[np.isfinite(gains.at(gains.time))]
    first = estimated[0] if len(estimated) else 0.0
    time, target, level, _ = _cues(session)
    shown_tasks = time >= first
    plots.draw(angles, time[shown_tasks], target[shown_tasks], ["target"], color="0.6", linewidth=2)
    for panel, topic, of, names in (
        (emg, topics.ENVELOPE, "position", None),
        (drives, topics.DRIVES, "position", None),
        (angles, topics.JOINT_REFERENCE, "position", ["reference"]),
        (angles, topics.JOINT_STATES, "position", ["robot"]),
        (stiffness, topics.JOINT_GAINS, "position", []),
        (damping, topics.JOINT_GAINS, "velocity", []),
    ):
        series = session.series(topic, of)
        late = series.time >= first
        plots.draw(
            panel, series.time[late], series.values[late], series.names if names is None else names
        )
    for panel in (stiffness, damping):
        panel.set_ylim(bottom=0)
        span = panel.get_xaxis_transform()
        asked = level[shown_tasks] > 0
        panel.fill_between(time[shown_tasks], 0, 1, where=asked, alpha=0.12, transform=span)
    pushed = (
        np.array([(JointPush.of(t) or JointPush()).push for t in session.read(topics.TASK)]) != 0
    )
    span = angles.get_xaxis_transform()
    angles.fill_between(
        time[shown_tasks], 0, 1, where=pushed[shown_tasks], color="0.9", zorder=0, transform=span
    )
    report.heading("Signals")
    report.figure(
        figure,
        "From EMG to the robot. The reference is the angle that the EMG commands. "
        "Grey: the robot is pushed. Blue: the person is asked to stiffen.",
    )
