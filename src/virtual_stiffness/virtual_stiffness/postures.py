"""EMG-to-force matrices at several postures, and their interpolation."""

from collections.abc import Callable

import numpy as np
import scipy
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.models import Settings

Rows = tuple[tuple[float, ...], ...]


class PostureTable(Settings):
    """H (postures, axes, muscles) and force offsets (postures, axes) at each of `angles`.

    The angles (postures, joints) are in rad.
    """

    joints: tuple[str, ...] = Field(min_length=1)
    angles: Rows = Field(min_length=2)
    matrices: tuple[Rows, ...]
    offsets: Rows

    @model_validator(mode="after")
    def _consistent(self) -> "PostureTable":
        if np.shape(self.angles)[1] != len(self.joints):
            raise ValueError("each posture needs one angle per joint")
        if len(set(self.angles)) != len(self.angles):
            raise ValueError("two postures are the same")
        shape = np.shape(self.matrices)
        if len(shape) != 3 or shape[0] != len(self.angles) or np.shape(self.offsets) != shape[:2]:
            raise ValueError("each posture needs one matrix, and one offset per row of it")
        return self

    def interpolator(self) -> Callable[[Array], tuple[Array, Array]]:
        """Return a function from angles (joints,) to H and the offset there.

        It is a thin-plate spline through the postures, so they need not form a grid. It never
        extrapolates beyond the range measured along each joint.
        """
        angles = np.array(self.angles)
        low, high, centre = angles.min(axis=0), angles.max(axis=0), angles.mean(axis=0)
        # Postures on a line or plane of joint space are interpolated within it.
        _, spread, directions = np.linalg.svd(angles - centre, full_matrices=False)
        basis = directions[spread > 1e-6 * spread[0]].T
        values = np.concatenate([self.matrices, np.array(self.offsets)[..., None]], axis=-1)
        spline = scipy.interpolate.RBFInterpolator((angles - centre) @ basis, values)

        def at(posture: Array) -> tuple[Array, Array]:
            value = spline((np.clip(posture, low, high) - centre)[None] @ basis)[0]
            return value[:, :-1], value[:, -1]

        return at
