"""A limb's geometry at given angles: muscle lengths, moment arms, and the torque of its weight."""

from typing import NamedTuple

import numpy as np

from impedance_core.arrays import Array
from nms_torque.grid import Grids
from nms_torque.limb import GRAVITY, Limb


class Geometry(NamedTuple):
    """Lengths (muscles, n) and moment arms (joints, muscles, n) in m, or their slopes per rad."""

    length: Array
    arm: Array


class Paths:
    """Evaluate a limb at angles (n, joints) in rad. Paths are held beyond each joint's range."""

    def __init__(self, limb: Limb) -> None:
        self.limb = limb
        names, muscles = limb.joint_names, limb.muscles
        self._lengths = np.array([[m.length_cubic(name) for m in muscles] for name in names])
        self._arms = np.array([[m.arm_cubic(name) for m in muscles] for name in names])
        ranges = {joint.name: joint.range for joint in limb.joints}
        self.grids = Grids([muscle.correction for muscle in muscles], ranges)
        self._height = Grids([limb.height], ranges) if limb.height else None
        self._low, self._high = np.array([joint.range for joint in limb.joints]).T
        self._cubic_ranges = np.array([j.cubic_range or j.range for j in limb.joints]).T

    def at(self, angles: Array) -> Geometry:
        """Return the polynomials plus their corrections."""
        powers = self.powers(angles)
        length, arm = self.corrections(angles)
        return Geometry(length + (self._lengths @ powers).sum(axis=0), arm + self._arms @ powers)

    def corrections(self, angles: Array) -> Geometry:
        """Return what the muscles' grids add to their polynomials."""
        added = self.grids.at(angles)
        return Geometry(added[0], added[1:])

    def correction_slopes(self, joint: int, angles: Array) -> Geometry:
        """Return the corrections' derivatives by one joint's angle."""
        slopes = self.grids.slopes(joint, angles)
        return Geometry(slopes[0], slopes[1:])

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
        return GRAVITY * self._height.slopes(joint, angles)[0]

    def gravity(self, joint: int, angles: Array) -> Array:
        """Return the torque (N·m) that holds up the limb beyond a joint, shape (n,)."""
        return np.array(list(self.masses(joint).values())) @ self.gravity_per_kg(joint, angles)

    def powers(self, angles: Array) -> Array:
        """Return 1, θ, θ² and θ³ as the polynomials take them, shape (joints, 4, n)."""
        low, high = self._cubic_ranges
        held = np.minimum(np.maximum(angles, low), high).T
        square = held * held
        return np.array([np.ones(held.shape), held, square, square * held]).swapaxes(0, 1)

    def power_slopes(self, joint: int, angles: Array) -> Array:
        """Return the slopes of one joint's θ, θ² and θ³, (3, n); at the range's end beyond it."""
        angle = np.minimum(np.maximum(angles[:, joint], self._low[joint]), self._high[joint])
        low, high = self._cubic_ranges[:, joint]
        slopes = np.array([np.ones(len(angle)), 2 * angle, 3 * angle * angle])
        return slopes * ((low <= angle) & (angle <= high))
