"""A URDF's visual shapes and kinematics, by MuJoCo."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree import ElementTree

import mujoco
import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_viz.layout import located
from impedance_viz.shapes import Shape

_KINDS = {
    int(mujoco.mjtGeom.mjGEOM_BOX): ("box", [0, 1, 2]),
    int(mujoco.mjtGeom.mjGEOM_SPHERE): ("sphere", [0, 0, 0]),
    int(mujoco.mjtGeom.mjGEOM_CYLINDER): ("cylinder", [0, 0, 1]),
}


def _compiled(urdf: str) -> mujoco.MjModel:
    """Keep every link and every visual primitive, and nothing that needs another file."""
    root = ElementTree.parse(located(urdf)).getroot()
    for link in root.findall("link"):
        for part in list(link):
            if part.tag != "visual" or part.find("geometry/mesh") is not None:
                link.remove(part)
    for extension in root.findall("mujoco"):
        root.remove(extension)
    options = {
        "discardvisual": "false", "fusestatic": "false", "boundmass": "1", "boundinertia": "1"
    }  # fmt: skip
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))


class Robot:
    """Call `move`, then read the shapes, the tip or its Jacobian, all in the root link's frame.

    Attributes:
        joints: the names of the joints with one coordinate.
    """

    def __init__(self, urdf: str, tip: str = "") -> None:
        try:
            self._model = model = _compiled(urdf)
        except (OSError, ElementTree.ParseError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{urdf}: not a readable URDF ({cause}); correct `robot`") from None
        links = [model.body(index).name for index in range(model.nbody)]
        if tip and tip not in links:
            raise InputError(f"{urdf}: no link {tip!r}; set `tip` to one of {', '.join(links[1:])}")
        self._tip = links.index(tip) if tip else model.nbody - 1
        self._data = mujoco.MjData(model)
        joints = (model.joint(index) for index in range(model.njnt))
        self._joints = {j.name: j for j in joints if j.type[0] >= int(mujoco.mjtJoint.mjJNT_SLIDE)}
        self.joints = tuple(self._joints)

    def move(self, angles: Mapping[str, float]) -> Array:
        """Set the joints (rad), any others to zero, and return the tip's position (3,) in m."""
        for name, joint in self._joints.items():
            self._data.qpos[joint.qposadr[0]] = angles.get(name, 0.0)
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
        return np.array(self._data.xpos[self._tip])

    def jacobian(self, joints: Sequence[str]) -> Array:
        """Return the tip's velocity per unit of each joint's, (3, joints) in m/rad."""
        full = np.zeros((3, self._model.nv))
        mujoco.mj_jacBody(self._model, self._data, full, None, self._tip)
        return full[:, [self._joints[name].dofadr[0] for name in joints]]

    def shapes(self) -> Iterator[Shape]:
        """Yield the links' shapes."""
        model, data = self._model, self._data
        for index in range(model.ngeom):
            if int(model.geom_type[index]) in _KINDS:
                kind, axes = _KINDS[int(model.geom_type[index])]
                position, rotation = data.geom_xpos[index], data.geom_xmat[index].reshape(3, 3)
                size, color = (
                    2 * model.geom_size[index, axes],
                    tuple(model.geom_rgba[index].tolist()),
                )
                yield Shape("robot", index, kind, position.copy(), size, color, rotation.copy())
