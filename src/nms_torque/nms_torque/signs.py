"""Find angles and torques that were recorded with the sign opposite to the limb's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from impedance_core.arrays import Array
from nms_torque.limb import Limb
from nms_torque.movement_fit import LEAST_SPAN, Frames, Problem

#: Falls in the logarithm of the squared error: the first reverses a column, the second is a doubt.
CLEAR, DOUBTFUL = 0.2, 0.07
_MOST_FRAMES = 2500


class Signs(NamedTuple):
    """What turns each angle (limb's joints,) and torque (fitted joints,) into the limb's: ±1."""

    angles: Array
    torques: Array


def find_signs(
    limb: Limb,
    joints: Sequence[str],
    frames: Frames,
    rows: np.ndarray,
    measured: Sequence[bool],
    force: bool = False,
) -> tuple[Signs, Signs | None]:
    """Return the signs under which muscles explain the torque best, and any rival to them.

    Muscles only pull and tissue only resists, so a wrong sign fits badly. Only the `measured`
    angles can turn. Torques from one `force` turn together, and leave the angles as they are.
    """
    rows = frames.at_most(rows, _MOST_FRAMES)
    angles = frames.angles[rows]
    best = Signs(np.ones(len(limb.joints)), np.ones(len(joints)))

    def cost(signs: Signs) -> float:
        problem = Problem(limb, joints, "rigid", frames.signed(*signs), rows)
        return problem.cost(problem.solve(steps=6, rounds=1)) / problem.evidence

    def outside(angles: Array) -> Array:
        return np.mean(np.abs(angles - limb.within_range(angles)) > 0.05, axis=0)

    gain = outside(angles) - outside(-angles)
    # A still joint's sign shows only in its range.
    open_to_doubt = (gain > -0.2) & ((np.ptp(angles, axis=0) > LEAST_SPAN) | (gain > 0.2))
    open_to_doubt &= measured
    turns = [[Signs(best.angles, -best.torques)]] if force else []
    for index, name in enumerate(() if force else limb.joint_names):
        angle = np.where(np.arange(len(limb.joints)) == index, -1.0, 1.0)
        torque = np.where(np.array(joints) == name, -1.0, 1.0)
        each = [Signs(a, t) for a in (best.angles, angle) for t in (best.torques, torque)]
        wanted = (
            False,
            name in joints,
            open_to_doubt[index],
            name in joints and open_to_doubt[index],
        )
        turns.append([signs for signs, keep in zip(each, wanted, strict=True) if keep])

    least, rival = cost(best), None
    for choices in filter(None, turns):
        tried = [Signs(best.angles * a, best.torques * t) for a, t in choices]
        costs = np.array([cost(signs) for signs in tried])
        # Each column that a choice reverses must earn its reversal.
        counts = np.array([1 if force else np.sum(a < 0) + np.sum(t < 0) for a, t in choices])
        pick = int(np.argmin(costs + CLEAR * counts))
        if costs[pick] + CLEAR * counts[pick] < least:
            best, least, rival = tried[pick], costs[pick], None
        if costs.min() < least - DOUBTFUL:
            rival = tried[int(np.argmin(costs))]
    return best, rival
