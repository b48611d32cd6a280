"""`record`: guide a rest and maximal contractions, fix the normalisation, and acquire."""

import math
from collections import deque
from collections.abc import Iterable
from functools import partial

import numpy as np
from pydantic import Field

from emg_processing.normalisation import held_level, normalisation_from
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import ERROR, NS_PER_S, Diagnostics, Task, to_stamp
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, ProtocolParams, Script

_SETTLE_S = 1.0  # for the person to react and the envelope to follow
_TRIES = 3
# A verdict is about the second before its stamp, and mostly about the middle of that.
_VERDICT_S = 0.75
_RELAX = Task(phase="rest", instruction="Relax.", target=[0.0])
_WRIST = (
    Task(phase="mvc", instruction="Flex your wrist as hard as you can.", target=[1.2]),
    Task(phase="mvc", instruction="Extend your wrist as hard as you can.", target=[-1.2]),
    Task(phase="mvc", instruction="Make a fist as hard as you can.", cocontraction=1.0),
)


class RecordParams(ProtocolParams):
    duration: float = Field(
        default=10.0, ge=0, description="length of the recording, s; 0 to go on until stopped"
    )
    calibrate: bool = Field(default=True, description="begin with a rest and maximal contractions")
    movements: str = Field(
        default="", description="instructions for the contractions, by semicolons; wrist if empty"
    )
    hold: float = Field(default=4.0, ge=3, le=30, description="length of a contraction, s")
    pause: float = Field(
        default=0.0, ge=0, le=600, description="rest after each, s; 0 for 3, or 60 at size paper"
    )


class Record(Protocol):
    """Frames that the quality checks mark are never used, and a spoilt hold is repeated."""

    PARAMS = RecordParams
    COUNTED = True

    def __init__(self, params: RecordParams, io: Io) -> None:
        super().__init__(params, io)
        self._verdicts: deque[Diagnostics] = deque(maxlen=4000)  # a hold and the longest pause
        self._hopeless: set[str] = set()
        io.subscribe(topics.QUALITY, self._verdicts.append)

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if self.params.calibrate and not self.params.model:
            yield "calibration", self._calibrate()
        yield "recording", self._acquire()

    def _calibrate(self) -> Script[None]:
        params = self.params
        own = [text.strip() for text in params.movements.split(";") if text.strip()]
        tasks = [Task(phase="mvc", instruction=text, cocontraction=1.0) for text in own] or _WRIST
        repeats, pause_s = (3, 60.0) if params.size == "paper" else (1, 3.0)
        rests = yield from self._measure(_RELAX, 5.0, 0.0)
        efforts = []
        for task in self.counted([*tasks] * repeats):
            efforts += yield from self._measure(task, params.hold, params.pause or pause_s)
        names = self.frame.names
        model = normalisation_from(names, params.preprocessing, np.array(rests), np.array(efforts))
        if left_out := [name for name in names if not model or name not in model.channels]:
            self.io.log(
                f"not normalised, for want of a clean rest and a clear contraction: "
                f"{', '.join(left_out)}; check those electrodes. Their raw EMG is still stored",
                "warning",
            )
        if model:
            yield from self.install(model)

    def _measure(self, task: Task, seconds: float, pause_s: float) -> Script[list[Array]]:
        """Return the levels (channels,) of each try at one hold."""
        tries = []
        wanting = set(self.frame.names) - self._hopeless
        for _ in range(_TRIES):
            tries.append((yield from self.required(partial(self._try, task, seconds, pause_s))))
            levels = dict(zip(self.frame.names, tries[-1].tolist(), strict=True))
            clean = {name: level for name, level in levels.items() if math.isfinite(level)}
            spoilt = [name for name in levels if name not in clean]
            self.record(phase=task.phase, instruction=task.instruction, levels=clean, spoilt=spoilt)
            if not (wanting := wanting - set(clean)):
                break
            self.io.log(f"poor signal on {', '.join(sorted(wanting))}", "warning")
        # A dead channel must not make the person repeat every contraction.
        self._hopeless |= wanting
        return tries

    def _try(self, task: Task, seconds: float, pause_s: float) -> Script[Array]:
        if task is not _RELAX:
            yield from self.announce(task, _RELAX)
        self.say(task.instruction)
        stamps, frames = [], []
        for t in self.during(seconds, shown=True):
            if t >= _SETTLE_S:
                stamps.append(self.frame.stamp)
                frames.append(self.frame.position)
            yield task
        if task is not _RELAX:
            self.say(_RELAX.instruction)
        # The verdicts on the hold's end come a little later.
        yield from self.hold(max(pause_s, 1.0), _RELAX)
        return self._level(np.array(stamps), np.array(frames))

    def _level(self, stamps: np.ndarray, frames: Array) -> Array:
        names = list(self.frame.names)
        if len(stamps) < 2:
            return np.full(len(names), np.nan)
        for verdict in self._verdicts:
            covered = (stamps <= verdict.stamp) & (stamps > verdict.stamp - to_stamp(_VERDICT_S))
            for status in verdict.statuses:
                spoils = status.level == ERROR or "movement" in status.values.get("faults", "")
                if spoils and status.name in names:
                    frames[covered, names.index(status.name)] = np.nan
        return held_level(frames, float(np.median(np.diff(stamps))) / NS_PER_S)

    def _acquire(self) -> Script[None]:
        duration = self.params.duration
        self.say(f"Recording for {duration:g} s." if duration else "Recording until stopped.")
        yield from self.hold(duration or math.inf, Task(phase="record", instruction="Recording."))


main = Record.main
