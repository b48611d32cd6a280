"""`ramp_impedance`: the session of Dai et al. (2019), then stiffness from EMG alone.

Efforts are fractions of MVC, flexion positive.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.join import Side
from impedance_core.messages import Task, to_stamp
from impedance_core.plant_commands import HandleCommand
from impedance_core.recording import Channel, Recording
from impedance_core.stage import Io
from impedance_protocols.capture import BlockCapture, JointCapture
from impedance_protocols.protocol import CuedParams, Protocol, Script
from impedance_protocols.ramp.design import (
    DIRECTIONS,
    LEVELS,
    RAMP_HOLD_S,
    SIZES,
    ramp_effort,
    trial_name,
)
from impedance_protocols.ramp.trial_files import FOLDER, load_trial, save_trial
from impedance_protocols.ramp.trials import RampTrials
from joint_impedance import ImpedanceModel
from joint_impedance.law import Viscosity
from joint_impedance.method import describe
from joint_impedance.preprocessing import Method

_RELAX = Task(phase="rest", instruction="Relax.")
_SWAY = HandleCommand(perturbation=math.radians(4), bandwidth_hz=6.0)
_PASSIVE = _SWAY.onto(Task(phase="passive", instruction="Relax, and let the handle move your arm."))
_VERBS = {-1.0: "Straighten", 1.0: "Bend"}
_SETTLE_S = 1.0  # for the person to react
_ONSET_S = 2.0  # the load never steps
_FADE_S = 0.4  # for the perturbation to reach its size
_STALE_S = 0.1  # no load is asked for on an older angle
_LARGEST_DRIFT = 0.5  # rad
_WEAKEST_MVC = 1.0  # N·m
_TRIES = 3


class RampParams(CuedParams):
    pause: float = Field(
        default=0.0, ge=0, le=600, description="rest after an effort, s; 0 for 10, or 120 at paper"
    )
    max_load: float = Field(
        default=15.0, ge=1, le=100, description="largest steady torque to ask of the device, N·m"
    )
    method: Method = Field(default="corrected", description="preprocessing: corrected or paper")
    viscosity: Viscosity = Field(default="linear", description="B against effort: linear or sqrt")


class RampImpedance(Protocol):
    """Each trial is a block, and is kept in the session's folder. The first ramp is fitted.

    Attributes:
        kept: the trials so far, those of a resumed session included.
    """

    PARAMS = RampParams
    COUNTED = True

    def __init__(self, params: RampParams, io: Io) -> None:
        params.check_model("impedance --emg")
        super().__init__(
            params, io, [Side(topics.PERSON_JOINTS, max_age_s=_STALE_S), topics.JOINT_GAINS]
        )
        self._size = SIZES[params.size]
        self._pause_s = params.pause or (120.0 if params.size == "paper" else 10.0)
        self._emg = BlockCapture(io, topics.EMG_RAW)
        self._sampled = BlockCapture(io, topics.MECHANICS)
        self._single = JointCapture(io, topics.PERSON_JOINTS)
        self._recordings: dict[str, Recording] = {}
        self.kept = RampTrials(self._recordings, params.method, params.viscosity)
        for name in self.memory.setdefault("kept", [])[:]:
            self.keep(name, load_trial(Path(params.resume, FOLDER, f"{name}.mat")))

    def keep(self, name: str, recording: Recording) -> None:
        self._recordings[name] = recording
        self.memory["kept"] = list(self._recordings)
        if self.params.out:
            save_trial(Path(self.params.out, FOLDER, f"{name}.mat"), recording)

    def check_emg(self) -> None:
        (extensor, flexor), unclear = self.kept.muscles()
        self.io.log(f"extensor: {', '.join(extensor)}; flexor: {', '.join(flexor)}")
        if unclear:
            self.io.log(f"left out, for want of a clear signal: {', '.join(unclear)}", "warning")

    def fit(self) -> ImpedanceModel:
        model = self.kept.model(self.params.preprocessing.step_s)
        self.say_fit(describe(model), model.warnings)
        return model

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if self.params.passive:
            yield "recording", self.hold(math.inf, Task(phase="play"))
            return
        if not self.params.model:
            yield "mvc", self._mvc()
            yield "contractions", self._contractions()
            yield from self._perturbations()
        yield "emg_alone", self._stiffen()

    def _perturbations(self) -> Iterable[tuple[str, Script[None]]]:
        size = self._size
        repeats = range(1, size.repeats + 1)
        for name in (f"resting_{repeat}" for repeat in repeats):
            yield name, self._resting(name)
        fixed = [(level, repeat) for repeat in repeats for level in LEVELS]
        for index in np.random.default_rng(self.params.seed).permutation(len(fixed)):
            name, level = trial_name(*fixed[index]), fixed[index][0]
            yield name, self._loaded(name, partial(_always, level), size.fixed_s, size.steady_s)
        for name in (f"ramp_{n + 1}" for n in range(size.ramps)):
            effort = partial(ramp_effort, seconds=size.ramp_s)
            yield name, self._loaded(name, effort, size.ramp_s + 2 * RAMP_HOLD_S, 0.0)
            if name == "ramp_1":
                yield "fit", self._calibrate()

    def _measured(self, of: str) -> float:
        values = getattr(self.seen[0], of, [])
        return float(values[0]) if len(values) else math.nan

    def _mvc(self) -> Script[None]:
        centre, zero = yield from self._steady(_RELAX, 1.0)
        torques: dict[str, list[float]] = {name: [] for name in DIRECTIONS}
        for name, sign in self.counted([*DIRECTIONS.items()] * self._size.repeats):
            words = f"{_VERBS[sign]} your elbow as hard as you can."
            task = Task(phase="mvc", instruction=words, target=[sign])
            torques[name].append((yield from self.required(partial(self._maximal, task))) - zero)
        # Signed as the sensor reads them, so that either convention gives the same cursor.
        mvc = {name: max(values, key=abs) for name, values in torques.items()}
        if min(map(abs, mvc.values())) < _WEAKEST_MVC or math.prod(mvc.values()) > 0:
            raise InputError(
                "the maximal efforts measured {extension:.2g} and {flexion:.2g} N·m; lock the "
                "handle, and check the torque's column and scale".format(**mvc)
            )
        ceiling = self.params.max_load / LEVELS[-1]
        used = {name: min(abs(torque), ceiling) for name, torque in mvc.items()}
        if max(map(abs, mvc.values())) > ceiling:
            self.io.log(
                f"40% MVC is over max_load: loads are shares of {ceiling:.3g} N·m", "warning"
            )
        self.memory.update(centre=centre, zero=zero, mvc=mvc, used=used)
        self.record(mvc_nm={name: abs(torque) for name, torque in mvc.items()}, used_nm=used)

    def _maximal(self, task: Task) -> Script[float]:
        yield from self.announce(task)
        _, torque = yield from self._steady(task, 2.0)
        yield from self._rest(self._pause_s)
        return torque

    def _steady(self, task: Task, seconds: float) -> Script[list[float]]:
        """Return the median angle and torque over the second half of a hold."""
        self.say(task.instruction)
        rows = []
        for t in self.during(seconds, shown=True):
            row = self._measured("position"), self._measured("effort")
            if t >= seconds / 2 and np.isfinite(row).all():
                rows.append(row)
            yield task
        if not rows:
            raise InputError(
                f"no angle and torque arrive on {topics.PERSON_JOINTS.name}; "
                "name the manipulandum's sensors with angle:= and torque:="
            )
        return list(map(float, np.median(rows, axis=0)))

    def _contractions(self) -> Script[None]:
        def push(name: str, _time: float) -> Task:
            sign = DIRECTIONS[name]
            effort = (self._measured("effort") - self.memory["zero"]) / self.memory["mvc"][name]
            return Task(
                phase="push",
                instruction=f"{_VERBS[sign]} your elbow to hold the cursor on the target.",
                target=[0.5 * sign],
                cursor=[effort * sign] if math.isfinite(effort) else [],
                tolerance=0.05,
            )

        seconds = self._size.contraction_s
        yield from self._trial_of("quiet", lambda _: _RELAX, _SETTLE_S, seconds, pause_s=0)
        for name in DIRECTIONS:
            yield from self._trial_of(f"half_{name}", partial(push, name), _SETTLE_S, seconds)
        self.check_emg()

    def _resting(self, name: str) -> Script[None]:
        seconds = self._size.passive_s
        trial = yield from self._trial_of(name, lambda _: _PASSIVE, _SETTLE_S, seconds, pause_s=0)
        moved = float(np.nanstd(trial.channel("angle").values))
        if not 0.25 < moved / _SWAY.perturbation < 4:
            raise InputError(
                f"{name}: the handle moved by {math.degrees(moved):.2g}° RMS, not 4°; check that "
                "the device follows the task's `extra`, and that the angle is in rad"
            )

    def _loaded(
        self, name: str, effort: Callable[[float], float], seconds: float, steady_s: float
    ) -> Script[None]:
        """Raise a load, keep it for `steady_s`, perturb for `seconds`, and keep it again."""
        lead_s = _ONSET_S + steady_s + _FADE_S

        def task(time: float) -> Task | None:
            angle, level = self._measured("position") - self.memory["centre"], float(effort(time))
            if not abs(angle) < _LARGEST_DRIFT:
                return None
            onset = math.sin(min((time + lead_s) / _ONSET_S, 1.0) * math.pi / 2) ** 2
            load = -onset * level * self.memory["used"]["flexion" if level > 0 else "extension"]
            shaking = -_FADE_S <= time < seconds
            noise = {"perturbation": 0.8, "bandwidth_hz": 15.0} if shaking else {}
            shown = Task(
                phase="perturb" if shaking else "load",
                instruction="Keep the cursor on the target, on average. Do not fight the shaking.",
                target=[0.0],
                cursor=[angle],
                tolerance=0.05,
            )
            return HandleCommand(torque_control=True, load=load, **noise).onto(shown)

        yield from self._trial_of(name, task, lead_s, seconds, steady_s)

    def _trial_of(
        self,
        name: str,
        task: Callable[[float], Task | None],
        lead_s: float,
        seconds: float,
        tail_s: float = 0.0,
        pause_s: float | None = None,
    ) -> Script[Recording]:
        """Show `task(time)` from −`lead_s` on, and keep the signals of times 0 to `seconds`.

        A trial that is paused, or whose task is None, starts again after a rest.
        """
        mechanics = self._sampled if self.io.is_published(topics.MECHANICS) else self._single
        captures: Sequence[BlockCapture | JointCapture] = (self._emg, mechanics)

        def once() -> Script[tuple[str, int]]:
            if (first := task(-lead_s)) and first is not _RELAX:
                yield from self.announce(first)
            for capture in captures:
                capture.begin()
            began = self.frame.stamp
            outcome = yield from self._attempt(task, lead_s, seconds + tail_s)
            if outcome:
                self.io.log(f"{name} starts again: {outcome}", "warning")
            yield from self._rest(self._pause_s if pause_s is None else pause_s)
            return outcome, began

        failures = 0
        while failures < _TRIES:
            outcome, began = yield from self.required(once)
            if not outcome:
                start, end = began + to_stamp(lead_s), began + to_stamp(lead_s + seconds)
                for _ in self.during(2.0):  # the samples may trail the envelope frames
                    if min(capture.newest for capture in captures) >= end:
                        break
                    yield _RELAX
                emg, measured = (capture.take(start, end) for capture in captures)
                recording = replace(_joined(name, emg, measured), simulated=self._emg.simulated)
                self.keep(name, recording)
                self.record(name=name, start=start, end=end)
                return recording
            failures += outcome != "it was paused"
        raise InputError(
            f"{name}: {outcome}, {_TRIES} times; check the sensors and the sign of the device's "
            "load, or lower max_load, then go on with resume:="
        )

    def _attempt(
        self, task: Callable[[float], Task | None], lead_s: float, seconds: float
    ) -> Script[str]:
        """Return why the attempt was given up, or nothing."""
        began, holds = self.frame.stamp, self.guarding.holds
        for t in self.during(lead_s + seconds, shown=True):
            # Going on after a pause would bring the whole load back in one step.
            late = abs(self.frame.stamp - began - to_stamp(t)) > to_stamp(0.001)
            if late or self.guarding.holds != holds:
                return "it was paused"
            if (shown := task(t - lead_s)) is None:
                return "the angle is missing or too far from the target"
            if t == 0:
                self.say(shown.instruction)
            yield shown
        return ""

    def _calibrate(self) -> Script[None]:
        yield from self.install((yield from self.compute(self.fit)))

    def _stiffen(self) -> Script[None]:
        """Ask for three levels of co-contraction, with nothing to perturb the arm."""
        for level, words in ((0.0, "Relax."), (0.4, "Stiffen a little."), (0.8, "Stiffen firmly.")):
            task = replace(_RELAX, phase="stiffen", instruction=words, cocontraction=level)
            if level:
                yield from self.announce(task)
            self.say(words)
            gains = []
            for t in self.during(self._size.contraction_s, shown=True):
                if t >= _SETTLE_S and self.seen[1] and self.seen[1].names:
                    gains.append((self.seen[1].position[0], self.seen[1].velocity[0]))
                yield task
            stiffness, damping = np.mean(gains or [(math.nan, math.nan)], axis=0).tolist()
            self.record(cocontraction=level, stiffness=stiffness, damping=damping)

    def _rest(self, seconds: float) -> Script[None]:
        self.say(_RELAX.instruction)
        yield from self.hold(max(seconds, _FADE_S), _RELAX)


def _always(value: float, _time: float) -> float:
    return value


def _joined(name: str, emg: list[Channel], mechanics: list[Channel]) -> Recording:
    taken = {channel.name for channel in mechanics}
    if not {"angle", "torque"} <= taken:
        raise InputError(f"{name}: no `angle` and `torque` were sampled; check the manipulandum")
    return Recording(name, "session", (*(c for c in emg if c.name not in taken), *mechanics))


main = RampImpedance.main
