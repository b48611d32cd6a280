"""A limb in movement: its fitted parameters, and torque and stiffness frame by frame."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from impedance_core.arrays import Array
from impedance_core.compiling import total
from impedance_core.models import Settings
from nms_torque import hill
from nms_torque.grid import compiled
from nms_torque.joint import LINEAR_SHAPE
from nms_torque.limb import Limb
from nms_torque.paths import Paths

Kind = Literal["passive", "rigid", "elastic", "coupled"]
#: Each kind of model adds to the one before. The value is how its muscles are simulated.
KINDS: dict[Kind, int] = {
    "passive": hill.STATIC,
    "rigid": hill.RIGID,
    "elastic": hill.ELASTIC,
    "coupled": hill.ELASTIC,
}
#: Envelopes are capped at this multiple of the MVC, which fast efforts exceed.
MOST_EXCITATION = 1.5
_SPEED_SMOOTHING = 0.02  # s


class MuscleFit(Settings):
    """What a fit changes in a muscle, in m and s; see `Muscle` and `hill.MUSCLE`.

    `strength` multiplies the active force. `rise` and `fall` are activation's time constants.
    """

    strength: float = Field(gt=0, le=1e3)
    nonlinearity: float = Field(ge=-5, le=LINEAR_SHAPE)
    optimal_length: float = Field(gt=0)
    stretch: float = Field(ge=-1, le=1)
    width: float = Field(gt=0)
    passive_gain: float = Field(ge=0)
    max_velocity: float = Field(gt=0)
    tendon_strain: float = Field(gt=0)
    delay: float = Field(ge=0, le=0.5)
    rise: float = Field(gt=0)
    fall: float = Field(gt=0)
    smoothing: float = Field(ge=0)

    @classmethod
    def of(cls, row: np.void) -> "MuscleFit":
        """Take the values from a `hill.MUSCLE`."""
        return cls(**{name: float(row[name]) for name in cls.model_fields})


class Passive(Settings):
    """The torque about a joint that no muscle explains, in N·m, rad and s.

    With x the angle from the middle of its calibrated span, it is

        offset − stiffness·x + below·min(x, 0)² − above·max(x, 0)² − damping·θ̇ − weight·τ_gravity

    Beyond the span the parabolas continue as lines. `coupling` holds, for other joints, what
    multiplies each of `coupling_terms`.
    """

    offset: float = 0.0
    stiffness: float = Field(default=0.0, ge=0)
    below: float = Field(default=0.0, ge=0)
    above: float = Field(default=0.0, ge=0)
    damping: float = Field(default=0.0, ge=0)
    weight: float = Field(default=1.0, ge=0)
    coupling: dict[str, Annotated[tuple[float, ...], Field(min_length=9, max_length=9)]] = Field(
        default_factory=dict
    )


class Span(Settings):
    """The angles (rad) and the greatest speed (rad/s) that a joint had in calibration."""

    low: float
    high: float
    speed: float = Field(ge=0)


PASSIVE_TERMS = ("offset", "stiffness", "below", "above", "damping", "weight")


class Movement(Settings):
    """A fit of all joints at once, in which each muscle has one force."""

    kind: Kind
    muscles: dict[str, MuscleFit]
    passive: dict[str, Passive]
    spans: dict[str, Span]

    @classmethod
    def unfitted(cls, limb: Limb, kind: Kind = "elastic") -> "Movement":
        """Return a limb's own values, with no passive torque but its weight."""
        rows = zip(limb.muscle_names, muscle_table(limb), strict=True)
        return cls(
            kind=kind,
            muscles={name: MuscleFit.of(row) for name, row in rows},
            passive={name: Passive() for name in limb.joint_names},
            spans={j.name: Span(low=j.range[0], high=j.range[1], speed=0.0) for j in limb.joints},
        )


def muscle_table(limb: Limb, fits: dict[str, MuscleFit] | None = None) -> np.ndarray:
    """Return a `hill.MUSCLE` for each of the limb's muscles: its own values, then the fitted."""
    table = np.zeros(len(limb.muscles), hill.MUSCLE)
    for row, muscle in zip(table, limb.muscles, strict=True):
        values = dict(muscle) | {
            "nonlinearity": min(muscle.nonlinearity, LINEAR_SHAPE),
            **{"strength": 1.0, "stretch": 0.0, "smoothing": 0.0},
            **{"delay": limb.delay, "rise": 0.01, "fall": 0.04},
            "bridge_stiffness": limb.short_range_stiffness / muscle.optimal_length,
            "tendon_stretch": muscle.tendon_strain * muscle.tendon_length,
        }
        values |= dict((fits or {}).get(muscle.name, ()))
        for name in hill.MUSCLE.names or ():
            row[name] = values[name]
    return table


