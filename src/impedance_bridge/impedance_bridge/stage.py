"""The bridge's topics and services, the same for a real robot and for the simulated one."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from impedance_bridge.bridge import Bridge, Command
from impedance_bridge.limits import Limits
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import (
    ERROR,
    NS_PER_S,
    OK,
    WARN,
    Diagnostics,
    Document,
    Joints,
    Pose,
    Task,
)
from impedance_core.plant_commands import BridgeCommand
from impedance_core.stage import Io, PacedParams, Stage
from impedance_core.topics import Topic

if TYPE_CHECKING:
    from impedance_bridge.clearance import Clearance

GOAL = Topic(
    "bridge/goal",
    Pose,
    "where the tool should go, in the frame of the robot's pose",
    columns={
        "position": "bridge_goal_position (m)",
        "orientation": "bridge_goal_orientation (quaternion)",
    },
)
JOINT_GOAL = Topic(
    "bridge/joint_goal",
    Joints,
    "position: where the joints should go",
    columns={"position": "bridge_goal (rad)"},
)
JOINT_TARGET = Topic(
    "bridge/joint_target",
    Joints,
    "position: where the joints are pulled to",
    columns={"position": "bridge_target (rad)"},
)
#: Verdicts on the EMG and tasks are optional, but once they have begun they may not pause longer.
LONGEST_PAUSE_S = 2.0
ROS_NAME = r"^/?[A-Za-z][A-Za-z0-9_]*(/[A-Za-z][A-Za-z0-9_]*)*$"
_LEVELS = {"active": OK, "disabled": WARN, "fault": ERROR}


class BridgeParams(PacedParams, Limits):
    """The robot's limits, and where the estimate comes from."""

    estimate_topic: str = Field(
        default=topics.JOINT_GAINS.name,
        pattern=ROS_NAME,
        description="a JointState: stiffness in position, and any damping in velocity",
    )
    estimate_names: tuple[str, ...] = Field(
        default=(), description="the entries of that message to use; all if empty"
    )
    robot: str = Field(
        default="", description="its URDF, to keep clear of limits and singularities"
    )
    tool: str = Field(default="", description="the link whose pose is controlled, with `robot`")
    joint_margin: float = Field(
        default=0.1, gt=0, le=1, description="how far targets keep from the URDF's limits, rad"
    )
    min_dexterity: float = Field(
        default=0.06, ge=0, le=0.3, description="how far targets keep from singularities; 0 is off"
    )


