"""Viscosity and stiffness as functions of an operating point (Dai et al. 2019, Eqs. 2 and 4)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.models import Settings

Schedule = Literal["constant", "emg", "torque"]
Viscosity = Literal["linear", "sqrt"]


class ImpedanceLaw(Settings):
    """B = damping + Σ damping_gains·f(u) and K = stiffness + Σ stiffness_gains·u.

    The inputs u are EMG amplitudes (`schedule="emg"`), the size of the background torque in
    N·m (`"torque"`), or nothing (`"constant"`). f is the identity or the square root.
    Units are kg·m², N·m·s/rad and N·m/rad.
    """

    schedule: Schedule = "constant"
    viscosity: Viscosity = "linear"
    inertia: float
    damping: float
    stiffness: float
    damping_gains: tuple[float, ...] = ()
    stiffness_gains: tuple[float, ...] = ()
    largest_inputs: tuple[float, ...] = Field(
        default=(), description="Per input, in the fitted trials."
    )

    @model_validator(mode="after")
    def _one_gain_per_input(self) -> "ImpedanceLaw":
        count = len(self.largest_inputs)
        if not len(self.damping_gains) == len(self.stiffness_gains) == count:
            raise ValueError("the gains and largest_inputs need one entry per input")
        if not {"constant": count == 0, "torque": count == 1, "emg": count > 0}[self.schedule]:
            raise ValueError(f"the {self.schedule} schedule cannot have {count} inputs")
        return self

    @property
    def coefficients(self) -> Array:
        """I, B, K, the damping gains and the stiffness gains, as one vector."""
        baseline = (self.inertia, self.damping, self.stiffness)
        return np.array([*baseline, *self.damping_gains, *self.stiffness_gains])

    def at(self, inputs: ArrayLike) -> Array:
        """Return I, B and K, shape (..., 3), for inputs of shape (..., inputs)."""
        return np.asarray(basis(inputs, self.viscosity) @ self.coefficients)


def basis(inputs: ArrayLike, viscosity: Viscosity) -> Array:
    """Return the map (..., 3, 3 + 2·inputs) from a law's coefficients to I, B and K."""
    drive = np.maximum(np.asarray(inputs, dtype=float), 0.0)
    count = drive.shape[-1]
    result = np.zeros((*drive.shape[:-1], 3, 3 + 2 * count))
    result[..., :3] = np.eye(3)
    result[..., 1, 3 : 3 + count] = np.sqrt(drive) if viscosity == "sqrt" else drive
    result[..., 2, 3 + count :] = drive
    return result
