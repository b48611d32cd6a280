"""What the bridge may send to one robot, and how an estimate maps into that."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.models import Settings
from impedance_core.params import tunable

CARTESIAN_AXES = ("x", "y", "z", "rx", "ry", "rz")
_POSITIVE = ("stiffness_min", "stiffness_max", "stiffness_safe", "mass", "max_speed", "max_offset")
Values = tuple[float, ...]


class Limits(Settings):
    """A robot's limits. The defaults are Cartesian ones for a small arm.

    Per-axis settings take one value for each axis or one for all. In Cartesian space they also
    take two: translation (N/m, kg, m), then rotation (N m/rad, kg m^2, rad).
    """

    space: Literal["cartesian", "joint"] = Field(
        "cartesian", description="Whether the robot's impedance is at its tool or its joints"
    )
    joints: tuple[str, ...] = Field((), description="Joint names, in joint space")
    estimate_min: Values = Field(
        (0.0,), description="The estimate when relaxed, in its own unit; gives stiffness_min"
    )
    estimate_max: Values = Field(
        (100.0,), description="The estimate when stiff, in its own unit; gives stiffness_max"
    )
    stiffness_min: Values = tunable((100.0, 10.0), "Lowest stiffness, per axis", "higher")
    stiffness_max: Values = tunable((900.0, 40.0), "Highest stiffness, per axis", "lower")
    stiffness_safe: Values = Field(
        (200.0, 15.0), description="Stiffness after a stop or a fault, per axis"
    )
    mass: Values = Field((5.0, 0.1), description="The robot's apparent inertia, per axis")
    damping_ratio: float = tunable(
        0.8, "Used when safe, and when the estimator gives no damping", gt=0, le=5
    )
    damping_ratio_min: float = Field(0.5, gt=0, description="Floor on an estimated damping")
    damping_ratio_max: float = Field(1.2, le=5, description="Ceiling on an estimated damping")
    fixed_damping: Values = Field(
        (), description="The robot's own damping, per axis, if its controller takes none"
    )
    ramp_time: float = Field(
        0.25, ge=0.01, le=10, description="Shortest time for a gain to cross its range, s"
    )
    target_min: Values = Field(
        (-1.0,), description="Lowest target: x, y, z in m, or each joint in rad"
    )
    target_max: Values = Field(
        (1.0,), description="Highest target: x, y, z in m, or each joint in rad"
    )
    max_speed: Values = tunable(
        (0.25, 1.0), "Of the target: [m/s, rad/s], or rad/s for each joint", "lower"
    )
    max_offset: Values = tunable(
        (0.1, 0.5),
        "How far the target may lead the robot: [m, rad], or rad for each joint",
        "lower",
    )
    max_distance: Values = Field(
        (),
        description="Distance from the target that is a fault; by default 3 times max_offset",
    )
    tank: bool = Field(True, description="Whether the energy tank limits rises of stiffness")
    tank_capacity: float = Field(2.0, gt=0, le=1000, description="Of the energy tank, J")
    timeout: float = Field(0.25, gt=0, le=10, description="Age at which an input is stale, s")

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes, in the order of every per-axis array."""
        return CARTESIAN_AXES if self.space == "cartesian" else self.joints

    def per_axis(self, name: str) -> Array:
        """Return the setting `name` with one value for each axis."""
        values = getattr(self, name)
        if self.space == "cartesian" and len(values) == 2:
            return np.repeat(values, 3)
        return self._spread(name, len(self.axes))

    def target_box(self) -> tuple[Array, Array]:
        """Return the corners of the box that targets are kept in."""
        size = 3 if self.space == "cartesian" else len(self.joints)
        return self._spread("target_min", size), self._spread("target_max", size)

    def _spread(self, name: str, size: int) -> Array:
        values = getattr(self, name)
        if len(values) not in (1, size):
            raise ValueError(f"{name} has {len(values)} values: give 1 or {size}")
        return np.full(size, values, dtype=float)

    @model_validator(mode="after")
    def _check(self) -> "Limits":
        if self.space == "joint":
            if not self.joints or len(set(self.joints)) < len(self.joints):
                raise ValueError("joints: name each of the robot's joints once")
            # Cartesian defaults would be in the wrong units, even where their count fits.
            needed = (*_POSITIVE, "target_min", "target_max")
            if missing := [name for name in needed if name not in self.model_fields_set]:
                raise ValueError(f"in joint space, also set {', '.join(missing)}")
        elif len(self.max_speed) != 2 or len(self.max_offset) != 2:
            raise ValueError("max_speed and max_offset: give two values, translation and rotation")
        if self.max_distance:
            if self.space == "cartesian" and len(self.max_distance) != 2:
                raise ValueError("max_distance: give two values, translation and rotation")
            if np.any(self.per_axis("max_distance") <= self.per_axis("max_offset")):
                raise ValueError("give a max_distance above max_offset")
        for name in _POSITIVE + (("fixed_damping",) if self.fixed_damping else ()):
            values = self.per_axis(name)
            if np.any(values <= 0) or np.any(values > 1e8):
                raise ValueError(f"{name}: give values above 0, up to 1e8")
        low, safe, high = (self.per_axis(f"stiffness_{end}") for end in ("min", "safe", "max"))
        if np.any(low > safe) or np.any(safe > high):
            raise ValueError("give stiffness_min <= stiffness_safe <= stiffness_max on every axis")
        if not self.damping_ratio_min <= self.damping_ratio <= self.damping_ratio_max:
            raise ValueError("give damping_ratio_min <= damping_ratio <= damping_ratio_max")
        if not 0 < len(self.estimate_min) == len(self.estimate_max):
            raise ValueError("give as many values for estimate_min as for estimate_max")
        if np.any(np.array(self.estimate_min) >= self.estimate_max):
            raise ValueError("give an estimate_max above estimate_min")
        if np.any(np.greater(*self.target_box())):
            raise ValueError("give a target_max that is not below target_min")
        return self
