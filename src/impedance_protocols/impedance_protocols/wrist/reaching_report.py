"""The report of `aic_up_reaching`."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.models import read_model
from impedance_core.plant_commands import JointPush
from impedance_core.scores import r_squared
from impedance_core.session.folder import Session
from impedance_protocols.questionnaire import read_forms
from impedance_protocols.wrist import reaching_tables as tables
from impedance_protocols.wrist.aic_up_reaching import MODELS
from impedance_protocols.wrist.reaching_tables import BLOCKS, CONTROLLERS, MEASURES, Run
from impedance_viz import plots
from impedance_viz.report import Report, shown

_RULES = ("targets", "radius", "dwell", "limit", "field", "field_share")
_COLUMNS = {
    "block": "block",
    "target": "target (rad)",
    "difficulty": "difficulty (bit)",
    "field_torque": "field (N·m)",
    "success": "success",
    **{
        key: MEASURES[key]
        for key in ("near_misses", "time_to_reach", "coactivation", "sparc", "mi")
    },
    "missing_frames": "frames missing",
}
_PLOTTED_S = 120.0


def analyse(session: Session, report: Report) -> None:
    """Add each block's measures, the three phases, the signals, the trials and the answers."""
    session.load(
        topics.TASK, topics.JOINT_REFERENCE, topics.JOINT_GAINS, topics.JOINT_STATES,
        topics.DIAGNOSTICS,
    )  # fmt: skip
    run = _run_of(session)
    report.results |= {"person": run.person, "controller": run.controller, "amputee": run.amputee}
    if run.trials:
        _add_blocks(run, report)
    for block in (*BLOCKS, "recording"):
        _add_signals(session, report, block)
    if run.of("perturbed"):
        report.results["phases"] = tables.add_phases(report, run.phases(), "The three phases")
    if run.trials:
        report.heading("Trials")
        report.table(
            list(_COLUMNS.values()), [[trial[key] for key in _COLUMNS] for trial in run.trials]
        )
        tables.add_answers(report, [run])
    if session.model_path:
        model = MODELS[run.controller].load(session.model_path)
        report.results["calibration"] = model.scores
        report.notices += [f"Calibration: {line}." for line in getattr(model, "warnings", ())]


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Pair each person's two sessions, and add the paper's tables."""
    runs: dict[tuple[str, str, bool], Run] = {}
    rules = sessions[0].graph.nodes["protocol"].parameters
    for session in sessions:
        run, own = _run_of(session), session.graph.nodes["protocol"].parameters
        if not run.of("free"):
            raise InputError(f"{session.path}: holds no test trial; leave it out")
        if changed := [rule for rule in _RULES if own[rule] != rules[rule]]:
            raise InputError(
                f"{session.path}: its {changed[0]} differs from that of {sessions[0].path}; "
                "compare sessions of the same task"
            )
        if runs.setdefault((run.person, run.controller, run.amputee), run) is not run:
            raise InputError(
                f"{session.path}: a second {run.controller} session of {run.person}; leave one out"
            )
        if session.ending.get("outcome") != "finished":
            report.notices.append(f"{session.path.name} ended early; its trials so far count.")
    tables.add_group(report, list(runs.values()))


def _run_of(session: Session) -> Run:
    arguments, given = session.graph.arguments, session.graph.nodes["protocol"].parameters
    model = read_model(session.model_path) if session.model_path else {}
    # Both models of one calibration have its peaks, and no other calibration has.
    peaks = zlib.crc32(str(model.get("preprocessing", {}).get("mvc")).encode())
    simulated = arguments["source"] == "sim"
    unnamed = f"seed {arguments['seed']}" if simulated else f"calibration {peaks:08x}"
    return Run(
        arguments.get("person") or unnamed,
        given["controller"],
        given["amputee"],
        session.trials,
        model.get("scores", {}),
        read_forms(session.path),
    )


def _add_blocks(run: Run, report: Report) -> None:
    means = {block: run.means(block) for block in BLOCKS}
    for block, values in means.items():
        trials = run.of(block)
        report.results[block] = {"trials": len(trials), **dict(zip(MEASURES, values, strict=True))}
        if trials:
            report.headlines.append(
                f"{CONTROLLERS[run.controller]}, {block}: {sum(t['success'] for t in trials)} of "
                f"{len(trials)} targets held; a trial took {shown(values[-1])} s on average."
            )
    report.heading("Means over each block")
    report.table(["measure", *BLOCKS], zip(MEASURES.values(), *means.values(), strict=True))


def _add_signals(session: Session, report: Report, block: str) -> None:
    tasks = [task for task in session.read(topics.TASK) if task.block == block]
    if not tasks:
        return
    time = session.times(tasks)
    target = np.array([task.target[0] if task.target else math.nan for task in tasks])
    q = session.series(topics.JOINT_STATES).at(time)
    if block == "recording":
        report.results["r2"] = score = r_squared(target, q)
        report.headlines.append(f"A recording cannot reach; R² against its target: {shown(score)}.")
    pushes = np.array([(JointPush.of(task) or JointPush()).push for task in tasks])
    field = ["force field (N·m)"] if pushes.any() else []
    figure, (angles, *push, stiffness, damping) = plots.timeline(
        ["angle (rad)", *field, "K (N·m/rad)", "D (N·m·s/rad)"]
    )
    count = int(np.searchsorted(time, time[0] + _PLOTTED_S))
    tasks, time, target = tasks[:count], time[:count], target[:count]
    width = np.array([task.tolerance for task in tasks])
    angles.fill_between(time, target - width, target + width, color="0.8", step="post")
    plots.draw(angles, time, target, ["target"], color="0.5")
    plots.draw(angles, time, session.series(topics.JOINT_REFERENCE).at(time), ["reference"])
    plots.draw(angles, time, q[:count], ["robot"])
    if push:
        plots.draw(push[0], time, pushes[:count])
    for panel, of in ((stiffness, "position"), (damping, "velocity")):
        plots.draw(panel, time, session.series(topics.JOINT_GAINS, of).at(time))
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    report.heading(f"Signals: {block}")
    report.figure(figure, "The first two minutes at most. Grey: where the cursor counts as inside.")
