"""What protocols share in which a wrist drives one robot joint: their inputs and calibration."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from aic_up_controller import Trial
from impedance_core import topics
from impedance_core.messages import Joints, Task
from impedance_core.models import Model
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, Script

RELAX = Task(phase="rest", instruction="Relax.", target=[0.0])
FIST = "Make a firm fist, with a straight wrist."
_REACH = 0.8  # rad
_SWEEP_S = 6.0
_SIDEWAYS_REACH = 0.35  # rad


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
    """A subclass supplies `fit` and `blocks`."""

    def __init__(self, params: Any, io: Io) -> None:
        params.check_model("aic-up")
        person = [topics.PERSON_JOINTS, topics.PERSON_CUE]
        robot = [topics.JOINT_STATES, topics.JOINT_REFERENCE, topics.JOINT_GAINS]
        super().__init__(params, io, [*person, *robot])

    @property
    def now(self) -> Reading:
        """The state at the current frame."""
        return Reading(*map(_first, self.seen))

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
        rows = []
        for _ in range(rounds):
            for task in self._round(sideways):
                # Deviation uses a flexor and an extensor together, so it must not pass for rest.
                level = task.cocontraction + 0.25 * abs(sum(task.target[1:])) / _SIDEWAYS_REACH
                rows.append((self.frame.position, self.now.person, task.target[0], level))
                yield task
        envelopes, angle, cue, levels = zip(*rows, strict=True)
        self.memory["calibration"] = {
            "channels": self.frame.names,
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

    def _round(self, sideways: int) -> Iterator[Task]:
        for level, grip in ((0.0, "a loose hand"), (0.25, "a light fist"), (0.5, "a firmer fist")):
            yield from (RELAX for _ in self.during(1.5))
            words = f"Follow the target with your wrist, with {grip}."
            for t in self.during(_SWEEP_S):
                target = _REACH * math.sin(2 * math.pi * t / _SWEEP_S)
                yield Task(phase="cue", instruction=words, target=[target], cocontraction=level)
            fist = Task(phase="cue", instruction=FIST, target=[0.0], cocontraction=1.0)
            yield from (fist for _ in self.during(1.5))
        words = "Follow the target sideways, towards your thumb and your little finger."
        for t in self.during(sideways * _SWEEP_S):
            deviation = _SIDEWAYS_REACH * math.sin(2 * math.pi * t / _SWEEP_S)
            yield Task(phase="cue", instruction=words, target=[0.0, deviation])
