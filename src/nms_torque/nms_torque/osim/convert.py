"""Fit a limb's polynomials and grids to an OpenSim model, and measure what is left over."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from nms_torque.grid import interpolate, packed
from nms_torque.limb import Limb
from nms_torque.osim.source import Source
from nms_torque.osim.weight import weight
from nms_torque.paths import Paths

#: RMS errors of length and moment arm (m): grids are refined to the first, and the second warns.
AIM, LIMIT = (2.5e-4, 5e-4), (1e-3, 2e-3)
MOST_POSES = 20_000  # of one grid
MOST_JOINTS = 7  # that one muscle crosses: each multiplies the cost of a frame by four
_FINEST = 513  # points along one joint
_RANDOM_POSES = 400
_NEGLIGIBLE = 2e-4  # m


@dataclass(frozen=True, eq=False)
class Imported:
    """A limb, and how it compares with OpenSim at random `poses` (n, joints) that no fit saw.

    `errors` (muscles, 2) are the RMS errors in m of the length and of the worst moment arm.
    `sweeps[j]` is OpenSim along joint j with the others mid-range: the poses, and
    (poses, muscles, 1 + joints) of lengths and moment arms.
    """

    limb: Limb
    poses: Array
    errors: Array
    sweeps: tuple[tuple[Array, Array], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def from_opensim(
    path: str | Path,
    coordinates: Sequence[str],
    muscles: Sequence[str] = ("*",),
    ranges: Mapping[str, tuple[float, float]] | None = None,
    pose: Mapping[str, float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Imported:
    """Make a limb of some coordinates and muscles (names or globs) of an OpenSim model.

    `ranges` replace the model's own, and `pose` the defaults of other coordinates; both in rad.
    """
    source = Source(path, coordinates, pose or {})
    limits = _ranges(source, ranges or {})
    rng = np.random.default_rng(0)
    names = source.muscles(muscles)
    spans = _spans(source, names, limits, rng)
    notes, warnings = [], []
    if idle := [name for name in muscles if name in names and not spans[name]]:
        warnings.append(f"{', '.join(idle)}: crosses none of the coordinates, and is left out")
    names = [name for name in names if spans[name]]
    for joint, name in enumerate(source.names):
        if not any(joint in spans[muscle] for muscle in names):
            raise InputError(f"{path}: none of these muscles crosses {name}; add one that does")
    paths: dict[str, dict[str, Any]] = {}
    for span in dict.fromkeys(spans[name] for name in names):
        paths |= _paths(source, [name for name in names if spans[name] == span], span, limits, rng)
        if progress:
            progress(len(paths) / len(names))
    content, note = weight(source, limits)
    content["source"] = Path(path).name
    content["muscles"] = [{"name": n} | source.constants(n) | paths[n] for n in names]
    limb = Limb.parsed(content, path, "correct the model, or leave that muscle out")
    notes.append(note)

    # Segments may have put the joints in another order.
    order = [source.names.index(name) for name in limb.joint_names]
    poses = rng.uniform(limits[:, 0], limits[:, 1], (_RANDOM_POSES, len(limits)))
    truth, found = source.paths(poses, names, order), Paths(limb).at(poses[:, order])
    errors = _errors(np.vstack([found.length[None], found.arm]).T - truth)
    if rough := [n for n, error in zip(names, errors, strict=True) if (error > LIMIT).any()]:
        warnings.append(
            f"{', '.join(rough)}: off by more than 1 mm in length or 2 mm in moment arm, as the "
            "path jumps or crosses many joints; narrow the ranges, or take fewer coordinates"
        )
    if source.missed > 0.01:
        warnings.append(
            f"the model's constraints keep a coordinate up to {math.degrees(source.missed):.0f}° "
            "from the poses asked for; choose coordinates that move freely, or narrow the ranges"
        )
    sweeps = []
    for joint in order:
        sweep = np.tile(limits.mean(axis=1), (24, 1))
        sweep[:, joint] = limits[joint, 0] + np.ptp(limits[joint]) * (np.arange(24) + 0.43) / 24
        sweeps.append((sweep[:, order], source.paths(sweep, names, order)))
    return Imported(limb, poses[:, order], errors, tuple(sweeps), tuple(notes), tuple(warnings))


def _ranges(source: Source, given: Mapping[str, tuple[float, float]]) -> Array:
    if unknown := set(given) - set(source.names):
        raise InputError(f"a range for {min(unknown)}, which is not among the chosen coordinates")
    if not source.names:
        raise InputError(f"{source.path}: name at least one coordinate")
    limits = dict(zip(source.names, source.ranges, strict=True)) | dict(given)
    for name, (low, high) in limits.items():
        if not (-2 * math.pi <= low <= high - 0.01 and high <= 2 * math.pi):
            raise InputError(
                f"{source.path}: {name} ranges from {math.degrees(low):g} to "
                f"{math.degrees(high):g} degrees; give it a range, lowest first, within ±360"
            )
    return np.array(list(limits.values()))


def _spans(
    source: Source, names: list[str], limits: Array, rng: np.random.Generator
) -> dict[str, tuple[int, ...]]:
    """Return the joints that each muscle crosses: moving one alone changes its length."""
    count = len(limits)
    starts, ends = rng.uniform(limits[:, 0], limits[:, 1], (2, 12, count))
    before = source.paths(starts, names, range(count))
    crosses = np.abs(before[..., 1:]).max(axis=0) > _NEGLIGIBLE
    for joint, alone in enumerate(np.eye(count, dtype=bool)):
        change = source.paths(np.where(alone, ends, starts), names, ())[..., 0] - before[..., 0]
        # The median, as a wrapping path can settle differently at the same pose.
        crosses[:, joint] |= np.median(np.abs(change), axis=0) > _NEGLIGIBLE
    spans = {n: tuple(np.flatnonzero(row).tolist()) for n, row in zip(names, crosses, strict=True)}
    for name, span in spans.items():
        if len(span) > MOST_JOINTS:
            raise InputError(
                f"{source.path}: {name} crosses {len(span)} of the coordinates; "
                f"choose at most {MOST_JOINTS} of them"
            )
    return spans


def _paths(
    source: Source, names: list[str], span: tuple[int, ...], limits: Array, rng: np.random.Generator
) -> dict[str, dict[str, Any]]:
    """Return the cubics and corrections of muscles that cross the same joints.

    The grid doubles along its roughest axis, and a muscle keeps the first that meets `AIM`.
    """
    low, high = limits[list(span)].T
    joints = [source.names[joint] for joint in span]

    def sample(places: Array, muscles: Sequence[str]) -> Array:
        poses = np.tile(limits.mean(axis=1), (len(places), 1))
        poses[:, span] = low + (high - low) * places
        return source.paths(poses, muscles, span)

    def powers(places: Array) -> Array:
        return (low + (high - low) * places)[..., None] ** np.arange(4)

    probes = rng.random((_RANDOM_POSES * 2, len(span)))
    truth = sample(probes, names)
    cubics = _cubics(powers(probes), truth)

    def left_over(places: Array, values: Array, rows: Any) -> Array:
        terms = np.einsum("njp,mkjp->nmkj", powers(places), cubics[rows])
        return values - np.concatenate([terms[:, :, :1].sum(axis=3), terms[:, :, 1]], axis=2)

    truth = left_over(probes, truth, slice(None))
    rows, paths = np.arange(len(names)), {}
    grid = np.full((*(3,) * len(span), len(names), 1 + len(span)), np.nan)
    while True:
        shape, new = np.array(grid.shape[:-2]), np.isnan(grid[..., 0, 0])
        places = np.argwhere(new) / (shape - 1)
        grid[new] = left_over(places, sample(places, [names[row] for row in rows]), rows)
        found = interpolate(grid.reshape(*shape, -1), probes).reshape(len(probes), len(rows), -1)
        done = (_errors(found - truth[:, rows]) <= AIM).all(axis=1)
        # An axis that is still rough at its finest has a jump.
        rough = _roughness(grid if done.all() else grid[..., ~done, :]) * (shape < _FINEST)
        axis = int(np.argmax(rough))
        done |= (shape.max() >= _FINEST and rough[axis] < 1) or 2 * shape.prod() > MOST_POSES
        for row, table in zip(rows[done], np.moveaxis(grid, -2, 0)[done], strict=True):
            length, *arms = map(packed, np.moveaxis(table, -1, 0))
            by_joint = [dict(zip(joints, c.tolist(), strict=True)) for c in cubics[row]]
            paths[names[row]] = dict(zip(("length", "moment_arm"), by_joint, strict=True)) | {
                "correction": {
                    "points": dict(zip(joints, shape.tolist(), strict=True)),
                    "length": length,
                    "moment_arm": dict(zip(joints, arms, strict=True)),
                }
            }
        if done.all():
            return paths
        rows = rows[~done]
        grid = np.insert(grid[..., ~done, :], np.arange(1, shape[axis]), np.nan, axis=axis)


def _cubics(powers: Array, truth: Array) -> Array:
    """Fit (muscles, 2, joints, 4): the cubics that sum to the length, and each moment arm's."""
    count, joints, _ = powers.shape
    cubics = np.zeros((truth.shape[1], 2, joints, 4))
    terms = np.column_stack([np.ones(count), powers[..., 1:].reshape(count, -1)])
    lengths = np.linalg.lstsq(terms, truth[..., 0], rcond=None)[0].T
    cubics[:, 0, 0, 0], cubics[:, 0, :, 1:] = lengths[:, 0], lengths[:, 1:].reshape(-1, joints, 3)
    for joint in range(joints):
        arms = np.linalg.lstsq(powers[:, joint], truth[..., 1 + joint], rcond=None)[0]
        cubics[:, 1, joint] = arms.T
    return cubics.round(7)


def _errors(differences: Array) -> Array:
    """Reduce (poses, muscles, 1 + joints) to the RMS of the length and of the worst moment arm."""
    rms = np.sqrt(np.mean(differences**2, axis=0))
    return np.column_stack([rms[:, 0], rms[:, 1:].max(axis=1)])


def _roughness(grid: Array) -> Array:
    """Return, per axis, the mean square of what a parabola through neighbours misses."""
    scaled = grid / np.append(AIM[0], np.full(grid.shape[-1] - 1, AIM[1]))
    # Three points show no third difference, and the second stands in for it.
    sizes = enumerate(grid.shape[:-2])
    return np.array([np.mean(np.diff(scaled, min(n - 1, 3), axis) ** 2) for axis, n in sizes])
