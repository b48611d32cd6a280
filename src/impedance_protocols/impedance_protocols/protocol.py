"""The base of every protocol: blocks written as plain scripts, stepped once per envelope frame."""

import math
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field, model_validator

from emg_processing import Preprocessing
from emg_processing.params import FilterParams
from emg_processing.signal_check import implied
from impedance_core import topics
from impedance_core.alarms import GuardedParams
from impedance_core.errors import InputError
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, Document, Joints, StreamInfo, Task
from impedance_core.model_slot import NOTICE_S, announcement
from impedance_core.models import Model, ModelT
from impedance_core.session.progress import (
    MODEL_FILE,
    NOTES_FILE,
    Progress,
    append_trial,
    read_lines,
    read_trials,
)
from impedance_core.stage import Io, PacedParams, Stage
from impedance_core.topics import Topic
from impedance_core.words import Words
from impedance_protocols.effort import EffortMeter
from impedance_protocols.guarding import Guarding
from impedance_protocols.steering import Steering

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")
#: Yields what to show for one frame; None withholds the frame, which stops a lockstep loop.
Script = Generator[Task | None, None, ResultT]
_LONGEST_FRAME_S = 1.0
_REST = Task(phase="rest", instruction="Relax.")
_PAUSED = Task(phase="paused", instruction="Paused. Relax.")
_END = Task(phase="end", instruction="That is all. Thank you.")
_COUNTDOWN_S, _BREATHER_S, _END_S = 3.0, 2.0, 1.0
_PREVIEWED = ("phase", "instruction", "target", "tolerance", "cocontraction")


class ProtocolParams(GuardedParams, PacedParams, FilterParams):
    """Parameters of every protocol."""

    size: Literal["short", "paper"] = Field(default="short", description="how many trials to run")
    seed: int = Field(default=0, ge=0, le=2**31 - 1, description="chooses the order of trials")
    model: str = Field(default="", description="model file; with one, calibration is skipped")
    out: str = Field(default="", description="session folder, for trials and the fitted model")
    resume: str = Field(
        default="", description="an interrupted session, to go on at its next block"
    )
    autostart: bool = Field(default=True, description="begin without a call to `task/start`")
    max_force: float = Field(
        default=140.0, ge=0, le=2000, description="on `contact_wrench`, before a hold, N; 0 for any"
    )
    source: str = Field(default="sim", description="where the EMG comes from")
    view: str = Field(default="none", description="how the run is watched")
    countdown: float = Field(
        default=-1.0,
        ge=-1,
        le=60,
        description="preview of each effort, s; -1 for 3 where a person can see it, and else none",
    )
    words: str = Field(default="", description="the config's section `words`, as JSON")

    @property
    def countdown_s(self) -> float:
        """The length of a preview. A recording cannot wait for one."""
        if self.countdown >= 0:
            return self.countdown
        unseen = self.source in ("file", "bag") or (self.source == "sim" and self.view != "web")
        return 0.0 if unseen else _COUNTDOWN_S


class CuedParams(ProtocolParams):
    """Parameters of a protocol that calibrates by cues, and can also just watch a recording."""

    passive: bool = Field(default=False, description="give no tasks: the EMG is a recording")
    adapt: bool = Field(default=False, description="begin by correcting the model for today")

    @model_validator(mode="after")
    def _can_adapt(self) -> "CuedParams":
        if self.adapt and self.passive:
            raise ValueError("adapt: a recording cannot follow cues; use `myoimp adapt` on it")
        if self.adapt and not self.model:
            raise ValueError("adapt: there is no model to correct; add model:=MODEL")
        return self

    def check_model(self, method: str) -> None:
        """Refuse a recording without a model, which `myoimp calibrate METHOD` would make."""
        if self.passive and not self.model:
            raise InputError(
                "a recording cannot follow calibration cues; add model:=MODEL, "
                f"made with `myoimp calibrate {method}`"
            )


