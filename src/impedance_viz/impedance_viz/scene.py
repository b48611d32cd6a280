"""One moment of a run as 3-D shapes: the same picture for RViz and the browser."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Task
from impedance_core.plant_commands import HandleCommand, JointPush, ToolScene
from impedance_viz.history import Moment
from impedance_viz.layout import Aim, Layout
from impedance_viz.robot import Robot
from impedance_viz.shapes import Shape, arrow, ball, ellipsoid, label

COLORS = {
    "actual": (0.0, 0.45, 0.7, 1.0),
    "reference": (0.9, 0.62, 0.0, 0.45),
    "target": (0.0, 0.62, 0.45, 0.45),
    "stiffness": (0.55, 0.3, 0.8, 0.45),
    "push": (0.84, 0.15, 0.15, 1.0),
    "measured force": (0.25, 0.25, 0.25, 1.0),
    "estimated force": (0.34, 0.7, 0.91, 1.0),
    "contact force": (0.5, 0.18, 0.0, 1.0),
    "surface": (0.5, 0.5, 0.5, 0.5),
    "muscles": (0.8, 0.3, 0.35, 1.0),
}
_FORCES = {
    "measured force": topics.PERSON_WRENCH,
    "estimated force": topics.ESTIMATED_WRENCH,
    "contact force": topics.CONTACT_WRENCH,
}
_HAND = np.array([0.0, 0.0, 0.6])  # where things are drawn without a robot
_SPAN_M = 0.4  # how far from there a task's span reaches
_ENTRIES = [row + column for row in "xyz" for column in "xyz"]
_MOST_BARS = 16


def state_of(task: Task | None) -> str:
    """Return where the experiment is, in a few words."""
    if task is None:
        return "no task"
    return " · ".join(str(part) for part in (task.block, f"trial {task.trial}", task.phase) if part)


def guard_of(moment: Moment) -> tuple[str, str]:
    """Return the guard's state and its cause; both are empty while all is well."""
    said = moment.get(topics.GUARD_STATE)
    if said is None or said.content.get("state") == "ok":
        return "", ""
    return str(said.content.get("state")), str(said.content.get("cause"))


