"""What protocols share in which a wrist drives a robot's joints: their inputs and calibration."""

import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aic_up_controller import AicUpModel, Trial
from aic_up_controller.baseline import BaselineModel
from aic_up_controller.training import REACH
from emg_processing.adapting import AdaptSettings
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Task
from impedance_core.models import Model, read_model
from impedance_core.stage import Io
from impedance_protocols.adapting import AdaptingProtocol, Cued
from impedance_protocols.protocol import Script
from impedance_protocols.questionnaire import Form, read_forms
from impedance_protocols.wrist.reach import Sample

RELAX = Task(phase="rest", instruction="Relax.", target=[0.0])
FIST = "Make a firm fist, with a straight wrist."
_REACH = 0.8  # rad
_SWEEP_S, _HOLD_S = 6.0, 5.0
_BENDS = {
    (0, 1): "towards your palm",
    (0, -1): "back",
    (1, 1): "towards your thumb",
    (1, -1): "towards your little finger",
}
_SETTLED_S, _LONGEST_RETURN_S = 1.0, 5.0
_SIDEWAYS_REACH = 0.35  # rad
_GRIPS = {0.0: "a loose hand", 0.25: "a light fist", 0.5: "a firmer fist"}
_SIDEWAYS = "Follow the target sideways, towards your thumb and your little finger."
_CIRCLE = "Follow the target around the circle."
_PLAY = Task(phase="play")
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


