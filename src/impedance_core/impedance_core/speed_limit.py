"""A limit on how fast a joint reference may move, for a plant that follows one."""

import math

import numpy as np

from impedance_core.messages import NS_PER_S, Joints

_LONGEST_STEP_S = 0.1


def _finite(reference: Joints) -> bool:
    """Anything else is left as it is, for the plant to refuse."""
    return math.isfinite(sum(reference.position.tolist()) + sum(reference.velocity.tolist()))


class SpeedLimit:
    """Keep a reference's steps and velocity within `max_speed` (rad/s); 0 for no limit.

    A joint that is being slowed gets no feed-forward torque, which would push it on.
    """

    def __init__(self, max_speed: float) -> None:
        self._max_speed = max_speed or math.inf
        self._last = Joints(0)

    def __call__(self, reference: Joints) -> Joints:
        last, fastest = self._last, self._max_speed
        if (
            fastest < math.inf
            and len(last.position) == len(reference.position)
            and _finite(reference)
        ):
            seconds = min(abs(reference.stamp - last.stamp) / NS_PER_S, _LONGEST_STEP_S)
            # Python's own loops are quicker than NumPy's on a few numbers.
            pairs = zip(reference.position.tolist(), last.position.tolist(), strict=True)
            if any(abs(new - old) > fastest * seconds for new, old in pairs) or any(
                abs(speed) > fastest for speed in reference.velocity.tolist()
            ):
                reference = self._slowed(reference, seconds)
        if _finite(reference):
            self._last = reference
        return reference

    def _slowed(self, reference: Joints, seconds: float) -> Joints:
        fastest, before = self._max_speed, self._last.position
        position = np.clip(
            reference.position, before - fastest * seconds, before + fastest * seconds
        )
        velocity, effort, slowed = (
            reference.velocity,
            reference.effort,
            position != reference.position,
        )
        if len(velocity) == len(position):
            velocity = np.where(slowed, np.sign(position - before) * fastest, velocity)
            slowed |= np.abs(velocity) > fastest
        if len(effort) == len(position):
            effort = np.where(slowed, 0.0, effort)
        velocity = np.clip(velocity, -fastest, fastest)
        return Joints(reference.stamp, reference.names, position, velocity, effort)
