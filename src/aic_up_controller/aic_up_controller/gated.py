"""The default decoder: the pattern of the EMG opens a gate, and its amplitude sets the angle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aic_up_controller.front_end import HEADROOM, Lesson
from aic_up_controller.gate import Gate, fit_gate, opened, sides
from aic_up_controller.model import Drives, pool
from aic_up_controller.muscle import compiled
from aic_up_controller.parameters import Unit
from impedance_core.arrays import Array

#: The units are not fitted, as an angle says nothing of K and D. These damp the Puma's link well.
UNIT = Unit(max_force=2000, hill_b=1.6, damper=2.0, damper_floor=0.5)
_POWERS = (0.5, 1.0)  # a root suits on/off cues, and a line may suit graded movements
_RIDGE = 0.01
_DISCOUNT, _DOUBT = 0.25, 0.5
#: So high a drive keeps a bent joint stiff enough to reach its far targets against a load.
EFFORT_DRIVE = 0.85


class GatedDecoder:
    """Effort = p₊·(HEADROOM·d₊ + c₊) − p₋·(HEADROOM·d₋ + c₋).

    d are the pooled drives, and p and c the gate's chances and corrections.
    """

    def __init__(self, gate: Gate, drives: Sequence[Drives], floor: Sequence[float]) -> None:
        self.gate, self.drives = gate, tuple(drives)
        layers = np.array(gate.hidden), np.array(gate.output)
        network = np.array(floor), *layers, gate.discount, gate.doubt
        #: What `decoded` takes after the frames. The last is the gate's memory.
        self.arguments = _packed(drives), network, np.zeros((len(drives), 2))

    @classmethod
    def fitted(cls, lesson: Lesson) -> "GatedDecoder":
        """Fit the gate to all the copies, and each side's drive to those that move that way."""
        floor, copies = lesson.conditioning.floor, lesson.copies
        powers = _POWERS if lesson.examples.graded else _POWERS[:1]
        drives = [
            min((_drives(lesson, joint, power) for power in powers), key=lambda found: found[1])[0]
            for joint in range(copies.efforts.shape[1])
        ]
        pooled = _pooled(np.ascontiguousarray(copies.envelopes), _packed(drives))
        gate = fit_gate(copies, pooled, np.array(floor), lesson.used)
        # Graded movements come with real mixtures of moving and stiffening, and need no discount.
        habits = {"discount": _DISCOUNT * (not lesson.examples.graded), "doubt": _DOUBT}
        return cls(gate.model_copy(update=habits), drives, floor)

    def __call__(self, envelopes: Array) -> Array:
        """Map conditioned envelopes (frames, channels) to efforts (frames, joints), each alone."""
        efforts = decoded(np.ascontiguousarray(envelopes), *self.arguments, 0.0)[0]
        return efforts[..., 0] - efforts[..., 1]


def _packed(drives: Sequence[Drives]) -> Array:
    return np.array([each.packed() for each in drives])


@compiled
def _pooled(envelopes: Array, packed: Array) -> Array:
    efforts = np.empty((len(envelopes), len(packed), 2))
    for joint in range(len(packed)):
        drives = pool(envelopes, packed[joint])
        for frame in range(len(drives)):
            for side in range(2):
                efforts[frame, joint, side] = HEADROOM * drives[frame, side]
    return efforts


@compiled
def decoded(
    envelopes: Array, packed: Array, network: Any, memory: Array, step_s: float
) -> tuple[Array, Array]:
    """Advance, and return each side's effort (frames, joints, 2) and the co-contraction."""
    efforts = _pooled(envelopes, packed)
    return efforts, opened(envelopes, efforts, network, memory, step_s)


def _drives(lesson: Lesson, joint: int, power: float) -> tuple[Drives, float]:
    """Return a joint's drives by weighted ridge regression, and their squared error."""
    copies = lesson.copies
    levels = copies.envelopes**power * lesson.used
    levels = np.column_stack([levels, np.ones(len(levels))])
    penalty = np.diag([*[_RIDGE * levels[:, :-1].mean() ** 2] * len(lesson.used), 1e-9])
    wanted = np.abs(copies.efforts[:, joint]) / HEADROOM
    rows, error = [], 0.0
    for share in sides(copies.efforts)[:, joint, :2].T:
        weighted = levels.T * share / max(share.sum(), 1)
        rows.append(np.linalg.solve(weighted @ levels + penalty, weighted @ wanted))
        error += share @ (levels @ rows[-1] - wanted) ** 2
    found = np.array(rows)
    return Drives(power=power, weights=found[:, :-1].tolist(), offset=found[:, -1].tolist()), error
