"""Targets in joint space and in Cartesian space: differences, bounds and limited steps."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from impedance_bridge.limits import Limits
from impedance_core.arrays import Array

_FARTHEST = 1e6  # m or rad; beyond this a position is garbage, and its square could overflow


class JointSpace:
    """A position is one angle (rad) for each joint."""

    def __init__(self, limits: Limits):
        self._low, self._high = limits.target_box()
        self._speed, self._offset = limits.per_axis("max_speed"), limits.per_axis("max_offset")
        self._farthest = (
            limits.per_axis("max_distance") if limits.max_distance else 3 * self._offset
        )
        self._axes = limits.axes

    def retune(self, limits: Limits) -> None:
        """Take a new `max_speed` and `max_offset`."""
        self._speed, self._offset = limits.per_axis("max_speed"), limits.per_axis("max_offset")

    def checked(self, position: Array) -> Array | None:
        """Return a copy of `position`, or None if it is not one."""
        position = np.array(position, dtype=float)
        valid = position.shape == self._low.shape and np.all(np.abs(position) < _FARTHEST)
        return position if valid else None

    def confined(self, position: Array) -> Array:
        """Return the nearest position inside the configured box."""
        size = len(self._low)
        return np.concatenate([np.clip(position[:size], self._low, self._high), position[size:]])

    def difference(self, to: Array, start: Array) -> Array:
        """Return the displacement from `start` to `to`, (axes,)."""
        return to - start

    def between(self, start: Array, end: Array, share: Array | float) -> Array:
        """Return the position that is `share` of the way from `start` to `end`."""
        return self._moved(start, share * self.difference(end, start))

    def excess(self, target: Array, robot: Array) -> str:
        """Return how far the robot is from its target if that is too far, or else ""."""
        sizes = self._sizes(self.difference(target, robot))
        axis = int(np.argmax(sizes / self._farthest))
        return self._worded(axis, sizes[axis]) if sizes[axis] > self._farthest[axis] else ""

    def approach(self, target: Array, goal: Array, robot: Array, seconds: float) -> Array:
        """Move `target` towards `goal` within the speed limit, without running from the robot."""
        step = self.difference(goal, target)
        reach = self._speed * seconds
        step *= reach / np.maximum(self._sizes(step), np.maximum(reach, 1e-300))
        lead = self._sizes(self.difference(self._moved(target, step), robot))
        if np.any(lead > self._offset):
            before = self._sizes(self.difference(target, robot))
            step[lead > np.maximum(self._offset, before)] = 0.0
        return self._moved(target, step)

    def _worded(self, axis: int, size: float) -> str:
        return f"{self._axes[axis]} is {size:.2f} rad from its target"

    def _sizes(self, displacement: Array) -> Array:
        """Return, for each axis, the size of the displacement that its limit applies to."""
        return np.abs(displacement)

    def _moved(self, position: Array, displacement: Array) -> Array:
        return position + displacement


class CartesianSpace(JointSpace):
    """A position is x, y, z (m) and a unit quaternion x, y, z, w.

    A displacement is a translation and a rotation vector, both in the base frame. Limits apply
    to the length of each.
    """

    def checked(self, position: Array) -> Array | None:
        """Return a copy with the quaternion normalised, or None if it is not a pose."""
        pose = np.array(position, dtype=float)
        if pose.shape != (7,) or not np.all(np.abs(pose) < _FARTHEST):
            return None
        norm = np.linalg.norm(pose[3:])
        if abs(norm - 1) > 0.01:
            return None
        pose[3:] /= norm
        return pose

    def difference(self, to: Array, start: Array) -> Array:
        """Return the translation and the rotation vector from `start` to `to`, (6,)."""
        # The product of `to` and the inverse of `start`, written out as SciPy's is slow.
        (a, b, c, d), (x, y, z, w) = to[3:].tolist(), start[3:].tolist()
        real = d * w + a * x + b * y + c * z
        axis = (
            a * w - d * x - b * z + c * y,
            b * w - d * y - c * x + a * z,
            c * w - d * z - a * y + b * x,
        )
        sine = math.hypot(*axis)
        scale = math.copysign(2 * math.atan2(sine, abs(real)) / sine, real) if sine else 0.0
        return np.concatenate([to[:3] - start[:3], np.multiply(scale, axis)])

    def _worded(self, axis: int, size: float) -> str:
        return f"the robot is {size:.2f} {'m' if axis < 3 else 'rad'} from its target"

    def _sizes(self, displacement: Array) -> Array:
        return np.repeat(np.linalg.norm(displacement.reshape(2, 3), axis=1), 3)

    def _moved(self, position: Array, displacement: Array) -> Array:
        quaternion = position[3:]
        if displacement[3:].any():
            turned = Rotation.from_rotvec(displacement[3:]) * Rotation.from_quat(quaternion)
            quaternion = turned.as_quat()
        return np.concatenate([position[:3] + displacement[:3], quaternion])
