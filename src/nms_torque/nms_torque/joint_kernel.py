"""`JointModel`'s torque and stiffness as one compiled loop, for the frames of a running estimator.

On a single frame, NumPy's calls take ten times as long as this. The tests compare the two.
"""

import math

import numpy as np

from impedance_core.arrays import Array
from nms_torque.grid import compiled
from nms_torque.limb import GRAVITY, Limb

# A slack muscle keeps this share of its optimal length, so that cos φ stays defined.
SHORTEST = 0.01


def tables(limb: Limb) -> tuple[Array, Array]:
    """Return each joint's range and its cubics' (joints, 4), and the segments (segments, 4)."""
    ranges = [(*joint.range, *(joint.cubic_range or joint.range)) for joint in limb.joints]
    segments = [
        (s.sign, s.offset, s.length, s.length / 2 if s.centre is None else s.centre)
        for s in limb.segments
    ]
    return np.array(ranges, float), np.array(segments, float).reshape(-1, 4)


@compiled
def _within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value  # NaN passes


@compiled
def _cubic(terms: Array, x: float) -> float:
    return terms[0] + x * (terms[1] + x * (terms[2] + x * terms[3]))


@compiled
def _slope(terms: Array, x: float) -> float:
    return terms[1] + x * (2 * terms[2] + 3 * x * terms[3])


@compiled
def mechanics(
    excitation: Array, angles: Array, added: Array, added_slopes: Array, joint: int,
    columns: np.ndarray, genes: Array, masses: Array, other_cubics: Array, tissue: Array,
    gamma: float, ranges: Array, segments: Array,
) -> Array:  # fmt: skip
    """Return torque and stiffness (2, n) at `excitation` (muscles, n) and `angles` (n, joints).

    `added` and its slopes are those of `Grids`. The weight is that of the `segments`.
    `tissue` has the sine of each muscle's pennation, and its passive gain and exponent.
    """
    result = np.zeros((2, len(angles)))
    for n in range(len(angles)):
        held = _within(angles[n, joint], ranges[joint, 2], ranges[joint, 3])
        angle = _within(angles[n, joint], ranges[joint, 0], ranges[joint, 1])
        sloped = 1.0 if ranges[joint, 2] <= angle <= ranges[joint, 3] else 0.0
        for m in range(len(genes)):
            shape, force, optimal, width = genes[m, 0], genes[m, 1], genes[m, 2], genes[m, 3]
            sine, gain, exponent = tissue[m, 0], tissue[m, 1], tissue[m, 2]
            column = columns[m]
            length = _cubic(genes[m, 4:8], held) + added[0, column, n]
            arm = _cubic(genes[m, 8:12], held) + added[1 + joint, column, n]
            lengthening = sloped * _slope(genes[m, 4:8], angle) + added_slopes[0, column, n]
            arm_slope = sloped * _slope(genes[m, 8:12], angle) + added_slopes[1 + joint, column, n]
            for j in range(len(ranges)):
                other = _within(angles[n, j], ranges[j, 2], ranges[j, 3])
                length += _cubic(other_cubics[m, j], other)
            u = _within(excitation[column, n], 0.0, 1.0)
            along = _within(length / optimal, SHORTEST, math.inf)
            fibre = math.sqrt(along * along + sine * sine)
            cosine, stretch = along / fibre, fibre - 1
            active = math.exp(-0.5 * (stretch / width) ** 2)
            active *= math.expm1(shape * u) / math.expm1(shape)
            passive = gain * _within(stretch, 0.0, math.inf) ** exponent
            pull = (active + passive) * cosine
            curves = exponent * passive / max(stretch, 1e-12) - active * stretch / width**2
            by_length = curves * cosine**2 + (active + passive) * sine**2 / fibre**3
            by_length *= 1.0 if along > SHORTEST else 0.0
            slope = by_length * lengthening / optimal * arm + pull * arm_slope
            result[0, n] += force * pull * arm
            short_range = gamma * active * (arm * cosine) ** 2 / optimal
            result[1, n] += force * (short_range - slope)
        tilt = reach = 0.0
        for s in range(len(segments)):
            tilt += segments[s, 0] * angles[n, s] + segments[s, 1]
            if s >= joint:
                lever = reach + segments[s, 3] * math.sin(tilt)
                result[0, n] -= masses[s - joint] * segments[joint, 0] * GRAVITY * lever
                reach += segments[s, 2] * math.sin(tilt)
    return result
