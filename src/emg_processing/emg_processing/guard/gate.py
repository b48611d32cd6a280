"""The guard's topics, services and watchdog, for the node that publishes the envelopes."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from emg_processing.guard.check import EmgCheck
from emg_processing.guard.latch import BRIEF_S, Guard, State
from emg_processing.settings import PRESETS, Preprocessing
from impedance_core import topics
from impedance_core.alarms import STANDS_S, GuardedParams, held_frame
from impedance_core.arrays import Array
from impedance_core.messages import NS_PER_S, Document, Joints
from impedance_core.stage import Io, PacedParams

_TICK_S = 0.05
_REPEAT_S = 0.25
#: A recording or a simulation loses nothing while it waits, so it may pause for this long (s).
_PLAYBACK_PAUSE_S = 3.0
#: Live sources stamp in Unix time, and others from 0 unless they are told to.
_LIVE_FROM = 10**8 * NS_PER_S
_SILENCE = "no EMG (the source has paused or died; check the device and its link)"
_HOW_TO_RESUME = "then go on by `myoimp resume`, the browser or the service guard/resume"


class GateParams(GuardedParams, PacedParams):
    speed: str = Field(
        default="max", description="the run's speed; at max, only a live source can be late"
    )
    source: str = Field(default="", description="where the EMG comes from; empty to go by stamps")
    timeout: float = Field(
        default=0.25, ge=0.05, le=10, description="time without EMG before the plant holds, s"
    )
    replayed: bool = Field(
        default=False, description="take alarms, pauses and resuming from a bag's `guard/events`"
    )

    @classmethod
    def as_stored(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {**super().as_stored(parameters), "replayed": True}


class Gate:
    """Check the samples behind each frame, and `publish` the frame or one that stands for a hold.

    What depends on the wall clock or on another node is an event. Each is published with the
    number of frames that went before it, so that a replay applies it at the same frame.
    """

    def __init__(self, params: GateParams, io: Io, publish: Callable[[Joints], None]) -> None:
        self._params, self._io, self._publish = params, io, publish
        self._guard = Guard(self._on_change)
        self._check: EmgCheck | None = None
        self._names: tuple[str, ...] = ()
        self._tag = ""
        self._frames = self._stamp = self._told = 0
        self._silent_s = self._step_s = 0.0
        self._alarm = Document(0, {"cause": ""})
        self._events: deque[Document] = deque()
        if params.guard == "off":
            return
        EmgCheck(PRESETS["envelope"], 1.0, 1).process(np.zeros((1, 1)), np.zeros(1, np.int64))
        self._publish_state = io.publisher(topics.GUARD_STATE)
        if params.replayed:
            io.subscribe(topics.GUARD_EVENTS, self._on_recorded)
            return
        self._publish_event = io.publisher(topics.GUARD_EVENTS)
        io.subscribe(topics.GUARD_ALARM, self._on_alarm)
        io.service("guard/hold", self._on_hold)
        io.service("guard/resume", self._on_resume)
        io.every(_TICK_S, self._watch_source)

    def begin(
        self,
        settings: Preprocessing,
        rate_hz: float,
        names: Sequence[str],
        model: Mapping[str, Any],
        afresh: bool = True,
    ) -> None:
        """Take the stream that frames now come from, and the content of its model, if any."""
        self._names, self._step_s, self._tag = tuple(names), settings.step_s, settings.tag
        if self._params.guard == "off":
            return
        if afresh or self._check is None:
            self._check = EmgCheck(settings, rate_hz, len(names))
        self._check.expect(settings if model else settings.changed(rest=None, mvc=None))
        spare = model.get("spare_channels") or ()
        at_once = model.get("spare_at_once", len(names) // 4) if spare else 0
        lag_s = 2 / settings.smoothing_hz if settings.smoothing == "lowpass" else settings.window_s
        in_use = None if model else self._check.alive
        self._guard.watch(names, spare, at_once, max(lag_s, 1.0), in_use)

    def send(self, block: np.ndarray, rows: np.ndarray, stamps: list[int], frames: Array) -> None:
        """Take samples, and the `frames` (frames, channels) that end at their `rows`."""
        self._silent_s = 0.0
        if self._check is None:
            for stamp, frame in zip(stamps, frames, strict=True):
                self._publish(Joints(stamp, self._names, frame, frame=self._tag))
            return
        guard, found = self._guard, self._check.process(block, rows)
        for stamp, frame, findings in zip(stamps, frames, found, strict=True):
            self._frames, self._stamp = self._frames + 1, stamp
            passed = guard.judge(stamp, frame, findings)
            if self._params.guard == "warn":
                self._publish(Joints(stamp, self._names, frame, frame=self._tag))
            elif guard.halts:
                self._publish(held_frame(stamp, self._names))
            else:
                self._publish(Joints(stamp, self._names, passed, frame=self._tag))
            if guard.state != "ok" and not 0 <= self._stamp - self._told < _REPEAT_S * NS_PER_S:
                self._tell()
            while self._events and self._events[0].content["after"] <= self._frames:
                self._apply(self._events.popleft())

    def _on_change(self, _stamp: int, state: State, cause: str) -> None:
        io = self._io
        if state == "hold" and self._params.guard == "warn":
            state = "warning"
        if state == "hold":
            io.log(f"HOLDING: {cause}; {_HOW_TO_RESUME}", "error")
        elif state == "ok":
            io.log("the guard lets the run go on")
        else:
            going = "pausing" if state == "dropout" and self._params.guard == "hold" else "going on"
            io.log(f"{cause}; {going}", "warning")
        self._tell()

    def _tell(self) -> None:
        guard, self._told = self._guard, self._stamp
        only_warning = self._params.guard == "warn" and guard.state != "ok"
        state = "warning" if only_warning else guard.state
        self._publish_state(Document(self._stamp, {"state": state, "cause": guard.cause}))

    def _happen(self, event: str, cause: str = "") -> None:
        content = {"event": event, "cause": cause, "after": self._frames}
        self._publish_event(document := Document(self._stamp, content))
        self._apply(document)

    def _on_recorded(self, document: Document) -> None:
        if document.content["after"] <= self._frames:
            self._apply(document)
        else:
            self._events.append(document)

    def _apply(self, document: Document) -> None:
        event, cause = document.content["event"], document.content["cause"]
        if event == "resume":
            self._guard.resume()
        elif event == "hold":
            self._guard.hold(cause)
        else:
            self._guard.drop(cause)
            if self._params.guard == "hold":
                # To every join this is the last frame's instant, so none waits for more.
                self._publish(held_frame(self._stamp + 1, self._names))

    def _on_alarm(self, alarm: Document) -> None:
        self._alarm = Document(
            self._stamp, {"cause": str(alarm.content.get("cause") or "an alarm")}
        )
        if self._guard.state != "hold":
            self._happen("hold", self._alarm.content["cause"])

    def _on_hold(self) -> tuple[bool, str]:
        if self._params.guard == "warn":
            return False, "with guard:=warn nothing is held"
        self._happen("hold", "asked for by the operator")
        return True, "holding"

    def _on_resume(self) -> tuple[bool, str]:
        if self._guard.state != "hold":
            return True, "nothing is held"
        if obstacle := self._obstacle():
            self._io.log(f"still holding: {obstacle}", "warning")
            return False, f"still holding: {obstacle}"
        self._happen("resume")
        return True, "resumed"

    def _obstacle(self) -> str:
        if self._silent_s > self._patience_s():
            return _SILENCE
        standing = 0 <= self._stamp - self._alarm.stamp < STANDS_S * NS_PER_S
        return self._guard.obstacle() or self._alarm.content["cause"] * standing

    def _is_live(self) -> bool:
        source = self._params.source
        return source not in ("sim", "file", "bag") if source else self._stamp >= _LIVE_FROM

    def _patience_s(self) -> float:
        params = self._params
        if not self._is_live() and math.isinf(params.pace):
            return math.inf
        return max(params.timeout, 2 * self._step_s) / min(params.pace, 1.0)

    def _watch_source(self) -> None:
        # Ticks are counted, as the clock would blame the source when this process is held up.
        before, patience_s = self._silent_s, self._patience_s()
        self._silent_s += _TICK_S * bool(self._frames)
        longest_s = BRIEF_S if self._is_live() else _PLAYBACK_PAUSE_S
        if before <= patience_s < self._silent_s:
            self._happen("silence", _SILENCE)
        elif self._silent_s > max(longest_s, 2 * patience_s) and self._guard.state != "hold":
            self._happen("hold", _SILENCE)
