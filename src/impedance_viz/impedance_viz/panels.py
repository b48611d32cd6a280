"""The text of the experimenter's page. Names and messages are users' text, so all is escaped."""

from collections.abc import Iterable
from html import escape

from impedance_core import topics
from impedance_core.messages import ERROR, OK, WARN, Status
from impedance_viz.history import Moment
from impedance_viz.layout import Layout
from impedance_viz.scene import COLORS, guard_of, state_of
from impedance_viz.screen import screen

_LEVELS = {OK: "ok", WARN: "warn", ERROR: "error"}


def _span(status: Status, words: str) -> str:
    level = _LEVELS.get(status.level, "error")
    return f'<span class="chip {level}" title="{escape(status.message)}">{escape(words)}</span> '


def state(moment: Moment, notes: Iterable[Status]) -> str:
    """Return the trial's state, the guard's, the bridge's, and whichever of `notes` is not OK."""
    history = moment.history
    who = " · simulated participant" if history.info.simulated else ""
    lines = [
        f'<b class="state">{escape(state_of(moment.get(topics.TASK)))}</b>',
        f'<span class="clock">{(moment.stamp - history.oldest) / 1e9:.1f} s</span>{who}',
    ]
    guard, cause = guard_of(moment)
    if guard:
        level = WARN if guard == "warning" else ERROR
        lines.append(_span(Status("guard", level, cause), f"guard, {guard}: {cause}"))
    if bridge := moment.get(topics.BRIDGE_STATE):
        words = (bridge.content.get(key) for key in ("state", "reason"))
        lines.append("bridge: " + escape(", ".join(str(word) for word in words if word)))
    lines += [_span(s, f"{s.name}: {s.message}") for s in notes if s.level != OK]
    return f'<div class="myo">{"<br>".join(lines)}</div>'


def preview(moment: Moment, layout: Layout, url: str) -> str:
    """Return a small copy of the participant's screen, with a link to it."""
    link = f'<a href="{escape(url)}" target="_blank">open</a>'
    picture = f'<div class="screen">{screen(moment.get(topics.TASK), layout)}</div>'
    return f'<div class="myo"><b>Participant’s screen</b> ({link}){picture}</div>'


def quality(moment: Moment) -> str:
    """Return a chip per channel: ✓, or its worst fault."""
    verdict = moment.get(topics.QUALITY)
    chips = [
        _span(s, f"{s.name} ✓" if s.level == OK else f"{s.name}: {s.message.partition(':')[0]}")
        for s in (verdict.statuses if verdict else ())
    ]
    return (
        f'<div class="myo quality"><b>Channel quality</b><br>{"".join(chips) or "not judged"}</div>'
    )


def key(groups: Iterable[str], layout: Layout) -> str:
    """Return the colours and scales of the groups of shapes that have been drawn."""
    scales = {
        "stiffness": f" (10 cm of semi-axis: {layout.stiffness_scale / 10:g} N/m)",
        "muscles": " (EMG envelope)",
    }
    entries, drawn = [], set(groups)
    for group, color in COLORS.items():
        if group in drawn:
            force = group == "push" or group.endswith("force")
            scale = f" (10 cm: {layout.force_scale / 10:g} N)" if force else scales.get(group, "")
            rgb = ",".join(f"{255 * part:.0f}" for part in color[:3])
            entries.append(
                f'<span class="key"><i style="color:rgb({rgb})">●</i> {group}{scale}</span>'
            )
    return f'<div class="myo">{" ".join(entries)}</div>'
