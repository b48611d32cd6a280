"""What the views must know of a protocol: its robot, and what its tasks' numbers mean."""

import importlib.util
import math
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator, model_validator

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Task
from impedance_core.stage import Params

KINDS = ("none", "angle", "arm", "direction", "level", "plane", "space", "wrist")
_BY_LENGTH = {1: "angle", 2: "plane", 3: "space"}
_TASK_CENTRE = np.array([0.0, 0.07, -0.05])  # m, from where the tool starts


class Aim(NamedTuple):
    """A task's finite target and cursor, each maybe empty, and how to draw them.

    Attributes:
        kind: one of `KINDS`.
        span: the largest size shown, in `unit`.
    """

    kind: str
    span: float
    unit: str
    target: Array
    cursor: Array
    tolerance: float

    @property
    def reached(self) -> bool:
        """Whether the cursor is within the tolerance of the target."""
        comparable = 0 < len(self.cursor) == len(self.target)
        return comparable and math.dist(self.cursor, self.target) <= self.tolerance


def finite(values: Any) -> Array:
    """Return a number or several as (n,), or nothing if any is not a finite number."""
    try:
        vector = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)
    return vector if np.isfinite(vector).all() else np.empty(0)


def located(path: str) -> Path:
    """Return a path, where `package://NAME/` stands for the folder of a Python package."""
    if not path.startswith("package://"):
        return Path(path).expanduser()
    package, _, rest = path.removeprefix("package://").partition("/")
    spec = importlib.util.find_spec(package) if package.isidentifier() else None
    if spec is None or not spec.submodule_search_locations:
        raise InputError(f"{path}: no Python package {package!r}; give the file's own path")
    return Path(spec.submodule_search_locations[0], rest)


def _arm(urdf: str, tool: str) -> Any:
    from impedance_core.arm import Arm

    return Arm(urdf, tool)


def _rule(text: str) -> tuple[list[str], tuple[str, float, str]]:
    phases, _, rest = text.partition("=")
    kind, span, unit = (*rest.split(maxsplit=2), "", "", "")[:3]
    if kind not in KINDS or not 0 < float(span or 1) < math.inf:
        raise ValueError(f"write PHASES = KIND SPAN UNIT, with a kind of {', '.join(KINDS)}")
    return phases.split(), (kind, float(span or 1), unit)


def _angle(text: str) -> tuple[str, float]:
    joint, _, angle = text.partition("=")
    if not len(finite(angle)):
        raise ValueError("write JOINT=ANGLE")
    return joint.strip(), float(angle)


class Layout(Params):
    """Parameters of every view."""

    title: str = Field(default="myoimpedance", description="name of the protocol")
    robot: str = Field(default="", description="URDF to draw")
    arm: str = Field(default="", description="the run's `robot:=`, to fit the picture to")
    tool: str = Field(default="", description="the run's `tool:=`")
    joint: list[str] = Field(default=[], description="the run's `joint:=`")
    home: list[float] = Field(default=[], description="the run's `home:=`")
    tip: str = Field(default="", description="link that carries the tool; by default the last")
    pose: list[str] = Field(default=[], description="JOINT=ANGLE of joints that nobody publishes")
    task_joints: list[str] = Field(default=[], description="joints that a task's angles refer to")
    tasks: list[str] = Field(
        default=[], description="PHASES = KIND SPAN UNIT: how to draw targets; * is any phase"
    )
    side: Literal["right", "left"] = Field(
        default="right", description="the person's arm; left mirrors the dial of their screen"
    )
    words: str = Field(default="", description="the config's section `words`, as JSON")
    origin: list[float] = Field(
        default=[0.0, 0.0, 0.0],
        min_length=3,
        max_length=3,
        description="the point at the centre of the screen, for targets in m",
    )
    camera: list[float] = Field(
        default=[0.9, -2.7, 1.4], min_length=3, max_length=3, description="the browser's eye, m"
    )
    force_scale: float = Field(default=100.0, gt=0, description="N per metre of arrow")
    stiffness_scale: float = Field(
        default=1000.0, gt=0, description="N/m per metre of an ellipsoid's semi-axis"
    )

    @field_validator("tasks", "pose")
    @classmethod
    def _readable(cls, texts: list[str], info: Any) -> list[str]:
        for text in texts:
            (_rule if info.field_name == "tasks" else _angle)(text)
        return texts

    @model_validator(mode="after")
    def _fitted(self) -> "Layout":
        """Put the user's arm, and its starting pose, in place of the protocol's robot."""
        if not self._is_own:
            return self
        arm = _arm(self.arm or self.robot, self.tool)
        home, driven = arm.start(self.home), self.joint or self.task_joints
        braked = set(range(len(home))) - set(arm.driven(driven))
        fitted = {
            "robot": arm.description.name,
            "tip": arm.tool,
            "task_joints": driven,
            "pose": [f"{arm.joints[place]}={home[place]}" for place in sorted(braked)],
        }
        if not driven:
            fitted["origin"] = (arm.pose(home)[:3] + _TASK_CENTRE).tolist()
        if "camera" not in self.model_fields_set:
            fitted["camera"] = [max(arm.reach / 1.6, 0.7) * value for value in self.camera]
        vars(self).update(fitted)
        return self

    @property
    def _is_own(self) -> bool:
        return bool(self.arm or self.tool or self.home) or self.joint not in ([], ["joint2"])

    @property
    def aliases(self) -> dict[str, tuple[str, float]]:
        """For each task joint of the user's arm: its name in the URDF, and its neutral angle."""
        if not (self._is_own and self.task_joints):
            return {}
        arm = _arm(self.robot, self.tip)
        places = zip(self.task_joints, arm.driven(self.task_joints), strict=True)
        return {name: (arm.joints[i], float(arm.neutral[i])) for name, i in places}

    @property
    def rest_pose(self) -> dict[str, float]:
        """`pose`, by joint, in rad."""
        return dict(map(_angle, self.pose))

    def aim(self, task: Task) -> Aim:
        """Apply the first rule for the task's phase, or else go by the target's length."""
        target, cursor = finite(task.target)[:3], finite(task.cursor)[:3]
        rules = (
            how for phases, how in map(_rule, self.tasks) if task.phase in phases or "*" in phases
        )
        guess = (_BY_LENGTH.get(len(target) or len(cursor), "none"), 1.0, "")
        kind, span, unit = next(rules, guess)
        if kind == "none":
            target = cursor = np.empty(0)
        if unit == "m":
            target, cursor = (point - self.origin[: len(point)] for point in (target, cursor))
        return Aim(kind, span, unit, target, cursor, max([0.0, *finite(task.tolerance)]))


class BrowserParams(Layout):
    """Parameters of the browser view."""

    listen: str = Field(
        default="127.0.0.1", min_length=1, description="address to serve on; there is no password"
    )
    port: int = Field(default=8080, ge=0, le=65000, description="first port to try; 0 for any")
    rate: float = Field(
        default=16.0, ge=1, le=60, description="pictures per second; charts get half"
    )
