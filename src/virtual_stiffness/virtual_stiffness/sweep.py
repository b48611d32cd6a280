"""Borzelli's simulation study: every activation of the six-muscle arm, in every posture.

The muscles are independent, so force and stiffness are sums of six table entries. The 11^6 grid
is the outer sum of two 11^3 tables, and a compiled loop reduces it to the sums that the
statistics need without ever storing it.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit
from impedance_core.errors import InputError
from virtual_stiffness import arm
from virtual_stiffness.agreement import Agreement, from_sums, shuffled_products
from virtual_stiffness.null_space import null_basis

LEVELS = np.linspace(0.0, 1.0, 11)
CAPS = tuple(range(10, 101, 10))  # % MVC
MEASURES = ("major", "minor", "area")
# Larger grids take the shuffled sum as normal, which is within the scatter of 500 real shuffles.
_SHUFFLE_UP_TO = 2**6


def sweep(
    postures: ArrayLike | None = None,
    *,
    kind: arm.StiffnessKind = "active",
    workers: int | None = None,
    seed: int = 0,
    on_posture: Callable[[], None] | None = None,
) -> Agreement:
    """Agreement of |n| with the ellipse, as arrays (postures, 10 caps, 3 measures).

    `postures` (n, 2) in rad default to the paper's 169; `workers` to all cores. For each posture
    and cap, H is regressed without intercept on all activations up to the cap.
    """
    q = arm.workspace() if postures is None else np.atleast_2d(np.asarray(postures, dtype=float))
    rows = []
    with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
        for row in pool.map(partial(sums_of, seed=seed), shares(q, kind)):
            rows.append(row)
            if on_posture:
                on_posture()
    return agreement_of(rows)


def shares(postures: Array, kind: arm.StiffnessKind) -> list[tuple[int, Array, Array]]:
    """Split a sweep into work for `sums_of`: each posture's index and its `muscle_tables`."""
    return list(zip(range(len(postures)), *muscle_tables(postures, kind), strict=True))


def sums_of(share: tuple[int, Array, Array], seed: int = 0) -> Array:
    """Reduce one posture's activations to sums."""
    index, force, stiffness = share
    return _posture_sums(force, stiffness, np.random.default_rng([seed, index]))


def agreement_of(sums: Sequence[Array]) -> Agreement:
    """Join each posture's `sums_of` into what `sweep` returns."""
    return from_sums(*np.moveaxis(np.array(sums), 2, 0))


def muscle_tables(postures: Array, kind: arm.StiffnessKind) -> tuple[Array, Array]:
    """Each muscle's force (postures, 11, 6, 2) and stiffness (postures, 11, 6, 2, 2) per level."""
    q, levels = postures[:, None, :], LEVELS[:, None]
    force = arm.force_by_muscle(q, levels, passive=kind == "total")
    return force, arm.stiffness_by_muscle(q, levels, kind)


def grid_regression(force: Array) -> Array:
    """H (2, 6) fitted without intercept to the full grid over a force table (levels, 6, 2).

    On a full grid the muscles vary independently, so the normal equations have a closed form.
    """
    levels = LEVELS[: len(force)]
    mean, centred = levels.mean(), levels - levels.mean()
    gram = mean**2 + levels.var() * np.eye(6)
    cross = mean * force.mean(axis=0).sum(axis=0) + np.tensordot(centred, force, 1) / len(levels)
    return np.asarray(np.linalg.solve(gram, cross).T)


def _posture_sums(force: Array, stiffness: Array, rng: np.random.Generator) -> Array:
    """The arguments of `from_sums` for one posture, (caps, 7, measures)."""
    xx, xy, yy = stiffness[..., 0, 0], stiffness[..., 0, 1], stiffness[..., 1, 1]
    # The eigenvalues of K are t +- hypot(d, xy), with t and d linear in K.
    shape = np.stack([(xx + yy) / 2, (xx - yy) / 2, xy], axis=-1)
    sums = np.full((len(CAPS), 7, len(MEASURES)), np.nan)
    for row, count in zip(sums, range(2, len(LEVELS) + 1), strict=True):
        basis = null_basis(grid_regression(force[:count]))
        if basis.shape[1] != 4:
            raise InputError("the arm cannot push along both axes in a posture; bend its joints")
        table = np.concatenate([shape[:count], LEVELS[:count, None, None] * basis], axis=-1)
        first, second = _outer_sum(table[:, :3]), _outer_sum(table[:, 3:])
        row[0] = count**6
        row[1:6] = _reduce(first, second)
        if count**6 <= _SHUFFLE_UP_TO:
            norm, *measures = _sample.py_func(*(first[:, :, None] + second[:, None]).reshape(7, -1))
            row[6] = shuffled_products(np.asarray(norm), np.stack(measures, axis=-1), rng)
    return sums


@cached_njit(nogil=True)
def _outer_sum(table: Array) -> Array:
    """All sums (features, levels^3) of one level from each muscle of (levels, 3, features)."""
    count, _, features = table.shape
    sums = np.empty((features, count, count, count))
    for f in range(features):
        for i in range(count):
            for j in range(count):
                for k in range(count):
                    sums[f, i, j, k] = table[i, 0, f] + table[j, 1, f] + table[k, 2, f]
    return sums.reshape(features, count**3)


@cached_njit(fastmath=True)
def _sample(
    t: float, d: float, xy: float, n0: float, n1: float, n2: float, n3: float
) -> tuple[float, float, float, float]:
    """|n|, major axis, minor axis and area, from K's shape and m's null-space coordinates."""
    radius = np.sqrt(d * d + xy * xy)
    major, minor = abs(t) + radius, abs(abs(t) - radius)
    return np.sqrt(n0 * n0 + n1 * n1 + n2 * n2 + n3 * n3), major, minor, np.pi * major * minor


@cached_njit(nogil=True, fastmath=True)
def _reduce(a: Array, b: Array) -> Array:
    """Sums (5, measures) of n, n^2, X, X^2 and X n over every pair of columns of a and b."""
    # Scalar accumulators, so that the inner loop vectorises.
    n = nn = x0 = x1 = x2 = xx0 = xx1 = xx2 = xn0 = xn1 = xn2 = 0.0
    for i in range(a.shape[1]):
        t, d, xy, n0, n1, n2, n3 = a[:, i]
        for j in range(b.shape[1]):
            norm, major, minor, area = _sample(
                t + b[0, j],
                d + b[1, j],
                xy + b[2, j],
                n0 + b[3, j],
                n1 + b[4, j],
                n2 + b[5, j],
                n3 + b[6, j],
            )
            n, nn = n + norm, nn + norm * norm
            x0, xx0, xn0 = x0 + major, xx0 + major * major, xn0 + major * norm
            x1, xx1, xn1 = x1 + minor, xx1 + minor * minor, xn1 + minor * norm
            x2, xx2, xn2 = x2 + area, xx2 + area * area, xn2 + area * norm
    return np.array(((n, n, n), (nn, nn, nn), (x0, x1, x2), (xx0, xx1, xx2), (xn0, xn1, xn2)))
