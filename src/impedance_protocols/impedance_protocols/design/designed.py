"""`design`: calibrate a wrist, then run the blocks that a config's design describes."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from aic_up_controller import AicUpModel, Trial, calibrate
from aic_up_controller.method import describe
from emg_processing.method import load_model, method_of
from impedance_core import topics
from impedance_core.errors import InputError, SettingError
from impedance_core.messages import Task
from impedance_core.model_slot import NOTICE_S, announcement
from impedance_core.models import read_model
from impedance_core.recording import Recording
from impedance_core.session.folder import Session
from impedance_core.stage import Io
from impedance_protocols.capture import BlockCapture
from impedance_protocols.design.checks import (
    COLUMNS,
    fit_settings,
    measures_of,
    phases_of,
    read_design,
)
from impedance_protocols.design.condition_controller import GAINS_KEY, Commanding
from impedance_protocols.design.format import Condition, Design, Gains, Value
from impedance_protocols.design.order import Step, counterbalanced, number_of, steps
from impedance_protocols.design.phase import RunningPhase
from impedance_protocols.protocol import RangeParams, Script
from impedance_protocols.questionnaire import Form
from impedance_protocols.wrist.protocol import RELAX, WristProtocol

#: The condition of a block that names none.
PLAIN = ""


class DesignParams(RangeParams):
    design: str = Field(default="", description="the config's section `design`, as JSON")
    person: str = Field(default="", description="its number chooses the order of conditions")

    def written(self) -> Design:
        """Return the design as the config has it."""
        return read_design(self.design)

    def read(self) -> Design:
        """Return the design, with the plain condition if a trial needs that."""
        design = self.written()
        if any(block.trial and not block.conditions for block in design.blocks.values()):
            conditions = {PLAIN: self.plain(), **design.conditions}
            return design.model_copy(update={"conditions": conditions})
        return design

    def plain(self) -> Condition:
        """Return the condition of a block that names none."""
        if self.model:
            return Condition(estimator=str(read_model(self.model).get("kind")))
        return Condition()

    @model_validator(mode="after")
    def _can_run(self) -> "DesignParams":
        design = self.read()
        live = self.source != "sim" and not self.passive
        if live and counterbalanced(design) and number_of(self.person) is None:
            raise SettingError(
                ("design", "conditions"),
                "their order goes by the number in each person's code; add one, like person:=P01",
            )
        for name, condition in design.conditions.items():
            if condition.model:
                try:
                    model = load_model(Path(condition.model).expanduser())
                    Commanding(method_of(model.kind).estimator(model), condition.gains)
                except InputError as error:
                    raise SettingError(
                        ("design", "conditions", name, "model"), str(error)
                    ) from None
            elif not self.is_main(condition):
                fit_settings(design, name, self.filters)
        return self

    @property
    def filters(self) -> dict[str, Any]:
        """The settings by which a method filters its EMG."""
        return {"preset": self.preset, "notch": self.notch if self.notch >= 0 else None}

    def is_main(self, condition: Condition) -> bool:
        """Whether a condition uses the session's own model: the given one, or else AIC-UP's."""
        own = not (condition.options or condition.model)
        return own and condition.estimator == self.plain().estimator


class Designed(WristProtocol):
    """Every method is fitted to one calibration, and a condition begins by installing its model.

    `memory["models"]` holds the content of each condition's model, unless that is the main one.
    """

    PARAMS = DesignParams

    def __init__(self, params: DesignParams, io: Io) -> None:
        super().__init__(params, io)
        self._design = design = params.read()
        self._others = [name for name, c in design.conditions.items() if not params.is_main(c)]
        self._unfitted = [name for name in self._others if not design.conditions[name].model]
        self._emg = BlockCapture(io, topics.EMG_RAW) if self._unfitted else None
        self._in_use: Any = None, Gains()
        if params.resume and not params.passive:
            earlier = Session(params.resume).graph.nodes.get("protocol")
            if earlier and earlier.parameters.get("design", params.design) != params.design:
                io.log("the design has changed since the session was interrupted", "warning")

    def retune(self) -> None:
        """Take up a parameter that the design's phases use."""
        self._design = self.params.read()

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        params, design = self.params, self._design
        if params.passive:
            yield "recording", self.watch()
            return
        yield from self.adapting()
        fits_main = not params.model and len(self._others) < len(design.conditions)
        if self._emg or fits_main:
            yield "calibration", self._calibration()
        if fits_main:
            yield "fit", self.calibrate()
        for step in steps(design, params.person, params.seed):
            yield step.name, self.script_of(step)

    def fit(self, trial: Trial, channels: Sequence[str]) -> AicUpModel:
        model = calibrate([trial], channels, self.params.preprocessing)
        self.say_fit(describe(model), model.warnings)
        return model

    def script_of(self, step: Step) -> Script[None]:
        """Run a block: its introduction, trials, questions and rest."""
        params, block = self.params, self._design.blocks[step.task]
        if params.person:
            self.rng = np.random.default_rng([*self.rng.integers([2**32]), _hashed(params.person)])
        cases = list(product(block.vary, step.conditions or [PLAIN])) * bool(block.trial)
        cases *= block.repeats.at(params.size)
        if (block.shuffle and len(block.vary) > 1) or len(step.conditions) > 1:
            cases = [cases[index] for index in self.rng.permutation(len(cases))]
        if block.say:
            yield from self.hold(block.reading, Task(phase="rest", instruction=block.say))
        for case, condition in self.counted(cases):
            # Among mixed conditions, a rest only at a change would give that change away.
            if self._use(condition) or len(step.conditions) > 1:
                yield from self.hold(NOTICE_S + 1.0, RELAX)
            yield from self.attempt(partial(self._trial_of, step.task, case, condition))
        if block.ask:
            blank = dict.fromkeys(block.ask)
            form = Form(block=step.name, after_trials=len(cases), asked=block.ask, answers=blank)
            yield from self.ask(form, block.answer_time)
        yield from self.hold(block.rest, RELAX)

    def _trial_of(self, task: str, case: Mapping[str, Value], condition: str) -> Script[None]:
        block, field = self._design.blocks[task], self._design.conditions[condition].field
        phases = phases_of(block, case)
        runs = {
            name: RunningPhase(name, phase, field, self.rng, self.params.scaled, self.params.tempo)
            for name, phase in phases.items()
        }
        yield from self.announce(next(iter(runs.values())).shown(), RELAX)
        for run in runs.values():
            # A clock would give away a time limit, or a time that is drawn to be unforeseen.
            timed = not run.phase.dwell and run.phase.time[0] == run.phase.time[1]
            for time in self.during(run.seconds, shown=timed):
                if (shown := run.task(self.sample(time))) is None:
                    break
                yield shown
        keys = measures_of(phases)
        measured = {name: runs[name].measures() for name, _ in keys.values()}
        self.record(
            task=task,
            **({"condition": condition} if condition else {}),
            **case,
            **{key: measured[name][measure] for key, (name, measure) in keys.items()},
            missing_frames=sum(run.missing_frames for run in runs.values()),
        )
        yield from self.hold(block.pause, RELAX)

    def _calibration(self) -> Script[None]:
        """Collect, and fit the methods that want raw EMG, which no memory keeps for a resume."""
        plan = self._design.calibration
        if self._emg:
            self._emg.begin()
        yield from self.collect(
            plan.rounds.at(self.params.size), plan.target == "cue", plan.sideways
        )
        if self._emg:
            self.memory["models"] = yield from self.compute(
                partial(self._fit_others, self._recording(self._emg))
            )

    def _recording(self, capture: BlockCapture) -> Recording:
        """Return the calibration's raw EMG, with `COLUMNS`."""
        frames = self.memory["calibration"]
        named = zip(COLUMNS.items(), ("rad", ""), strict=True)
        columns = {(name, unit): frames[key] for (key, name), unit in named}
        return capture.recording("the calibration", frames["stamps"], columns)

    def _fit_others(self, recording: Recording) -> dict[str, Any]:
        names = [channel.name for channel in recording.channels[: -len(COLUMNS)]]
        emg = ",".join(re.sub(r"[][*?,]", "?", name) for name in names)
        fitted: dict[str, Any] = {}
        models = {}
        for name in self._unfitted:
            condition = self._design.conditions[name]
            settings = fit_settings(self._design, name, {"emg": emg, **self.params.filters})
            method, key = method_of(condition.estimator), f"{condition.estimator} {settings!r}"
            if key not in fitted:
                fitted[key] = model = method.calibrate([recording], settings)
                Commanding(method.estimator(model), condition.gains)
                lines = (f"{name}: {line}" for line in method.describe(model))
                self.say_fit(lines, getattr(model, "warnings", ()))
            models[name] = fitted[key].model_dump(mode="json")
        return models

    def _use(self, name: str) -> bool:
        """Announce a condition's model and gains, and return whether they are new."""
        condition, own = self._design.conditions[name], self.memory.setdefault("models", {})
        if name in self._others and name not in own:
            if not condition.model:
                raise InputError(f"condition {name} came after the calibration; start again")
            own[name] = read_model(Path(condition.model).expanduser())
        content = own[name] if name in self._others else None
        if (content, condition.gains) == self._in_use:
            return False
        self._in_use = content, condition.gains
        if content is None:
            installed = self._progress.models
            content = installed[-1] if installed else read_model(self.params.model)
        model = method_of(content["kind"]).model.from_content(content, name)
        if self._out and name in self._others:
            model.save(self._out / f"model_{name}.yaml")
        notice = announcement(model, self.frame.stamp)
        notice.content["model"][GAINS_KEY] = condition.gains.model_dump()
        self._publish_model(notice)
        return True


def _hashed(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))


main = Designed.main
