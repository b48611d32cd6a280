"""Send a real robot's controller bounded, passive commands from a stiffness estimate."""

import time
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field, model_validator

from impedance_bridge.ros.controllers import CONTROLLERS
from impedance_bridge.stage import ROS_NAME, BridgeParams, BridgeStage
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Joints, ros_class, to_stamp
from impedance_core.stage import Io
from impedance_core.topics import Topic

_LINGER_S = 0.2  # for which the safe command is repeated, once the ramp has reached it


class RobotParams(BridgeParams):
    controller: Literal["topics", "crisp", "mayr", "admittance"] = Field(
        default="topics", description="whose messages to send, beside bridge/target and /gains"
    )
    controller_name: str = Field(
        default="", pattern=f"^$|{ROS_NAME}", description="the controller's node, with namespace"
    )
    position_topic: str = Field(
        default="current_pose",
        pattern=ROS_NAME,
        description="the robot's measured PoseStamped, or its JointState in joint space",
    )
    rate: float = Field(default=100.0, ge=20, le=500, description="of commands, Hz")

    @model_validator(mode="after")
    def _suits_the_controller(self) -> "RobotParams":
        if self.pace != 1:
            raise ValueError("speed: a real robot runs in real time; leave it at 1")
        if self.controller != "topics" and self.space != "cartesian":
            raise ValueError(f"space: {self.controller} is Cartesian; use controller topics")
        if self.controller == "crisp" and not self.fixed_damping:
            raise ValueError("fixed_damping: CRISP takes no damping; give its task.d_* values")
        return self


class RobotBridge(BridgeStage):
    """Run by the wall clock. Nothing is sent until `bridge/enable` is called.

    After a stop or a fault it falls silent once the safe impedance is reached, so that a
    controller restarted elsewhere is not pulled back to an old target.
    """

    PARAMS = RobotParams

    def __init__(self, params: RobotParams, io: Io) -> None:
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        super().__init__(params, io)
        node = io.node
        self._controller = CONTROLLERS[params.controller](node, params.controller_name, params)
        self._measured: Topic[Any] = topics.TOOL_POSE if self.cartesian else topics.JOINT_STATES
        self._newest: tuple[float, Any] | None = None
        self._data_clock: tuple[float, int] | None = None
        self._stamp = 0
        self._unsafe_at, self._ended = 0.0, False
        if self.cartesian:
            if len({*map(node.resolve_topic_name, (params.position_topic, "tool_pose"))}) == 1:
                raise InputError("position_topic: the bridge writes tool_pose; use another name")
            self._publish_pose = io.publisher(topics.TOOL_POSE)
        # Best effort matches any publisher, and a depth of one keeps a fast robot from queueing.
        newest_only = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        kind = ros_class(self._measured.kind.ROS_TYPE)
        node.create_subscription(kind, params.position_topic, self._on_position, newest_only)
        io.subscribe(self.estimate_topic, self._on_estimate)
        io.subscribe(topics.QUALITY, self.take_quality)
        io.subscribe(topics.TASK, self.take_task)
        io.every(1 / params.rate, self._tick)

    def now(self) -> float:
        return time.monotonic()

    def start(self) -> None:
        self.io.log("disabled until the service bridge/enable is called")

    def enable(self) -> tuple[bool, str]:
        problem = "shutting down" if self._ended else self._controller.problem(self.now())
        return (False, problem) if problem else super().enable()

    def stop(self) -> None:
        """Leave the robot at the safe impedance: its controller keeps the last command."""
        self._ended = True
        if self.bridge.state == "active":
            self.bridge.stop()
        while self.bridge.command is not None:
            time.sleep(1 / self.params.rate)
            self._tick()

    def _on_position(self, message: Any) -> None:
        # Several nodes may share joint_states, each with its own joints.
        if self.cartesian or not set(message.name).isdisjoint(self.params.joints):
            self._newest = (self.now(), message)

    def _on_estimate(self, estimate: Joints) -> None:
        self._data_clock = (self.now(), estimate.stamp)
        self.take_estimate(estimate)

    def _tick(self) -> None:
        now, stamp = self.now(), self._data_stamp()
        if self._newest:
            (arrived, message), self._newest = self._newest, None
            position = self._measured.kind.read(message)
            self.take_position(position, arrived)
            if self.cartesian and stamp is not None:
                self._publish_pose(replace(position, stamp=stamp))
        if problem := self._controller.problem(now):
            self.bridge.fault(problem)
        command = self.step(stamp)
        if command is None:
            return
        self._controller.send(now, command, self.frame)
        if self.bridge.state == "active" or not self.bridge.is_safe:
            self._unsafe_at = now
        elif now - self._unsafe_at > _LINGER_S:
            self.bridge.release()

    def _data_stamp(self) -> int | None:
        """Return the EMG's time now, so that a bag has one clock; None before any estimate."""
        if self._data_clock is None:
            return None
        arrived, stamp = self._data_clock
        stamp += to_stamp(self.now() - arrived)
        # Jitter must not turn time back, though a restarted source may.
        self._stamp = self._stamp + 1 if 0 <= self._stamp - stamp < to_stamp(1.0) else stamp
        return self._stamp


main = RobotBridge.main
