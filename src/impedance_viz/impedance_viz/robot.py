"""A URDF's visual shapes and kinematics, by MuJoCo."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from xml.etree.ElementTree import SubElement, tostring

import mujoco
import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.urdf import Description
from impedance_viz.shapes import OWN_COLORS, Shape

_KINDS = {
    int(mujoco.mjtGeom.mjGEOM_BOX): ("box", [0, 1, 2]),
    int(mujoco.mjtGeom.mjGEOM_SPHERE): ("sphere", [0, 0, 0]),
    int(mujoco.mjtGeom.mjGEOM_CYLINDER): ("cylinder", [0, 0, 1]),
}
_GREY = np.array([0.75, 0.75, 0.75, 1.0])


def _meshes(urdf: Description, link: str) -> Iterator[Shape]:
    """Yield a link's meshes in its own frame: the visual ones, or else the collision ones."""
    for tag in ("visual", "collision"):
        parts = [p for p in urdf.links[link].findall(tag) if p.find("geometry/mesh") is not None]
        found = [(part, file) for part in parts if (file := urdf.mesh_file(part))]
        for part, file in found:
            named = part.find("material")
            if named is not None and named.find("color") is None:
                shared = (
                    m for m in urdf.xml.findall("material") if m.get("name") == named.get("name")
                )
                named = next(shared, named)
            color = tuple(
                urdf.numbers(part if named is None else named, "color", "rgba", _GREY).tolist()
            )
            if file.suffix.lower() in (".dae", ".glb", ".gltf"):
                color = OWN_COLORS
            position, rotation = urdf.placement(part)
            scale = urdf.numbers(part, "geometry/mesh", "scale", np.ones(3))
            yield Shape("robot", 0, "mesh", position, scale, color, rotation, file=str(file))
        if found or not parts:
            return


def in_world(urdf: str) -> str:
    """Return a URDF's text for RViz: rooted in `world`, the frame of our poses and wrenches.

    Meshes get their full paths, since RViz finds none beside the file.
    """
    description = Description(urdf)
    robot = description.xml
    for part in (*robot.iterfind("link/visual"), *robot.iterfind("link/collision")):
        mesh = part.find("geometry/mesh")
        if mesh is not None and (file := description.mesh_file(part)):
            mesh.set("filename", file.as_uri())
    if "world" not in description.links:
        SubElement(robot, "link", name="world")
        joint = SubElement(robot, "joint", name=f"world_to_{description.root}", type="fixed")
        SubElement(joint, "parent", link="world")
        SubElement(joint, "child", link=description.root)
    return tostring(robot, encoding="unicode")


class Robot:
    """Call `move`, then read the shapes, the tip or its Jacobian, all in the root link's frame.

    `aliases` gives, for a name in use, the URDF's joint and its angle where that name's is zero.

    Attributes:
        joints: the names of the joints with one coordinate.
    """

    def __init__(
        self, urdf: str, tip: str = "", aliases: Mapping[str, tuple[str, float]] | None = None
    ) -> None:
        description = Description(urdf)
        self._model = model = description.compile(visuals=True)
        links = [model.body(index).name for index in range(model.nbody)]
        if tip and tip not in links:
            raise InputError(f"{urdf}: no link {tip!r}; set `tip` to one of {', '.join(links[1:])}")
        self._tip = links.index(tip) if tip else model.nbody - 1
        self._data = mujoco.MjData(model)
        self._aliases = dict(aliases or {})
        used = {joint: name for name, (joint, _) in self._aliases.items()}
        joints = (model.joint(index) for index in range(model.njnt))
        self._joints = {
            used.get(j.name, j.name): j
            for j in joints
            if j.type[0] >= int(mujoco.mjtJoint.mjJNT_SLIDE)
        }
        self.joints = tuple(self._joints)
        self._meshes = [
            (links.index(link), mesh)
            for link in description.links
            for mesh in _meshes(description, link)
        ]

    def in_urdf(self, angles: Mapping[str, float]) -> dict[str, float]:
        """Return angles under the URDF's names, and from its zeros."""
        pairs = ((self._aliases.get(name, (name, 0.0)), angle) for name, angle in angles.items())
        return {joint: zero + angle for (joint, zero), angle in pairs}

    def move(self, angles: Mapping[str, float]) -> Array:
        """Set the joints (rad), any others to zero, and return the tip's position (3,) in m."""
        true = self.in_urdf(angles)
        for joint in self._joints.values():
            self._data.qpos[joint.qposadr[0]] = true.get(joint.name, 0.0)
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
        for number, (body, mesh) in enumerate(self._meshes, model.ngeom):
            turn = data.xmat[body].reshape(3, 3)
            position = data.xpos[body] + turn @ mesh.position
            yield replace(mesh, number=number, position=position, rotation=turn @ mesh.rotation)
