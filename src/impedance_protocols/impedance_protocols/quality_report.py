"""The signal-quality part of every session's report."""

from collections import Counter, defaultdict

from emg_processing.quality.monitor import HOP_S
from impedance_core import topics
from impedance_core.messages import ERROR
from impedance_core.session.folder import Session
from impedance_viz.report import Report


def add_quality(session: Session, report: Report) -> dict[str, dict[str, float]]:
    """Add what the live checks found, and return the seconds of each fault on each channel."""
    seconds: dict[str, dict[str, float]] = {}
    words: dict[tuple[str, str], str] = defaultdict(str)
    unusable: Counter[str] = Counter()
    for verdict in session.read(topics.QUALITY):
        for status in verdict.statuses:
            found = seconds.setdefault(status.name, {})
            faults = list(filter(None, status.values.get("faults", "").split(",")))
            if "low_snr" not in faults:  # a muscle that contracted in the end had only been idle
                found.pop("low_snr", None)
            for fault in faults:
                found[fault] = found.get(fault, 0.0) + HOP_S
            first, _, detail = status.message.partition(": ")
            words[status.name, first] = detail
            unusable[status.name] += status.level == ERROR
    if not seconds:
        return {}
    if names := ", ".join(+unusable):
        report.notices.append(f"For part or all of the run there was no usable EMG on {names}.")
    report.heading("Signal quality")
    rows = [(n, fault, s, words[n, fault]) for n in seconds for fault, s in seconds[n].items()]
    if rows:
        report.table(["channel", "fault", "duration (s)", "latest finding"], rows)
    else:
        report.text(f"No fault was found on any of the {len(seconds)} channels.")
    return seconds
