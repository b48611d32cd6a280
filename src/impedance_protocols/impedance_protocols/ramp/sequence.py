"""`ramp_impedance`: the session of Dai et al. (2019), then stiffness from EMG alone.

Efforts are fractions of MVC, flexion positive.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.join import Side
from impedance_core.messages import Task, to_stamp
from impedance_core.models import Model
from impedance_core.plant_commands import HandleCommand
from impedance_core.recording import Channel, Recording
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, ProtocolParams, Script
from impedance_protocols.ramp.capture import BlockCapture, JointCapture

LEVELS = (-0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4)
DIRECTIONS = {"extension": -1.0, "flexion": 1.0}
#: A ramp's record starts and ends with this long at 40%, so that both ends can be read.
RAMP_HOLD_S = 1.0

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


@dataclass(frozen=True)
class Size:
    """Counts, and lengths in s."""

    repeats: int
    ramps: int
    contraction_s: float
    passive_s: float
    steady_s: float
    fixed_s: float
    ramp_s: float


SIZES = {
    "short": Size(1, 2, 3.0, 6.0, 0.0, 5.0, 20.0),
    "paper": Size(2, 3, 5.0, 20.0, 5.0, 20.0, 50.0),
}


def ramp_effort(time: Any, seconds: float) -> Any:
    """Return the effort at a `time` of the record of a ramp that takes `seconds`."""
    knots = RAMP_HOLD_S + seconds * np.array([0.0, 0.4, 0.6, 1.0])
    return np.interp(time, knots, [LEVELS[0], 0.0, 0.0, LEVELS[-1]])


def ramp_time(effort: float, seconds: float) -> float:
    """Return the time in a ramp's record at which it reaches an effort other than 0."""
    return RAMP_HOLD_S + seconds * (effort + (0.6 if effort > 0 else 0.4))


def trial_name(effort: float, repeat: int) -> str:
    """Return the name of a fixed trial; `repeat` counts from 1."""
    return f"fixed_{'flexion' if effort > 0 else 'extension'}_{abs(effort) * 100:.0f}_{repeat}"


class RampParams(ProtocolParams):
    pause: float = Field(
        default=0.0, ge=0, le=600, description="rest after an effort, s; 0 for 10, or 120 at paper"
    )
    max_load: float = Field(
        default=15.0, ge=1, le=100, description="largest steady torque to ask of the device, N·m"
    )
    passive: bool = Field(default=False, description="give no tasks: the EMG is a recording")


class RampImpedance(Protocol):
    """Each trial is a block. A subclass supplies `keep`, `check_emg` and `fit`."""

    PARAMS = RampParams

    def __init__(self, params: RampParams, io: Io) -> None:
        if params.passive and not params.model:
            raise InputError(
                "a recording cannot follow the trials; add model:=MODEL, "
                "made with `myoimp calibrate impedance --emg`"
            )
        super().__init__(
            params, io, [Side(topics.PERSON_JOINTS, max_age_s=_STALE_S), topics.JOINT_GAINS]
        )
        self._size = SIZES[params.size]
        self._pause_s = params.pause or (120.0 if params.size == "paper" else 10.0)
        self._emg = BlockCapture(io, topics.EMG_RAW)
        self._sampled = BlockCapture(io, topics.MECHANICS)
        self._single = JointCapture(io, topics.PERSON_JOINTS)

    def keep(self, name: str, recording: Recording) -> None:
        """Store the measured part of a trial: EMG, `angle` and `torque`, from time 0."""
        raise NotImplementedError

    def check_emg(self) -> None:
        """Judge the rest and the contractions, before the person goes through the trials."""
        raise NotImplementedError

    def fit(self) -> Model:
        """Return a model from the trials up to the first ramp."""
        raise NotImplementedError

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
        for name, sign in [*DIRECTIONS.items()] * self._size.repeats:
            words = f"{_VERBS[sign]} your elbow as hard as you can."
            task = Task(phase="mvc", instruction=words, target=[sign])
            torques[name].append((yield from self._steady(task, 2.0))[1] - zero)
            yield from self._rest(self._pause_s)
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

    def _steady(self, task: Task, seconds: float) -> Script[list[float]]:
        """Return the median angle and torque over the second half of a hold."""
        self._say(task.instruction)
        rows = []
        for t in self.during(seconds):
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
        failures = 0
        while failures < _TRIES:
            for capture in captures:
                capture.begin()
            began = self.frame.stamp
            outcome = yield from self._attempt(task, lead_s, seconds + tail_s)
            if outcome:
                self.io.log(f"{name} starts again: {outcome}", "warning")
            yield from self._rest(self._pause_s if pause_s is None else pause_s)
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
        began = self.frame.stamp
        for t in self.during(lead_s + seconds):
            # Going on after a pause would bring the whole load back in one step.
            if abs(self.frame.stamp - began - to_stamp(t)) > to_stamp(0.001):
                return "it was paused"
            if (shown := task(t - lead_s)) is None:
                return "the angle is missing or too far from the target"
            if t == 0:
                self._say(shown.instruction)
            yield shown
        return ""

    def _calibrate(self) -> Script[None]:
        yield from self.install((yield from self.compute(self.fit)))

    def _stiffen(self) -> Script[None]:
        """Ask for three levels of co-contraction, with nothing to perturb the arm."""
        for level, words in ((0.0, "Relax."), (0.4, "Stiffen a little."), (0.8, "Stiffen firmly.")):
            self._say(words)
            task = replace(_RELAX, phase="stiffen", instruction=words, cocontraction=level)
            gains = []
            for t in self.during(self._size.contraction_s):
                if t >= _SETTLE_S and self.seen[1] and self.seen[1].names:
                    gains.append((self.seen[1].position[0], self.seen[1].velocity[0]))
                yield task
            stiffness, damping = np.mean(gains or [(math.nan, math.nan)], axis=0).tolist()
            self.record(cocontraction=level, stiffness=stiffness, damping=damping)

    def _rest(self, seconds: float) -> Script[None]:
        self._say(_RELAX.instruction)
        yield from self.hold(max(seconds, _FADE_S), _RELAX)

    def _say(self, instruction: str) -> None:
        if math.isfinite(self.params.pace):
            self.io.log(instruction)


def _always(value: float, _time: float) -> float:
    return value


def _joined(name: str, emg: list[Channel], mechanics: list[Channel]) -> Recording:
    taken = {channel.name for channel in mechanics}
    if not {"angle", "torque"} <= taken:
        raise InputError(f"{name}: no `angle` and `torque` were sampled; check the manipulandum")
    return Recording(name, "session", (*(c for c in emg if c.name not in taken), *mechanics))
