"""Reading a robot's URDF: its tree, the files that it names, and MuJoCo models of it."""

import copy
import importlib.util
import os
import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from impedance_core.arrays import Array
from impedance_core.errors import InputError

#: Of a link whose mass is guessed from its convex hull, kg/m³.
DENSITY = 1000.0
_MOMENTS = {f"i{'xyz'[i]}{'xyz'[j]}": (i, j) for i in range(3) for j in range(i, 3)}
_GRIPS = re.compile("finger|gripper|jaw|knuckle", re.IGNORECASE)
_TOOL_NAMES = ("tool0", "tcp", "ee_link", "end_effector_link", "flange")


def find_file(name: str, beside: Path | None = None) -> Path | None:
    """Return the file that a path, `file://` or `package://` names in the URDF `beside`, or None.

    A package is a folder above that URDF or next to one, a sourced ROS package or a Python one.
    Failing those, the rest of the path is tried in the folders above: packages get renamed.
    """
    above = list(beside.absolute().parents) if beside else []
    if name.startswith("package://"):
        package, _, rest = name.removeprefix("package://").partition("/")
        places = [folder / package / rest for folder in above]
        for variable, middle in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
            prefixes = filter(None, os.environ.get(variable, "").split(os.pathsep))
            places += [Path(prefix, middle, package, rest) for prefix in prefixes]
        spec = importlib.util.find_spec(package) if package.isidentifier() else None
        places += [
            Path(folder, rest) for folder in (spec and spec.submodule_search_locations) or ()
        ]
        places += [folder / rest for folder in above[:3]]
    else:
        path = Path(unquote(name[7:]) if name.startswith("file://") else name).expanduser()
        places = [folder / path for folder in above[:2]] or [path]
    return next((place.absolute() for place in places if os.path.isfile(place)), None)


