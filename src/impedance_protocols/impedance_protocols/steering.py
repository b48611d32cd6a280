"""What the experimenter asks for during a run: to repeat or skip a trial, or to keep a note."""

from collections.abc import Callable
from functools import partial

from impedance_core import topics
from impedance_core.messages import Document
from impedance_core.stage import Io

_LONGEST_NOTE = 2000


class Steering:
    """The services `task/repeat` and `task/skip`, and the topic `task/note`.

    Attributes:
        allowed: the requests that the present trial can take; none between trials.
        request: the one that waits for the protocol.
    """

    def __init__(self, io: Io, note: Callable[[str, str], None]) -> None:
        self.allowed: tuple[str, ...] = ()
        self.request = ""
        self._note = note
        for request in ("repeat", "skip"):
            io.service(f"task/{request}", partial(self._ask, request))
        io.subscribe(topics.NOTE, self._on_note)

    def _ask(self, request: str) -> tuple[bool, str]:
        if not self.allowed:
            return False, f"no trial to {request} is under way"
        if request not in self.allowed:
            return False, "the calibration needs this trial; it can only be repeated"
        self.request = request
        return True, "the trial starts again" if request == "repeat" else "the trial is left out"

    def _on_note(self, note: Document) -> None:
        text = note.content.get("text")
        if isinstance(text, str) and text.strip():
            self._note("note", text.strip()[:_LONGEST_NOTE].encode(errors="replace").decode())
