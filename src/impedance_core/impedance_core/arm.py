"""The kinematics of a fixed-base arm, from its URDF."""

import re
from collections.abc import Sequence
from functools import cached_property

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.urdf import Description

#: How far (rad) a joint protocol moves a joint to each side of its neutral angle.
SWING = 1.5
_STARTS = 8
_ENDS = ("lower", "upper")


class Arm:
    """The chain of joints from a URDF's root link to its `tool`. Other joints are held at zero.

    A pose is x, y, z (m) and a quaternion x, y, z, w in the root link's frame. `q` is (joints,),
    in rad, or m for a prismatic joint.

    Attributes:
        joints: the names of the chain's moving joints.
        lower, upper, effort: their limits, infinite where the URDF gives none.
        sliding: which of them are prismatic.
        reach: the length of the chain, m.
    """

    def __init__(self, urdf: str, tool: str = "") -> None:
        self.description = description = Description(urdf)
        self.tool = tool or description.likely_tool()
        links = ", ".join(link for link in description.links if description.chain(link))
        if not links:
            raise description.error("no joint of it moves", "give the URDF of an arm")
        if self.tool not in description.links or not description.chain(self.tool):
            cause = f"no moving link {tool!r}" if tool else "it is not clear which link is the tool"
            raise description.error(cause, f"set tool:= to one of {links}")
        self.joints = tuple(description.chain(self.tool))
        elements = [description.joints[name] for name in self.joints]
        for name, joint in zip(self.joints, elements, strict=True):
            kind = "a mimic" if joint.find("mimic") is not None else joint.get("type")
            if kind not in ("revolute", "continuous", "prismatic"):
                raise description.error(
                    f"joint {name!r}, on the way to {self.tool}, is {kind}",
                    "fix the base, or set tool:= to a link before that joint",
                )
            low, high = (description.numbers(joint, "limit", end, np.zeros(1)) for end in _ENDS)
            if kind != "continuous" and low >= high:
                raise description.error(
                    f"joint {name!r} has no range", "give it a lower and an upper <limit>"
                )
        self._model = model = description.compile(self.joints)
        self._data, self._body = mujoco.MjData(model), self._body_of(self.tool)
        self.sliding = model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE
        limited = model.jnt_limited.astype(bool)[:, None]
        self.lower, self.upper = np.where(limited, model.jnt_range, [-np.inf, np.inf]).T
        effort = np.hstack(
            [description.numbers(j, "limit", "effort", np.zeros(1)) for j in elements]
        )
        self.effort = np.where(effort > 0, effort, np.inf)
        self._place(np.zeros(len(self.joints)))
        points = np.vstack([self._data.xanchor, self._data.xpos[self._body]])
        travel = np.minimum(np.maximum(-self.lower, self.upper), 2.0)[self.sliding].sum()
        self.reach = max(np.linalg.norm(np.diff(points, axis=0), axis=1).sum() + travel, 0.05)
        self._units = np.where(self.sliding, self.reach, 1.0)

    def pose(self, q: Array, frame: str = "") -> Array:
        """Return the tool's pose (7,), in the frame of the link `frame` if given."""
        self._place(q)
        data, base = self._data, self._body_of(frame or self.description.root)
        position = (data.xpos[self._body] - data.xpos[base]) @ data.xmat[base].reshape(3, 3)
        turn = np.empty(4)
        mujoco.mju_mulQuat(turn, data.xquat[base] * (1, -1, -1, -1), data.xquat[self._body])
        return np.concatenate([position, turn[[1, 2, 3, 0]]])

    def jacobian(self, q: Array, frame: str = "") -> Array:
        """Return the tool's linear and angular velocity per unit of each joint's, (6, joints)."""
        self._place(q)
        mujoco.mj_comPos(self._model, self._data)
        full = np.zeros((6, len(self.joints)))
        mujoco.mj_jacBody(self._model, self._data, full[:3], full[3:], self._body)
        if frame:
            back = self._data.xmat[self._body_of(frame)].reshape(3, 3).T
            full = np.vstack([back @ full[:3], back @ full[3:]])
        return full

    def dexterity(self, q: Array) -> float:
        """Return the Jacobian's smallest singular value, with lengths in units of `reach`.

        It is 0 at a singularity, and 0.1 to 0.3 in a comfortable pose.
        """
        scaled = self.jacobian(q) * self._units
        scaled[:3] /= self.reach
        return float(np.linalg.svd(scaled, compute_uv=False)[-1])

    def driven(self, names: Sequence[str]) -> list[int]:
        """Return where joints are in the chain. `joint2` is the second, unless one is so named."""
        places = []
        for name in names:
            number = int(match[1]) if (match := re.fullmatch(r"joint(\d{1,3})", name)) else 0
            if name not in self.joints and not 0 < number <= len(self.joints):
                raise self.description.error(
                    f"no joint {name!r} on the way to {self.tool}",
                    f"set joint:= to one of {', '.join(self.joints)}, or name another tool:=",
                )
            places.append(self.joints.index(name) if name in self.joints else number - 1)
        if len(set(places)) < len(places):
            raise self.description.error("a joint is named twice", "correct joint:=")
        return places

    def start(self, given: ArrayLike = ()) -> Array:
        """Return the angles that a user gave to start at, once checked, or else `home`."""
        q = np.array(given, dtype=float)
        if not q.size:
            return self.home.copy()
        if q.shape != self.lower.shape or not np.all((self.lower <= q) & (q <= self.upper)):
            ranges = zip(self.joints, self.lower, self.upper, strict=True)
            listed = ", ".join(f"{name} ({low:.2f} to {high:.2f})" for name, low, high in ranges)
            raise self.description.error("home does not fit", f"give an angle (rad) for {listed}")
        return q

    @property
    def neutral(self) -> Array:
        """The angles nearest to zero that leave `SWING` to each side, or the range's middle."""
        room = np.minimum(SWING, (self.upper - self.lower) / 2)
        return np.clip(0.0, self.lower + room, self.upper - room)

    @cached_property
    def home(self) -> Array:
        """A pose clear of limits and singularities: elbow up, and tool down at half the reach."""
        from scipy.optimize import least_squares

        low = np.maximum(self.lower, self.neutral - np.pi)
        high = np.minimum(self.upper, self.neutral + np.pi)
        middle, half = (low + high) / 2, (high - low) / 2
        self._place(middle)
        wanted = self._data.xanchor[0] + self.reach * np.array([0.45, 0.0, 0.3])

        def discomfort(place: Array) -> Array:
            dexterity, data = self.dexterity(middle + half * place), self._data
            heights = (data.xanchor[:, 2] - data.xanchor[0, 2]) / self.reach
            return np.hstack(
                [
                    3 * (data.xpos[self._body] - wanted) / self.reach,
                    0.2 * (data.xmat[self._body, 2::3] - (0, 0, -1)),
                    0.05 * place,
                    5 * np.maximum(np.abs(place) - 0.7, 0),
                    10 * max(0.12 - dexterity, 0),
                    0.5 * (1 - heights.mean()),
                ]
            )

        starts = np.random.default_rng(0).uniform(-0.6, 0.6, (_STARTS, len(middle)))
        fits = (least_squares(discomfort, x, bounds=(-0.9, 0.9), max_nfev=40) for x in starts)
        # Rounded, so that mirror images do not swap places from one machine to the next.
        return np.round(middle + half * min(fits, key=lambda fit: round(fit.cost, 4)).x, 3)

    def _body_of(self, link: str) -> int:
        return int(self._model.body(link).id)

    def _place(self, q: Array) -> None:
        self._data.qpos[:] = q
        mujoco.mj_kinematics(self._model, self._data)
