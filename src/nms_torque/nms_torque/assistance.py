"""Torques that help the wearer of a released device: from their EMG, or against its friction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array, clipped, is_finite
from impedance_core.errors import InputError
from nms_torque.admittance import LONGEST_STEP_S, MAX_TORQUE

SLOW_S = 0.5  # time constant of the part that averages the estimate's noise away
FORGET_S = 5.0  # time constant in which a steady estimate comes to count as an offset
RISE_S = 0.05  # least time from no torque to the largest
LIMIT_MARGIN = 0.15  # rad, over which a push towards the end of the range falls to zero
AHEAD_S = 0.3  # a moving joint counts as being where it will be by then
SPEED_MARGIN = 0.2  # share of the top speed, over which a push along the motion does
SLIDING = 0.02  # rad/s, from which a joint counts as moving


@dataclass(frozen=True)
class Gains:
    """What an `Assistance` can be tuned by. The defaults suit the simulated L-Exos.

    Attributes:
        gain, slow_gain: on the estimate, and on its recent mean.
        max_torque: each joint's limit, N·m.
        friction: each joint's dry friction to cancel, N·m.
        max_speed: in rad/s; a faster joint gets no push along its motion.
    """

    gain: float = 1.5
    slow_gain: float = 2.0
    max_torque: Sequence[float] = (1.8, 0.9)
    friction: Sequence[float] = (1.35, 0.72)
    max_speed: float = 1.5


class Assistance:
    """A torque per joint, bounded in size and rate, that pushes no joint out of range or too fast.

    `limits` holds each joint's (lowest, highest) angle in rad. Angles and speeds are (joints,), in
    rad and rad/s. An input that is not finite, or a step too long to trust, brings it to zero.

    Attributes:
        torque: the present assistance, N·m.
    """

    def __init__(self, limits: Sequence[tuple[float, float]], gains: Gains | None = None) -> None:
        self._low, self._high = np.array(limits, dtype=float).T
        self.retune(gains or Gains())
        self.reset()

    def retune(self, gains: Gains) -> None:
        """Take other gains, and keep the state."""
        count = len(self._low)
        for name, values in (("max_torque", gains.max_torque), ("friction", gains.friction)):
            if len(values) != count or not all(0 <= value <= MAX_TORQUE for value in values):
                raise InputError(
                    f"{name}: give {count} values from 0 to {MAX_TORQUE:g} N·m, one per joint"
                )
        self._gains = gains
        self._most, self._friction = np.array(gains.max_torque), np.array(gains.friction)

    def reset(self) -> None:
        """Start again from no torque."""
        self.torque, self._offset, self._slow = np.zeros((3, len(self._low)))

    def amplify(self, estimate: Array, angles: Array, speeds: Array, seconds: float) -> None:
        """Advance with the wearer's estimated torque τ̂ (N·m).

        τ = τ_max · tanh((gain · u + slow_gain · ū) / τ_max), where u is τ̂ less its mean over
        `FORGET_S`, and ū is the mean of u over `SLOW_S`.
        """
        if not self._trusts(seconds, estimate, angles, speeds):
            return
        estimate = clipped(estimate, -MAX_TORQUE, MAX_TORQUE)
        self._offset += (estimate - self._offset) * -math.expm1(-seconds / FORGET_S)
        effort = estimate - self._offset
        self._slow += (effort - self._slow) * -math.expm1(-seconds / SLOW_S)
        wanted = self._gains.gain * effort + self._gains.slow_gain * self._slow
        wanted = self._most * np.tanh(wanted / np.maximum(self._most, 1e-9))
        self._approach(wanted, angles, speeds, seconds)

    def compensate(self, angles: Array, speeds: Array, seconds: float) -> None:
        """Advance with τ = friction · tanh(θ̇ / `SLIDING`), which takes no EMG."""
        if self._trusts(seconds, angles, speeds):
            self._approach(self._friction * np.tanh(speeds / SLIDING), angles, speeds, seconds)

    def _trusts(self, seconds: float, *inputs: Array) -> bool:
        if not (sound := 0 <= seconds <= LONGEST_STEP_S and is_finite(*inputs)):
            self.reset()
        return sound

    def _approach(self, wanted: Array, angles: Array, speeds: Array, seconds: float) -> None:
        # Row 0 is the positive direction and row 1 the negative.
        towards = np.maximum([speeds, -speeds], 0.0)
        room = ([self._high - angles, angles - self._low] - AHEAD_S * towards) / LIMIT_MARGIN
        slack = (1 - towards / self._gains.max_speed) / SPEED_MARGIN
        up, down = self._most * clipped(np.minimum(room, slack), 0.0, 1.0)
        reach = self._most * (seconds / RISE_S)
        torque = clipped(wanted, self.torque - reach, self.torque + reach)
        # These bounds come last: they may take torque away faster than it can be added.
        self.torque = clipped(torque, -down, up)
