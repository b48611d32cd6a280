"""Choose a kind of moving model by its error on frames that its fit left out, then fit it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array
from nms_torque.limb import Limb
from nms_torque.movement import KINDS, Kind, Mechanics, Movement, MovingLimb, excitations
from nms_torque.movement_fit import Frames, Problem

MOST_FRAMES = 12_000  # of a fit; more add time and little else
#: A kind must lower the mean squared error by this share to displace a simpler one.
WORTHWHILE = 0.01
#: The standard deviation of ln K that torque cannot show: short-range stiffness and tendons differ
#: between people. It is an assumption, which an anchor replaces.
PHYSIOLOGY = 0.25
_DRAWS = 16


@dataclass(frozen=True, eq=False)
class Choice:
    """A fitted model and what is known about it.

    Attributes:
        errors: each kind's RMS error (fitted joints,) on the part of the training frames that the
            choice was made on; empty if there was nothing to choose.
        doubt: per joint, the standard deviation of ln K between models that fit about as well.
        far: the parameters that ended far from the limb's values.
    """

    movement: Movement
    errors: dict[Kind, Array]
    doubt: Array
    far: list[str]


def run(limb: Limb, movement: Movement, frames: Frames, joints: Sequence[str] = ()) -> Mechanics:
    """Return what the estimator gives for these frames."""
    moving = MovingLimb(limb, movement, joints)
    delayed = excitations(frames.time, frames.envelopes.T, frames.time, moving.muscles["delay"])
    return moving.process(frames.time, delayed, frames.angles)


def choose(
    limb: Limb,
    joints: Sequence[str],
    frames: Frames,
    rows: np.ndarray,
    kinds: Sequence[Kind] = tuple(KINDS),
    progress: Callable[[float], None] = lambda share: None,
) -> Choice:
    """Fit the frames that `rows` marks. With several `kinds`, a third of them first picks one."""
    frames, rows = frames.around(frames.at_most(rows, MOST_FRAMES))
    stretch = max(min(2.0 / frames.step, rows.sum() / 12), 1)
    aside = rows & (np.cumsum(rows) // stretch % 3 == 1)
    kind, start, errors, rivals, costs = kinds[0], None, {}, {}, {}
    for done, each in enumerate(kinds if len(kinds) > 1 else ()):
        problem = Problem(limb, joints, each, frames, rows & ~aside)
        if each == "coupled" and not problem.coupled:
            continue
        unknowns = problem.solve(rounds=1)
        rivals[each] = run(limb, problem.movement(unknowns), frames)
        errors[each] = np.sqrt(np.mean((rivals[each].torque - frames.torque)[aside] ** 2, axis=0))
        costs[each] = np.mean(np.log(errors[each] ** 2 + 1e-12))
        if start is None or costs[each] < costs[kind] - WORTHWHILE:
            kind, start = each, unknowns
        progress((done + 1) / (len(kinds) + 1.5))
    problem = Problem(limb, joints, kind, frames, rows)
    unknowns = problem.solve(start)
    movement = problem.movement(unknowns)

    stiffness = run(limb, movement, frames).stiffness[rows]
    floor = 0.05 * stiffness.mean(axis=0) + 1e-9

    def spread(others: Sequence[Mechanics]) -> Array:
        ratios = [np.log((other.stiffness[rows] + floor) / (stiffness + floor)) for other in others]
        return np.mean(np.square(ratios), axis=(0, 1)) if ratios else np.zeros(len(joints))

    draws = [run(limb, problem.movement(x), frames) for x in problem.draws(unknowns, _DRAWS)]
    near = [rivals[each] for each in rivals if costs[each] < costs[kind] + np.log(1.25)]
    return Choice(movement, errors, np.sqrt(spread(draws) + spread(near)), problem.far(unknowns))


def likely_peak(limb: Limb, joints: Sequence[str], frames: Frames, rows: np.ndarray) -> float:
    """Return the fraction of MVC that an envelope of 1 stands for, where no MVC is known."""
    rows = frames.at_most(rows, 2500)

    def cost(effort: float) -> float:
        problem = Problem(limb, joints, "passive", frames.scaled(effort), rows)
        return problem.cost(problem.solve(steps=6, rounds=1))

    return min((1.0, 0.5, 0.25, 0.1), key=cost)
