"""The 18 parameters of a muscle-tendon unit (Ferrante et al., Table IV), and their bounds."""

import numpy as np
from pydantic import Field

from impedance_core.arrays import Array
from impedance_core.models import Settings


class Unit(Settings):
    """One muscle-tendon unit. The defaults start a fit; the bounds are those it searches.

    Four bounds differ from the printed ones, which give no usable muscle (see the manual).
    """

    max_force: float = Field(default=1500.0, ge=1000, le=6000)  # N
    optimal_length: float = Field(default=1.2, ge=1.1, le=1.6)  # of the fibre's length at q = 0
    descending_width: float = Field(default=0.5, ge=0.3, le=0.8)  # optimal lengths
    ascending_width: float = Field(default=0.5, ge=0.3, le=0.8)
    descending_exponent: float = Field(default=1.5, ge=1.2, le=3)
    ascending_exponent: float = Field(default=2.0, ge=1.2, le=3)
    hill_a: float = Field(default=0.3, ge=0.1, le=0.4)
    hill_b: float = Field(default=2.0, ge=1.1, le=5.1)  # 1/s
    passive_slack: float = Field(default=0.7, ge=0.7, le=0.95)  # optimal lengths
    passive_exponent: float = Field(default=2.0, ge=1.1, le=3)
    passive_force: float = Field(default=1.0, ge=0.5, le=1)  # of max_force
    damper: float = Field(default=2.0, ge=0.001, le=3)
    damper_floor: float = Field(default=0.3, ge=0, le=0.8)  # share left at no force
    toe_strain: float = Field(default=0.04, ge=0.02, le=0.07)
    linear_strain: float = Field(default=0.5, ge=1 / 3, le=2 / 3)  # of toe_strain
    toe_force: float = Field(default=0.6, ge=0.3, le=1)  # of max_force
    eccentric_slope: float = Field(default=1.5, ge=1.2, le=2)
    eccentric_force: float = Field(default=1.5, ge=1.05, le=2)

    def vector(self) -> Array:
        """Return the parameters (18,) in the order of Table IV."""
        return np.array(list(self.model_dump().values()))

    @classmethod
    def from_vector(cls, vector: Array) -> "Unit":
        """Return the unit with these parameters (18,), brought within their bounds."""
        return cls(**dict(zip(cls.model_fields, np.clip(vector, LOWER, UPPER), strict=True)))


LOWER = np.array([field.metadata[0].ge for field in Unit.model_fields.values()], dtype=float)
UPPER = np.array([field.metadata[1].le for field in Unit.model_fields.values()], dtype=float)
