"""The things that a 3-D view draws, with the conventions of `visualization_msgs/Marker`."""

from dataclasses import dataclass, field

import mujoco
import numpy as np

from impedance_core.arrays import Array

Color = tuple[float, ...]
#: A mesh of this colour keeps its file's own materials.
OWN_COLORS = (0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Shape:
    """A box, sphere, cylinder (along z), arrow (from `position` along x), text or mesh.

    Attributes:
        group, number: together they name it from one picture to the next.
        position, size: (3,) in m; sizes are whole lengths, not halves. A mesh's size scales it.
        color: red, green, blue and opacity, 0 to 1.
        rotation: (3, 3), its axes as columns.
        file: the path of a mesh.
    """

    group: str
    number: int
    kind: str
    position: Array
    size: Array
    color: Color
    rotation: Array = field(default_factory=lambda: np.eye(3))
    text: str = ""
    file: str = ""

    @property
    def wxyz(self) -> Array:
        """The rotation as a quaternion."""
        quaternion = np.empty(4)
        mujoco.mju_mat2Quat(quaternion, np.ascontiguousarray(self.rotation).ravel())
        return quaternion


def ball(group: str, position: Array, radius: float, color: Color) -> Shape:
    """Return a sphere."""
    return Shape(group, 0, "sphere", position, np.full(3, 2 * radius), color)


def arrow(group: str, start: Array, vector: Array, color: Color) -> Shape:
    """Return an arrow along `vector`, which is not zero."""
    quaternion, matrix = np.empty(4), np.empty(9)
    mujoco.mju_quatZ2Vec(quaternion, np.ascontiguousarray(vector, dtype=float))
    mujoco.mju_quat2Mat(matrix, quaternion)
    size = np.array([np.linalg.norm(vector), 0.016, 0.016])
    return Shape(group, 0, "arrow", start, size, color, matrix.reshape(3, 3)[:, [2, 0, 1]])


def ellipsoid(group: str, centre: Array, matrix: Array, color: Color) -> Shape:
    """Return an ellipsoid whose semi-axes are a matrix's eigenvalues, kept from 2 cm to 0.6 m."""
    lengths, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    axes[:, 0] *= np.linalg.det(axes)
    return Shape(group, 0, "sphere", centre, 2 * np.clip(lengths, 0.02, 0.6), color, axes)


def label(group: str, number: int, position: Array, text: str, height: float) -> Shape:
    """Return text that faces the viewer."""
    return Shape(group, number, "text", position, np.full(3, height), (0.2, 0.2, 0.2, 1), text=text)
