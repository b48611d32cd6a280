"""`nms_admittance`: the same movements with each kind of assistance, and with none."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Task
from impedance_core.plant_commands import TORQUE_LAWS, ExoCommand
from impedance_core.scores import rmse
from impedance_protocols.exo.nms_isometric import IsometricParams, NmsIsometric
from impedance_protocols.protocol import RangeParams, Script

#: Cycles per second.
SPEEDS = {"slow": 0.2, "medium": 0.35, "fast": 0.5}
#: What the device is told in each condition.
CONDITIONS = {
    "emg": ExoCommand(control="emg"),
    "blended": ExoCommand(control="blended"),
    "torque": ExoCommand(control="torque"),
    "friction": ExoCommand(control="friction"),
    "unassisted": ExoCommand(control="free"),
}
START, TRAVEL = np.radians([20.0, 55.0]), np.radians([30.0, 40.0])
_STILL_S = 1.5
# In a sweep the joints drift from moving together to moving oppositely, and back to rest.
_SWEEP_S, _SWEEP_HERTZ, _SWEEP_TRAVEL = 20.0, np.array([0.25, 0.3]), 1.1 * TRAVEL
_FOLLOW = "Follow the target with your arm."


class MovementParams(IsometricParams, RangeParams):
    conditions: tuple[Literal["emg", "blended", "torque", "friction", "unassisted"], ...] = Field(
        default=("emg", "unassisted"), min_length=1, description="the controllers to compare"
    )
    speeds: tuple[Literal["slow", "medium", "fast"], ...] = Field(
        default=(), description="by default medium, or all at size paper"
    )
    cycles: int = Field(
        default=0, ge=0, le=1000, description="scored cycles per block; 0 for 2, or 5 at size paper"
    )
    sweeps: int = Field(
        default=-1, ge=-1, le=100, description="calibration movements; -1 for 1, or 3 at size paper"
    )


def cue(time: float, hertz: float, share: float = 1.0) -> Array:
    """Return shoulder and elbow angles (rad) that rise and fall together, from rest at time 0."""
    return START + share * TRAVEL * math.sin(math.pi * hertz * time) ** 2


def force_parts(phase: Array, force: Array) -> dict[str, float]:
    """Split `force` (n, 2) over whole cycles of the cue, whose `phase` (n,) is in rad.

    The parts are RMS values in N, and their squares sum to that of the whole. In a sinusoid,
    posture and acceleration cannot be told apart.
    """
    waves = {"steady": np.ones(len(phase)), "posture": np.cos(phase), "speed": np.sin(phase)}
    parts = {
        name: np.outer(wave, wave @ force) / max(wave @ wave, 1e-12) for name, wave in waves.items()
    }
    parts["other"] = force - sum(parts.values())
    return {f"force_{name}_n": math.sqrt(np.sum(x**2) / len(x)) for name, x in parts.items()}


class NmsAdmittance(NmsIsometric):
    """After the calibration, raise and lower the arm at each speed, in each condition.

    The first cycle of a block is practice. The wearer is not told the condition.
    """

    PARAMS = MovementParams

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        self._conditions = set(self.params.conditions)
        torques = sorted(self._conditions.intersection(TORQUE_LAWS))
        if torques and self.io.is_published(topics.BRIDGE_STATE):
            problem = f"the bridge passes on no torque, so it cannot run {' or '.join(torques)}"
            self._conditions.difference_update(torques)
            # A simulated wearer has every condition without asking for it.
            if self.params.source != "sim" or not self._conditions:
                raise InputError(f"{problem}; use protocol.conditions:=emg")
            self.io.warn(f"{problem}; the other conditions go on")
        yield from super().blocks()

    def before_fit(self) -> Iterable[tuple[str, Script[None]]]:
        yield from super().before_fit()
        sweeps = self.params.sweeps
        for number in range((3 if self._paper else 1) if sweeps < 0 else sweeps):
            yield f"sweep{number + 1}", self.required(self._sweep)

    def with_model(self) -> Iterable[tuple[str, Script[None]]]:
        rng = np.random.default_rng(self.params.seed)
        for speed in dict.fromkeys(self.params.speeds or (SPEEDS if self._paper else ["medium"])):
            for condition in rng.permutation(sorted(self._conditions)):
                trial = partial(self._follow, speed, str(condition))
                yield f"{speed}_{condition}", self.attempt(trial)

    def play(self) -> Script[None]:
        yield from self.hold(math.inf, CONDITIONS["emg"].onto(Task(phase="play")))

    def _show(self, target: Array, condition: str) -> Task:
        angles = self.angles.tolist()
        task = Task(
            phase="track",
            instruction=_FOLLOW,
            target=target.tolist(),
            cursor=angles if math.isfinite(sum(angles)) else [],
            tolerance=0.1,
        )
        return CONDITIONS[condition].onto(task)

    def _sweep(self) -> Script[None]:
        """Move the unassisted device, to train the model between the poses and at low force."""
        yield from self.move_to(START)
        yield from self.announce_at(START, self._show(START, "unassisted"))
        self.say(_FOLLOW)
        first, rows = self.frame.stamp, []
        share, tempo = self.params.scaled(1.0), self.params.tempo
        for t in self.during(_SWEEP_S / tempo, shown=True):
            rows.append(self._row(first))
            target = START + share * _SWEEP_TRAVEL * np.sin(np.pi * _SWEEP_HERTZ * tempo * t) ** 2
            yield self._show(target, "unassisted")
        self._keep(rows, "training")

    def _follow(self, speed: str, condition: str) -> Script[None]:
        yield from self.move_to(START)
        yield from self.announce_at(START, self._show(START, "unassisted"))
        self.say(_FOLLOW)
        hertz, share = SPEEDS[speed] * self.params.tempo, self.params.scaled(1.0)
        cycles = self.params.cycles or (5 if self._paper else 2)
        first, phase, rows = self.frame.stamp, [], []
        for t in self.during((1 + cycles) / hertz, shown=True):
            if t * hertz >= 1:
                phase.append(2 * math.pi * hertz * t)
                rows.append((cue(t, hertz, share), self.angles, self.force))
            yield self._show(cue(t, hertz, share), condition)
        resting = []
        for _ in self.during(_STILL_S):
            resting.append(self.angles)
            yield self._show(START, condition)
        targets, angles, force = np.array(rows).transpose(1, 0, 2)
        size = np.linalg.norm(force, axis=1)
        self.record(
            speed=speed,
            condition=condition,
            force_rms_n=rmse(size, np.zeros(len(size))),
            force_peak_n=float(np.fmax.reduce(size)),
            **force_parts(np.array(phase), force),
            error_rad=rmse(targets.ravel(), angles.ravel()),
            travel=float(np.mean(np.std(angles, axis=0) / np.std(targets, axis=0))),
            sway_rad=float(np.std(resting[len(resting) // 3 :], axis=0).max()),
            stamps=[first, self.frame.stamp],
        )


main = NmsAdmittance.main
