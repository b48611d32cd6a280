"""The browser's form for the parameters that can be changed during a run."""

from functools import partial
from html import escape
from typing import Any

from impedance_core import topics
from impedance_core.messages import Document
from impedance_core.stage import Io


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _hint(entry: dict[str, Any]) -> str:
    ends = (("low", "from"), ("high", "up to"))
    limits = " ".join(f"{word} {_text(entry[end])}" for end, word in ends if end in entry)
    return "; ".join(filter(None, (str(entry.get("description") or ""), limits)))


class TuningPanel:
    """A folder for each node on `tuning/table`. The node does all the checking.

    Nothing is sent until Apply is pressed, since 30 is on the way to typing 3000.
    """

    def __init__(self, gui: Any, io: Io) -> None:
        self._gui, self._io = gui, io
        self._folder = gui.add_folder("Tuning", expand_by_default=False, visible=False)
        self._inputs: dict[str, dict[str, Any]] = {}
        self._answers: dict[str, Any] = {}
        self._current: dict[str, dict[str, str]] = {}
        self._publish = io.publisher(topics.TUNING_SET)
        io.subscribe(topics.TUNING_TABLE, self._on_table)

    def _on_table(self, table: Document) -> None:
        node, entries = table.content.get("node"), table.content.get("parameters")
        if not (isinstance(node, str) and isinstance(entries, dict)):
            return
        entries = {name: entry for name, entry in entries.items() if isinstance(entry, dict)}
        if node not in self._inputs:
            self._add_form(node, entries)
        now = {name: _text(entry.get("value")) for name, entry in entries.items()}
        before, self._current[node] = self._current.get(node, now), now
        for name, field in self._inputs[node].items():
            field.value = now.get(name, "")
        changed = ", ".join(
            f"{name} = {now[name]}" for name in now if now[name] != before.get(name)
        )
        refusal = table.content.get("refusal")
        self._answer(node, "error" if refusal else "ok", refusal or (changed and f"set {changed}"))

    def _add_form(self, node: str, entries: dict[str, dict[str, Any]]) -> None:
        gui, self._folder.visible = self._gui, True
        with self._folder, gui.add_folder(node):
            self._inputs[node] = {
                name: gui.add_text(name, "", hint=_hint(entry)) for name, entry in entries.items()
            }
            button = gui.add_button(f"Apply to {node}")
            button.on_click(lambda _: self._io.soon(partial(self._apply, node)))
            self._answers[node] = gui.add_html("")

    def _apply(self, node: str) -> None:
        typed = {name: field.value for name, field in self._inputs[node].items()}
        if values := {n: text for n, text in typed.items() if text != self._current[node].get(n)}:
            self._answer(node, "warn", "no answer yet")
            self._publish(Document(content={"node": node, "values": values}))

    def _answer(self, node: str, level: str, words: Any) -> None:
        chip = f'<div class="myo"><span class="chip {level}">{escape(str(words))}</span></div>'
        self._answers[node].content = chip if words else ""
