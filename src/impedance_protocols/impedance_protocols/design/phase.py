"""One phase of one trial as it runs: its target, its force field and its measures."""

import math
from collections.abc import Callable

import numpy as np

from impedance_core.arrays import Array
from impedance_core.messages import Task
from impedance_core.plant_commands import JointPush
from impedance_core.scores import r_squared, rmse
from impedance_protocols.design.format import STRONGEST, ForceField, Phase
from impedance_protocols.wrist.movement_measures import sparc
from impedance_protocols.wrist.reach import Dwell, Sample

#: What each measure is, with its unit.
MEASURES = {
    "success": "share of targets reached",
    "time_s": "time to reach and dwell (s)",
    "near_misses": "times that the cursor left the target",
    "r2": "R² against the target",
    "rmse_rad": "RMS error (rad)",
    "stiffness": "mean K (N·m/rad)",
    "damping": "mean D (N·m·s/rad)",
    "deflection_rad": "mean deflection (rad)",
    "predicted_rad": "mean torque ÷ K (rad)",
    "peak_speed": "peak speed (rad/s)",
    "sparc": "smoothness (SPARC)",
}
_NOISE_HZ = np.array([0.2, 0.37, 0.61, 0.97, 1.49])


class RunningPhase:
    """Call `task` for each frame until it returns None.

    `scaled` takes the design's angles to the person's range, and `tempo` multiplies the waves'
    frequencies. `seconds` is the time drawn for the phase.
    """

    def __init__(
        self,
        name: str,
        phase: Phase,
        field: ForceField,
        rng: np.random.Generator,
        scaled: Callable[[float], float] = float,
        tempo: float = 1.0,
    ) -> None:
        self.phase = phase
        self._name, self._field, self._scaled, self._tempo = name, field, scaled, tempo
        turn = 2 * math.pi
        self._starts = [rng.uniform(0, turn) if w.start == "random" else 0.0 for w in phase.waves]
        self.seconds = rng.uniform(*phase.time) if phase.time[0] < phase.time[1] else phase.time[0]
        self._noise = rng.uniform(0, turn, len(_NOISE_HZ)) if field.noise else 0 * _NOISE_HZ
        self._rows: list[tuple[float, ...]] = []
        self._dwell, self._reached_at = Dwell(phase.tolerance), math.nan

    def target(self, time: float) -> float:
        """Return the target's angle (rad) at a time (s) of the phase."""
        waves = sum(
            wave.size * math.sin(2 * math.pi * self._tempo * time / wave.period + start)
            for wave, start in zip(self.phase.waves, self._starts, strict=True)
        )
        return self._scaled((self.phase.target or 0.0) + min(time, 1.0) * waves)

    def shown(self, time: float = 0.0, q: float = math.nan) -> Task:
        """Return what the person sees with the robot at `q` (rad)."""
        phase = self.phase
        return Task(
            phase=self._name,
            instruction=phase.say,
            target=[self.target(time)] * phase.aimed,
            cursor=[q] * (phase.cursor and math.isfinite(q)),
            tolerance=phase.tolerance,
            cocontraction=phase.stiffen,
        )

    def task(self, now: Sample) -> Task | None:
        """Take a frame, timed from the phase's start. None says that the target is reached."""
        target = self.target(now.time)
        torque = self._torque(now, target)
        self._rows.append(
            (now.time, target, torque, now.q, now.qd, now.reference, now.stiffness, now.damping)
        )
        if self.phase.dwell:
            self._dwell.add(now.time, abs(now.q - target), math.isfinite(now.reference))
            if self._dwell.lasted(self.phase.dwell, now.time):
                self._reached_at = now.time
                return None
        shown = self.shown(now.time, now.q)
        return JointPush(push=torque).onto(shown) if torque else shown

    @property
    def missing_frames(self) -> int:
        """How many frames had no estimate or no robot."""
        return int((~np.isfinite(self._rows).all(axis=1)).sum())

    def measures(self) -> dict[str, float]:
        """Return every measure, over the frames after `settle` that lack nothing."""
        rows = np.array(self._rows)
        step_s = float(np.median(np.diff(rows[:, 0]))) if len(rows) > 1 else math.nan
        known = np.isfinite(rows).all(axis=1)
        if not (kept := known & (rows[:, 0] >= self.phase.settle)).any():
            return dict.fromkeys(MEASURES, math.nan)
        _, target, torque, q, speed, reference, stiffness, damping = rows[kept].T
        success = math.isfinite(self._reached_at)
        return {
            "success": success,
            "time_s": self._reached_at if success else self.seconds,
            "near_misses": self._dwell.near_misses,
            "r2": r_squared(target, q),
            "rmse_rad": rmse(target, q),
            "stiffness": _mean(stiffness),
            "damping": _mean(damping),
            "deflection_rad": _mean(q - reference),
            "predicted_rad": _mean(torque / np.maximum(stiffness, 1e-9)),
            "peak_speed": float(np.abs(speed).max()),
            "sparc": sparc(speed, 1 / step_s),
        }

    def _torque(self, now: Sample, target: float) -> float:
        field, torque = self._field, self.phase.push
        if self.phase.field and abs(now.q - target) < field.within and math.isfinite(now.qd):
            torque += field.push - field.spring * (now.q - target) - field.viscous * now.qd
            waves = np.sin(2 * math.pi * _NOISE_HZ * now.time + self._noise)
            torque += field.noise * math.sqrt(2 / len(waves)) * float(waves.sum())
        return min(max(torque, -STRONGEST), STRONGEST)


def _mean(values: Array) -> float:
    return float(np.mean(values))
