"""What a report says of parameters that were changed during the run."""

from typing import Any

from impedance_core import topics
from impedance_core.session.folder import Session
from impedance_viz.report import Report


def changes_of(session: Session) -> list[dict[str, Any]]:
    """Return each change's `time_s` from the first EMG sample, `node`, `parameter` and `value`."""
    changes = session.read(topics.TUNING_CHANGES)
    return [
        {"time_s": max(time, 0.0), "node": change.content["node"], "parameter": name, "value": new}
        for time, change in zip(session.times(changes).tolist(), changes, strict=True)
        for name, new in change.content["values"].items()
    ]


def changed_names(changes: list[dict[str, Any]]) -> str:
    """Return the parameters of these changes, each once, as `node.parameter`."""
    return ", ".join(dict.fromkeys(f"{c['node']}.{c['parameter']}" for c in changes))


def add_changes(session: Session, report: Report) -> list[dict[str, Any]]:
    """Add a notice and a table if anything was changed, and return the changes."""
    if changes := changes_of(session):
        report.notices.append(
            f"Changed during the run: {changed_names(changes)}. Scores mix the settings."
        )
        report.heading("Changes during the run")
        rows = [(c["time_s"], c["node"], c["parameter"], str(c["value"])) for c in changes]
        report.table(["time (s)", "node", "parameter", "new value"], rows)
    return changes
