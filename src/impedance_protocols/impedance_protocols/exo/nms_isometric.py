"""`nms_isometric`: maximal efforts, then force targets at several poses of an exoskeleton."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from emg_processing.adapting import AdaptSettings
from emg_processing.normalisation import held_level, normalisation_from
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S, Joints, StreamInfo, Task
from impedance_core.models import read_model
from impedance_core.params import tunable
from impedance_core.plant_commands import ExoCommand
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_protocols.adapting import AdaptingProtocol, Cued
from impedance_protocols.exo.fit import fit_trials
from impedance_protocols.protocol import CuedParams, Script
from nms_torque import NmsModel
from nms_torque.columns import in_order, load_limb
from nms_torque.method import describe
from sim_plant.wearer import body_mass

JOINTS = ("shoulder_flexion", "elbow_flexion")
DIRECTIONS = {"up": (0.0, 1.0), "down": (0.0, -1.0), "forward": (1.0, 0.0), "back": (-1.0, 0.0)}
CHECK_POSE = (0.6, 1.3)  # rad; not among the default poses
REST = Task(phase="rest", instruction="Relax.")
_STILL = Task(phase="ready", instruction="Carry your arm; do not push.", target=(0.0, 0.0))
_STIFFEN_S = 1.5
_ARRIVED = 0.05  # rad
_LONGEST_MOVE_S = 30.0
_LONGEST_REACH_S = 6.0
#: A frame of a trial: time (s), envelopes, angles and force.
Row = tuple[float, Array, Array, Array]


class IsometricParams(CuedParams):
    poses: tuple[float, ...] = Field(
        default=(10.0, 85.0, 20.0, 55.0, 50.0, 100.0, 65.0, 40.0, 35.0, 70.0),
        description="shoulder and elbow angle of each pose, in degrees; size short takes four",
    )
    force: float = tunable(15.0, "size of a target, N", gt=0, le=100)
    tolerance: float = tunable(2.0, "radius of a target, N", gt=0, le=50)
    hold: float = tunable(0.2, "time to stay in a target, s", gt=0, le=5)
    pause: float = Field(
        default=0.0, ge=0, le=600, description="rest after a maximal effort, s; 0 to go by size"
    )
    stiffen: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="co-contraction of two more trials per pose; 0 for none",
    )
    limb: str = Field(default="", description="limb file; empty for the paper's four-muscle arm")
    body_mass: float = Field(default=0.0, ge=0, le=500, description="kg; 0 for the limb file's")
    method: Literal["all", "linear", "ga", "nonlinear"] = Field(
        default="all", description="the fit to make; of all, the least training error is kept"
    )

    @field_validator("poses")
    @classmethod
    def _pairs(cls, poses: tuple[float, ...]) -> tuple[float, ...]:
        pairs = zip(poses[::2], poses[1::2], strict=False)
        if not poses or len(poses) % 2 or not all(0 <= s <= 90 and 0 <= e <= 120 for s, e in pairs):
            raise ValueError("must be pairs of shoulder (0 to 90°) and elbow (0 to 120°) angles")
        return poses


class NmsIsometric(AdaptingProtocol):
    """Buongiorno et al. (2018), section 2.3. The fit is then checked live, at a new pose.

    Forces are (forward, up): the x and z of `person/wrench`. Angles are the person's if they are
    measured, and otherwise the robot's.
    """

    PARAMS = IsometricParams
    COUNTED = True

    def __init__(self, params: Any, io: Io) -> None:
        params.check_model("nms")
        sides: list[Topic[Any]] = [topics.PERSON_WRENCH, topics.PERSON_JOINTS, topics.JOINT_STATES]
        # Waiting for these keeps a lockstep run from leaving their nodes behind.
        super().__init__(params, io, [*sides, topics.JOINT_TORQUE, topics.JOINT_REFERENCE])
        self._paper = params.size == "paper"
        self._poses = np.radians(params.poses).reshape(-1, 2)[: None if self._paper else 4]
        self._limb = load_limb(params.limb, params.body_mass)
        if self._limb.joint_names != JOINTS or not self._limb.segments:
            raise InputError(
                f"{params.limb}: this protocol needs the joints {' and '.join(JOINTS)}, with "
                "segments; calibrate other limbs with `myoimp calibrate nms`"
            )
        io.subscribe(topics.EMG_INFO, self._weigh)

    def _weigh(self, info: StreamInfo) -> None:
        """A simulated wearer's mass is known, as a weighed person's is."""
        if info.simulated and not self.params.body_mass:
            self._limb = self._limb.model_copy(update={"body_mass": body_mass(self.params.seed)})

    @property
    def force(self) -> Array:
        """What the hand applies to the handle, in N; NaN if it is missing."""
        return self.seen[0].force[::2] if self.seen[0] else np.full(2, math.nan)

    @property
    def angles(self) -> Array:
        """Shoulder and elbow flexion, in rad; NaN if they are missing."""
        person, robot = self.seen[1:3]
        if person and len(person.position):
            return person.ordered(JOINTS)
        return (robot or Joints(0)).pick(JOINTS)

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        if self.params.passive:
            yield "recording", self.play()
            return
        yield from self.adapting()
        if not self.params.model:
            yield "mvc", self._maximal_efforts()
            yield from self.before_fit()
            yield "fit", self._fit()
        yield from self.with_model()

    def before_fit(self) -> Iterable[tuple[str, Script[None]]]:
        """Return the blocks that collect trials for the fit."""
        for number, pose in enumerate(self._poses, 1):
            yield f"pose{number}", self._collect(pose)

    def with_model(self) -> Iterable[tuple[str, Script[None]]]:
        """Return the blocks that follow the calibration."""
        yield "check", self._check()

    def play(self) -> Script[None]:
        """Watch a recording to its end."""
        fixed = read_model(self.params.model).get("pose")
        if not (fixed or self.io.is_published(topics.PERSON_JOINTS)):
            raise InputError("the model needs the recording's joint angles; add target:=COLUMNS")
        yield from self.hold(math.inf, Task(phase="play"))

    def cue(self, model: NmsModel) -> Script[Cued]:
        """Ask for each force target twice, at the first pose."""
        if model.limb.joint_names != JOINTS:
            raise InputError(f"{self.params.model}: is of another limb; use `myoimp adapt` on it")
        self._require_force()
        yield from self.move_to(pose := self._poses[0])

        def effort(direction: str) -> Script[list[tuple[int, Array, Array]]]:
            frames = []
            for task in chain(self._reach(pose, direction, "adapt"), self.hold(1.0, still)):
                frames.append((self.frame.stamp, self.angles, self.force))
                yield task
            return frames

        still, rows = ExoCommand(pose=tuple(pose)).onto(_STILL), []
        for direction in self.counted([*DIRECTIONS] * 2):
            rows += yield from self.required(partial(effort, direction))
        stamps, angles, force = zip(*rows, strict=True)
        # The model takes its columns in the signs of the sensors that it was calibrated with.
        torque = model.limb.handle_torque(np.array(angles), np.array(force))
        torque *= model.signs(JOINTS, "effort")
        columns: dict[tuple[str, str], Any] = {}
        for index, (joint, sign) in enumerate(zip(JOINTS, model.signs(JOINTS), strict=True)):
            columns[joint, "rad"] = sign * np.array(angles)[:, index]
            columns[f"{joint}_torque", "N·m"] = torque[:, index]
        targets = ",".join(f"{joint}_torque" for joint in model.joints)
        return Cued(stamps, columns, AdaptSettings(target=targets))

    def move_to(self, pose: Sequence[float] | Array) -> Script[None]:
        """Let the device take the arm to a pose."""
        shoulder, elbow = np.degrees(pose)
        words = f"Carry your arm to shoulder {shoulder:.0f}°, elbow {elbow:.0f}°."
        task = replace(_STILL, phase="move", instruction=words)
        self.say(words)
        for _ in self.during(_LONGEST_MOVE_S):
            if np.abs(self.angles - pose).max() < _ARRIVED:
                break
            yield self._at(pose, task)
        else:
            raise InputError(
                f"the arm is not at shoulder {shoulder:.0f}°, elbow {elbow:.0f}° after "
                f"{_LONGEST_MOVE_S:g} s; check the robot, and the angles' order, zero and unit"
            )
        for _ in self.during(1.0):
            yield self._at(pose, task)

    def announce_at(self, pose: Any, task: Task) -> Script[None]:
        """Count down to an effort, while the device keeps a pose."""
        return self.announce(task, ExoCommand(pose=tuple(pose)).onto(_STILL))

    def _at(self, pose: Any, task: Task) -> Task:
        """Add the force cursor, and the pose for the device."""
        force = self.force.tolist()
        cursor = force if math.isfinite(sum(force)) else []
        task = task.changed(cursor=cursor, tolerance=self.params.tolerance)
        return ExoCommand(pose=tuple(pose)).onto(task)

    def _maximal_efforts(self) -> Script[None]:
        channels = in_order(self.frame.names, self._limb.muscle_names, "emg:=")
        seconds, pause_s = (10.0, 10.0) if self._paper else (2.0, 0.5)
        rests = [(yield from self._level(REST, min(seconds, 5.0), channels))]
        self._require_force()

        def effort(task: Task) -> Script[Array]:
            yield from self.announce(task)
            level = yield from self._level(task, seconds, channels)
            self.say(REST.instruction)
            yield from self.hold(self.params.pause or pause_s, REST)
            return level

        efforts = []
        for name, direction in self.counted(DIRECTIONS.items()):
            words = f"Push {name} as hard as you can, with your elbow fixed at 90°."
            task = Task(phase="mvc", instruction=words, target=direction)
            efforts.append((yield from self.required(partial(effort, task))))
        levels = np.array(rests), np.array(efforts)
        model = normalisation_from(channels, self.params.preprocessing, *levels)
        if lacking := [name for name in channels if not model or name not in model.channels]:
            raise InputError(
                f"no clean rest and clear maximal contraction on {', '.join(lacking)}; "
                "check those electrodes and start again"
            )
        assert model
        self.memory["normalisation"] = model.model_dump(mode="json")
        yield from self.install(model)

    def _level(self, task: Task, seconds: float, channels: Sequence[str]) -> Script[Array]:
        """Return the envelopes of a hold, once the person has had a second to react."""
        self.say(task.instruction)
        frames = []
        for t in self.during(seconds, shown=True):
            if t >= 1.0:
                frames.append(self.frame.pick(channels))
            yield task
        return held_level(
            np.array(frames).reshape(-1, len(channels)), (seconds - 1) / max(len(frames), 1)
        )

    def _require_force(self) -> None:
        if not self.io.is_published(topics.PERSON_WRENCH):
            raise InputError("the targets need the handle's force; add force:=STREAM or a topic")

    def _collect(self, pose: Array) -> Script[None]:
        """Run a training and a validation trial per direction, in random order."""
        yield from self.move_to(pose)
        names = [*DIRECTIONS, *["stiffen"] * (self.params.stiffen > 0)]
        trials = [(name, part) for name in names for part in ("training", "validation")]
        done = []
        for name, part in self.counted(trials[n] for n in self.rng.permutation(len(trials))):
            done.append(((yield from self.required(partial(self._reach, pose, name, part))), part))
        for rows, part in done:
            self._keep(rows, part)

    def _row(self, first: int) -> Row:
        return (self.frame.stamp - first) / NS_PER_S, self.frame.position, self.angles, self.force

    def _keep(self, rows: list[Row], part: str) -> None:
        """Hold a trial for the fit."""
        columns = zip(
            ("time", "envelopes", "angles", "force"), zip(*rows, strict=True), strict=True
        )
        self.memory.setdefault("trials", []).append(dict(columns, set=part))

    def _check(self) -> Script[None]:
        self._require_force()
        for pose in [CHECK_POSE, *(self._poses if self.params.model and self._paper else ())]:
            yield from self.move_to(pose)
            for name in self.counted(self.rng.permutation(list(DIRECTIONS))):
                yield from self.attempt(partial(self._reach, pose, str(name), "check"))

    def _reach(self, pose: Any, direction: str, part: str) -> Script[list[Row]]:
        """Keep the cursor still, hold it in the target, and bring it back."""
        if direction == "stiffen":
            words = "Stiffen your arm a little, without pushing."
            task = replace(
                _STILL, phase="push", instruction=words, cocontraction=self.params.stiffen
            )
        else:
            target = [self.params.force * share for share in DIRECTIONS[direction]]
            task = Task(phase="push", instruction=f"Push {direction}.", target=target)
        # A trial begins with stillness, which the end of a countdown supplies if there is one.
        still_s, began = 2.0 if self._paper else 0.2, self.time
        first, rows = self.frame.stamp, []
        for shown in self.announce_at(pose, replace(task, tolerance=self.params.tolerance)):
            if self.time - began < self.params.countdown_s - still_s:
                first = self.frame.stamp
            else:
                rows.append(self._row(first))
            yield shown

        def until_held(task: Task, seconds: float, longest: float) -> Script[bool]:
            inside_since = math.inf
            for t in self.during(longest):
                rows.append(self._row(first))
                inside = np.linalg.norm(self.force - task.target) <= self.params.tolerance
                inside_since = min(inside_since, t) if inside else math.inf
                yield self._at(pose, task)
                if t - inside_since >= seconds - 1e-9:
                    return True
            return False

        yield from until_held(_STILL, math.inf, still_s - self.params.countdown_s)
        start = self.time
        self.say(task.instruction)
        if direction == "stiffen":
            yield from until_held(task, math.inf, _STIFFEN_S)
            reached = None
        else:
            reached = yield from until_held(task, self.params.hold, _LONGEST_REACH_S)
        reach_s = self.time - start
        yield from until_held(replace(_STILL, phase="return"), 0.0, _LONGEST_REACH_S)
        self.record(
            pose=list(pose),
            direction=direction,
            set=part,
            reached=reached,
            reach_s=reach_s,
            stamps=[first, self.frame.stamp],
        )
        return rows

    def _fit(self) -> Script[None]:
        settings, trials = self.memory["normalisation"], self.memory["trials"]
        model = yield from self.compute(
            lambda: fit_trials(self._limb, settings, trials, self.params)
        )
        self.say_fit(describe(model)[1:])
        self.memory.clear()
        yield from self.install(model)


main = NmsIsometric.main
