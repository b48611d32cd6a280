"""The experiment's analysis."""

import numpy as np

from impedance_core.session.folder import Session
from impedance_protocols.reporting import add_trials
from impedance_viz.report import Report


def analyse(session: Session, report: Report) -> None:
    if errors := [trial["estimated_rad"] - trial["target_rad"] for trial in session.trials]:
        report.results["error_rad"] = error = np.mean(np.abs(errors))
        report.headlines.append(f"The estimate missed the targets by {error:.2f} rad on average.")
    add_trials(session, report)