class BridgeStage(Stage):
    """A subclass supplies the clock: it calls the `take_` methods, then `step`.

    A task may steer it by a `BridgeCommand`.

    Attributes:
        frame: the frame of the robot's pose, which targets are sent in.
        poses_name_their_frame: false if the controller takes them in the URDF's root link.
    """

    def __init__(self, params: BridgeParams, io: Io) -> None:
        super().__init__(params, io)
        self.bridge = Bridge(params, _clearance(params) if params.robot else None)
        self.frame, self.poses_name_their_frame = "", True
        self.estimate_topic = Topic(params.estimate_topic, Joints, "the person's stiffness")
        self.cartesian = params.space == "cartesian"
        self._estimate: list[float] = []
        self._judged_at = self._steered_at = math.inf
        self._reported = (self.bridge.state, self.bridge.reason)
        target: Topic[Any] = topics.BRIDGE_TARGET if self.cartesian else JOINT_TARGET
        goal: Topic[Any] = GOAL if self.cartesian else JOINT_GOAL
        self._publish_target = io.publisher(target)
        self._publish_gains = io.publisher(topics.BRIDGE_GAINS)
        self._publish_state = io.publisher(topics.BRIDGE_STATE)
        io.subscribe(goal, self._on_goal)
        io.service("bridge/enable", self.enable)
        io.service("bridge/stop", self._on_stop)

    def now(self) -> float:
        """Return the time in seconds."""
        raise NotImplementedError

    def retune(self) -> None:
        self.bridge.retune(self.params)

    def enable(self) -> tuple[bool, str]:
        """Start following the inputs if all are good; return success and a message."""
        problem = self.bridge.enable(self.now())
        return not problem, problem or "enabled"

    def take_estimate(self, estimate: Joints) -> None:
        """Pass on a message of the estimator."""
        names = self.params.estimate_names or estimate.names
        stiffness = estimate.pick(names) if estimate.names else np.empty(0)
        damping = estimate.pick(names, "velocity") if len(estimate.velocity) else ()
        self._estimate = stiffness.tolist() if np.isfinite(stiffness).all() else []
        self.bridge.estimate(self.now(), estimate.stamp / NS_PER_S, stiffness, damping)

    def take_position(self, robot: Pose | Joints, arrived: float) -> None:
        """Pass on the robot's measured position."""
        if isinstance(robot, Pose) and robot.frame != self.frame:
            if self.bridge.command is not None:
                self.bridge.fault("the frame of the robot's pose has changed")
                return
            self.frame = robot.frame
            if (clearance := self.bridge.clearance) and self.poses_name_their_frame:
                urdf = clearance.arm.description
                fixed = self.frame in urdf.links and not urdf.chain(self.frame)
                clearance.frame = self.frame if fixed else ""
        self.bridge.measure(arrived, robot.stamp / NS_PER_S, self._position(robot))

    def take_joints(self, robot: Joints, arrived: float) -> None:
        """Pass on the robot's joint angles, in Cartesian space."""
        if clearance := self.bridge.clearance:
            angles = robot.pick(clearance.joints)
            self.bridge.measure_joints(arrived, robot.stamp / NS_PER_S, angles)

    def take_quality(self, verdict: Diagnostics) -> None:
        """Pass on a verdict on the EMG. Warnings do not stop the robot."""
        bad = (f"{s.name}, {s.message}" for s in verdict.statuses if s.level >= ERROR)
        self.bridge.quality(next(bad, ""))
        self._judged_at = self.now()

    def take_task(self, task: Task) -> None:
        """Follow what a protocol asks. A pause changes nothing."""
        self._steered_at = self.now()
        if task.phase == "paused":
            return
        try:
            if (command := BridgeCommand.of(task)) is None:
                raise ValueError
            self.bridge.fix_level(command.level)
            if command.range:
                self.bridge.set_range(*command.range)
            if command.goal is not None:
                self.bridge.aim(command.goal)
        except ValueError:
            self.bridge.fault("the task is not valid")

    def step(self, stamp: int | None) -> Command | None:
        """Advance the bridge and, given a stamp of data time, publish its command and state."""
        bridge, now = self.bridge, self.now()
        if stamp is not None:
            self.io.tuner.reach(stamp)
        if now - self._judged_at > LONGEST_PAUSE_S:
            bridge.quality("its quality is no longer judged")
        if now - self._steered_at > LONGEST_PAUSE_S:
            self._steered_at = math.inf
            bridge.fix_level(None)
            bridge.fault("the task has stopped")
        command = bridge.step(now)
        self._report()
        if stamp is not None:
            self._publish(stamp, command)
        return command

    def _position(self, value: Pose | Joints) -> Array:
        if isinstance(value, Pose):
            return np.concatenate([value.position, value.orientation])
        return value.pick(self.params.joints)

    def _on_goal(self, goal: Pose | Joints) -> None:
        if isinstance(goal, Pose) and goal.frame not in ("", self.frame):
            self.bridge.fault(f"the goal is in frame {goal.frame!r}, not {self.frame!r}")
        else:
            self.bridge.aim(self._position(goal))

    def _on_stop(self) -> tuple[bool, str]:
        self.bridge.stop()
        return True, "holding the target, at the safe impedance"

    def _publish(self, stamp: int, command: Command | None) -> None:
        bridge, axes = self.bridge, self.params.axes
        state = {"state": bridge.state, "reason": bridge.reason, "estimate": self._estimate}
        self._publish_state(Document(stamp, {**state, "tank_j": bridge.tank.energy}))
        if command is None:
            self._publish_gains(Joints(stamp))
            return
        target = command.target
        self._publish_target(
            Pose(stamp, target[:3], target[3:], self.frame)
            if self.cartesian
            else Joints(stamp, axes, target)
        )
        self._publish_gains(Joints(stamp, axes, command.stiffness, command.damping))

    def _report(self) -> None:
        state, reason = self.bridge.state, self.bridge.reason
        words = f"{state}: {reason}" if reason else state
        self.io.health.set(_LEVELS[state], words)
        if state == "active" and self.bridge.clearance and (near := self.bridge.clearance.obstacle):
            self.io.health.set(WARN, f"active: the target waits before {near}")
            self.io.warn(f"the target was held back before {near}")
        if (state, reason) != self._reported:
            self._reported = (state, reason)
            self.io.log(words, "warning" if state == "fault" else "info")
            self.io.health.count("faults", int(state == "fault"))


def _clearance(params: BridgeParams) -> "Clearance":
    # Imported here, so that the watchdog and a bridge with no URDF start without MuJoCo.
    from impedance_bridge.clearance import Clearance
    from impedance_core.arm import Arm

    joints = params.joints if params.space == "joint" else ()
    return Clearance(
        Arm(params.robot, params.tool), params.joint_margin, params.min_dexterity, joints
    )
