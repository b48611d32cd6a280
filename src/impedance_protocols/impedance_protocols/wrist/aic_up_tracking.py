"""`aic_up_tracking`: calibrate, follow a moving target, and resist a push."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from aic_up_controller import AicUpModel, Trial, calibrate
from aic_up_controller.method import describe
from impedance_core.messages import Task
from impedance_core.params import tunable
from impedance_core.plant_commands import JointPush
from impedance_core.scores import r_squared, rmse
from impedance_core.stage import Io
from impedance_protocols.protocol import CuedParams, Script
from impedance_protocols.wrist.free_play import FreePlay
from impedance_protocols.wrist.protocol import FIST, RELAX, WristProtocol


class TrackingParams(CuedParams):
    push: float = tunable(5.0, "torque of the push trials, N·m", ge=0, le=50)
    playable: bool = Field(default=False, description="let `task/play` take over the tasks")


class AicUpTracking(WristProtocol):
    """With `passive`, tasks only repeat the recording's own cues."""

    PARAMS = TrackingParams

    def __init__(self, params: TrackingParams, io: Io) -> None:
        super().__init__(params, io)
        self._repeats = 5 if params.size == "paper" else 1
        self._play = FreePlay(io) if params.playable else None

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if self.params.passive:
            yield "recording", self.watch()
            return
        if not self.params.model:
            yield "calibration", self.collect(self._repeats)
            yield "fit", self.calibrate()
        for name, script in (("tracking", self._track()), ("push", self._push())):
            yield name, self._play.instead_of(script) if self._play else script

    def fit(self, trial: Trial, channels: Sequence[str]) -> AicUpModel:
        model = calibrate([trial], channels, self.params.preprocessing)
        self.say_fit(describe(model), model.warnings)
        return model

    def _track(self) -> Script[None]:
        for _ in range(self._repeats):
            phase = self.rng.uniform(0, 2 * math.pi)
            rows = []
            for t in self.during(12.0):
                waves = 0.45 * math.sin(0.9 * t + phase) + 0.2 * math.sin(2.0 * t)
                target, q = min(t, 1.0) * waves, self.now.q
                rows.append((target, q))
                yield Task(
                    phase="track",
                    instruction="Follow the target.",
                    target=[target],
                    cursor=[q] if math.isfinite(q) else [],
                    tolerance=0.1,
                )
            targets, angles = np.array(rows).T
            self.record(r2=r_squared(targets, angles), rmse_rad=rmse(targets, angles))
            yield from self.hold(1.0, RELAX)

    def _push(self) -> Script[None]:
        for level in (0.0, 1.0) * self._repeats:
            # The cursor is hidden, so that the person neither corrects nor braces.
            words = FIST if level else "Stay relaxed."
            task = Task(phase="ready", instruction=words, target=[0.0], cocontraction=level)
            yield from self.hold(1.0, task)
            rows = []
            for t in self.during(2.5):
                if t > 1.0:
                    rows.append((self.now.q, self.now.reference, self.now.stiffness))
                yield JointPush(push=self.params.push).onto(replace(task, phase="push"))
            q, reference, stiffness = np.array(rows).T
            self.record(
                cocontraction=level,
                stiffness=float(np.mean(stiffness)),
                deflection_rad=float(np.mean(q - reference)),
                predicted_rad=float(np.mean(self.params.push / np.maximum(stiffness, 1e-9))),
            )
        yield from self.hold(1.0, RELAX)


main = AicUpTracking.main
