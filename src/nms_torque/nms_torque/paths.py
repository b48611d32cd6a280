"""A limb's geometry at given angles: muscle lengths, moment arms, and the torque of its weight."""

from typing import NamedTuple

import numpy as np

from impedance_core.arrays import Array
from nms_torque.grid import Grid, interpolate
from nms_torque.limb import GRAVITY, Limb

# Slopes of a grid are taken this far each way (rad), which spreads out a jump in a path.
_REACH = 0.05


class Geometry(NamedTuple):
    """Lengths (muscles, n) and moment arms (joints, muscles, n) in m, or their slopes per rad."""

    length: Array
    arm: Array


class _Table:
    """A grid, unpacked and tied to a limb's joints."""

    def __init__(self, grid: Grid, limb: Limb) -> None:
        self.values = grid.table()
        self.axes = [limb.joint_names.index(name) for name in grid.points]
        self.arms = [limb.joint_names.index(name) for name in grid.moment_arm]
        self._low, high = np.array([limb.joints[axis].range for axis in self.axes]).T
        self._span = high - self._low

    def at(self, angles: Array) -> Array:
        return interpolate(self.values, (angles[:, self.axes] - self._low) / self._span).T


class Paths:
    """Evaluate a limb at angles (n, joints) in rad. Paths are held beyond each joint's range."""

    def __init__(self, limb: Limb) -> None:
        self.limb = limb
        names, muscles = limb.joint_names, limb.muscles
        self._lengths = np.array([[m.length_cubic(name) for m in muscles] for name in names])
        self._arms = np.array([[m.arm_cubic(name) for m in muscles] for name in names])
        self._tables = {
            i: _Table(m.correction, limb) for i, m in enumerate(muscles) if m.correction
        }
        self._height = _Table(limb.height, limb) if limb.height else None
        self._low, self._high = np.array([joint.range for joint in limb.joints]).T
        self._cubic_ranges = np.array([j.cubic_range or j.range for j in limb.joints]).T

    def at(self, angles: Array) -> Geometry:
        """Return the polynomials plus their corrections."""
        powers = self.powers(angles)
        length, arm = self.corrections(angles)
        return Geometry(length + (self._lengths @ powers).sum(axis=0), arm + self._arms @ powers)

    def corrections(self, angles: Array) -> Geometry:
        """Return what the muscles' grids add to their polynomials."""
        angles = np.clip(angles, self._low, self._high)
        arm = np.zeros((*self._arms.shape[:2], len(angles)))
        length = np.zeros(arm.shape[1:])
        for muscle, table in self._tables.items():
            values = table.at(angles)
            length[muscle], arm[table.arms, muscle] = values[0], values[1:]
        return Geometry(length, arm)

    def correction_slopes(self, joint: int, angles: Array) -> Geometry:
        """Return the corrections' derivatives by one joint's angle."""
        poses, step = self._around(joint, angles)
        length, arm = self.corrections(poses)
        count = len(angles)
        return Geometry(*((v[..., count:] - v[..., :count]) / step for v in (length, arm)))

    def arm_slope(self, joint: int, angles: Array) -> Array:
        """Return ∂r/∂θ of the moment arms about one joint, (muscles, n) in m/rad."""
        slopes = self._arms[joint, :, 1:] @ self.power_slopes(joint, angles)
        return slopes + self.correction_slopes(joint, angles).arm[joint]

    def masses(self, joint: int) -> dict[str, float]:
        """Return what a joint carries, in kg: each segment beyond it, or else the whole body."""
        limb = self.limb
        if self._height:
            return {"body": limb.body_mass}
        pairs = zip(limb.joint_names[joint:], limb.segments[joint:], strict=False)
        return {name: limb.body_mass * segment.mass_fraction for name, segment in pairs}

    def gravity_per_kg(self, joint: int, angles: Array) -> Array:
        """Return the torque (N·m) that holds up each kg of `masses`, shape (masses, n)."""
        if not self._height:
            return self.limb.gravity_per_kg(joint, angles)
        poses, step = self._around(joint, angles)
        below, above = np.split(self._height.at(poses), 2, axis=1)
        return GRAVITY * (above - below) / step

    def gravity(self, joint: int, angles: Array) -> Array:
        """Return the torque (N·m) that holds up the limb beyond a joint, shape (n,)."""
        return np.array(list(self.masses(joint).values())) @ self.gravity_per_kg(joint, angles)

    def powers(self, angles: Array) -> Array:
        """Return 1, θ, θ² and θ³ as the polynomials take them, shape (joints, 4, n)."""
        held = np.clip(angles, *self._cubic_ranges).T
        return np.stack([np.ones_like(held), held, held * held, held * held * held], axis=1)

    def power_slopes(self, joint: int, angles: Array) -> Array:
        """Return the slopes of one joint's θ, θ² and θ³, (3, n); at the range's end beyond it."""
        angle = np.clip(angles[:, joint], self._low[joint], self._high[joint])
        low, high = self._cubic_ranges[:, joint]
        slopes = np.array([np.ones_like(angle), 2 * angle, 3 * angle * angle])
        return slopes * ((low <= angle) & (angle <= high))

    def _around(self, joint: int, angles: Array) -> tuple[Array, Array]:
        """Return the poses below, then those above, and the angle between them."""
        held, shift = np.clip(angles, self._low, self._high), np.zeros(angles.shape[1])
        shift[joint] = _REACH
        below, above = (np.clip(held + s, self._low, self._high) for s in (-shift, shift))
        return np.vstack([below, above]), (above - below)[:, joint]
