"""`virtual_stiffness`: reach force targets, and hold a shaken cursor still by co-contracting.

The blocks are those of Borzelli et al. (2023, section 2.2.3). Positions are fractions of the
maximum voluntary force (MVF).
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from emg_processing.adapting import AdaptSettings
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Task
from impedance_core.params import tunable
from impedance_core.plant_commands import CursorSetup
from impedance_core.stage import Io
from impedance_protocols.adapting import AdaptingProtocol, Cued
from impedance_protocols.force.fit import fit_frames, normalised
from impedance_protocols.protocol import CuedParams, Script
from virtual_stiffness import ForceEstimator, ForceModel
from virtual_stiffness.method import describe

TARGET_RADIUS, TOLERANCE, REST_TOLERANCE = 0.2, 0.03, 0.02
HOLD_S = 1.0
RELAX = Task(phase="rest", instruction="Relax.")


def dodecahedron() -> Array:
    """The 20 vertices (20, 3) on the unit sphere. The first eight are a cube's."""
    golden = (1 + math.sqrt(5)) / 2
    corners = [[0, a / golden, b * golden] for a, b in product((1, -1), repeat=2)]
    others = [np.roll(corners, turn, axis=1) for turn in range(3)]
    return np.asarray(np.vstack([list(product((1, -1), repeat=3)), *others]) / math.sqrt(3))


class ForceParams(CuedParams):
    shake: tuple[float, ...] = Field(
        default=(0.04, 0.05, 0.06),
        min_length=1,
        description="how far the cursor swings unresisted in each perturbed block, in MVF",
    )
    timeout: float = tunable(5.0, "time allowed for a target, s", ge=2, le=60)
    refit: bool = Field(default=True, description="fit H again after the co-contraction block")


class Reading(NamedTuple):
    """One frame, or a mean over frames. Forces (3,) are in N; NaN for what is missing."""

    envelope: Array
    force: Array
    estimated: Array
    cursor: Array
    mean: Array
    stiffness: Array  # virtual, N/m
    true_stiffness: Array  # a simulated person's, (9,) in N/m


def _values(joints: Joints | None, count: int) -> Array:
    known = joints is not None and len(joints.position) == count
    return joints.position if joints and known else np.full(count, np.nan)


def _average(values: Sequence[Array]) -> Array:
    return np.asarray(np.ma.masked_invalid(values).mean(axis=0).filled(np.nan))