class Scene:
    """Turn moments into shapes, in the frame of the robot's root link.

    Attributes:
        robot: None until one of its joints has been heard of, so that no pose is made up.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.robot: Robot | None = None
        self._expected = Robot(layout.robot, layout.tip, layout.aliases) if layout.robot else None
        self._held = layout.rest_pose

    def angles(self, moment: Moment) -> dict[str, float]:
        """Return every joint of the robot: as measured, on it or on the person, or as last seen."""
        measured = moment.named(topics.PERSON_JOINTS) | moment.named(topics.JOINT_STATES)
        if self._expected and not measured.keys().isdisjoint(self._expected.joints):
            self.robot = self._expected
            self._held |= measured
        return {name: self._held.get(name, 0.0) for name in self.robot.joints} if self.robot else {}

    def shapes(self, moment: Moment) -> list[Shape]:
        """Return the picture. What has no recent, finite value is left out."""
        angles, task = self.angles(moment), moment.get(topics.TASK) or Task()
        tool = moment.get(topics.TOOL_POSE)
        tip = self.robot.move(angles) if self.robot else tool.position if tool else _HAND
        body = list(self.robot.shapes()) if self.robot else []
        shapes = [*body, *self._forces(moment, task, tip), *self._muscles(moment)]
        if (stiffness := self._stiffness(moment)) is not None:
            matrix = stiffness / self.layout.stiffness_scale
            shapes.append(ellipsoid("stiffness", tip, matrix, COLORS["stiffness"]))
        if (height := (ToolScene.of(task) or ToolScene()).surface) is not None:
            centre, size = np.array([*self.layout.origin[:2], height]), np.array([0.4, 0.4, 0.004])
            shapes.append(Shape("surface", 0, "box", centre, size, COLORS["surface"]))
        # These two move the robot, so they come last.
        shapes += self._reference(moment, angles, body)
        shapes += self._aim(self.layout.aim(task), angles, tip)
        return [shape for shape in shapes if np.isfinite([shape.position, shape.size]).all()]

    def _known(self, values: dict[str, float]) -> dict[str, float]:
        """Keep the task's joints: an estimator may name others that it does not drive."""
        joints = set(self.robot.joints if self.robot else ()) & set(self.layout.task_joints)
        return {name: value for name, value in values.items() if name in joints}

    def _stiffness(self, moment: Moment) -> Array | None:
        """Return the stiffness at the tip, (3, 3) in N/m: the robot's, or else the person's.

        Joint stiffness K gives J⁺ᵀ K J⁺, which is flat where those joints cannot move the tip.
        """
        gains = moment.named(topics.BRIDGE_GAINS)
        if "x" in gains:
            return np.diag([gains.get(axis, 0.0) for axis in "xyz"])
        if entries := moment.named(topics.STIFFNESS_MATRIX):
            return np.array([entries.get(name, 0.0) for name in _ENTRIES]).reshape(3, 3)
        joints = self._known(
            moment.named(topics.JOINT_STIFFNESS) | moment.named(topics.JOINT_GAINS) | gains
        )
        if self.robot and joints:
            inverse = np.linalg.pinv(self.robot.jacobian(list(joints)), 1e-3)
            return inverse.T @ np.diag(list(joints.values())) @ inverse
        scalar = moment.named(topics.VIRTUAL_STIFFNESS).get("stiffness")
        return None if scalar is None else scalar * np.eye(3)

    def _forces(self, moment: Moment, task: Task, tip: Array) -> Iterator[Shape]:
        forces = {name: w.force for name, topic in _FORCES.items() if (w := moment.get(topic))}
        torques = moment.named(topics.EXTERNAL_TORQUE, "effort")
        if (scene := ToolScene.of(task)) and any(scene.force):
            forces["push"] = np.array(scene.force)
        push, handle = JointPush.of(task) or JointPush(), HandleCommand.of(task) or HandleCommand()
        if torque := push.push + handle.load:
            for joint in self.layout.task_joints[:1]:
                torques[joint] = torques.get(joint, 0.0) + torque
        if self.robot and (torques := self._known(torques)):
            jacobian = self.robot.jacobian(list(torques))
            forces["push"] = np.linalg.pinv(jacobian.T) @ list(torques.values())
        for name, force in forces.items():
            vector = force / self.layout.force_scale
            if 0.01 < (length := float(np.linalg.norm(vector))) < np.inf:
                yield arrow(name, tip, vector / max(length, 1.0), COLORS[name])

    def _reference(
        self, moment: Moment, angles: dict[str, float], body: list[Shape]
    ) -> list[Shape]:
        color = COLORS["reference"]
        if pose := moment.get(topics.BRIDGE_TARGET):
            return [ball("reference", pose.position, 0.025, color)]
        wanted = self._known(moment.named(topics.JOINT_REFERENCE))
        if not (self.robot and wanted):
            return []
        self.robot.move(angles | wanted)
        # A little smaller than the robot, so that it is hidden while the two agree.
        return [
            replace(ghost, group="reference", size=0.95 * ghost.size, color=color)
            for ghost, solid in zip(self.robot.shapes(), body, strict=True)
            if not np.allclose(ghost.position, solid.position, atol=1e-3)
            or (ghost.file and not np.allclose(ghost.rotation, solid.rotation, atol=1e-3))
        ]

    def _aim(self, aim: Aim, angles: dict[str, float], tip: Array) -> Iterator[Shape]:
        on_joints = aim.kind in ("angle", "arm", "wrist")
        if self.robot:
            yield ball("actual", tip, 0.02, COLORS["actual"])
        if self.robot and on_joints and len(aim.target):
            wanted = dict(zip(self.layout.task_joints, aim.target, strict=False))
            yield ball("target", self.robot.move(angles | wanted), 0.05, COLORS["target"])
        if on_joints or aim.kind == "level":
            return
        # On a robot, a target in N lies where the arrow of that force ends.
        scale = 1 / self.layout.force_scale if aim.unit == "N" else _SPAN_M / aim.span
        if aim.unit == "m":
            tip, scale = np.array(self.layout.origin), 1.0
        if aim.kind == "direction" and len(aim.target) > 1 and aim.target.any():
            yield arrow("target", tip, 0.3 * _in_space(aim.target), COLORS["target"])
        elif aim.kind != "direction":
            if len(aim.target):
                radius = max(aim.tolerance * scale, 0.03)
                yield ball("target", tip + scale * _in_space(aim.target), radius, COLORS["target"])
            if len(aim.cursor) and not self.robot:
                yield ball("actual", tip + scale * _in_space(aim.cursor), 0.02, COLORS["actual"])

    def _muscles(self, moment: Moment) -> Iterator[Shape]:
        """Yield a row of bars on the floor, 0.4 m high at MVC."""
        levels = list(moment.named(topics.ENVELOPE).items())[:_MOST_BARS]
        for index, (name, level) in enumerate(levels):
            foot = np.array([0.1 * (index - len(levels) / 2) + 0.05, 0.0, 0.0])
            foot += (0.2, -0.55, 0.0) if self.robot else 0.0
            size = np.array([0.05, 0.05, 0.4 * min(max(level, 0.01), 1.5)])
            centre = foot + np.array([0, 0, size[2] / 2])
            yield Shape("muscles", index, "box", centre, size, COLORS["muscles"])
            below = foot - (0.0, 0.06 + 0.07 * (index % 2), 0.0)
            yield label("muscle names", index, below, name[:10], 0.03)


def _in_space(values: Array) -> Array:
    """Place one number on the vertical, and two in the plane of forward and up."""
    return values if len(values) == 3 else np.array([values[:-1].sum(), 0.0, values[-1]])
