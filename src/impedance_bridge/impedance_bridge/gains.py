"""From a person's estimated impedance to a robot's gains."""

import numpy as np

from impedance_bridge.limits import Limits
from impedance_core.arrays import Array


class GainMap:
    """Maps estimates into the robot's range, and knows the bounds and rates of both gains.

    Attributes:
        relaxed, stiff: The estimates that give the lowest and the highest stiffness.
        stiffness_bounds, damping_bounds: Lowest and highest values, each (axes,).
        stiffness_rate, damping_rate: Largest changes per second, (axes,).
        safe: The stiffness and damping after a stop or a fault.
    """

    def __init__(self, limits: Limits):
        self._limits = limits
        self._mass = limits.per_axis("mass")
        self.relaxed, self.stiff = np.array(limits.estimate_min), np.array(limits.estimate_max)
        self._fixed = limits.per_axis("fixed_damping") if limits.fixed_damping else None
        low, high = limits.per_axis("stiffness_min"), limits.per_axis("stiffness_max")
        self.stiffness_bounds = (low, high)
        self.damping_bounds = (self.damping(low, 0.0), self.damping(high, np.inf))
        self.stiffness_rate = (high - low) / limits.ramp_time
        self.damping_rate = (self.damping_bounds[1] - self.damping_bounds[0]) / limits.ramp_time
        safe = limits.per_axis("stiffness_safe")
        self.safe = (safe, self.damping(safe))

    def fits(self, count: int) -> bool:
        """Return whether an estimate of `count` values matches the configured range."""
        return count > 0 and len(self.relaxed) in (1, count)

    def levels(self, estimate: Array) -> Array:
        """Return each axis's place in its range, from 0 (relaxed) to 1 (stiff).

        An estimate with a value for each axis sets each. In Cartesian space three values set x,
        y and z, and their mean level the rotations. Otherwise the mean level sets every axis.
        """
        inside = np.clip(estimate, self.relaxed, self.stiff)
        levels = (inside - self.relaxed) / (self.stiff - self.relaxed)
        spread = np.full(len(self._mass), levels.mean())
        if len(levels) == len(spread) or (self._limits.space == "cartesian" and len(levels) == 3):
            spread[: len(levels)] = levels
        return spread

    def stiffness(self, levels: Array | float) -> Array:
        """Return K = K_min + level (K_max - K_min)."""
        low, high = self.stiffness_bounds
        return np.clip(low + levels * (high - low), low, high)

    def damping(self, stiffness: Array, relaxation: float | None = None) -> Array:
        """Return the damping that goes with `stiffness`.

        `relaxation` is the person's D / K in seconds, which means the same at a joint and at a
        tool. The robot keeps it, within the limits on the damping ratio. Without it,
        D = 2 ratio sqrt(K mass).
        """
        if self._fixed is not None:
            return self._fixed
        limits, critical = self._limits, 2 * np.sqrt(stiffness * self._mass)
        if relaxation is None:
            return limits.damping_ratio * critical
        return np.clip(
            relaxation * stiffness,
            limits.damping_ratio_min * critical,
            limits.damping_ratio_max * critical,
        )
