"""`tele_impedance`: a robot's stiffness follows EMG, against fixed low and fixed high."""

import importlib
import math
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.join import Side
from impedance_core.messages import Task
from impedance_core.models import Model
from impedance_core.params import tunable
from impedance_core.plant_commands import BridgeCommand, ToolScene
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, ProtocolParams, Script
from impedance_protocols.tele.task import CONDITIONS, TRIAL_SECONDS, Scene, TeleRound
from sim_plant.participant import ParticipantParams

_RELAX = Task(phase="relax", instruction="Relax.")
_WAIT = Task(phase="wait", instruction="Relax.")
_STIFFEN = Task(phase="stiffen", instruction="Stiffen firmly, without moving.", cocontraction=1.0)
_STEADY = "Stiffen when the tool is pushed off its path. Otherwise relax."
_HOLD_S, _SETTLE_S = 3.0, 1.5
_LEAST_RISE = 0.2  # of the relaxed estimate
_TRIES = 3
_PATIENCE_S = 30.0  # for the simulated robot's bridge to become active
_SIDES = (topics.BRIDGE_STATE, topics.BRIDGE_GAINS, topics.TOOL_POSE, topics.CONTACT_WRENCH)
#: For each estimator, the experiment that can calibrate it on a simulated body, and the filters.
_QUICK = {
    "aic_up": ("wrist", "ferrante"),
    "virtual_stiffness": ("force", "borzelli"),
    "nms": ("exo", "buongiorno"),
    "ramp": ("ramp", ""),
}
_KINDS = {"aic_up": "aic-up", "virtual_stiffness": "force", "nms": "nms", "ramp": "impedance"}


class TeleParams(ProtocolParams):
    task: Literal["compare", "free"] = Field(
        default="compare", description="run the trials, or leave the goal to bridge/goal"
    )
    robot: Literal["sim", "real"] = Field(
        default="sim", description="the protocol enables the simulated robot's bridge itself"
    )
    measure_range: bool = Field(
        default=True, description="measure the estimate when relaxed and stiff, for the bridge"
    )
    force: float = tunable(15.0, "RMS of the disturbance, N", ge=0, le=50)
    estimator: Literal["aic_up", "virtual_stiffness", "nms", "ramp"] = Field(
        default="aic_up", description="the method that estimates stiffness"
    )

    @model_validator(mode="after")
    def _has_a_model(self) -> "TeleParams":
        if self.source != "sim" and not self.model:
            raise ValueError(
                "model: only the simulated participant is calibrated here; add model:=MODEL, "
                f"from the method's own protocol or `myoimp calibrate {_KINDS[self.estimator]}`"
            )
        return self


