"""Playing a recorded history in the browser, with pause, speed and a time slider."""

import time
from typing import Any

from impedance_core import topics
from impedance_core.messages import NS_PER_S, to_stamp
from impedance_viz.browser import Browser
from impedance_viz.history import History, Moment

_SPEEDS = {"¼×": 0.25, "1×": 1.0, "4×": 4.0, "16×": 16.0}


class Playback:
    """It plays from the start while a page is open, and waits at the end."""

    def __init__(self, history: History, browser: Browser) -> None:
        self._history, self._browser = history, browser
        self._length = max((history.newest - history.oldest) / NS_PER_S, 0.1)
        self._time, self._playing = 0.0, True
        with browser.controls:
            browser.gui.add_button_group("Recording", ("Play", "Pause")).on_click(self._on_button)
            self._slider: Any = browser.gui.add_slider(
                "Time (s)", 0.0, round(self._length, 1), 0.1, 0.0
            )
            self._speed = browser.gui.add_dropdown("Speed", tuple(_SPEEDS), initial_value="1×")
        self._slider.on_update(self._on_seek)

    def run(self) -> None:
        """Play until interrupted."""
        before = time.monotonic()
        while True:
            time.sleep(self._browser.period_s)
            elapsed, before = time.monotonic() - before, time.monotonic()
            if self._playing and self._browser.watched:
                self._time = min(self._time + elapsed * _SPEEDS[self._speed.value], self._length)
                self._slider.value = round(self._time, 1)
            moment = Moment(self._history, self._history.oldest + to_stamp(self._time))
            self._browser.show_task(moment.get(topics.TASK))
            self._browser.draw(moment)

    def _on_button(self, event: Any) -> None:
        self._playing = event.target.value == "Play"
        if self._playing and self._time >= self._length:
            self._time = 0.0

    def _on_seek(self, event: Any) -> None:
        if event.client is not None:
            self._time = min(max(event.target.value, 0.0), self._length)