def passive_terms(span: Span, angle: Array, speed: Array, gravity: Array) -> Array:
    """Return what multiplies each of `PASSIVE_TERMS`, shape (6, n)."""
    x = angle - 0.5 * (span.low + span.high)
    below, above = _ends(span, angle)
    ends = below * (2 * x - below), -above * (2 * x - above)
    return np.array([np.ones_like(x), -x, *ends, -speed, -gravity])


def scaled(span: Span, angle: Array, speed: Array) -> Array:
    """Return a joint's angle and speed, (2, n), as −1 to 1 over its span, and held beyond it."""
    x = (2 * angle - span.low - span.high) / max(span.high - span.low, 1e-3)
    return np.clip([x, speed / max(span.speed, 1e-3)], -1.0, 1.0)


def coupling_terms(own: Array, other: Array) -> Array:
    """Return (9, n) from two joints' `scaled`: all terms up to the second degree with `other`."""
    x, v = other
    return np.array([x, v, x * x, x * v, v * v, *(own * x), *(own * v)])


def _ends(span: Span, angle: Array) -> tuple[Array, Array]:
    held = np.clip(angle, span.low, span.high) - 0.5 * (span.low + span.high)
    return np.minimum(held, 0), np.maximum(held, 0)


@compiled
def speeds(time: Array, angles: Array, state: Array) -> Array:
    """Return smoothed speeds (n, joints). `state` is a time, then the smoothed angles."""
    result = np.zeros(angles.shape)
    for n in range(len(time)):
        if np.isfinite(total(angles[n])):
            span, state[0] = time[n] - state[0], time[n]
            for j in range(angles.shape[1]):
                if 0 < span <= hill.LONGEST_GAP:
                    result[n, j] = (angles[n, j] - state[1 + j]) / (span + _SPEED_SMOOTHING)
                    state[1 + j] += span * result[n, j]
                else:
                    state[1 + j] = angles[n, j]
    return result


def excitations(time: Array, envelopes: Array, at: Array, delays: Array) -> Array:
    """Return (muscles, len(at)): envelopes (muscles, len(time)), each as it was a delay earlier."""
    rows = [np.interp(at - delay, time, row) for row, delay in zip(envelopes, delays, strict=True)]
    return np.clip(rows, 0.0, MOST_EXCITATION)


class Mechanics(NamedTuple):
    """Each (n, fitted joints), in N·m and N·m/rad. The stiffness is never negative."""

    torque: Array
    stiffness: Array


class MovingLimb:
    """Run a `Movement`, in the limb's own signs. Any block size gives the same."""

    def __init__(
        self,
        limb: Limb,
        movement: Movement,
        joints: Sequence[str] = (),
        longest_step: float = hill.LONGEST_STEP,
    ) -> None:
        self.muscles = muscle_table(limb, movement.muscles)
        self._kind, self._longest_step = KINDS[movement.kind], longest_step
        self._paths = Paths(limb)
        self._joints = {
            limb.joint_names.index(j): movement.passive[j] for j in joints or movement.passive
        }
        self._spans = [movement.spans[name] for name in limb.joint_names]
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._states = np.full((len(self.muscles), hill.STATE_SIZE), np.nan)
        self._angles = np.full(1 + len(self._paths.limb.joints), np.nan)

    def process(self, time: Array, excitation: Array, angles: Array) -> Mechanics:
        """Take times (n,), delayed envelopes (muscles, n) and angles (n, limb's joints)."""
        paths = self._paths
        time, angles = np.ascontiguousarray(time), np.ascontiguousarray(angles)
        length, arm = paths.at(angles)
        force, stiffness = hill.simulate(
            self.muscles, self._kind, time, excitation, length, self._states, self._longest_step
        )
        speed = speeds(time, angles, self._angles)
        result = Mechanics(*np.empty((2, len(time), len(self._joints))))
        for column, (joint, passive) in enumerate(self._joints.items()):
            angle, gravity = angles[:, joint], paths.gravity(joint, angles)
            terms = passive_terms(self._spans[joint], angle, speed[:, joint], gravity)
            gains = np.array([getattr(passive, name) for name in PASSIVE_TERMS])
            result.torque[:, column] = (force * arm[joint]).sum(axis=0) + gains @ terms
            for name, weights in passive.coupling.items():
                pair = joint, paths.limb.joint_names.index(name)
                own, other = (scaled(self._spans[j], angles[:, j], speed[:, j]) for j in pair)
                result.torque[:, column] += np.array(weights) @ coupling_terms(own, other)
            levers = stiffness * arm[joint] ** 2 - force * paths.arm_slope(joint, angles)
            below, above = _ends(self._spans[joint], angle)
            ends = 2 * (passive.above * above - passive.below * below)
            result.stiffness[:, column] = np.maximum(levers.sum(0) + passive.stiffness + ends, 0)
        return result