class TeleImpedance(Protocol):
    """Without a model, one is fitted to the simulated participant's body first.

    A trial during which the bridge stops is recorded as aborted, and repeated.
    """

    PARAMS = TeleParams
    COUNTED = True

    def __init__(self, params: TeleParams, io: Io) -> None:
        self._simulated = params.robot == "sim"
        super().__init__(params, io, [Side(topic, wait=self._simulated) for topic in _SIDES])
        self._origin: Array | None = None

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if not self.params.model:
            yield "fit", self._calibrate()
        if self.params.measure_range:
            yield "range", self._measure_range()
        if self.params.task == "free":
            yield "free", self._free()
            return
        for number in range(5 if self.params.size == "paper" else 1):
            yield f"round_{number + 1}", self._round()

    @property
    def _bridge(self) -> dict[str, Any]:
        state = self.seen[0]
        return state.content if state else {"state": "", "reason": "no word from the bridge"}

    @property
    def _ready(self) -> bool:
        _, gains, pose, _ = self.seen
        return bool(self._bridge["state"] == "active" and pose and gains and gains.names)

    def _with(self, task: Task, **command: Any) -> Task:
        if "range" in self.memory:
            command["range"] = self.memory["range"]
        return BridgeCommand(**command).onto(task)

    def _calibrate(self) -> Script[None]:
        yield from self.install((yield from self.compute(self._fit)))

    def _fit(self) -> Model:
        # Each method brings libraries that are slow to load, and a run needs only one.
        params = self.params
        folder, preset = _QUICK[params.estimator]
        quick_model = importlib.import_module(f"impedance_protocols.{folder}.simulated").quick_model
        if not preset:
            return quick_model(params.seed, ParticipantParams().rate, params.step)
        return quick_model(params.seed, params.model_copy(update={"preset": preset}).preprocessing)

    def _measure_range(self) -> Script[None]:
        for _ in range(_TRIES):
            relaxed = yield from self._median_estimate(_RELAX)
            yield from self.announce(_STIFFEN, _RELAX)
            stiff = yield from self._median_estimate(_STIFFEN)
            if 0 < len(relaxed) == len(stiff) and np.all(
                stiff - relaxed > _LEAST_RISE * np.abs(relaxed)
            ):
                self.memory["range"] = [relaxed.tolist(), stiff.tolist()]
                self.record(relaxed=relaxed.tolist(), stiff=stiff.tolist())
                yield from self.hold(1.0, self._with(_RELAX))
                return
        raise InputError(
            f"the estimate is {relaxed.round(2).tolist()} when relaxed and "
            f"{stiff.round(2).tolist()} when stiff; check the electrodes and the model"
        )

    def _median_estimate(self, task: Task) -> Script[Array]:
        self.say(task.instruction)
        rows = []
        for t in self.during(_HOLD_S, shown=True):
            if t >= _SETTLE_S and self._bridge.get("estimate"):
                rows.append(self._bridge["estimate"])
            yield task
        return np.median(rows, axis=0) if rows else np.empty(0)

    def _await_bridge(self) -> Script[None]:
        if not (self._simulated or self._ready):
            self.say("Waiting for the service bridge/enable.")
        start = self.time
        while not self._ready:
            reason = self._bridge["reason"]
            if self._simulated and reason != "stopped" and self.time - start > _PATIENCE_S:
                raise InputError(f"the bridge cannot be enabled: {reason}; check the EMG")
            yield self._with(_WAIT, enable=self._simulated)

    def _free(self) -> Script[None]:
        task = Task(phase="free", instruction="Stiffen to make the robot stiff.")
        while True:
            yield from self._await_bridge()
            yield self._with(task)

    def _round(self) -> Script[None]:
        round_ = TeleRound(self.rng, self.params.force)
        self.say(_STEADY)
        for condition in self.counted(round_.conditions):
            for _ in range(_TRIES):
                if (
                    yield from self.attempt(partial(self._trial_of, round_, condition))
                ) is not False:
                    break

    def _trial_of(self, round_: TeleRound, condition: str) -> Script[bool]:
        """Run one trial, and return whether it was completed."""
        yield from self._await_bridge()
        yield from self.announce(Task(instruction=_STEADY), self._with(_WAIT))
        yield from self._await_bridge()
        if self._origin is None:
            self._origin = np.concatenate([self.seen[2].position, self.seen[2].orientation])
        rows = []
        for t in self.during(TRIAL_SECONDS):
            if not self._ready:
                reason = self._bridge["reason"] or "the robot's pose is missing"
                self.record(condition=condition, aborted=reason)
                return False
            scene = round_.at(t)
            task = self._task(scene, condition, self._origin)
            _, gains, _, contact = self.seen
            force = float(np.linalg.norm(contact.force)) if contact else math.nan
            error = math.dist(task.target, task.cursor)
            rows.append((scene.phase, error, force, gains.position[:3].mean()))
            yield task
        self.record(condition=condition, **_measures(*map(np.array, zip(*rows, strict=True))))
        return True

    def _task(self, scene: Scene, condition: str, origin: Array) -> Task:
        goal = [*(origin[:3] + scene.target).tolist(), *origin[3:].tolist()]
        around: dict[str, Any] = {"force": scene.force.tolist()}
        if scene.surface is not None:
            around["surface"] = float(origin[2]) + scene.surface
        cursor = self.seen[2].position.tolist()
        task = Task(phase=scene.phase, instruction=_STEADY, target=goal[:3], cursor=cursor)
        task = ToolScene(**around).onto(task)
        return self._with(task, condition=condition, goal=goal, level=CONDITIONS[condition])


def _measures(phase: np.ndarray, error: Array, force: Array, stiffness: Array) -> dict[str, float]:
    """Return a trial's measures from its frames. Without a force sensor the force is NaN."""
    shaken, touching = phase == "disturbance", np.isin(phase, ["contact", "press", "return"])
    return {
        "rms_error_m": float(np.sqrt(np.mean(error[shaken] ** 2))),
        "peak_force_n": float(force[touching].max()),
        "stiffness_disturbance": float(stiffness[shaken].mean()),
        "stiffness_contact": float(stiffness[phase == "press"].mean()),
    }


main = TeleImpedance.main
