"""The messages that existing ROS 2 controllers accept. Axes are x, y, z, rx, ry, rz."""

import math
from collections import deque
from typing import Any

import numpy as np

from impedance_bridge.bridge import Command
from impedance_bridge.limits import Limits
from impedance_core.messages import Pose, Wrench, ros_class


class Controller:
    """A robot's controller, reached through an rclpy `node`. This one reads the bridge's topics.

    Names are relative to the controller's `name`, or to its namespace where that is its custom.
    """

    DEFAULT_NAME = ""

    def __init__(self, node: Any, name: str, limits: Limits) -> None:
        self._node, self._name, self._limits = node, name or self.DEFAULT_NAME, limits
        self._publishers: list[Any] = []
        self._connect()

    def send(self, now: float, command: Command, frame: str) -> None:
        """Send a command, whose target is in `frame`."""

    def problem(self, now: float) -> str:
        """Return why commands would not be obeyed, or ""."""
        for publisher in self._publishers:
            if not publisher.get_subscription_count():
                return f"no controller listens on {publisher.topic_name}"
            if self._node.count_publishers(publisher.topic_name) > 1:
                return f"another node also publishes {publisher.topic_name}"
        return ""

    def _connect(self) -> None:
        """Make the publishers or clients."""

    def _publisher(self, ros_type: str, topic: str) -> Any:
        # A depth of one: after a break in the network, only the newest command is delivered.
        self._publishers.append(self._node.create_publisher(ros_class(ros_type), topic, 1))
        return self._publishers[-1]

    def _publish(self, publisher: Any, value: Pose | Wrench) -> None:
        message = publisher.msg_type()
        value.fill(message)
        publisher.publish(message)

    def _stamp(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)


class Crisp(Controller):
    """CRISP's Cartesian controller. Its damping is a parameter, which no topic changes."""

    def _connect(self) -> None:
        space = "".join(self._name.rpartition("/")[:2])
        self._pose = self._publisher(Pose.ROS_TYPE, f"{space}target_pose")
        self._stiffness = self._publisher(
            "std_msgs/msg/Float64MultiArray", f"{space}target_stiffness"
        )

    def send(self, now: float, command: Command, frame: str) -> None:
        target = command.target
        self._publish(self._pose, Pose(self._stamp(), target[:3], target[3:], frame))
        self._stiffness.publish(self._stiffness.msg_type(data=command.stiffness.tolist()))


class Mayr(Controller):
    """Mayr's Cartesian impedance controller, whose damping is factor · 2 √K, with no mass."""

    DEFAULT_NAME = "cartesian_impedance_controller"

    def _connect(self) -> None:
        self._pose = self._publisher(Pose.ROS_TYPE, f"{self._name}/reference_pose")
        self._stiffness = self._publisher(Wrench.ROS_TYPE, f"{self._name}/set_cartesian_stiffness")
        self._factors = self._publisher(
            "geometry_msgs/msg/Wrench", f"{self._name}/set_damping_factors"
        )

    def send(self, now: float, command: Command, frame: str) -> None:
        stamp, target, stiffness = self._stamp(), command.target, command.stiffness
        factors = command.damping / (2 * np.sqrt(stiffness))
        stamped = self._stiffness.msg_type()
        Wrench(stamp, factors[:3], factors[3:]).fill(stamped)
        self._factors.publish(stamped.wrench)
        self._publish(self._stiffness, Wrench(stamp, stiffness[:3], stiffness[3:], frame))
        self._publish(self._pose, Pose(stamp, target[:3], target[3:], frame))


class Admittance(Controller):
    """The admittance controller of ros2_controllers, through its parameters.

    Its damping is ratio · 2 √(mass · K). It follows joint references, so it gets no target.
    """

    DEFAULT_NAME = "admittance_controller"
    _PERIOD_S, _PATIENCE_S = 0.05, 1.0

    def _connect(self) -> None:
        self._service = ros_class("rcl_interfaces/srv/SetParametersAtomically")
        self._client = self._node.create_client(
            self._service, f"{self._name}/set_parameters_atomically"
        )
        self._calls: deque[tuple[float, Any]] = deque()
        self._sent_at = -math.inf

    def send(self, now: float, command: Command, frame: str) -> None:
        from rclpy.parameter import Parameter

        if now - self._sent_at < self._PERIOD_S or not self._client.service_is_ready():
            return
        critical = 2 * np.sqrt(self._limits.per_axis("mass") * command.stiffness)
        values = {"stiffness": command.stiffness, "damping_ratio": command.damping / critical}
        parameters = [
            Parameter(f"admittance.{name}", value=value.tolist()).to_parameter_msg()
            for name, value in values.items()
        ]
        self._sent_at = now
        request = self._service.Request(parameters=parameters)
        self._calls.append((now, self._client.call_async(request)))

    def problem(self, now: float) -> str:
        while self._calls:
            sent_at, call = self._calls[0]
            if not call.done() and now - sent_at < self._PATIENCE_S:
                break
            self._calls.popleft()
            if not call.done():
                self._client.remove_pending_request(call)
                return f"{self._name} does not answer"
            if not call.result().result.successful:
                return f"{self._name} refuses the gains: {call.result().result.reason}"
        return "" if self._client.service_is_ready() else f"{self._name} is not running"


CONTROLLERS = {"topics": Controller, "crisp": Crisp, "mayr": Mayr, "admittance": Admittance}
