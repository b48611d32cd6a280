"""`aic_up_two_joints`: flexion and deviation each move a joint, to track and to reach."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller import AicUpModel, Trial, calibrate
from aic_up_controller.method import describe
from impedance_core.arrays import Array
from impedance_core.messages import Task
from impedance_core.models import read_model
from impedance_core.params import tunable
from impedance_core.scores import r_squared, rmse
from impedance_protocols.protocol import RangeParams, Script
from impedance_protocols.wrist.movement_measures import index_of_difficulty, path_efficiency
from impedance_protocols.wrist.protocol import RELAX, WristProtocol
from impedance_protocols.wrist.reach import Dwell

NAMES = ("flexion", "deviation")
#: A figure of three lobes in flexion against two in deviation closes in this time, s.
_FIGURE_S, _LOBES = 24.0, np.array([3, 2])
_REACH = "Bring the cursor inside the target, and keep it there."


class TwoJointParams(RangeParams):
    reach: tuple[Annotated[float, Field(ge=0.05, le=1.3)], ...] = Field(
        default=(0.55, 0.25),
        min_length=2,
        max_length=2,
        description="how far the targets go in flexion and in deviation, rad",
    )
    directions: int = Field(default=8, ge=1, le=72, description="targets around that ellipse")
    tolerance: float = Field(
        default=0.07, ge=0.005, le=0.5, description="how near a target counts as inside, rad"
    )
    repeats: int = Field(
        default=0, ge=0, le=100, description="trials per target and of tracking; 0 goes by size"
    )
    dwell: float = tunable(1.0, "time to stay in a target, s", ge=0.1, le=60)
    limit: float = tunable(15.0, "time allowed for a reach, s", ge=1, le=300)
    use_cue: bool = Field(default=False, description="train on the cue, not on measured angles")

    def place(self, shares: Array) -> Array:
        """Return the angles (2,) in rad at these shares of `reach`, in the person's own range."""
        flexion, deviation = shares * self.reach
        return np.array([self.scaled(flexion), min(self.range) * deviation]).round(6) + 0.0

    @property
    def targets(self) -> list[Array]:
        """The targets, from flexion on towards the thumb."""
        turns = 2 * math.pi * np.arange(self.directions) / self.directions
        return [self.place(np.array([math.cos(turn), math.sin(turn)])) for turn in turns]

    @model_validator(mode="after")
    def _can_succeed(self) -> "TwoJointParams":
        if self.dwell >= self.limit:
            raise ValueError("limit: no trial could succeed; give a limit longer than the dwell")
        if min(math.hypot(*target) for target in self.targets) <= 1.5 * self.tolerance:
            raise ValueError("tolerance: a target is at the start; lower it, or raise the reach")
        if self.model and len(read_model(self.model).get("targets") or ()) != 2:
            raise ValueError(
                f"model: {self.model} does not drive two joints; leave it out, or calibrate with "
                "--target FLEXION,DEVIATION"
            )
        return self


class AicUpTwoJoints(WristProtocol):
    """Each joint has its own q, K and D, from one model."""

    PARAMS = TwoJointParams
    JOINTS = 2

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        params, rounds = self.params, 3 if self.params.size == "paper" else 1
        if params.passive:
            yield "recording", self.watch()
            return
        yield from self.adapting()
        if not params.model:
            yield "calibration", self.collect(rounds, params.use_cue, sideways=2)
            yield "fit", self.calibrate()
        yield "tracking", self._tracking(params.repeats or rounds)
        yield "reaching", self._reaching(params.repeats or rounds)

    def fit(self, trial: Trial, channels: Sequence[str]) -> AicUpModel:
        model = calibrate([trial], channels, self.params.preprocessing, targets=NAMES)
        self.say_fit(describe(model), model.warnings)
        return model

    def _tracking(self, repeats: int) -> Script[None]:
        for _ in self.counted(range(repeats)):
            yield from self.attempt(partial(self._track, self.rng.choice([-1, 1], 2)))

    def _reaching(self, repeats: int) -> Script[None]:
        for target in self.counted(self.rng.permutation(self.params.targets * repeats)):
            yield from self.attempt(partial(self._reach, target))

    def _track(self, signs: Array) -> Script[None]:
        task = Task(phase="track", instruction="Follow the target.", target=[0.0, 0.0])
        yield from self.announce(task, RELAX)
        seconds, targets, frames = _FIGURE_S / self.params.tempo, [], []
        for time in self.during(seconds, shown=True):
            targets.append(self.params.place(signs * np.sin(2 * np.pi * _LOBES * time / seconds)))
            frames.append(self.each_joint[2:])
            yield self._shown(replace(task, target=targets[-1].tolist()))
        wanted, states = np.array(targets), np.array(frames)
        # Without a command the robot holds still by itself, which is not the person's doing.
        q = np.where(np.isfinite(states[:, 1]), states[:, 0], math.nan)
        outcome: dict[str, Any] = {}
        for name, target, angle in zip(NAMES, wanted.T, q.T, strict=True):
            outcome[f"r2_{name}"] = r_squared(target, angle)
            outcome[f"rmse_{name}_rad"] = rmse(target, angle)
        self.record(**outcome, **_gains(frames))
        yield from self.come_back(self.params.tolerance)

    def _reach(self, target: Array) -> Script[None]:
        params, frames = self.params, []
        task = Task(instruction=_REACH, target=target.tolist(), tolerance=params.tolerance)
        yield from self.announce(replace(task, phase="reach"), RELAX)
        dwell, arrival, reach_s = Dwell(params.tolerance), 0, math.nan
        for time in self.during(params.limit):
            frames.append(self.each_joint[2:])
            q, reference, _ = frames[-1]
            dwell.add(time, math.dist(q, target), bool(np.isfinite(reference).all()))
            arrival = len(frames) if dwell.entered == time else arrival
            if dwell.lasted(params.dwell, time):
                reach_s = dwell.entered or math.nan  # no movement has no speed
                break
            phase = "reach" if dwell.entered is None else "dwell"
            yield self._shown(replace(task, phase=phase))
        path, moved = np.array(frames)[:, 0], math.isfinite(reach_s)
        difficulty = index_of_difficulty(math.dist(path[0], target), params.tolerance)
        self.record(
            **{f"target_{name}_rad": float(at) for name, at in zip(NAMES, target, strict=True)},
            success=dwell.lasted(params.dwell, time),
            near_misses=dwell.near_misses,
            reach_s=reach_s,
            difficulty=difficulty,
            throughput=difficulty / reach_s,
            path_efficiency=path_efficiency(path[:arrival]) if moved else math.nan,
            **_gains(frames),
        )
        yield from self.come_back(params.tolerance)

    def _shown(self, task: Task) -> Task:
        q = self.each_joint[2]
        return replace(task, cursor=q.tolist() if np.isfinite(q).all() else [])


def _gains(frames: Sequence[Array]) -> dict[str, float]:
    """Return each joint's mean K, and how many frames lack the robot or its command."""
    whole = np.array(frames)[np.isfinite(frames).all(axis=(1, 2))]
    means = whole[:, 2].mean(axis=0) if len(whole) else [math.nan] * 2
    named = {f"stiffness_{name}": float(mean) for name, mean in zip(NAMES, means, strict=True)}
    return named | {"missing_frames": len(frames) - len(whole)}


main = AicUpTwoJoints.main