class Description:
    """A URDF file whose links form one tree.

    Attributes:
        name: the file as the user gave it.
        links, joints: their elements by name.
        root: the link that has no parent.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        if (path := find_file(name)) is None:
            where = "no Python package or sourced ROS package has it"
            cause = where if name.startswith("package://") else "no such file"
            raise self.error(f"not a readable URDF ({cause})", "correct `robot`")
        self.path = path
        try:
            self.xml = ElementTree.parse(path).getroot()
        except (OSError, ElementTree.ParseError, ValueError, LookupError) as error:
            raise self.error(f"not a readable URDF ({error})") from None
        if any("xacro" in element.tag for element in self.xml.iter()):
            raise self.error("it has xacro's macros", "expand them with `xacro FILE > arm.urdf`")
        self.links = {link.get("name", ""): link for link in self.xml.findall("link")}
        self.joints = {joint.get("name", ""): joint for joint in self.xml.findall("joint")}
        if self.xml.tag != "robot" or not self.links:
            raise self.error("not a readable URDF (no <robot> with links)")
        if len(self.links) + len(self.joints) < len(
            self.xml.findall("link") + self.xml.findall("joint")
        ):
            raise self.error("two links or two joints share a name")
        self._parents: dict[str, tuple[str, str]] = {}
        for joint, element in self.joints.items():
            parent, child = (_attribute(element, end, "link") for end in ("parent", "child"))
            if not {parent, child} <= self.links.keys() or child in self._parents:
                raise self.error(f"joint {joint!r} needs a parent link and a child link of its own")
            self._parents[child] = (joint, parent)
            self.placement(element)
        roots = [link for link in self.links if link not in self._parents]
        if len(roots) != 1 or any(self.ancestry(link)[0] != roots[0] for link in self.links):
            raise self.error("its links do not form one tree")
        self.root = roots[0]

    def error(self, cause: str, remedy: str = "correct the file") -> InputError:
        """Return an error that names this file."""
        return InputError(f"{self.name}: {cause}; {remedy}")

    def ancestry(self, link: str) -> list[str]:
        """Return the links from the root to `link`."""
        line = [link]
        while line[-1] in self._parents and len(line) <= len(self.links):
            line.append(self._parents[line[-1]][1])
        return line[::-1]

    def chain(self, link: str) -> list[str]:
        """Return the moving joints from the root to `link`."""
        joints = (self._parents[child][0] for child in self.ancestry(link)[1:])
        return [name for name in joints if self.joints[name].get("type") != "fixed"]

    def likely_tool(self) -> str:
        """Return the end of the longest chain, short of any fingers, preferring a tool's name."""
        chains = {link: self.chain(link) for link in self.links}
        chains = {k: v for k, v in chains.items() if not _GRIPS.search(" ".join(v))}
        longest = max(map(len, chains.values()))
        ends = [self.ancestry(link) for link in chains if len(chains[link]) == longest]
        last = [line[0] for line in zip(*ends, strict=False) if len(set(line)) == 1][-1]
        rigid = [link for link in chains if chains[link] == chains[last]]
        return next((link for end in _TOOL_NAMES for link in rigid if link.endswith(end)), last)

    def compile(
        self, moving: Collection[str] | None = None, visuals: bool = False, masses: bool = False
    ) -> mujoco.MjModel:
        """Return a model with every link, no friction, and only the `moving` joints (default all).

        With `visuals` it has the visual boxes, spheres and cylinders. With `masses` it has the
        links' inertia, which is guessed for those in `massless`.
        """
        robot = Element("robot", name="robot")
        robot.extend(self.xml.findall("material") if visuals else ())
        for name, link in self.links.items():
            kept = SubElement(robot, "link", name=name)
            if visuals:
                kept.extend(v for v in link.findall("visual") if v.find("geometry/mesh") is None)
            if masses:
                kept.extend(self._guessed(link) if _lacks_mass(link) else self._stated(link))
        for name, joint in self.joints.items():
            kind = joint.get("type", "") if moving is None or name in moving else "fixed"
            kept = SubElement(robot, "joint", name=name, type=kind)
            tags = ("parent", "child", "origin", "axis", *["limit"] * (kind != "continuous"))
            kept.extend(copy.copy(part) for part in joint if part.tag in tags)
            for limit in kept.findall("limit"):
                limit.attrib = {k: v for k, v in limit.items() if k in ("lower", "upper")}
        least = "1e-6" if masses else "1"
        options = {"discardvisual": "false", "fusestatic": "false", "inertiafromgeom": "false"}
        options |= {"balanceinertia": "true", "boundmass": least, "boundinertia": least}
        SubElement(SubElement(robot, "mujoco"), "compiler", options)
        try:
            return mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
        except ValueError as error:
            raise self.error(
                f"not a readable URDF ({', '.join(str(error).splitlines()[:2])})"
            ) from None

    def massless(self) -> list[str]:
        """Return the moving links that have a shape but no mass."""
        return [name for name, link in self.links.items() if _lacks_mass(link) and self.chain(name)]

    def numbers(self, element: Element, tag: str, attribute: str, default: Array) -> Array:
        """Return the finite numbers in an attribute of `element`'s child, as many as `default`."""
        text = _attribute(element, tag, attribute)
        try:
            values = np.broadcast_to(np.array(text.split() or default, float), np.shape(default))
        except ValueError:
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise self.error(f"<{tag}> has {attribute}={text!r}", f"give {len(default)} numbers")
        return values.copy()

    def placement(self, part: Element) -> tuple[Array, Array]:
        """Return the position (3,) and rotation (3, 3) that an element's <origin> gives."""
        xyz, rpy = (self.numbers(part, "origin", name, np.zeros(3)) for name in ("xyz", "rpy"))
        return xyz, Rotation.from_euler("xyz", rpy).as_matrix()

    def mesh_file(self, part: Element) -> Path | None:
        """Return the file of a visual's or a collision's mesh, if it can be found."""
        return find_file(_attribute(part, "geometry/mesh", "filename"), self.path)

    def _stated(self, link: Element) -> Iterator[Element]:
        """Yield the link's <inertial>, made positive definite: many files give a point mass."""
        for inertial in map(copy.deepcopy, link.findall("inertial")):
            moments = np.zeros((3, 3))
            for name, place in _MOMENTS.items():
                moments[place] = self.numbers(inertial, "inertia", name, np.zeros(1))[0]
            moments += max(1e-9 - np.linalg.eigvalsh(moments, "U")[0], 0.0) * np.eye(3)
            for inertia in inertial.findall("inertia"):
                inertia.attrib = {name: str(moments[place]) for name, place in _MOMENTS.items()}
            yield inertial

    def _guessed(self, link: Element) -> Iterator[Element]:
        """Yield the <inertial> of a solid that fills the link's convex hull."""
        import trimesh

        for tag in ("collision", "visual"):
            if points := [p for part in link.findall(tag) for p in self._corners(part)]:
                break
        else:
            return
        cloud = np.vstack(points)
        if np.linalg.matrix_rank(cloud - cloud[0], 1e-6) == 3:
            hull: Any = trimesh.convex.convex_hull(cloud)
            inertial, moments = Element("inertial"), DENSITY * hull.moment_inertia
            SubElement(inertial, "origin", xyz=" ".join(map(str, hull.center_mass)))
            SubElement(inertial, "mass", value=str(DENSITY * hull.volume))
            SubElement(inertial, "inertia", {k: str(moments[at]) for k, at in _MOMENTS.items()})
            yield inertial

    def _corners(self, part: Element) -> Iterator[Array]:
        """Yield points (n, 3) in the link's frame whose hull is that of a shape."""
        from trimesh import creation

        def size(tag: str, attribute: str, count: int = 1) -> Array:
            return self.numbers(part, f"geometry/{tag}", attribute, np.ones(count))

        shape = part.find("geometry/*")
        kind = "" if shape is None else shape.tag
        if kind == "box":
            points = creation.box(size(kind, "size", 3)).vertices
        elif kind == "sphere":
            points = creation.icosphere(2, size(kind, "radius")[0]).vertices
        elif kind == "cylinder":
            points = creation.cylinder(size(kind, "radius")[0], size(kind, "length")[0]).vertices
        elif (file := self.mesh_file(part)) and (mesh := read_mesh(file)) is not None:
            points = mesh.vertices * size(kind, "scale", 3)
        else:
            return
        position, rotation = self.placement(part)
        yield position + points @ rotation.T


@lru_cache(64)
def read_mesh(file: Path) -> Any:
    """Return a mesh file as one shared `trimesh.Trimesh` in metres, or None if it holds none."""
    import trimesh

    try:
        scene = trimesh.load_scene(file)
        # Of the formats that URDFs use, only COLLADA states a unit.
        mesh = (scene.convert_units("m") if scene.units else scene).to_mesh()
    except Exception:  # each format's parser has errors of its own
        return None
    return mesh if len(mesh.faces) and np.isfinite(mesh.vertices).all() else None


def _attribute(element: Element, tag: str, attribute: str) -> str:
    child = element.find(tag)
    return "" if child is None else child.get(attribute, "")


def _lacks_mass(link: Element) -> bool:
    shaped = link.find("visual") is not None or link.find("collision") is not None
    return shaped and not _attribute(link, "inertial/mass", "value").strip("0. ")
