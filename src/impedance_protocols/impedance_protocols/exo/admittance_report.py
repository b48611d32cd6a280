"""The report of `nms_admittance`: interaction force with each kind of assistance and with none."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.session.folder import Session
from impedance_protocols.exo import analysis
from impedance_protocols.exo.analysis import Signals
from impedance_protocols.exo.nms_admittance import CONDITIONS, SPEEDS
from impedance_viz import plots
from impedance_viz.report import Report

_WORDS = {
    "emg": "with admittance on EMG alone",
    "blended": "with the handle's force added",
    "torque": "with a torque from EMG alone",
    "friction": "with friction compensation and no EMG",
    "unassisted": "unassisted",
}
_MEASURES = {
    "force_rms_n": "RMS force (N)",
    "force_peak_n": "peak force (N)",
    "error_rad": "RMS tracking error (rad)",
    "travel": "travel ÷ the target's",
    "sway_rad": "sway at rest (rad)",
}
_PARTS = {
    "force_steady_n": "steady",
    "force_posture_n": "with posture or acceleration",
    "force_speed_n": "with speed",
    "force_other_n": "other",
}


def analyse(session: Session, report: Report) -> None:
    """Add each block's measures and signals, and the calibration."""
    blocks = _blocks(session)
    keys = ("speed", "condition", *_MEASURES, *_PARTS)
    report.results["blocks"] = [{key: trial[key] for key in keys} for trial in blocks.values()]
    if blocks:
        _add_tables(report.results["blocks"], report)
    if (model := analysis.model_of(session)) is None:
        return
    if model.preprocessing.step_s > 0.0101:
        report.notices.append("The gains assume frames 0.01 s apart; calibrate with step:=0.01.")
    signals = Signals.of(session, model)
    for speed in SPEEDS:
        trials = {c: blocks[speed, c] for c in CONDITIONS if (speed, c) in blocks}
        _add_headline(speed, {c: trial["force_rms_n"] for c, trial in trials.items()}, report)
        frames = {condition: signals.within([trial]) for condition, trial in trials.items()}
        _add_signals(signals, frames, f"The {speed} movement.", report)
    _add_signals(signals, {"emg": signals.phase == "play"}, "The recording.", report)
    analysis.add_calibration(session, model, report)


def compare(sessions: Sequence[Session], report: Report) -> None:
    """Add each measure's mean and SD, and test the conditions' forces against each other."""
    blocks = [_blocks(session) for session in sessions]
    speeds, conditions = (list(dict.fromkeys(pair[i] for pair in blocks[0])) for i in (0, 1))
    for session, own in zip(sessions, blocks, strict=True):
        forces = [
            own.get(pair, {}).get("force_rms_n", np.nan) for pair in product(speeds, conditions)
        ]
        if not own or not np.isfinite(forces).all():
            raise InputError(
                f"{session.path}: lacks the measured force of a block that the group needs; "
                "give finished sessions of one size"
            )
    # Each is (sessions, speeds, conditions).
    tables = {
        key: np.array([[[own[s, c][key] for c in conditions] for s in speeds] for own in blocks])
        for key in _MEASURES | _PARTS
    }
    rows = []
    for (row, speed), (column, condition) in product(enumerate(speeds), enumerate(conditions)):
        cells = {key: table[:, row, column] for key, table in tables.items()}
        report.results.setdefault(speed, {})[condition] = cells
        spreads = {key: f"{x.mean():.3g} ± {x.std(ddof=1):.2g}" for key, x in cells.items()}
        rows.append({"speed": speed, "condition": condition, **spreads})
    _add_tables(rows, report)
    _add_forces(tables["force_rms_n"], speeds, conditions, report)


def _add_tables(blocks: Sequence[dict], report: Report) -> None:
    for heading, measures in (("Movements", _MEASURES), ("Parts of the RMS force (N)", _PARTS)):
        titles = {"speed": "speed", "condition": "condition", **measures}
        report.heading(heading)
        report.table([*titles.values()], [[block[key] for key in titles] for block in blocks])


def _add_forces(
    forces: Array, speeds: Sequence[str], conditions: Sequence[str], report: Report
) -> None:
    figure, axes = plots.panels(1, len(speeds), height=2.8, sharey=True)
    for panel, speed, values in zip(axes, speeds, forces.swapaxes(0, 1), strict=True):
        _add_headline(speed, dict(zip(conditions, values.mean(axis=0), strict=True)), report)
        panel.bar(conditions, values.mean(axis=0), color="0.85")
        panel.plot(values.T, ".-", linewidth=0.6)
        panel.set(title=speed, ylabel="RMS force (N)")
        panel.tick_params("x", labelrotation=45 if len(conditions) > 3 else 0)
    report.figure(figure, "Force on the handle: the mean, and a line per session.")
    if len(conditions) < 2:
        return
    report.heading("Tests of the RMS force")
    if len(speeds) > 1:
        report.results["anova"] = analysis.add_anova(forces, ["speed", "condition"], report)
    report.results["bonferroni"] = analysis.add_pairs(forces, "speed", speeds, conditions, report)


def _blocks(session: Session) -> dict[tuple[str, str], dict]:
    found = {(t["speed"], t["condition"]): t for t in session.trials if "condition" in t}
    return {pair: found[pair] for pair in product(SPEEDS, CONDITIONS) if pair in found}


def _add_headline(speed: str, forces: dict[str, float], report: Report) -> None:
    bare, known = forces.get("unassisted", np.nan), []
    for name, force in forces.items():
        change = f" ({force / bare - 1:+.0%})" if bare > 0 and name != "unassisted" else ""
        known += [f"{force:.1f} N {_WORDS[name]}{change}"] * bool(np.isfinite(force))
    if known:
        report.headlines.append(f"RMS force on the handle, {speed}: {', '.join(known)}.")


def _add_signals(
    signals: Signals, frames: dict[str, np.ndarray], caption: str, report: Report
) -> None:
    if not any(inside.any() for inside in frames.values()):
        return
    labels = [f"{joint}\n(rad)" for joint in signals.joints]
    figure, axes = plots.timeline([*labels, "force on the\nhandle (N)"])
    for condition, inside in frames.items():
        time = signals.time[inside] - signals.time[inside.argmax()]
        columns = (*signals.angles[inside].T, np.linalg.norm(signals.force[inside], axis=1))
        for panel, values in zip(axes, columns, strict=False):
            plots.draw(panel, time, values, [condition])
    report.figure(figure, caption)
