"""A measured force, angle or torque: which columns of a stream it is, in SI units."""

from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from emg_driver.sources.device import Layout
from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.errors import InputError

Quantity = Literal["force", "angle", "torque"]

# Where ROS messages keep each quantity.
_USUAL = {"force": "*force.[xyz]", "angle": "*.position", "torque": "*.effort"}
_SI = {"force": "N", "angle": "rad", "torque": "N·m"}


class Measurement:
    """Turns a stream's rows into `scale` · value + `offset`, after a stated unit is made SI.

    Attributes:
        names: the joints, or x, y and z for a force. An axis that is not measured is 0.
    """

    def __init__(
        self,
        quantity: Quantity,
        layout: Layout,
        columns: str,
        source: str,
        scale: float = 1.0,
        offset: float = 0.0,
    ) -> None:
        if not columns and any(fnmatchcase(name, _USUAL[quantity]) for name in layout.names):
            columns = _USUAL[quantity]
        picked = layout.pick(columns, source)
        self._columns = list(picked.values())
        # A sensor that states volts or counts is calibrated by `scale` alone.
        factors = [units.factor(layout.units[c], _SI[quantity]) or 1.0 for c in self._columns]
        self._gains = scale * np.array(factors)
        self._offset = offset
        self.names = tuple(n.removesuffix(".position").removesuffix(".effort") for n in picked)
        self._places = list(range(len(picked)))
        if quantity == "force":
            if len(picked) > 3:
                raise InputError(
                    f"{source}: a force has up to three columns, not {len(picked)}; choose among "
                    f"{', '.join(list(picked)[:12])} after an @, as in lsl:Plate@Fx,Fy,Fz"
                )
            axes = [name[-1].lower() for name in picked]
            if len(set(axes) & set("xyz")) == len(axes):
                self._places = ["xyz".index(axis) for axis in axes]
            self.names = ("x", "y", "z")

    def convert(self, row: Array) -> Array:
        """Return the values (names,) in one row of the stream."""
        values = np.zeros(len(self.names))
        values[self._places] = self._gains * row[self._columns] + self._offset
        return values
