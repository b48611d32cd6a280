"""What protocols share in which a wrist drives one robot joint: their inputs and calibration."""

import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aic_up_controller import Trial
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Task
from impedance_core.models import Model
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, Script
from impedance_protocols.questionnaire import Form, read_forms
from impedance_protocols.wrist.reach import Sample

RELAX = Task(phase="rest", instruction="Relax.", target=[0.0])
FIST = "Make a firm fist, with a straight wrist."
_REACH = 0.8  # rad
_SWEEP_S = 6.0
_SIDEWAYS_REACH = 0.35  # rad
_GRIPS = {0.0: "a loose hand", 0.25: "a light fist", 0.5: "a firmer fist"}
_SIDEWAYS = "Follow the target sideways, towards your thumb and your little finger."
_QUESTIONS = Task(phase="questions", instruction="Relax, and please answer a few questions.")


class Reading(NamedTuple):
    """The state at one frame, in SI units; NaN for what is missing.

    `person` is the measured wrist angle, and `cue` a recording's own cue to stiffen.
    """

    person: float
    cue: float
    q: float
    reference: float
    stiffness: float


def _first(joints: Joints | None) -> float:
    return float(joints.position[0]) if joints and len(joints.position) else math.nan


class WristProtocol(Protocol):
    """A subclass supplies `fit` and `blocks`, and has `RangeParams`."""

    COUNTED = True

    def __init__(self, params: Any, io: Io) -> None:
        params.check_model("aic-up")
        person = [topics.PERSON_JOINTS, topics.PERSON_CUE]
        robot = [topics.JOINT_STATES, topics.JOINT_REFERENCE, topics.JOINT_GAINS]
        super().__init__(params, io, [*person, *robot])

    def start(self) -> None:
        if self.params.resume and self._out:
            for form in read_forms(Path(self.params.resume)):
                if form.block in self._progress.finished:
                    form.save(self._out)

    @property
    def now(self) -> Reading:
        """The state at the current frame."""
        return Reading(*map(_first, self.seen))

    def sample(self, time: float, pair: Sequence[str] = ()) -> Sample:
        """Return the robot's state and command. `pair` are the channels of co-activation."""
        robot, reference, gains = (joints or Joints(0) for joints in self.seen[-3:])
        arrays = [robot.position, robot.velocity, robot.effort]
        arrays += [reference.position, reference.velocity, gains.position, gains.velocity]
        values = [float(array[0]) if len(array) else math.nan for array in arrays]
        return Sample._make([time, *values, float(self.frame.pick(pair).sum())])

    def ask(self, form: Form, seconds: float) -> Script[None]:
        """Leave a blank form and wait for it. A simulated participant has no opinions."""
        if self._emg_info.simulated or not self._out:
            return
        form.save(self._out)
        command = f"myoimp answer {shlex.quote(str(self._out))}"
        self.io.log(f"questions are due; in another terminal, now or later, run: {command}")
        for _ in self.during(seconds):
            # A design's own question stands on the screen while it is open.
            question = form.asked.get(form.open_questions[0])
            task = replace(_QUESTIONS, instruction=question.text) if question else _QUESTIONS
            yield from (task for _ in self.during(0.5))
            with suppress(InputError):  # a slip made in an editor must not end the experiment
                form = Form.load(form.path(self._out))
            if not form.open_questions:
                return

    def fit(self, trial: Trial, channels: Sequence[str]) -> Model:
        """Return a model from the frames that `collect` recorded."""
        raise NotImplementedError

    def watch(self) -> Script[None]:
        """Repeat a recording's own cues as tasks, until it ends."""
        while True:
            target, cue, q = self.now.person, self.now.cue, self.now.q
            yield Task(
                phase="play",
                target=[target] if math.isfinite(target) else [],
                cursor=[q] if math.isfinite(q) else [],
                cocontraction=cue if math.isfinite(cue) else 0.0,
            )

    def collect(self, rounds: int, use_cue: bool = False, sideways: int = 0) -> Script[None]:
        """Record slow sweeps at three levels of co-contraction, with rests and fists between.

        The cue stands in for the angle with `use_cue`, or if no angle is measured. Each round
        ends with `sideways` sweeps of radial and ulnar deviation, which should not move the robot.
        """
        rows: list[Any] = []
        parts = [partial(self._sweep, level) for level in _GRIPS]
        parts += [partial(self._sideways, sideways)] * (sideways > 0)
        for part in self.counted(parts * rounds):
            rows += yield from self.required(partial(self._frames_of, part))
        stamps, envelopes, angle, cue, levels = zip(*rows, strict=True)
        self.memory["calibration"] = {
            "channels": self.frame.names,
            "stamps": stamps,
            "envelopes": envelopes,
            "target": cue if use_cue or np.isfinite(angle).mean() < 0.5 else angle,
            "cocontraction": levels,
        }

    def collected(self) -> tuple[Trial, Sequence[str]]:
        """Return what `collect` recorded, and its channels."""
        frames = self.memory["calibration"]
        arrays = (np.array(frames[key], float) for key in ("envelopes", "target", "cocontraction"))
        return Trial(*arrays), frames["channels"]

    def calibrate(self) -> Script[None]:
        """Fit a model to what `collect` recorded, and bring it into use."""
        model = yield from self.compute(lambda: self.fit(*self.collected()))
        del self.memory["calibration"]
        yield from self.install(model)

    def _frames_of(self, part: Callable[[], Iterator[Any]]) -> Script[list[Any]]:
        rows = []
        for task in part():
            # Deviation uses a flexor and an extensor together, so it must not pass for rest.
            level = task.cocontraction + 0.25 * abs(sum(task.target[1:])) / _SIDEWAYS_REACH
            frame = self.frame
            rows.append((frame.stamp, frame.position, self.now.person, task.target[0], level))
            yield task
        return rows

    def _sweep(self, level: float) -> Script[None]:
        words = f"Follow the target with your wrist, with {_GRIPS[level]}."
        task = Task(phase="cue", instruction=words, target=[0.0], cocontraction=level)
        yield from self.hold(1.5, RELAX)
        yield from self.announce(task, RELAX)
        for share in self._cycles(1):
            yield replace(task, target=[self.params.scaled(_REACH * share)])
        fist = Task(phase="cue", instruction=FIST, target=[0.0], cocontraction=1.0)
        yield from self.announce(fist, RELAX)
        yield from self.hold(1.5, fist)

    def _sideways(self, cycles: int) -> Script[None]:
        task = Task(phase="cue", instruction=_SIDEWAYS, target=[0.0, 0.0])
        yield from self.announce(task, RELAX)
        for share in self._cycles(cycles):
            yield replace(task, target=[0.0, min(self.params.range) * _SIDEWAYS_REACH * share])

    def _cycles(self, count: int) -> Iterator[float]:
        period = _SWEEP_S / self.params.tempo
        for t in self.during(count * period, shown=True):
            yield math.sin(2 * math.pi * t / period)
