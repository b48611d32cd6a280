"""The guard's and the signal-quality part of every session's report."""

from collections import Counter, defaultdict
from typing import Any

from emg_processing.quality.monitor import HOP_S
from impedance_core import topics
from impedance_core.messages import ERROR
from impedance_core.session.folder import Session
from impedance_viz.report import Report

_MOST_NOTICES = 3


def episodes(session: Session) -> list[dict[str, Any]]:
    """Return each stretch in which the guard was not "ok", with its last state and cause.

    `end_s` is None if the run ended first.
    """
    found: list[dict[str, Any]] = []
    states = session.read(topics.GUARD_STATE)
    for time, document in zip(session.times(states).tolist(), states, strict=True):
        state, cause = (str(document.content.get(key, "")) for key in ("state", "cause"))
        last = found[-1] if found and found[-1]["end_s"] is None else None
        if last and state != "ok" and (state == "warning") == (last["state"] == "warning"):
            last.update(state=state, cause=cause)
            continue
        if last:
            last["end_s"] = time
        if state != "ok":
            found.append({"start_s": time, "end_s": None, "state": state, "cause": cause})
    return found


def add_guard(session: Session, report: Report) -> list[dict[str, Any]]:
    """Add what the guard did and the trials that it marked, and return its episodes."""
    found = episodes(session)
    if not found:
        return []
    holds = [episode for episode in found if episode["state"] == "hold"]
    for hold in holds[:_MOST_NOTICES]:
        end = "the end" if hold["end_s"] is None else f"{hold['end_s']:.1f} s"
        report.notices.append(
            f"The guard held from {hold['start_s']:.1f} s to {end}: {hold['cause']}."
        )
    if others := [episode for episode in found if episode not in holds[:_MOST_NOTICES]]:
        report.notices.append(
            f"The guard noted {len(others)} {'more ' * bool(holds)}fault(s), the first at "
            f"{others[0]['start_s']:.1f} s: {others[0]['cause']}."
        )
    report.heading("Guard")
    report.table(["from (s)", "to (s)", "response", "cause"], [list(e.values()) for e in found])
    rows = (
        (t["block"], t["trial"], t.get("guard"), t.get("guard_warning")) for t in session.trials
    )
    if marked := [row for row in rows if any(row[2:])]:
        report.notices.append(f"A fault touched {len(marked)} trial(s), listed under Guard.")
        report.table(["block", "trial", "stopped by", "went on despite"], marked)
    return found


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
