"""Michalewicz's Genocop on a box.

Genocop III repairs points that break nonlinear constraints. With bounds alone nothing needs
repair, so its search and reference populations act as one.
"""

from collections.abc import Callable

import numpy as np

from impedance_core.arrays import Array

POPULATION = 20  # the paper's two populations of ten
GENERATIONS = 2000
PATIENCE = 200  # generations over which the best cost must fall by TOLERANCE
TOLERANCE = 1e-3
RANK_DECAY = 0.9


def genocop(
    cost: Callable[[Array], float],
    start: Array,
    low: Array,
    high: Array,
    seed: int = 0,
    generations: int = GENERATIONS,
    progress: Callable[[float], None] | None = None,
) -> Array:
    """Return the best point found between `low` and `high`, which is no worse than `start`.

    Each generation applies the seven operators once, to parents chosen by rank, and the children
    replace the worst points. `progress` is given the share of the generations done.
    """
    rng = np.random.default_rng(seed)
    span = high - low
    # Genes are scaled to 0–1.
    points = rng.random((POPULATION, len(start)))
    points[0] = np.clip((start - low) / np.where(span > 0, span, 1.0), 0, 1)
    costs = np.array([cost(low + span * point) for point in points])
    odds = RANK_DECAY ** np.arange(POPULATION)
    odds /= odds.sum()
    best: list[float] = []
    for generation in range(generations):
        order = np.argsort(costs)
        points, costs = points[order], costs[order]
        best.append(costs[0])
        if generation >= PATIENCE and best[-1 - PATIENCE] - costs[0] <= TOLERANCE * costs[0]:
            break
        ranks = rng.choice(POPULATION, 10, p=odds)
        ranks[8:].sort()  # the heuristic crossover takes the better parent first
        children = _mutations(points[ranks[:4]], (1 - generation / generations) ** 6, rng)
        children += _crossovers(points[ranks[4:]], rng)
        points[-len(children) :] = children
        costs[-len(children) :] = [cost(low + span * child) for child in children]
        if progress and generation % 20 == 0:
            progress(generation / generations)
    return np.clip(low + span * points[np.argmin(costs)], low, high)


def _mutations(parents: Array, reach: float, rng: np.random.Generator) -> list[Array]:
    """Return a uniform, a boundary, a non-uniform and a whole non-uniform mutant."""
    uniform, boundary, single, whole = parents.copy()
    size = len(whole)
    first, second, third = rng.integers(size, size=3)
    uniform[first] = rng.random()
    boundary[second] = rng.integers(2)
    single[third] += (rng.integers(2) - single[third]) * rng.random() * reach
    whole += (rng.integers(2, size=size) - whole) * rng.random(size) * reach
    return [uniform, boundary, single, whole]


def _crossovers(parents: Array, rng: np.random.Generator) -> list[Array]:
    """Return two arithmetical children, two one-point children and at most one heuristic child."""
    a, b, c, d, better, worse = parents
    share, cut = rng.random(), rng.integers(1, len(a))
    children = [
        share * a + (1 - share) * b,
        share * b + (1 - share) * a,
        np.concatenate([c[:cut], d[cut:]]),
        np.concatenate([d[:cut], c[cut:]]),
    ]
    for step in rng.random(10):
        child = better + step * (better - worse)
        if child.min() >= 0 and child.max() <= 1:
            return [*children, child]
    return children
