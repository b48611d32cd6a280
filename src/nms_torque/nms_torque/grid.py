"""Values on an even grid of joint angles: how they are stored, and cubic interpolation."""

import base64
import binascii
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit
from impedance_core.models import Settings

MOST_POINTS = 200_000
# Slopes are taken this far each way (rad), which spreads out a jump in a path.
_REACH = 0.05

compiled = cached_njit(nogil=True, error_model="numpy")

#: In m, with the last joint varying fastest: a list, or the text that `packed` gives.
Values = tuple[float, ...] | str


class Grid(Settings):
    """A length and its moment arms at `points` evenly spaced angles over each joint's range."""

    points: dict[str, Annotated[int, Field(ge=3)]] = Field(min_length=1)
    length: Values
    moment_arm: dict[str, Values] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> "Grid":
        if math.prod(self.points.values()) > MOST_POINTS:
            raise ValueError(f"a grid can have at most {MOST_POINTS} points")
        if not np.abs(self.table()).max() < 10:
            raise ValueError("a grid's values must be in m")
        return self

    def table(self) -> Array:
        """Return (*points, 1 + moment arms): the length, then each moment arm."""
        shape = tuple(self.points.values())
        columns = [_unpacked(v, math.prod(shape)) for v in (self.length, *self.moment_arm.values())]
        return np.column_stack(columns).reshape(*shape, -1)


def packed(values: Array, unit: float = 1e-5) -> str:
    """Return `UNIT*TEXT`: the steps from value to value, as little-endian int32, zlib and base64.

    A list of that many numbers would take seconds to parse.
    """
    steps = np.diff(np.round(values.ravel() / unit), prepend=0).astype("<i4")
    return f"{unit:g}*{base64.b64encode(zlib.compress(steps.tobytes(), 9)).decode()}"


def _unpacked(values: Values, count: int) -> Array:
    if isinstance(values, str):
        try:
            unit, text = values.split("*")
            data = zlib.decompress(base64.b64decode(text))
            numbers = np.cumsum(np.frombuffer(data, "<i4")) * float(unit)
        except (binascii.Error, zlib.error, ValueError):
            raise ValueError("a grid's packed values are damaged") from None
    else:
        numbers = np.array(values)
    if len(numbers) != count:
        raise ValueError(f"a grid of {count} points has {len(numbers)} values")
    return numbers


def interpolate(table: Array, places: Array) -> Array:
    """Return a table (*points, columns) at `places` (n, axes), each from 0 to 1: (n, columns).

    The Catmull-Rom spline is local, so a jump where a path leaves a wrapping surface does not ring.
    """
    shape = np.array(table.shape[:-1])
    return _spline(table.reshape(-1, table.shape[-1]), shape, np.ascontiguousarray(places))


class Grids:
    """Several grids over the same joints' `ranges`, in one compiled call. None stands for zeros.

    Angles are (n, joints) in rad, and held beyond the ranges. A result is (1 + joints, grids, n):
    the length, then the moment arm about each joint.
    """

    def __init__(
        self, grids: Sequence[Grid | None], ranges: Mapping[str, tuple[float, float]]
    ) -> None:
        names, tables = list(ranges), [np.empty(0)]
        # For each grid, rows that end at a −1: its place in `values`, its joints, their points,
        # and the result's row for each of its columns.
        layout = np.full((len(grids), 4, len(names) + 2), -1)
        for rows, grid in zip(layout, grids, strict=True):
            if grid:
                start, table = sum(map(len, tables)), grid.table().ravel()
                tables.append(table)
                parts = (
                    [start, start + len(table)],
                    [names.index(name) for name in grid.points],
                    list(grid.points.values()),
                    [0, *(1 + names.index(name) for name in grid.moment_arm)],
                )
                for row, part in zip(rows, parts, strict=True):
                    row[: len(part)] = part
        self._data = np.concatenate(tables), layout, np.array(list(ranges.values()), float)

    def at(self, angles: Array) -> Array:
        return _all(*self._data, np.array(angles, float, order="C"))

    def slopes(self, joint: int, angles: Array) -> Array:
        """Return the derivatives by one joint's angle, per rad."""
        return _slopes(*self._data, np.array(angles, float, order="C"), joint)