class RangeParams(CuedParams):
    """Parameters of a protocol in which a person follows or reaches for a target."""

    range: tuple[Annotated[float, Field(ge=0.1, le=1)], ...] = Field(
        default=(1.0,),
        min_length=1,
        max_length=2,
        description="share of the usual range of motion; or one for flexion and one for extension",
    )
    tempo: float = Field(default=1.0, ge=0.2, le=2, description="share of moving targets' speed")

    def scaled(self, angle: float) -> float:
        """Return an angle (rad) of the usual range, in the person's own."""
        return angle * self.range[0 if angle > 0 else -1]


class Protocol(Stage):
    """Run `blocks` in order. The services `task/start`, `task/pause` and `task/stop` steer it.

    A tunable parameter changes only between trials: at `record`, and before a block.
    It pauses while the guard holds, and a trial that any fault touched gets the key `guard`.

    Attributes:
        frame: the current envelope frame.
        seen: the values of `sides` at its stamp, each None if missing.
        time: seconds of data since the start, without pauses.
        rng: seeded afresh for each block.
        memory: JSON content that later blocks need. It is saved after each block, and restored
            on resuming, when arrays come back as lists.
        trials: the outcomes given to `record` so far.
        COUNTED: `blocks` may be called beforehand, to show the participant how many there are.
        MAXIMAL: the phases that ask for all the participant's strength.
    """

    PARAMS = ProtocolParams
    COUNTED: ClassVar[bool] = False
    MAXIMAL: ClassVar[tuple[str, ...]] = ("mvc",)

    def __init__(self, params: Any, io: Io, sides: Sequence[Topic[Any] | Side] = ()) -> None:
        super().__init__(params, io)
        if io.tuner:
            io.tuner.automatic, io.tuner.ramp_s = False, 0.0
        self.frame = Joints(0)
        self.seen: Sequence[Any] = [None] * len(sides)
        self.time = 0.0
        self.rng = np.random.default_rng(params.seed)
        self.trials: list[dict[str, Any]] = []
        self._out = Path(params.out) if params.out else None
        self._progress = Progress.load(Path(params.resume)) if params.resume else Progress()
        self._earlier_trials = read_trials(Path(params.resume)) if params.resume else []
        self.memory = self._progress.memory
        self._block, self._trial = "", 0
        self._paused = not params.autostart
        self._frames: deque[tuple[Joints, Sequence[Any]]] = deque()
        self._withheld = self._ended = False
        self._script = self._run()
        self._words, self._meter = Words(params.words), EffortMeter(io, params.model)
        self._steering = Steering(io, self._note)
        self._clock: list[float] = []
        self._part = [0.0, 0.0, 0.0]
        self._unconfirmed: list[dict[str, Any]] | None = None
        self.guarding = Guarding(params, io, sides)
        self._publish_task = io.publisher(topics.TASK)
        self._publish_trial = io.publisher(topics.TRIALS)
        self._publish_model = io.publisher(topics.MODEL)
        self._emg_info = StreamInfo()
        io.subscribe(topics.EMG_INFO, partial(setattr, self, "_emg_info"))
        Join(io, topics.ENVELOPE, sides, self._on_frame)
        io.service("task/start", lambda: self._set_paused(False))
        io.service("task/pause", lambda: self._set_paused(True))
        io.service("task/stop", self._stop_early)

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        """Return each block's unique name and its script, not yet started."""
        raise NotImplementedError

    def during(self, seconds: float, shown: bool = False) -> Iterable[float]:
        """Count the time (s) from 0 until `seconds` have passed. Yield one task per turn.

        With `shown`, the participant sees how much is left.
        """
        start = self.time
        while self.time - start < seconds - 1e-9:
            if shown and math.isfinite(seconds):
                self._clock = [round(start + seconds - self.time, 3), seconds]
            yield self.time - start

    def hold(self, seconds: float, task: Task) -> Script[None]:
        """Show one task for a while."""
        for _ in self.during(seconds, shown=True):
            yield task

    def announce(self, task: Task, rest: Task = _REST) -> Script[None]:
        """Preview an effort and count down to it. Meanwhile the person and the plant do `rest`."""
        if self.params.countdown_s:
            self.say(f"Get ready: {task.instruction}")
        coming = {key: getattr(task, key) for key in _PREVIEWED}
        coming["instruction"] = self._words(task.instruction)
        yield from self.hold(self.params.countdown_s, replace(rest, coming=coming))

    def counted(self, items: Iterable[ItemT]) -> Iterator[ItemT]:
        """Go through a block's trials, and show the participant how far it has come."""
        listed = list(items)
        for done, item in enumerate(listed):
            self._part[2] = round(done / len(listed), 3)
            yield item
        self._part[2] = 1.0

    def attempt(self, trial: Callable[[], Script[ResultT]]) -> Script[ResultT | None]:
        """Run a trial and the rest after it, which the experimenter may repeat or skip.

        What an abandoned attempt recorded is dropped, and its number is not used again.
        A skipped trial returns None.
        """
        return self._attempts(trial, ("repeat", "skip"))

    def required(self, trial: Callable[[], Script[ResultT]]) -> Script[ResultT]:
        """Like `attempt`, for a trial that a calibration needs: it cannot be skipped."""
        return self._attempts(trial, ("repeat",))

    def _attempts(self, trial: Callable[[], Script[Any]], allowed: tuple[str, ...]) -> Script[Any]:
        steering = self._steering
        while True:
            number, script = self._trial, trial()
            self.guarding.forget(self.frame.stamp)
            steering.allowed, self._unconfirmed = allowed, []
            try:
                while not steering.request:
                    yield next(script)
            except StopIteration as end:
                self._confirm()
                return end.value
            script.close()
            request, steering.request, steering.allowed = steering.request, "", ()
            self._unconfirmed, self._trial = None, number
            self._note(request, "")
            self._trial += 1
            yield from self.hold(_BREATHER_S, _REST)
            if request == "skip":
                return None

    def stop(self) -> None:
        self._confirm()

    def record(self, **outcome: Any) -> None:
        """Store and publish a finished trial. Give it every measure that the summary needs."""
        marks = self.guarding.mark(self.frame.stamp)
        self._store({"block": self._block, "trial": self._trial, **outcome, **marks})
        self._trial += 1
        self._take_changes()

    def compute(self, work: Callable[[], ResultT]) -> Script[ResultT]:
        """Run a slow function, such as a fit, while the participant rests."""
        results: list[ResultT] = []

        def done(result: ResultT) -> None:
            results.append(result)
            self._withheld = False
            self._step()

        self.io.background(work, done)
        lockstep = math.isinf(self.params.pace) or not self.io.timed
        while not results:
            yield None if lockstep else Task(phase="rest", instruction="Relax: calibrating.")
        return results[0]

    def say(self, instruction: str) -> None:
        """Print an instruction, unless the run is too fast for anyone to follow."""
        if math.isfinite(self.params.pace):
            self.io.log(instruction)

    def say_fit(self, lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
        """Tell the user how a fit went."""
        for line in lines:
            self.io.log(line)
        for line in warnings:
            self.io.log(line, "warning")

    def keep_note(self, kind: str, text: str) -> None:
        """Store a text in the session, with the time, the block and the trial."""
        if self._out:
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            place = {"stamp": self.frame.stamp, "block": self._block, "trial": self._trial}
            append_trial(self._out, {"at": now, **place, "kind": kind, "text": text}, NOTES_FILE)

    def stamped(self, model: ModelT) -> ModelT:
        """Return a model fitted in this run, with the units and the levels of the run's EMG."""
        chain = getattr(model, "preprocessing", None)
        if model.signal or not isinstance(chain, Preprocessing):
            return model
        stated = dict(zip(self._emg_info.names, self._emg_info.units, strict=False))
        units = [stated.get(name, "") for name in getattr(model, "channels", ())]
        return model.stamped(implied(chain, units, self._emg_info.rate_hz))

    def install(self, model: Model) -> Script[None]:
        """Save a fitted model in the session, and wait until every node uses it."""
        model = self.stamped(model)
        if self._out:
            model.save(self._out / MODEL_FILE)
        others = [kept for kept in self._progress.models if kept.get("kind") != model.kind]
        self._progress.models = [*others, model.model_dump(mode="json")]
        self._publish_model(announcement(model, self.frame.stamp))
        yield from self.hold(NOTICE_S + 0.1, _REST)

    def _run(self) -> Script[None]:
        if self.params.resume:
            yield from self._take_over()
        count = sum(1 for _ in self.blocks()) if self.COUNTED else 0
        for number, (name, script) in enumerate(self.blocks(), 1):
            self._part = [number, count, 0.0]
            if name in self._progress.finished:
                continue
            self._block, self._trial = name, 0
            self.guarding.forget(self.frame.stamp)
            self.rng = np.random.default_rng([self.params.seed, zlib.crc32(name.encode())])
            self.io.log(f"block: {name}")
            self._take_changes()
            yield from script
            self._progress.finished.append(name)
            if self._out:
                self._progress.save(self._out)
        if self.params.countdown_s or self.params.view == "web":
            self._part[2] = 1.0
            yield from self.hold(_END_S, _END)
        for sentence in sorted(self._words.unused):
            self.io.log(f"words: {sentence!r} did not come up in this run; is it misspelt?")

    def _confirm(self) -> None:
        trials, self._unconfirmed, self._steering.allowed = self._unconfirmed, None, ()
        for trial in trials or ():
            self._store(trial)

    def _note(self, kind: str, text: str) -> None:
        self.io.log(f"{kind} in {self._block}, trial {self._trial}" + f": {text}" * bool(text))
        self.keep_note(kind, text)

    def _paced(self, task: Task) -> Task:
        """Add what every protocol's screen shows."""
        maximal = task.phase in self.MAXIMAL
        goal = 1.0 if maximal else task.cocontraction
        return task.changed(
            stamp=self.frame.stamp,
            block=self._block,
            trial=self._trial,
            instruction=self._words(task.instruction),
            clock=self._clock,
            effort=self._meter.against(goal, maximal) if goal else [],
            progress=list(self._part) if self._part[0] else [],
        )

    def _take_changes(self) -> None:
        if self.io.tuner:
            self.io.tuner.reach(self.frame.stamp)

    def _take_over(self) -> Script[None]:
        for trial in self._earlier_trials:
            if trial["block"] in self._progress.finished:
                self._store({**trial, "resumed": True})
        if self._out:
            self._progress.save(self._out)
            for note in read_lines(Path(self.params.resume, NOTES_FILE)):
                append_trial(self._out, {**note, "resumed": True}, NOTES_FILE)
        # Not the folder's model file: that may be from the block that is now done again.
        for content in list(self._progress.models):
            yield from self.install(_AnyModel.model_validate(content))

    def _store(self, trial: dict[str, Any]) -> None:
        if self._unconfirmed is not None:
            self._unconfirmed.append(trial)
            return
        self.trials.append(trial)
        if self._out:
            append_trial(self._out, trial)
        self._publish_trial(Document(self.frame.stamp, trial))

    def _on_frame(self, frame: Joints, *seen: Any) -> None:
        self._frames.append((frame, seen))
        if not self._withheld:
            self._step()

    def _step(self) -> None:
        while self._frames and not self._ended:
            frame, self.seen = self._frames[0]
            elapsed = (frame.stamp - self.frame.stamp) / NS_PER_S if self.frame.names else 0.0
            self.frame, self._clock = frame, []
            self._meter.take(frame)
            task: Task | None = _PAUSED
            if self.guarding.pauses(frame, self.seen):
                task = Task(phase="paused", instruction="Stopped for safety. Relax.")
            elif not self._paused:
                self.time += elapsed if 0 < elapsed < _LONGEST_FRAME_S else 0.0
                try:
                    task = next(self._script)
                except StopIteration:
                    self._ended = True
                    self.io.finish()
                    return
            if task is None:
                self._withheld = True
                return
            self._frames.popleft()
            self._publish_task(self._paced(task))

    def _set_paused(self, paused: bool) -> tuple[bool, str]:
        self._paused = paused
        return True, "paused" if paused else "running"

    def _stop_early(self) -> tuple[bool, str]:
        self.io.finish("interrupted")
        return True, "stopping"


class _AnyModel(Model, extra="allow"):
    """A stored model, passed on without knowing its kind."""
