"""An energy tank that keeps changes of stiffness passive."""

import numpy as np

from impedance_core.arrays import Array

# Only this share of what the robot gives up is credited: a margin for delay and for errors in D.
_EFFICIENCY = 0.8


class EnergyTank:
    """Pays for stiffening out of what the robot has dissipated.

    Changing K by dK at a deflection e changes the spring's energy by e^2 dK / 2. The tank pays
    that for a rise, and is credited for a fall and for the damper's loss D v^2 dt. A rise that it
    cannot pay for is scaled down, so over any interval stiffening adds at most `capacity` J more
    than the robot lost. At zero deflection stiffening is free.
    """

    def __init__(self, capacity: float):
        self.capacity = capacity
        self.energy = capacity

    def refill(self) -> None:
        """Fill the tank, as enabling the bridge does."""
        self.energy = self.capacity

    def absorb(self, damping: Array, movement: Array, seconds: float) -> None:
        """Credit the damper's loss over a `movement` (axes,) that took `seconds`.

        The mean velocity is used, which never overstates the loss.
        """
        self._credit(float(damping @ movement**2) / seconds)

    def afford(self, change: Array, deflection: Array, margin: Array) -> Array:
        """Return as much of a `change` of stiffness as can be paid for, and pay.

        The deflection when the change takes effect is known only to within `margin`: rises are
        charged for the largest and falls credited for the smallest. All are (axes,).
        """
        rise, fall = np.maximum(change, 0.0), np.minimum(change, 0.0)
        size = np.abs(deflection)
        self._credit(-0.5 * float(fall @ np.maximum(size - margin, 0.0) ** 2))
        cost = 0.5 * float(rise @ (size + margin) ** 2)
        if cost <= self.energy:
            self.energy -= cost
            return change
        share, self.energy = self.energy / cost, 0.0
        return fall + share * rise

    def _credit(self, joules: float) -> None:
        self.energy = min(self.energy + _EFFICIENCY * joules, self.capacity)