@compiled
def _filled(row: np.ndarray) -> int:
    """Count the entries before the first −1. Loading `np.argmin` would import SciPy."""
    count = 0
    while row[count] >= 0:
        count += 1
    return count


@compiled
def _all(values: Array, layout: np.ndarray, ranges: Array, angles: Array) -> Array:
    result = np.zeros((1 + len(ranges), len(layout), len(angles)))
    for grid in range(len(layout)):
        bounds, joints, points, rows = (
            layout[grid, 0],
            layout[grid, 1],
            layout[grid, 2],
            layout[grid, 3],
        )
        if bounds[0] < 0:
            continue
        axes, columns = _filled(joints), _filled(rows)
        places = np.empty((len(angles), axes))
        for axis in range(axes):
            low, high = ranges[joints[axis], 0], ranges[joints[axis], 1]
            for n in range(len(angles)):
                place = (angles[n, joints[axis]] - low) / (high - low)
                places[n, axis] = 0.0 if place < 0 else 1.0 if place > 1 else place
        found = _spline(values[bounds[0] : bounds[1]].reshape(-1, columns), points[:axes], places)
        for column in range(columns):
            for n in range(len(angles)):
                result[rows[column], grid, n] = found[n, column]
    return result


@compiled
def _slopes(values: Array, layout: np.ndarray, ranges: Array, angles: Array, joint: int) -> Array:
    low, high = ranges[joint, 0], ranges[joint, 1]
    below, above = angles.copy(), angles.copy()
    for n in range(len(angles)):
        held = min(max(angles[n, joint], low), high)
        below[n, joint], above[n, joint] = max(held - _REACH, low), min(held + _REACH, high)
    result, lower = _all(values, layout, ranges, above), _all(values, layout, ranges, below)
    for row, grid, n in np.ndindex(result.shape):
        step = above[n, joint] - below[n, joint]
        result[row, grid, n] = (result[row, grid, n] - lower[row, grid, n]) / step
    return result


@compiled
def _spline(rows: Array, shape: np.ndarray, places: Array) -> Array:
    result = np.zeros((len(places), rows.shape[1]))
    weights, indices = np.empty(4 ** len(shape)), np.empty(4 ** len(shape), np.int64)
    for n in range(len(places)):
        weights[0], indices[0], taps = 1.0, 0, 1
        for axis in range(len(shape)):
            last = shape[axis] - 1
            place = places[n, axis] * last
            cell = min(int(place), last - 1) if place > 0 else 0  # a NaN stays in the weights
            t = place - cell
            a, d = -0.5 * t * (1 - t) ** 2, -0.5 * t * t * (1 - t)
            b = 1 + t * t * (1.5 * t - 2.5)
            c = 1 - a - b - d
            # Beyond an end, the missing point lies on the parabola through the last three.
            if cell == 0:
                a, b, c, d = 0.0, b + 3 * a, c - 3 * a, d + a
            elif cell == last - 1:
                a, b, c, d = a + d, b - 3 * d, c + 3 * d, 0.0
            for tap in range(taps - 1, -1, -1):
                weight, index = weights[tap], indices[tap] * shape[axis]
                for k, share in enumerate((a, b, c, d)):
                    weights[4 * tap + k] = weight * share
                    indices[4 * tap + k] = index + min(max(cell + k - 1, 0), last)
            taps *= 4
        for column in range(rows.shape[1]):
            total = 0.0
            for tap in range(taps):
                total += weights[tap] * rows[indices[tap], column]
            result[n, column] = total
    return result
