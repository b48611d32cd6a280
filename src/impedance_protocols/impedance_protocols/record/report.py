"""The report of `record`."""

import math

import numpy as np

from emg_processing.normalisation import Normalisation
from impedance_core import topics
from impedance_core.session.folder import Session
from impedance_core.session.progress import MODEL_FILE
from impedance_viz import plots
from impedance_viz.report import Report


def analyse(session: Session, report: Report) -> None:
    """Add what was stored, the calibration and the envelopes."""
    session.load(topics.TASK, topics.ENVELOPE, topics.QUALITY, topics.DIAGNOSTICS)
    envelopes = session.series(topics.ENVELOPE)
    if not len(envelopes.time):
        return
    info = session.read(topics.EMG_INFO)[0]
    seconds = float(envelopes.time[-1])
    report.results |= {"channels": list(info.names), "rate_hz": info.rate_hz, "seconds": seconds}
    report.headlines.append(
        f"Stored {seconds:.1f} s of {len(info.names)} channels at {info.rate_hz:g} Hz."
    )
    if session.trials:
        _add_calibration(session, report, dict(zip(info.names, info.units, strict=True)))
    tasks = session.read(topics.TASK)
    recording = session.times(task for task in tasks if task.block == "recording")
    report.results["recording_from_s"] = start = recording[0] if len(recording) else math.nan
    raw = info.units[0] if len(set(info.units)) == 1 and info.units[0] else "signal's unit"
    unit = "of MVC" if session.model_path else raw
    parts = {
        f"calibration\n({raw})": envelopes.time < np.nan_to_num(start, nan=math.inf) - 1,
        f"recording\n({unit})": envelopes.time >= start,
    }
    parts = {label: rows for label, rows in parts.items() if rows.any()}
    if parts:
        figure, axes = plots.panels(len(parts), height=2.4)
        for panel, (label, rows) in zip(axes, parts.items(), strict=True):
            plots.draw(panel, envelopes.time[rows], envelopes.values[rows], envelopes.names)
            panel.set(ylabel=label, xlabel="time (s)")
        if session.model_path and len(recording):  # or the noise at rest would fill the panel
            axes[-1].set_ylim(0, max(0.1, axes[-1].get_ylim()[1]))
        report.heading("Signals")
        rests = session.simulated and session.trials and len(recording)
        note = " The simulated participant rests during the recording." if rests else ""
        report.figure(figure, f"EMG envelopes.{note}")


def _add_calibration(session: Session, report: Report, units: dict[str, str]) -> None:
    levels = {}
    if (session.path / MODEL_FILE).exists():
        model = Normalisation.load(session.path / MODEL_FILE)
        settings = model.preprocessing
        for name, rest, mvc in zip(
            model.channels, settings.rest or (), settings.mvc or (), strict=True
        ):
            snr_db = 20 * math.log10(mvc / rest) if rest > 0 else math.nan
            levels[name] = {"rest": rest, "mvc": mvc, "snr_db": snr_db}
        report.headlines.append(f"Rest and MVC of {len(levels)} channels are in {MODEL_FILE}.")
    report.results["normalisation"] = levels
    if left_out := ", ".join(name for name in units if name not in levels):
        report.notices.append(f"No clean rest and clear contraction, so no MVC, on {left_out}.")
    report.heading("Calibration")
    report.table(
        ["channel", "unit", "rest", "MVC", "MVC over rest (dB)"],
        [(name, units[name], *figures.values()) for name, figures in levels.items()],
    )
    report.table(
        ["hold", "channels that an artefact or a fault spoilt"],
        [(trial["instruction"], ", ".join(trial["spoilt"]) or None) for trial in session.trials],
    )
