"""The admittance law that turns estimated torque into a joint reference."""

from collections.abc import Sequence

import numpy as np

from impedance_core.arrays import Array, clipped, is_finite
from impedance_core.errors import InputError

INERTIA = (0.4, 0.17)  # kg·m², shoulder and elbow
DAMPING = (2.5, 1.2)  # N·m·s/rad
MAX_SPEED = 2.0  # rad/s
MAX_TORQUE = 20.0  # N·m
LONGEST_STEP_S = 0.1


class Admittance:
    """M·θ̈* + B·θ̇* = τ at each joint, within limits of torque, speed and range.

    `limits` holds each joint's (lowest, highest) angle in rad.
    """

    def __init__(
        self,
        limits: Sequence[tuple[float, float]],
        inertia: Sequence[float] = INERTIA,
        damping: Sequence[float] = DAMPING,
        max_speed: float = MAX_SPEED,
    ) -> None:
        self._low, self._high = np.array(limits, dtype=float).T
        self.retune(inertia, damping, max_speed)
        self.reset((self._low + self._high) / 2)

    def retune(self, inertia: Sequence[float], damping: Sequence[float], max_speed: float) -> None:
        """Take other gains, and keep the motion."""
        for name, gains in (("inertia", inertia), ("damping", damping)):
            if len(gains) != len(self._low) or not all(0 < gain < np.inf for gain in gains):
                raise InputError(f"{name}: give {len(self._low)} positive values, one per joint")
        self._inertia, self._damping = np.array(inertia), np.array(damping)
        self._max_speed = max_speed

    def reset(self, angles: Array) -> None:
        """Start from rest at these angles."""
        self.angles = np.array(angles, dtype=float)
        self.speeds = np.zeros(len(angles))

    def step(self, torque: Array, seconds: float) -> None:
        """Advance with `torque` (N·m) held; exact for any step.

        A torque that is not finite, or a step too long to trust it for, stops the reference.
        """
        if not (is_finite(torque) and 0 <= seconds <= LONGEST_STEP_S):
            self.reset(self.angles)
            return
        final = clipped(torque, -MAX_TORQUE, MAX_TORQUE) / self._damping
        lag = self._inertia / self._damping
        change = (final - self.speeds) * -np.expm1(-seconds / lag)
        reach = self._max_speed * seconds
        free = self.angles + clipped(final * seconds - lag * change, -reach, reach)
        # A joint that starts outside its range may only come back.
        angles = clipped(
            free, np.minimum(self._low, self.angles), np.maximum(self._high, self.angles)
        )
        speeds = clipped(self.speeds + change, -self._max_speed, self._max_speed)
        self.angles, self.speeds = angles, np.where(angles == free, speeds, 0.0)

    def is_near_range(self, angles: Array, margin: float) -> bool:
        """Whether every angle is within `margin` rad of its range."""
        return bool(np.abs(angles - clipped(angles, self._low, self._high)).max() <= margin)

    def stay_near(self, angles: Array, lead: float) -> None:
        """Stop the reference `lead` rad from a blocked robot, which would leap once it is free."""
        near = clipped(self.angles, angles - lead, angles + lead)
        self.angles, self.speeds = near, np.where(near == self.angles, self.speeds, 0.0)