class WristProtocol(AdaptingProtocol):
    """A subclass supplies `fit` and `blocks`, and has `RangeParams`.

    Attributes:
        JOINTS: 1 for flexion, or 2 for radial deviation as well.
    """

    COUNTED = True
    JOINTS: ClassVar[int] = 1

    def __init__(self, params: Any, io: Io) -> None:
        params.check_model("aic-up")
        model = read_model(params.model) if params.adapt else {"kind": "aic-up"}
        if model.get("kind") not in ("aic-up", "baseline") or len(model.get("targets") or ()) > 2:
            raise InputError(f"{params.model}: is no wrist's model; correct it by `myoimp adapt`")
        person = [topics.PERSON_JOINTS, topics.PERSON_CUE]
        robot = [topics.JOINT_STATES, topics.JOINT_REFERENCE, topics.JOINT_GAINS]
        super().__init__(params, io, [*person, *robot])

    def start(self) -> None:
        super().start()
        if self.params.resume and self._out:
            for form in read_forms(Path(self.params.resume)):
                if form.block in self._progress.finished:
                    form.save(self._out)

    @property
    def now(self) -> Reading:
        """The state at the current frame."""
        return Reading(*map(_first, self.seen))

    @property
    def each_joint(self) -> Array:
        """The fields of `now` as rows, with a column for each of `JOINTS`."""
        values = np.full((len(self.seen), self.JOINTS), math.nan)
        for row, joints in zip(values, self.seen, strict=True):
            known = joints.position[: self.JOINTS] if joints else []
            row[: len(known)] = known
        return values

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
            person, cue, robot = self.seen[:3]
            level = _first(cue)
            yield _PLAY.changed(
                target=self._angles_of(person),
                cursor=self._angles_of(robot),
                cocontraction=level if math.isfinite(level) else 0.0,
            )

    def _angles_of(self, joints: Joints | None) -> list[float]:
        """Return an angle for each of `JOINTS`, or none if one is missing."""
        angles = joints.position[: self.JOINTS].tolist() if joints else []
        return angles if len(angles) == self.JOINTS and all(map(math.isfinite, angles)) else []

    def come_back(self, within: float) -> Script[None]:
        """Rest until the robot has settled `within` (rad) of zero, but go on if it never does."""
        last_away = 0.0
        for time in self.during(_LONGEST_RETURN_S):
            if not math.hypot(*self.each_joint[2]) < within:
                last_away = time
            if time - last_away >= _SETTLED_S:
                return
            yield RELAX

    def collect(self, rounds: int, use_cue: bool = False, sideways: int = 0) -> Script[None]:
        """Record slow sweeps at three levels of co-contraction, with rests and fists between.

        The cue stands in for the angle with `use_cue`, or if no angle is measured. Each round
        ends with `sideways` sweeps of radial and ulnar deviation, which should not move one joint.
        With two, it ends with a circle in each direction.
        """
        rows: list[Any] = []
        parts = [partial(self._sweep, level) for level in _GRIPS]
        parts += [partial(self._sideways, sideways)] * (sideways > 0)
        parts += [partial(self._circle, turn) for turn in (1, -1)] * (self.JOINTS > 1)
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

    def cue(self, model: AicUpModel | BaselineModel) -> Script[Cued]:
        """Ask for a hold at each end of each joint's calibrated range, and for a fist."""
        joints: Sequence[Any] = model.joints if isinstance(model, AicUpModel) else (model,)
        neutral = [joint.neutral for joint in joints]
        holds = []
        for (index, joint), sign in product(enumerate(joints), (1, -1)):
            share = abs(self.params.scaled(sign)) / max(self.params.range) if not index else 1.0
            target = neutral.copy()
            target[index] += sign * share * REACH * joint.scale
            words = f"Bend your wrist {_BENDS[index, sign]}, and hold it firmly at the target."
            holds.append(Task(phase="cue", instruction=words, target=target))
        holds.append(Task(phase="cue", instruction=FIST, target=neutral, cocontraction=1.0))
        rows: list[Any] = []
        for task in self.counted(holds):
            rows += yield from self.required(partial(self._held, task, neutral))
        stamps, *columns = zip(*rows, strict=True)
        angles = [f"target{number}" for number in range(len(joints))]
        titles = [("stiffen", ""), *((name, "rad") for name in angles)]
        settings = AdaptSettings(target=",".join(angles), cocontraction="stiffen")
        return Cued(stamps, dict(zip(titles, columns, strict=True)), settings)

    def _held(self, task: Task, neutral: list[float]) -> Script[list[Any]]:
        rest, rows = replace(RELAX, target=neutral), []
        rest_s = max(_HOLD_S - self.params.countdown_s, 2.0)
        parts = self.hold(rest_s, rest), self.announce(task, rest), self.hold(_HOLD_S, task)
        for shown in chain(*parts):
            assert shown
            rows.append((self.frame.stamp, shown.cocontraction, *shown.target))
            yield shown
        return rows

    def _frames_of(self, part: Callable[[], Iterator[Any]]) -> Script[list[Any]]:
        rows = []
        for task in part():
            level, angle, cue = task.cocontraction, self.each_joint[0].tolist(), [*task.target, 0.0]
            if self.JOINTS == 1:
                # Deviation uses a flexor and an extensor together, so it must not pass for rest.
                level += 0.25 * abs(cue[1]) / _SIDEWAYS_REACH
            angles = (angle[0], cue[0]) if self.JOINTS == 1 else (angle, cue[:2])
            rows.append((self.frame.stamp, self.frame.position, *angles, level))
            yield task
        return rows

    def _sweep(self, level: float) -> Script[None]:
        words = f"Follow the target with your wrist, with {_GRIPS[level]}."
        task = Task(phase="cue", instruction=words, target=[0.0], cocontraction=level)
        yield from self.hold(1.5, RELAX)
        yield from self.announce(task, RELAX)
        for turn in self._cycles(1):
            yield replace(task, target=[self.params.scaled(_REACH * math.sin(turn))])
        fist = Task(phase="cue", instruction=FIST, target=[0.0], cocontraction=1.0)
        yield from self.announce(fist, RELAX)
        yield from self.hold(1.5, fist)

    def _sideways(self, cycles: int) -> Script[None]:
        task = Task(phase="cue", instruction=_SIDEWAYS, target=[0.0, 0.0])
        yield from self.announce(task, RELAX)
        for turn in self._cycles(cycles):
            yield replace(task, target=[0.0, self._deviation * math.sin(turn)])

    def _circle(self, direction: int) -> Script[None]:
        task = Task(phase="cue", instruction=_CIRCLE, target=[0.0, 0.0])
        yield from self.announce(task, RELAX)
        for turn in self._cycles(1.5):
            size = 0.85 * min(turn, 3 * math.pi - turn, 1.0)  # out from the centre, and back
            flexion = self.params.scaled(_REACH * size * math.cos(turn))
            deviation = self._deviation * size * math.sin(direction * turn)
            yield replace(task, target=[flexion, deviation])

    @property
    def _deviation(self) -> float:
        return float(min(self.params.range) * _SIDEWAYS_REACH)

    def _cycles(self, count: float) -> Iterator[float]:
        """Count the phase (rad) through that many periods."""
        period = _SWEEP_S / self.params.tempo
        for t in self.during(count * period, shown=True):
            yield 2 * math.pi * t / period
