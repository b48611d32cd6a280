"""Keeping an arm clear of its joint limits and singularities, by its URDF."""

from collections.abc import Sequence

import mujoco
import numpy as np

from impedance_core.arm import Arm
from impedance_core.arrays import Array

#: How far a reported pose may be from the one that the joint angles give, m and rad.
POSE_TOLERANCE = (0.01, 0.05)
_BRAKING_S = 0.7


class Clearance:
    """The region in which a target may move: `margin` (rad) inside each joint's range, and for a
    tool's target also at a dexterity of `least_dexterity` or more. See `Arm.dexterity`.

    Attributes:
        joints: The joints that `measure` takes: `joints` if given, or else the arm's.
        frame: The link whose frame poses are in; empty for the root.
        obstacle: What held the last target back, or "".
    """

    def __init__(
        self, arm: Arm, margin: float, least_dexterity: float, joints: Sequence[str] = ()
    ) -> None:
        self.arm, self.joints = arm, tuple(joints or arm.joints)
        self.frame = self.obstacle = ""
        places = arm.driven(self.joints)
        self._low, self._high = arm.lower[places], arm.upper[places]
        # A slide's margin is the arc of that angle at a quarter of the reach.
        margins = margin * np.where(arm.sliding[places], arm.reach / 4, 1.0)
        self._margins = np.minimum(margins, (self._high - self._low) / 4)
        self._least = 0.0 if joints else least_dexterity
        self._cartesian = not joints
        self._q = np.zeros(len(places))
        self._too_near = np.ones(len(places) + 1, dtype=bool)

    def measure(self, q: Array) -> str:
        """Take the measured angles. Return what the arm has just come within half a margin of.

        An arm that starts there is no fault, so that it can be driven out.
        """
        self._q, before = q, self._too_near
        self._too_near = self._room(q) < -0.5
        return self._named(self._too_near & ~before)

    def share(self, before: Array, after: Array, seconds: float) -> Array | float:
        """Return how much of a target's step may be taken, 0 to 1; in joint space, for each joint.

        The room to each margin may shrink no faster than exponentially, because an arm would
        overshoot a target that stopped dead.
        """
        ends = map(self._solved, (before, after)) if self._cartesian else (before, after)
        was, would = (self._room(q) for q in ends)
        loss, allowed = was - would, np.maximum(was, 0.0) * seconds / _BRAKING_S
        shares = np.where(loss > allowed + 1e-9, allowed / np.maximum(loss, 1e-9), 1.0)
        self.obstacle = self._named((shares < 1) & (was < 0.25))
        return float(shares.min()) if self._cartesian else shares[:-1]

    def disagreement(self, pose: Array) -> str:
        """Return how a reported pose differs from the one that the measured angles give, or ""."""
        sizes = np.linalg.norm(self._error(pose, self._q).reshape(2, 3), axis=1)
        if np.all(sizes <= POSE_TOLERANCE):
            return ""
        return (
            f"the robot's pose is {sizes[0]:.3f} m and {sizes[1]:.2f} rad from where its joints "
            f"put {self.arm.tool} in the frame {self.frame or self.arm.description.root}; "
            "publish the pose of that link in that frame, or correct `tool`"
        )

    def _room(self, q: Array) -> Array:
        """Return how far each joint, then the dexterity, is from its margin, in margins."""
        room = np.minimum(q - self._low, self._high - q) / np.maximum(self._margins, 1e-9)
        dexterity = self.arm.dexterity(q) / self._least if self._least else np.inf
        return np.minimum(np.append(room, dexterity), 1e6) - 1

    def _named(self, which: np.ndarray) -> str:
        names = [*(f"the limit of {joint}" for joint in self.joints), "a singularity"]
        return names[which.argmax()] if which.any() else ""

    def _solved(self, pose: Array) -> Array:
        """Return the angles near the measured ones that give `pose`, by damped Newton steps."""
        q = self._q
        for _ in range(4):
            jacobian = self.arm.jacobian(q, self.frame)
            square = jacobian @ jacobian.T + 1e-4 * np.eye(6)
            q = q + np.linalg.solve(square, self._error(pose, q)) @ jacobian
        return q

    def _error(self, pose: Array, q: Array) -> Array:
        """Return the translation and rotation vector from the tool at `q` to `pose`, (6,)."""
        here, error, turn = self.arm.pose(q, self.frame), np.empty(6), np.empty(3)
        error[:3] = pose[:3] - here[:3]
        mujoco.mju_subQuat(turn, pose[[6, 3, 4, 5]], here[[6, 3, 4, 5]])
        mujoco.mju_rotVecQuat(error[3:], turn, here[[6, 3, 4, 5]])
        return error
