"""The report of `nms_isometric`: one session's fits, and the paper's statistics over several."""

from collections.abc import Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.scores import r_squared, rmse
from impedance_core.session.folder import Session
from impedance_protocols.exo import analysis
from impedance_protocols.exo.analysis import Signals
from impedance_protocols.repeated_measures import normality_p
from impedance_viz import plots
from impedance_viz.report import Report
from nms_torque import NmsModel, TorqueEstimator

_MEASURES = {"r2": "R²", "rmse": "RMSE (N·m)", "squared_correlation": "squared correlation"}
# Buongiorno et al. (2018), Tables 3 and 4: means of seven people, for unfitted, linear and ga.
_PAPER = {
    ("r2", "shoulder_flexion"): (0.82, 0.91, 0.92),
    ("r2", "elbow_flexion"): (0.81, 0.85, 0.90),
    ("rmse", "shoulder_flexion"): (4.67, 1.86, 1.73),
    ("rmse", "elbow_flexion"): (2.89, 1.72, 1.39),
}


def analyse(session: Session, report: Report) -> None:
    """Add the fits' scores, the targets reached, and measured against estimated torque."""
    reaches = [trial for trial in session.trials if "reached" in trial]
    if hits := [trial["reached"] for trial in reaches if trial["reached"] is not None]:
        report.results["targets"] = {"given": len(hits), "reached": sum(hits)}
        report.headlines.append(f"{sum(hits)} of {len(hits)} force targets were reached.")
    if (model := analysis.model_of(session)) is None:
        return
    analysis.add_calibration(session, model, report)
    signals = Signals.of(session, model)
    if (held_out := signals.within([t for t in reaches if t["set"] == "validation"])).any():
        _add_validation(signals, held_out, model, report)
    live = signals.within([t for t in reaches if t["set"] == "check"]) | (signals.phase == "play")
    if live.any():
        _add_live(signals, live, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add the likes of the paper's Figure 2 and Tables 3 and 4, with its ANOVA."""
    models = [_own_model(session) for session in sessions]
    joints = list(models[0].joints)
    methods = [
        method
        for method in models[0].joints[joints[0]].scores
        if all(method in fit.scores for model in models for fit in model.joints.values())
    ]
    # Each is (sessions, methods, joints).
    tables = {
        key: np.array(
            [
                [[getattr(m.joints[j].scores[k], key) for j in joints] for k in methods]
                for m in models
            ]
        )
        for key in _MEASURES
    }
    _add_bars(tables, methods, joints, report)
    for key, values in tables.items():
        report.heading(f"Held-out {_MEASURES[key]}")
        report.results[key] = {
            joint: _by_method(key, joint, methods, values[..., column])
            for column, joint in enumerate(joints)
        }
        titles = ["joint", "method", "mean", "SD", "the paper's people", "Lilliefors p"]
        rows = [
            (joint, method, *(row[name] for name in ("mean", "sd", "paper", "normality_p")))
            for joint in joints
            for method, row in report.results[key][joint].items()
        ]
        report.table(titles, rows)
        if key != "squared_correlation" and len(methods) > 1:
            _add_tests(key, values, methods, joints, report)
    errors = tables["rmse"]
    better = errors[:, 1:] < errors[:, :1]
    report.results["fits_better_than_unfitted"] = {"count": better.sum(), "of": better.size}
    for joint, means in zip(joints, tables["r2"].mean(axis=0).T, strict=True):
        figures = ", ".join(f"{m} {mean:.2f}" for m, mean in zip(methods, means, strict=True))
        report.headlines.append(f"{joint}, mean held-out R²: {figures}.")
    report.headlines.append(f"{better.sum()} of {better.size} fits beat the unfitted model.")


def _own_model(session: Session) -> NmsModel:
    model = analysis.model_of(session)
    if model is None or session.graph.arguments.get("model"):
        raise InputError(f"{session.path}: no model was fitted in this session; leave it out")
    return model


def _by_method(key: str, joint: str, methods: Sequence[str], values: Array) -> dict:
    paper = dict(zip(("unfitted", "linear", "ga"), _PAPER.get((key, joint), ()), strict=False))
    return {
        method: {
            "sessions": column,
            "mean": column.mean(),
            "sd": column.std(ddof=1),
            "paper": paper.get(method),
            "normality_p": normality_p(column),
        }
        for method, column in zip(methods, values.T, strict=True)
    }


def _add_tests(
    key: str, values: Array, methods: Sequence[str], joints: Sequence[str], report: Report
) -> None:
    effects = analysis.add_anova(values, ["method", "joint"], report)
    pairs = analysis.add_pairs(values.swapaxes(1, 2), "joint", joints, methods, report)
    report.results.setdefault("anova", {})[key] = effects
    report.results.setdefault("bonferroni", {})[key] = pairs


def _add_bars(
    tables: dict[str, Array], methods: Sequence[str], joints: Sequence[str], report: Report
) -> None:
    figure, axes = plots.panels(2, len(joints), height=2.4, sharey="row")
    for row, key in enumerate(("rmse", "r2")):
        for column, joint in enumerate(joints):
            panel, values = axes[row * len(joints) + column], tables[key][..., column]
            panel.bar(methods, values.mean(axis=0), yerr=values.std(axis=0, ddof=1), color="0.85")
            panel.plot(values.T, ".-", linewidth=0.6)
            panel.set(title=joint, ylabel=_MEASURES[key], ylim=(0, 1 if key == "r2" else None))
    report.figure(figure, "Held-out scores: mean, SD and a line per session. R² is cut off at 0.")


def _add_validation(
    signals: Signals, held_out: np.ndarray, model: NmsModel, report: Report
) -> None:
    figure, axes = plots.timeline([f"{joint}\ntorque (N·m)" for joint in signals.joints])
    time = np.arange(held_out.sum()) * model.preprocessing.step_s
    for name, candidate, style in (
        ("unfitted", NmsModel.unfitted(model.limb), {"color": "0.75"}),
        ("fitted", model, {}),
    ):
        estimate = TorqueEstimator(candidate).process(
            signals.time, signals.envelopes, signals.angles
        )
        for panel, torque in zip(axes, estimate.torque[held_out].T, strict=True):
            plots.draw(panel, time, torque, [name], **style)
    for panel, torque in zip(axes, signals.measured[held_out].T, strict=True):
        plots.draw(panel, time, torque, ["measured"], color="black")
    report.figure(figure, "The validation trials, end to end. No fit has seen them.")


def _add_live(signals: Signals, live: np.ndarray, report: Report) -> None:
    measured, estimated = signals.measured[live].T, signals.estimated[live].T
    scores = {
        joint: {"rmse": rmse(*pair), "r2": r_squared(*pair)}
        for joint, *pair in zip(signals.joints, measured, estimated, strict=True)
    }
    report.results["live"] = scores
    report.heading("The live estimate")
    if not np.isfinite(estimated).any():
        report.notices.append("No torque was estimated: the model's joint angles were missing.")
    report.table(["joint", "RMSE (N·m)", "R²"], [(j, *row.values()) for j, row in scores.items()])
    labels = [f"{joint}\ntorque (N·m)" for joint in signals.joints]
    figure, axes = plots.timeline([*labels, "stiffness\n(N·m/rad)"])
    time = signals.time[live]
    for panel, reference, estimate in zip(axes, measured, estimated, strict=False):
        plots.draw(panel, time, estimate, ["estimated"])
        plots.draw(panel, time, reference, ["measured"], color="black")
    plots.draw(axes[-1], time, signals.stiffness[live], signals.joints)
    report.figure(figure, "What the estimator published, against the measured torque.")
