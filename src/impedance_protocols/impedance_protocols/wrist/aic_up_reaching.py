"""`aic_up_reaching`: calibrate, then reach for four targets, freely and through a force field."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator

from aic_up_controller import AicUpModel, Trial
from aic_up_controller.baseline import BaselineModel
from aic_up_controller.method import describe, fit_both, pair_of
from impedance_core.errors import InputError
from impedance_core.messages import Task
from impedance_core.params import tunable
from impedance_core.plant_commands import JointPush
from impedance_core.session.progress import MODEL_FILE
from impedance_core.stage import Io
from impedance_protocols.protocol import RangeParams, Script
from impedance_protocols.questionnaire import Form
from impedance_protocols.wrist.protocol import RELAX, WristProtocol
from impedance_protocols.wrist.reach import FIELD_REACH, Reach

_REACH = "Bring the cursor inside the target, and keep it there."
_INTRODUCTIONS = {
    "familiarisation": "Practice. Try moving both relaxed and stiffened.",
    "free": "The test begins.",
    "perturbed": "From now on, a force may disturb the cursor.",
}
_AMPUTEE_ASKED_EVERY = 10  # trials
Either = AicUpModel | BaselineModel
MODELS: dict[str, type[Either]] = {"aic_up": AicUpModel, "baseline": BaselineModel}


class ReachingParams(RangeParams):
    amputee: bool = Field(
        default=False, description="train on the cue, not a measured angle; ask every ten trials"
    )
    targets: list[Annotated[float, Field(ge=-1.3, le=1.3)]] = Field(
        default=[-0.65, -0.4, 0.4, 0.65], min_length=1, description="the targets' angles, rad"
    )
    radius: float = Field(default=0.2, ge=0.01, le=1, description="a target's radius, rad")
    repeats: int = Field(
        default=0, ge=0, le=100, description="trials per target in a test block; 0 goes by size"
    )
    dwell: float = tunable(3.0, "time to stay in a target, s", ge=0.1, le=60)
    limit: float = tunable(30.0, "time allowed for a trial, s", ge=1, le=300)
    field: Literal["uniform", "divergent"] = Field(
        default="uniform", description="push back to the start, or outwards on both sides"
    )
    field_share: float = tunable(0.1, "the field's torque, as a share of the maximum", ge=0, le=0.5)
    max_torque: float = Field(
        default=0.0, ge=0, le=1000, description="that maximum, N·m; 0 for the model's"
    )
    answer_time: float = Field(
        default=300.0, ge=0, le=3600, description="longest wait for a questionnaire's answers, s"
    )
    controller: Literal["aic_up", "baseline"] = Field(
        default="aic_up", description="whose model to bring into use"
    )
    method: Literal["gated", "pooled", "annealing"] = Field(
        default="gated", description="how AIC-UP is fitted; annealing is the paper's way"
    )

    @model_validator(mode="after")
    def _can_succeed(self) -> "ReachingParams":
        if self.dwell >= self.limit:
            raise ValueError("limit: no trial could succeed; give a limit longer than the dwell")
        return self


class AicUpReaching(WristProtocol):
    """Fit both controllers to one collection, save them, and test one.

    Once there is a model, `memory` holds its `max_torque` (N·m), and `pair`, the names of a
    flexor's and an extensor's channel.
    """

    PARAMS = ReachingParams

    def __init__(self, params: ReachingParams, io: Io) -> None:
        if min(abs(params.scaled(target)) for target in params.targets) <= max(
            FIELD_REACH, params.radius
        ):
            raise InputError(
                "the start lies in a target or its force field; give targets beyond "
                f"±{max(FIELD_REACH, params.radius):.3f} rad, after any range:="
            )
        super().__init__(params, io)
        if params.resume and (fitted := Path(params.resume, MODEL_FILE)).exists():
            MODELS[params.controller].load(fitted)  # refuses a change of controller
        if params.model and not params.passive and "pair" not in self.memory:
            self._adopt(MODELS[params.controller].load(params.model))
            if not (params.max_torque or self.memory["max_torque"]):
                raise InputError(
                    f"{params.model}: holds no max_torque for the force field; calibrate again, "
                    "or add protocol.max_torque:= in N·m"
                )

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        params, paper = self.params, self.params.size == "paper"
        if params.passive:
            yield "recording", self.watch()
            return
        yield from self.adapting()
        if not params.model:
            rounds, sideways = (5, 3) if paper else (1, 1)
            yield "calibration", self.collect(rounds, params.amputee, sideways)
            yield "fit", self.calibrate()
        practice = params.targets * 2 if paper else params.targets[-1:]
        yield "familiarisation", self._reaches("familiarisation", practice)
        repeats = params.repeats or 10 * paper
        for name, first in (("free", 0), ("perturbed", 1)):
            # A short session shares the targets out between its two blocks.
            targets = params.targets * repeats or params.targets[first::2] or params.targets
            yield name, self._reaches(name, targets)

    def fit(self, trial: Trial, channels: Sequence[str]) -> Either:
        params = self.params
        both = fit_both([trial], channels, params.preprocessing, params.method)
        models: dict[str, Either] = {"aic_up": both[0], "baseline": both[1]}
        for name, model in models.items():
            self.io.log(f"{name}: {'; '.join(describe(model))}")
            if self._out:
                self.stamped(model).save(self._out / f"{name}.yaml")
        self.say_fit((), both[0].warnings)
        self._adopt(models[params.controller])
        return models[params.controller]

    def adapted(self, model: Either) -> None:
        """The field stays that of the calibration, so that days compare."""
        self.memory["pair"] = pair_of(model)

    def _adopt(self, model: Either) -> None:
        self.memory.update(max_torque=model.scores.get("max_torque") or 0.0, pair=pair_of(model))

    def _reaches(self, block: str, targets: list[float]) -> Script[None]:
        params = self.params
        divergent = params.field == "divergent"
        asked_every = _AMPUTEE_ASKED_EVERY if params.amputee else len(targets)
        yield from self.hold(3.0, Task(phase="rest", instruction=_INTRODUCTIONS[block]))
        for done, target in enumerate(self.counted(self.rng.permutation(targets).tolist()), 1):
            params = self.params
            share = params.field_share if block == "perturbed" else 0.0
            torque = share * (params.max_torque or self.memory["max_torque"])
            rules = params.radius, torque, divergent, params.dwell, params.limit
            yield from self.attempt(partial(self._trial_of, Reach(params.scaled(target), *rules)))
            if block != "familiarisation" and (done % asked_every == 0 or done == len(targets)):
                yield from self.ask(Form(block=block, after_trials=done), params.answer_time)

    def _trial_of(self, rules: Reach) -> Script[None]:
        reach = replace(rules)  # without the samples of an earlier attempt
        shown = Task(
            phase="reach", instruction=_REACH, target=[reach.target], tolerance=reach.tolerance
        )
        yield from self.announce(shown, RELAX)
        yield from self._reach(reach, shown)
        self.record(**reach.measures())
        yield from self.come_back(self.params.radius / 2)

    def _reach(self, reach: Reach, shown: Task) -> Script[None]:
        for time in self.during(math.inf):
            reach.add(sample := self.sample(time, self.memory["pair"]))
            if reach.over:
                return
            cursor = [sample.q] if math.isfinite(sample.q) else []
            task = replace(shown, phase="dwell" if reach.inside else "reach", cursor=cursor)
            yield JointPush(push=reach.push(sample.q)).onto(task)


main = AicUpReaching.main
