"""The report of `ramp_impedance`."""

from collections.abc import Sequence

import numpy as np

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.session.folder import Session
from impedance_protocols.ramp import comparison as tables
from impedance_protocols.ramp.design import LEVELS, SIZES, ramp_time
from impedance_protocols.ramp.trial_files import FOLDER, load_trial
from impedance_protocols.ramp.trials import ESTIMATORS, Comparison, RampTrials
from impedance_viz import plots
from impedance_viz.report import Report
from joint_impedance import ImpedanceModel
from joint_impedance.diagnostics import PARAMETERS


def analyse(session: Session, report: Report) -> None:
    """Add the five estimates if the session got that far, the model and the live estimates."""
    session.load(topics.ENVELOPE, topics.PERSON_JOINTS, topics.JOINT_GAINS, topics.DIAGNOSTICS)
    for trial in session.trials:
        if "mvc_nm" in trial:
            mvc = report.results["mvc_nm"] = trial["mvc_nm"]
            report.text(
                "MVC: {extension:.1f} N·m in extension, {flexion:.1f} in flexion.".format(**mvc)
            )
            if trial["used_nm"] != mvc:
                report.notices.append(
                    "max_load limited the loads: efforts are shares of {extension:.1f} N·m in "
                    "extension and {flexion:.1f} in flexion.".format(**trial["used_nm"])
                )
    if not session.graph.arguments.get("model"):
        try:
            _add_comparison(session, _comparison(session), report)
        except InputError as error:
            report.notices.append(f"The methods are not compared: {error}.")
    if session.model_path:
        model = ImpedanceModel.load(session.model_path)
        report.results["calibration"] = model.model_dump(include={"law", "intervals", "scores"})
        report.notices += [f"Calibration: {warning}." for warning in model.warnings]
    _add_live(session, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add the resting parameters, Figure 5 and Table 1. A session stands for a participant."""
    comparisons = [_comparison(session) for session in sessions]
    resting = np.array([each.rest.mean for each in comparisons])
    mean, spread = resting.mean(axis=0), resting.std(axis=0, ddof=1)
    report.results["resting"] = dict(zip(PARAMETERS, resting.T, strict=True))
    report.heading("At rest, with the manipulandum")
    rows = [(session.path.name, *row) for session, row in zip(sessions, resting, strict=True)]
    report.table(["session", "I (kg·m²)", *tables.AXES], [*rows, ("mean", *mean), ("SD", *spread)])
    tables.add_agreement(comparisons, report)
    tables.add_levels(comparisons, report)
    tables.add_statistics(comparisons, report)


def _ramp_s(session: Session) -> float:
    return SIZES[session.graph.nodes["protocol"].parameters["size"]].ramp_s


def _comparison(session: Session) -> Comparison:
    names = [trial["name"] for trial in session.trials if "name" in trial]
    if "ramp_2" not in names:
        raise InputError(f"{session.path} has no second ramp; finish it with resume:=")
    recordings = {name: load_trial(session.path / FOLDER / f"{name}.mat") for name in names}
    parameters = session.graph.nodes["protocol"].parameters
    trials = RampTrials(recordings, parameters["method"], parameters["viscosity"])
    return trials.compare(_ramp_s(session))


def _add_comparison(session: Session, comparison: Comparison, report: Report) -> None:
    rest = comparison.rest
    report.results |= {
        "resting": dict(zip(PARAMETERS, rest.mean, strict=True)),
        "levels": LEVELS,
        "estimates": {
            name: dict(zip(tables.PARAMETERS, values.T, strict=True))
            for name, values in zip(ESTIMATORS, comparison.estimates, strict=True)
        },
        "vaf_in_other_ramps": comparison.ramp_vaf,
    }
    report.heading("At rest, with the manipulandum")
    report.table(
        ["parameter", "estimate", "95% interval from", "to"],
        zip(["I (kg·m²)", *tables.AXES], rest.mean, *rest.mean_interval.T, strict=True),
    )
    tables.add_agreement([comparison], report)

    moments = [ramp_time(level, _ramp_s(session)) for level in LEVELS]
    figure, panels = plots.panels(2, height=2.8, sharex=True)
    for column, (panel, label) in enumerate(zip(panels, tables.AXES, strict=True)):
        for index, (name, marker) in enumerate(zip(ESTIMATORS[:3], "os^", strict=True)):
            values = comparison.estimates[index, :, column]
            panel.plot(moments, values, marker, color=f"C{index}", fillstyle="none", label=name)
        for (name, (time, values)), colour in zip(
            comparison.traces.items(), ("C3", "C4", "0.3"), strict=True
        ):
            if np.isfinite(values).all():
                panel.plot(time, values[:, column], color=colour, linewidth=1.1, label=name)
        panel.set(ylabel=label, ylim=(0, None))
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    panels[1].set_xlabel("time in the second ramp (s)")
    top = panels[0].secondary_xaxis("top")
    top.set_xticks(moments, [f"{100 * level:.0f}" for level in LEVELS])
    top.set_xlabel("effort (% MVC; extension negative)")
    report.heading("Along a ramp")
    report.figure(
        figure,
        "B and K above rest. Lines: the first ramp's laws, in the second ramp. Markers: the fixed "
        "trials, where the ramp passes their effort. After Figure 4 of Dai et al.",
    )
    report.table(["law", "VAF in the ramps it was not fitted to"], comparison.ramp_vaf.items())
    tables.add_levels([comparison], report)


def _add_live(session: Session, report: Report) -> None:
    keys = ("cocontraction", "stiffness", "damping")
    holds = [{key: t[key] for key in keys} for t in session.trials if t["block"] == "emg_alone"]
    report.results["emg_alone"] = holds
    if holds:
        report.heading("From EMG alone, with no perturbation")
        report.table(
            ["co-contraction asked", *tables.AXES[::-1]], [[*hold.values()] for hold in holds]
        )
    figure, (emg, angle, torque, stiffness, damping) = plots.timeline(
        ["EMG (of MVC)", "angle (rad)", "torque (N·m)", *tables.AXES[::-1]]
    )
    gains = session.series(topics.JOINT_GAINS)
    estimated = gains.time[np.isfinite(gains.at(gains.time))]
    if len(estimated):
        known = gains.values[np.isfinite(gains.values)]
        report.headlines.append(
            f"Live stiffness ran from {known.min():.1f} to {known.max():.1f} N·m/rad."
        )
    for panel, topic, of in (
        (emg, topics.ENVELOPE, "position"),
        (angle, topics.PERSON_JOINTS, "position"),
        (torque, topics.PERSON_JOINTS, "effort"),
        (stiffness, topics.JOINT_GAINS, "position"),
        (damping, topics.JOINT_GAINS, "velocity"),
    ):
        series = session.series(topic, of)
        # Before there is a model, envelopes are on another scale.
        shown = series.time >= (estimated.min(initial=np.inf) if panel is emg else -np.inf)
        plots.draw(
            panel, series.time[shown], series.values[shown], series.names if panel is emg else ()
        )
    report.heading("Signals")
    report.figure(
        figure,
        "The whole session. EMG, K and B begin once there is a model. "
        "Channels that it averages into one muscle share a line.",
    )
