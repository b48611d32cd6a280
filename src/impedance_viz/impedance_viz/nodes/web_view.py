"""Show a run in the browser, and steer it from there."""

import time
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.messages import ERROR, OK, WARN, Diagnostics, Document, Joints, Status, Task
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_core.words import Words
from impedance_viz.layout import BrowserParams
from impedance_viz.tuning_panel import TuningPanel
from impedance_viz.watcher import Watcher

_SILENT_S = 1.0
_NOTE_S = 3.0
# Name on `task/play`: label, least, greatest, step and first value.
_SLIDERS = {
    "movement": ("Move (rad)", -0.8, 0.8, 0.05, 0.0),
    "cocontraction": ("Co-contract", 0.0, 1.0, 0.05, 0.0),
    "push": ("Push (N·m)", -20.0, 20.0, 1.0, 10.0),
}
_HOW_TO_PLAY = (
    '<div class="myo">Move a slider to take over the simulated person, once calibration is done. '
    "Co-contract, and the robot gives way less to the push.</div>"
)


class WebParams(BrowserParams):
    sliders: list[str] = Field(
        default=[], description="free-play sliders, of movement, cocontraction and push"
    )
    source: str = Field(default="sim", description="the EMG's source; only sim has sliders")


class WebView(Watcher):
    """Buttons call the protocol's and the bridge's services; the sliders publish `task/play`."""

    PARAMS = WebParams

    def __init__(self, params: WebParams, io: Io) -> None:
        # Not at the top: the run's own process imports this file, to check the parameters.
        from impedance_viz.browser import Browser

        super().__init__(params, io)
        self._browser = browser = Browser(params)
        self._notes: dict[str, tuple[float, Status]] = {}
        self._heard_at = time.monotonic()
        self._ended = False
        self._sliders: dict[str, Any] = {}
        self._publish_play = io.publisher(topics.PLAY)
        with browser.controls:
            self._buttons("Protocol", "task", ("Start", "Pause", "Stop"))
            self._buttons("Guard", "guard", ("Hold", "Resume"))
            self._buttons("Trial", "task", ("Repeat", "Skip"))
            self._add_note()
            self._robot = self._buttons("Robot", "bridge", ("Enable robot", "Stop robot"))
            self._robot.visible = False
            if params.sliders and params.source == "sim":
                self._add_sliders()
            self._tuning = TuningPanel(browser.gui, io)
        self.watch(topics.DIAGNOSTICS, self._on_health)
        io.every(browser.period_s, self._draw)
        io.log(f"watch at {browser.url} (participant's screen: {browser.screen_url})")

    def take(self, topic: Topic[Any], value: Any) -> None:
        super().take(topic, value)
        if topic is topics.TASK:
            self._heard_at, self._ended = time.monotonic(), value.phase == "end"
            self._browser.show_task(value)
        elif topic is topics.BRIDGE_STATE:
            self._robot.visible = True

    def close(self) -> None:
        self._browser.close()

    def _add_note(self) -> None:
        gui, publish = self._browser.gui, self.io.publisher(topics.NOTE)
        text: Any = gui.add_text("Note", "")

        def keep() -> None:
            if text.value.strip():
                publish(Document(self.history.newest, {"text": text.value}))
                text.value = ""

        gui.add_button("Keep the note").on_click(lambda _: self.io.soon(keep))

    def _add_sliders(self) -> None:
        gui = self._browser.gui
        with gui.add_folder("Free play"):
            gui.add_html(_HOW_TO_PLAY)
            for name, settings in _SLIDERS.items():
                if name in self.params.sliders:
                    self._sliders[name] = slider = gui.add_slider(*settings)
                    slider.on_update(lambda _: self.io.soon(self._play))

    def _play(self) -> None:
        values = np.array([slider.value for slider in self._sliders.values()], float)
        self._publish_play(Joints(self.history.newest, tuple(self._sliders), values))

    def _buttons(self, label: str, owner: str, names: tuple[str, ...]) -> Any:
        """Add buttons that call `owner/<first word>`, and show why a call is refused."""
        services = {name: f"{owner}/{name.split()[0].lower()}" for name in names}
        calls = {
            name: partial(self.io.client(service), partial(self._on_answer, service))
            for name, service in services.items()
        }
        group = self._browser.gui.add_button_group(label, names)
        group.on_click(lambda event: self.io.soon(calls[event.target.value]))
        return group

    def _on_answer(self, service: str, success: bool, message: str) -> None:
        self._note(Status(service, OK if success else ERROR, message))

    def _on_health(self, health: Diagnostics) -> None:
        prefix = f"{self.io.namespace}/"
        for status in health.statuses:
            # Channels have a panel of their own.
            if status.name.startswith(prefix) and not status.hardware_id:
                self._note(status)

    def _note(self, status: Status) -> None:
        self._notes[status.name] = time.monotonic(), status

    def _draw(self) -> None:
        now = time.monotonic()
        notes = [status for at, status in self._notes.values() if now - at < _NOTE_S]
        if now - self._heard_at > _SILENT_S:
            notes.append(Status("task", WARN, f"none for {now - self._heard_at:.0f} s"))
            if not self._ended:
                self._browser.show_task(Task(instruction=Words(self.params.words)("Relax.")))
        self._browser.draw(self.now, notes)


main = WebView.main
