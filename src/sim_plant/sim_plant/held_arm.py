"""The L-Exos's wearer with the arm held still, for uses that need no exoskeleton."""

import numpy as np

from impedance_core.arrays import Array
from sim_plant.wearer import JOINTS, Wearer
from sim_plant.wearer_muscles import RECORDED

POSE = (0.5, 1.4)  # rad


class HeldArm:
    """Make one call to `step` or `strain` per `step_s`; each returns raw EMG, (count, 4) in V.

    Attributes:
        pose: the angles (rad) of `JOINTS`; it may be changed between steps.
        torque: what the joints last exerted on the support, N·m.
    """

    CHANNELS, JOINTS = RECORDED, JOINTS

    def __init__(self, seed: int, rate_hz: float = 1000.0, step_s: float = 0.01) -> None:
        self._wearer = Wearer(seed, step_s, rate_hz)
        self.pose = np.array(POSE)
        self.torque = np.zeros(2)

    def step(self, cocontraction: float, count: int, force: Array | None = None) -> Array:
        """Carry the arm, stiffen from 0 to 1, and push with `force` (forward, up) in N."""
        self._wearer.sense(self.pose, np.zeros(2))
        muscles = self._wearer.hold(np.zeros(2) if force is None else force, cocontraction)
        self.torque = muscles - self._wearer.weight
        return self._wearer.emg(count)

    def strain(self, direction: Array | None, count: int) -> Array:
        """Push as hard as possible along (forward, up), or go limp if there is no direction."""
        self._wearer.sense(self.pose, np.zeros(2))
        muscles = self._wearer.relax() if direction is None else self._wearer.strain(direction)
        self.torque = muscles - self._wearer.weight
        return self._wearer.emg(count)
