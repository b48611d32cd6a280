"""One reach to a target (Ferrante et al., section III): its rules, force field and measures."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from impedance_protocols.wrist.movement_measures import (
    index_of_difficulty,
    mutual_information,
    sparc,
)

CURSOR_RATIO = 0.75
FIELD_REACH = math.radians(15)
_INSTANT_S = 1e-6


class Sample(NamedTuple):
    """A frame of a reach, in SI units; NaN for what is missing.

    `q`, `qd` and `torque` are the robot's, and `coactivation` is ch₁ + ch₂.
    """

    time: float
    q: float
    qd: float
    torque: float
    reference: float
    reference_speed: float
    stiffness: float
    damping: float
    coactivation: float


@dataclass
class Dwell:
    """The stay of a cursor within `tolerance` of a target.

    Attributes:
        entered: when the present stay began, s; None outside.
        near_misses: how often the cursor has left.
    """

    tolerance: float
    entered: float | None = None
    near_misses: int = 0

    def add(self, time: float, distance: float, commanded: bool) -> None:
        """Take the distance from the target at a time, and whether EMG commands the robot."""
        if not (commanded and math.isfinite(distance)):
            # Without EMG the robot holds still by itself, which is neither a dwell nor a miss.
            self.entered = None
        elif distance > self.tolerance:
            self.near_misses += self.entered is not None
            self.entered = None
        elif self.entered is None:
            self.entered = time

    def lasted(self, seconds: float, time: float) -> bool:
        """Whether the stay is that long at `time`."""
        return self.entered is not None and time + _INSTANT_S - self.entered >= seconds


@dataclass
class Reach:
    """From zero to `target` (rad): keep the whole cursor inside it for `dwell_s`, by `limit_s`.

    Attributes:
        radius: the target's, rad.
        field_torque: the size of the push within 15° of the target, N·m.
        divergent: push outwards on both sides of the target, not always back to the start.
    """

    target: float
    radius: float
    field_torque: float = 0.0
    divergent: bool = False
    dwell_s: float = 3.0
    limit_s: float = 30.0
    samples: list[Sample] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._dwell = Dwell(self.tolerance)

    @property
    def near_misses(self) -> int:
        """How often the cursor has left the target."""
        return self._dwell.near_misses

    @property
    def tolerance(self) -> float:
        """The largest distance (rad) between the centres with the cursor inside the target."""
        return (1 - CURSOR_RATIO) * self.radius

    @property
    def inside(self) -> bool:
        """Whether a dwell is under way."""
        return self._dwell.entered is not None

    @property
    def success(self) -> bool:
        """Whether the dwell is complete."""
        return self._dwell.lasted(self.dwell_s, self._time)

    @property
    def over(self) -> bool:
        """Whether the trial has succeeded or run out of time."""
        return self.success or self._time + _INSTANT_S >= self.limit_s

    @property
    def _time(self) -> float:
        return self.samples[-1].time if self.samples else 0.0

    def push(self, q: float) -> float:
        """Return the field's torque (N·m) on a cursor at `q` (rad)."""
        if not abs(q - self.target) < FIELD_REACH:
            return 0.0
        return math.copysign(self.field_torque, q - self.target if self.divergent else -self.target)

    def add(self, sample: Sample) -> None:
        """Take the next frame, with its time counted from the target's appearance."""
        self.samples.append(sample)
        self._dwell.add(sample.time, abs(sample.q - self.target), math.isfinite(sample.reference))

    def measures(self) -> dict[str, Any]:
        """Return the trial's outcome; `phases` holds section III-E's measures for each phase."""
        rows = np.array(self.samples)
        whole = Sample(*rows.T)._asdict()
        time, known = whole["time"], np.isfinite(rows).all(axis=1)
        step_s = float(np.median(np.diff(time))) if len(time) > 1 else math.nan
        in_field = np.logical_or.accumulate(np.abs(whole["q"] - self.target) < FIELD_REACH)
        final_dwell = time >= (self._dwell.entered if self.success else math.inf)
        phase = np.where(final_dwell, 2, in_field)
        return {
            "target": self.target,
            "difficulty": index_of_difficulty(self.target, self.radius),
            "field_torque": self.field_torque,
            "success": self.success,
            "near_misses": self.near_misses,
            "time_to_reach": min(float(time[-1]), self.limit_s),
            "coactivation": float(whole["coactivation"][known].mean()) if known.any() else math.nan,
            "sparc": sparc(whole["qd"][np.isfinite(whole["qd"])], 1 / step_s),
            "mi": mutual_information(whole["torque"], whole["reference"]),
            "missing_frames": int((~known).sum()),
            "phases": [_phase_measures(rows[known & (phase == n)], step_s) for n in range(3)],
        }


def _phase_measures(rows: np.ndarray, step_s: float) -> dict[str, float]:
    if not len(rows):
        return {}
    part = Sample(*rows.T)._asdict()
    stiffness, damping = part["stiffness"], part["damping"]
    return {
        "mi_angle_stiffness": mutual_information(part["reference"], stiffness),
        "mi_speed_damping": mutual_information(part["reference_speed"], damping),
        "mi_stiffness_coactivation": mutual_information(stiffness, part["coactivation"]),
        "stiffness_integral": float(stiffness.sum() * step_s),
        "damping_integral": float(damping.sum() * step_s),
        "duration": len(rows) * step_s,
        "mean_stiffness": float(stiffness.mean()),
    }
