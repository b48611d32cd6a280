"""Values on an even grid of joint angles: how they are stored, and cubic interpolation."""

import base64
import binascii
import math
import zlib
from typing import Annotated

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.models import Settings

MOST_POINTS = 200_000

compiled = njit(cache=True, nogil=True, error_model="numpy")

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