class VirtualStiffness(AdaptingProtocol):
    """Reach force targets, and steady a shaken cursor by co-contracting.

    `memory` holds `cursor`, the cursor node's setup, and until the last fit `channels`, their
    `rest` and `peak` levels, and rows of unnormalised `envelopes` and of `force`.
    """

    PARAMS = ForceParams
    COUNTED, MAXIMAL = True, ("push",)

    def __init__(self, params: ForceParams, io: Io) -> None:
        params.check_model("force")
        if not all(0 <= shake <= 1 for shake in params.shake):
            raise InputError("shake is in fractions of MVF; give values from 0 to 1")
        if params.adapt:
            model = ForceModel.load(params.model)
            if model.postures or len(model.targets) > 3:
                raise InputError(
                    f"{params.model}: adapt:=true measures three forces at one posture; "
                    "correct this model by `myoimp adapt`"
                )
        person = (topics.PERSON_WRENCH, topics.PERSON_STIFFNESS)
        ours = (topics.ESTIMATED_WRENCH, topics.VIRTUAL_STIFFNESS, topics.CURSOR)
        super().__init__(params, io, [*person, *ours])

    def fit(self, memory: dict[str, Any], holds: Array) -> tuple[ForceModel, Array]:
        """Return a model, and its virtual stiffness (N/m) at unnormalised `holds` (n, channels)."""
        envelopes, force, rest, peak = (
            np.array(memory[key], dtype=float) for key in ("envelopes", "force", "rest", "peak")
        )
        model = fit_frames(
            memory["channels"], envelopes, force, (rest, peak), self.params.preprocessing
        )
        self.say_fit(describe(model), model.warnings)
        return model, ForceEstimator(model).process(normalised(holds, model)).stiffness

    @property
    def now(self) -> Reading:
        """The state at the current frame."""
        measured, true, estimated, virtual, cursor = self.seen
        unknown, shown = np.full(3, np.nan), _values(cursor, 6)
        return Reading(
            self.frame.position,
            measured.force - self.memory.get("cursor", {}).get("tare", 0) if measured else unknown,
            estimated.force if estimated and estimated.frame else unknown,
            shown[:3],
            shown[3:],
            _values(virtual, 2)[:1],
            _values(true, 9),
        )

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        params, paper = self.params, self.params.size == "paper"
        if params.passive:
            yield "recording", self._watch()
            return
        yield "mvf", self._maximal(dodecahedron()[: 20 if paper else 8], 2.0 if paper else 1.0)
        yield from self.adapting()  # its targets need the MVF, which needs no model
        yield "force_control", self._targets(60 if paper else 20, 0.0)
        yield "fit", self._calibrate(last=not params.refit)
        yield "cocontraction", self._cocontract(15 if paper else 3)
        if params.refit and not params.model:
            yield "refit", self._calibrate(last=True)
        for number, shake in enumerate(params.shake, 1):
            yield f"perturbed_{number}", self._targets(60 if paper else 4, shake)

    def cue(self, model: ForceModel) -> Script[Cued]:
        """Ask for a force towards each corner of a cube, and keep those measured once steady."""

        def effort(target: Array) -> Script[list[Any]]:
            words, rows = "Reach the target and stay in it.", []
            task = Task(
                phase="reach", instruction=words, target=target.tolist(), tolerance=TOLERANCE
            )
            yield from self._announce(task)
            for shown, seconds in ((task, 2.5), (RELAX, 1.8)):
                for t in self.during(seconds, shown=True):
                    # The envelopes lag the force, so a change would pass for an error.
                    rows.append((self.frame.stamp, *self.now.force + (0 if t > 1.2 else np.nan)))
                    yield self._shown(shown, 0.0)
            return rows

        rows: list[Any] = []
        for target in self.counted(self.rng.permutation(TARGET_RADIUS * dodecahedron()[:8])):
            rows += yield from self.required(partial(effort, target))
        stamps, *forces = zip(*rows, strict=True)
        columns = {(f"force{n}", "N"): forces[n] for n in range(len(model.targets))}
        return Cued(stamps, {**columns}, AdaptSettings(target=",".join(n for n, _ in columns)))

    def _watch(self) -> Script[None]:
        largest = 0.0
        while True:
            largest = float(np.fmax(largest, np.linalg.norm(self.now.estimated)))
            yield CursorSetup(mvf=largest).onto(Task(phase="play", cursor=self._cursor()))

    def _maximal(self, directions: Array, pace: float) -> Script[None]:
        """Measure the sensor's zero, the resting EMG, each muscle's peak and the MVF."""
        resting = []
        for t in self.during(2.0 * pace):
            resting += [self.now] * (t >= pace)
            yield RELAX
        rest, tare = _average([r.envelope for r in resting]), _average([r.force for r in resting])
        sensed = bool(np.isfinite(tare).all())
        if not sensed and self.params.adapt:
            raise InputError("no force is measured, so nothing can be adapted; add force:=SENSOR")
        if not sensed and not self.params.model:
            raise InputError(
                "no force is measured, so H cannot be fitted; add force:=SENSOR or model:=MODEL"
            )

        def effort(direction: Array) -> Script[tuple[Array, float]]:
            words = "Push as hard as you can towards the target."
            push = Task(phase="push", instruction=words, target=direction.tolist())
            yield from self.announce(push)
            peak, forces = np.zeros(len(rest)), []
            for t in self.during(2.0 * pace):
                peak = np.fmax(peak, self.now.envelope)
                forces.append(
                    np.linalg.norm(self.now.force - tare if sensed else self.now.estimated)
                )
                yield push if t < 1.25 * pace else RELAX
            # A percentile, so that one wild reading does not set the scale of every target.
            force = float(np.percentile(np.nan_to_num(forces, posinf=0.0), 85))
            self.record(target=direction, force_n=force)
            return peak, force

        efforts = []
        for direction in self.counted(self.rng.permutation(directions)):
            efforts.append((yield from self.required(partial(effort, direction))))
        peaks, largest = zip(*efforts, strict=True)
        if not np.median(largest) > 0:
            raise InputError("no force in the MVF block; check the sensor, and push when asked")
        self.memory["cursor"] = {"mvf": float(np.median(largest))} | (
            {"tare": tare} if sensed else {}
        )
        if not self.params.model:
            self.memory.update(channels=self.frame.names, envelopes=[], force=[])
            self.memory.update(rest=np.nan_to_num(rest), peak=np.max(peaks, axis=0))
        yield from self.hold(pace, RELAX)

    def _calibrate(self, last: bool) -> Script[None]:
        """Fit H unless it is given, and take the stiffness of plain force control as baseline."""
        trials = [trial for trial in self.trials if trial["block"] == "force_control"]
        stiffness = np.array([trial["stiffness"] for trial in trials], dtype=float)
        if not self.params.model:
            holds = np.array([trial["envelope"] for trial in trials], dtype=float)
            model, stiffness = yield from self.compute(lambda: self.fit(self.memory, holds))
            yield from self.install(model)
            if last:
                del self.memory["envelopes"], self.memory["force"]
        stiffness = stiffness[stiffness > 0]
        if not len(stiffness):
            raise InputError(
                "the virtual stiffness is 0 or missing in every trial; "
                "record more working muscles than force axes"
            )
        self.memory["cursor"]["baseline"] = float(np.median(stiffness))

    def _targets(self, count: int, shake: float) -> Script[None]:
        order = np.concatenate([self.rng.permutation(20) for _ in range(math.ceil(count / 20))])
        words = "Reach the target and stay in it." + " Stiffen to steady the cursor." * (shake > 0)

        def trial(target: Array) -> Script[None]:
            yield from self._rest()
            yield from self._announce(Task(instruction=words, target=target.tolist()))
            outcome = yield from self._reach(target, shake, words)
            self.record(**outcome)

        for index in self.counted(order[:count]):
            yield from self._fitted(partial(trial, TARGET_RADIUS * dodecahedron()[index]))

    def _cocontract(self, count: int) -> Script[None]:
        shake = float(np.median(self.params.shake))

        def trial() -> Script[None]:
            yield from self._rest()
            watch, rows = Task(phase="watch", instruction="Stay relaxed, and watch."), []
            yield from self._announce(watch)
            for t in self.during(0.5 + HOLD_S, shown=True):
                rows += [self.now] * (t >= 0.5)
                yield self._shown(watch, shake)
            words = "Stiffen your arm to steady the cursor, without pushing."
            outcome = yield from self._reach(np.zeros(3), shake, words)
            self.record(**outcome, relaxed=self._measures(rows))

        for _ in self.counted(range(count)):
            yield from self._fitted(trial)

    def _fitted(self, trial: Callable[[], Script[None]]) -> Script[None]:
        """Attempt a trial, and keep the frames of an abandoned attempt out of the fit."""
        kept = len(self.memory.get("envelopes", ()))

        def forget() -> None:
            for key in ("envelopes", "force"):
                del self.memory.get(key, [])[kept:]

        def afresh() -> Script[bool]:
            forget()
            yield from trial()
            return True

        if not (yield from self.attempt(afresh)):
            forget()

    def _announce(self, task: Task) -> Script[None]:
        return self.announce(replace(task, tolerance=TOLERANCE), self._setup(0.0).onto(RELAX))

    def _rest(self) -> Script[None]:
        task = replace(RELAX, target=[0.0] * 3, tolerance=REST_TOLERANCE)
        for t in self.during(self.params.timeout):
            if t > 0.3 and np.linalg.norm(self.now.cursor) <= REST_TOLERANCE:
                return
            yield self._shown(task, 0.0)

    def _reach(self, target: Array, shake: float, words: str) -> Script[dict[str, Any]]:
        """Run until the cursor has stayed in the target; the measures are of the last second."""
        task = Task(instruction=words, target=target.tolist(), tolerance=TOLERANCE)
        rows: deque[tuple[float, Reading]] = deque()
        outside, success = 0.0, False
        for t in self.during(self.params.timeout):
            rows.append((t, self.now))
            while rows[0][0] <= t - HOLD_S + 1e-6:
                rows.popleft()
            inside = np.linalg.norm(self.now.cursor - target) <= TOLERANCE
            outside = outside if inside else t
            if success := t - outside >= HOLD_S - 1e-6:
                break
            yield self._shown(replace(task, phase="hold" if inside else "reach"), shake)
        outcome = {"target": target, "shake": shake, "success": success}
        outcome["reach_s"] = outside if success else math.nan
        return outcome | self._measures([row for _, row in rows])

    def _measures(self, rows: Sequence[Reading]) -> dict[str, Any]:
        mean = Reading(*map(_average, zip(*rows, strict=True)))
        swing = _average([(row.cursor - row.mean) ** 2 for row in rows]).sum()
        return {
            "oscillation": math.sqrt(swing),
            "position": mean.cursor,
            "force": mean.force,
            "stiffness": float(mean.stiffness[0]),
            "true_stiffness": mean.true_stiffness,
            "envelope": mean.envelope,
            "normalised": self._normalised,
        }

    @property
    def _normalised(self) -> bool:
        return bool(self.params.model) or "baseline" in self.memory["cursor"]

    def _cursor(self) -> list[float]:
        cursor = self.now.cursor
        return list(cursor.tolist()) if np.isfinite(cursor).all() else []

    def _shown(self, task: Task, shake: float) -> Task:
        """Keep this frame for the next fit, and add the cursor to the task."""
        if "envelopes" in self.memory:
            envelope = self.frame.position
            if self._normalised:
                rest, peak = np.array(self.memory["rest"]), np.array(self.memory["peak"])
                envelope = rest + (peak - rest) * envelope
            self.memory["envelopes"].append(envelope)
            self.memory["force"].append(self.now.force)
        return self._setup(shake).onto(replace(task, cursor=self._cursor()))

    def _setup(self, shake: float) -> CursorSetup:
        setup = {key: np.asarray(value).tolist() for key, value in self.memory["cursor"].items()}
        return CursorSetup(**setup, shake=shake)


main = VirtualStiffness.main
