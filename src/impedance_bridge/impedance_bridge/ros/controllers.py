"""The messages that existing ROS 2 controllers accept. Cartesian axes are x, y, z, rx, ry, rz."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from impedance_bridge.robot_params import RobotParams
from impedance_bridge.ros.calls import ParameterWriter
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints, Pose, Wrench, ros_class

_ARRAY = "std_msgs/msg/Float64MultiArray"


class Controller:
    """A robot's controller, reached through an rclpy `node`. This one reads the bridge's topics.

    Given the `names` of another instance, it is the watchdog's, and sends only gains.

    Attributes:
        name: the controller's node.
        names: the full name of each topic and service in use, remapping included.
    """

    DEFAULT_NAME = ""
    #: The parameters of its nodes that `mismatches` looks at.
    SETTINGS: ClassVar[tuple[str, ...]] = ()
    #: The one of them that names its tool.
    TOOL = ""

    def __init__(self, node: Any, params: RobotParams, names: Mapping[str, str] | None = None):
        self._node, self._params, self._rescuing = node, params, names is not None
        self.name = params.controller_name or self.DEFAULT_NAME
        self.names = dict(names or {})
        self.publishers: list[Any] = []
        self._shared: list[Any] = []
        self._clients: list[Any] = []
        self._writer: ParameterWriter | None = None
        self._connect()

    @property
    def nodes(self) -> list[str]:
        """The controllers that must be active."""
        return [self.name] if self.name else []

    @property
    def connected(self) -> bool:
        """Whether gains would find the controller now."""
        return type(self) is Controller or (
            all(publisher.get_subscription_count() for publisher in self.publishers)
            and all(client.service_is_ready() for client in self._clients)
        )

    def send_target(self, target: Array, frame: str) -> None:
        """Send where to go: joint angles, or a pose in `frame`."""

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        """Send both gains. `stamp` is the EMG's time."""
        if self._rescuing:
            self._publish(self.publishers[0], Joints(stamp, self._params.axes, stiffness, damping))

    def problem(self, now: float) -> str:
        """Return why commands would not arrive, or ""."""
        for publisher in self.publishers:
            if not publisher.get_subscription_count():
                return f"no controller listens on {publisher.topic_name}"
            ours = 1 + (publisher in self._shared and self._params.watchdog != "none")
            if self._node.count_publishers(publisher.topic_name) > ours:
                return f"another node also publishes {publisher.topic_name}"
        return self._writer.problem(now) if self._writer else ""

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        """Yield what a node's `settings` must become for it to do what it is told."""
        yield from ()

    def close(self) -> None:
        """Withdraw from the controller's topics and services."""
        for publisher in self.publishers:
            self._node.destroy_publisher(publisher)
        for client in self._clients:
            self._node.destroy_client(client)

    def _connect(self) -> None:
        """Make the publishers and clients."""
        self._resolved(topics.BRIDGE_GAINS.name)
        if self._rescuing:
            self._publisher(Joints.ROS_TYPE, topics.BRIDGE_GAINS.name)

    def _resolved(self, name: str) -> str:
        return self.names.setdefault(name, self._node.resolve_topic_name(name))

    def _publisher(self, ros_type: str, topic: str, alone: bool = False) -> Any:
        """Return a publisher, which the watchdog has too unless the bridge must be `alone`."""
        if alone and self._rescuing:
            return None
        # A depth of one: after a break in the network, only the newest command is delivered.
        made = self._node.create_publisher(ros_class(ros_type), self._resolved(topic), 1)
        self.publishers.append(made)
        self._shared += [] if alone else [made]
        return made

    def _write_parameters(self) -> ParameterWriter:
        name = f"{self.name}/set_parameters_atomically"
        service = self.names.setdefault(name, self._node.resolve_service_name(name))
        self._clients.append(self._node.create_client(ros_class(ParameterWriter.SERVICE), service))
        self._writer = ParameterWriter(self._clients[-1], self.name)
        return self._writer

    def _publish(self, publisher: Any, value: Pose | Wrench | Joints | Array) -> None:
        message = publisher.msg_type()
        if isinstance(value, np.ndarray):
            message.data = value.tolist()
        else:
            value.fill(message)
        publisher.publish(message)

    def _stamp(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def _ratios(self, stiffness: Array, damping: Array) -> Array:
        return damping / (2 * np.sqrt(self._params.per_axis("mass") * stiffness))


class _FollowsPoses(Controller):
    _pose: Any

    def send_target(self, target: Array, frame: str) -> None:
        self._publish(self._pose, Pose(self._stamp(), target[:3], target[3:], frame))


class Crisp(_FollowsPoses):
    """CRISP's Cartesian controller. Its damping is a parameter, which no topic changes.

    It ignores a topic that has two publishers, and a killed bridge counts as one until DDS gives
    it up. So the watchdog joins it only to take over, and also lowers the stiffness's caps.
    """

    _CAPS = ("variable_max_stiffness.translational", "variable_max_stiffness.rotational")
    _DAMPING = tuple(f"task.d_{kind}_{axis}" for kind in ("pos", "rot") for axis in "xyz")
    _OFF = ("use_local_jacobian", "use_operational_space")
    TOOL = "end_effector_frame"
    SETTINGS = (TOOL, "base_frame", *_CAPS, *_DAMPING, *_OFF)

    def _connect(self) -> None:
        space = "".join(self.name.rpartition("/")[:2])
        self._pose = self._publisher(Pose.ROS_TYPE, f"{space}target_pose", alone=True)
        self._topic = f"{space}target_stiffness"
        self._stiffness = self._publisher(_ARRAY, self._topic, alone=True)
        if self._rescuing and self.name:
            self._write_parameters()

    @property
    def connected(self) -> bool:
        readers = self._node.get_subscriptions_info_by_topic(self._resolved(self._topic))
        named = any(reader.node_name == self.name.rpartition("/")[2] for reader in readers)
        return bool(readers) and (super().connected or not named)

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        self._stiffness = self._stiffness or self._publisher(_ARRAY, self._topic)
        self._publish(self._stiffness, stiffness)
        if self._writer:
            caps = np.maximum(stiffness, self._params.per_axis("stiffness_safe")).reshape(2, 3)
            self._writer.send(now, dict(zip(self._CAPS, caps.max(axis=1).tolist(), strict=True)))

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        highest = self._params.per_axis("stiffness_max").reshape(2, 3).max(axis=1)
        for name, needed in zip(self._CAPS, highest, strict=True):
            if settings.get(name, needed) < needed:
                yield f"{name} is {settings[name]:g}; set it to stiffness_max, {needed:g}, or more"
        for name, needed in zip(self._DAMPING, self._params.per_axis("fixed_damping"), strict=True):
            if not np.isclose(settings.get(name, needed), needed, rtol=0.01):
                yield f"{name} is {settings[name]:g}; set it to fixed_damping, {needed:g}"
        yield from (f"{name} is true; set it to false" for name in self._OFF if settings.get(name))
        if frame and settings.get("base_frame", "") not in ("", frame):
            yield f"base_frame is {settings['base_frame']}, but the pose is in {frame}"


class Mayr(_FollowsPoses):
    """Mayr's Cartesian impedance controller, whose damping is factor · 2 √K, with no mass."""

    DEFAULT_NAME = "cartesian_impedance_controller"
    TOOL = "end_effector"
    SETTINGS = (TOOL, "joints", "filtering.stiffness")

    def _connect(self) -> None:
        self._pose = self._publisher(Pose.ROS_TYPE, f"{self.name}/reference_pose", alone=True)
        self._stiffness = self._publisher(Wrench.ROS_TYPE, f"{self.name}/set_cartesian_stiffness")
        self._factors = self._publisher(
            "geometry_msgs/msg/Wrench", f"{self.name}/set_damping_factors"
        )

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        factors, stamped = damping / (2 * np.sqrt(stiffness)), self._stiffness.msg_type()
        Wrench(0, factors[:3], factors[3:]).fill(stamped)
        self._factors.publish(stamped.wrench)
        self._publish(self._stiffness, Wrench(self._stamp(), stiffness[:3], stiffness[3:], ""))

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        if (count := len(settings.get("joints", range(7)))) != 7:
            yield f"joints has {count} names, but this controller works only with 7"
        if (value := settings.get("filtering.stiffness", 1.0)) < 0.99:
            yield f"filtering.stiffness is {value:g}, which delays the safe gains; set it to 1.0"


class Fzi(_FollowsPoses):
    """FZI's Cartesian compliance controller. It drops a target that is not in its base's frame."""

    DEFAULT_NAME = "cartesian_compliance_controller"
    TOOL = "end_effector_link"
    SETTINGS = (TOOL, "robot_base_link")
    _STIFFNESS = tuple(f"stiffness.{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz")

    def _connect(self) -> None:
        self._pose = self._publisher(Pose.ROS_TYPE, f"{self.name}/target_frame", alone=True)
        self._gains, self._uneven = self._write_parameters(), False

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        grouped = stiffness.reshape(2, 3)
        self._uneven = not np.allclose(grouped, grouped[:, :1])
        self._gains.send(now, dict(zip(self._STIFFNESS, stiffness.tolist(), strict=True)))

    def problem(self, now: float) -> str:
        uneven, self._uneven = self._uneven, False
        if uneven:
            return "fzi's axes turn with the tool; use the same stiffness along x, y and z"
        return super().problem(now)

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        if frame and settings.get("robot_base_link", frame) != frame:
            yield f"robot_base_link is {settings['robot_base_link']}, but the pose is in {frame}"


class Admittance(Controller):
    """The admittance controller of ros2_controllers, through its parameters.

    Its damping is ratio · 2 √(mass · K). It follows joint references, so it gets no target.
    """

    DEFAULT_NAME = "admittance_controller"
    _LIVE = "enable_parameter_update_without_reactivation"
    SETTINGS = ("admittance.mass", _LIVE)

    def _connect(self) -> None:
        self._gains = self._write_parameters()

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        values = {"stiffness": stiffness, "damping_ratio": self._ratios(stiffness, damping)}
        self._gains.send(now, {f"admittance.{name}": v.tolist() for name, v in values.items()})

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        mass = self._params.per_axis("mass")
        theirs = list(settings.get("admittance.mass", mass))
        if len(theirs) != 6 or not np.allclose(theirs, mass, rtol=0.01):
            yield f"admittance.mass is {theirs}; set it to mass, {mass.tolist()}"
        if not settings.get(self._LIVE, True):
            yield f"{self._LIVE} is false; set it to true"


class Forward(Controller):
    """A `forward_command_controller` for each of position, stiffness and damping.

    Their commands are bare arrays, so their `joints` must be the bridge's, in order.
    """

    SETTINGS = ("joints", "interface_name")

    @property
    def nodes(self) -> list[str]:
        return list(self._owners.values())

    @property
    def _owners(self) -> dict[str, str]:
        kinds = ("position", "stiffness", "damping")[: 2 if self._params.fixed_damping else 3]
        return {kind: getattr(self._params, f"{kind}_controller") for kind in kinds}

    def _connect(self) -> None:
        self._to = {
            kind: self._publisher(_ARRAY, f"{name}/commands", alone=kind == "position")
            for kind, name in self._owners.items()
        }

    def send_target(self, target: Array, frame: str) -> None:
        self._publish(self._to["position"], target)

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        if "damping" in self._to:
            self._publish(self._to["damping"], damping)
        self._publish(self._to["stiffness"], stiffness)

    def mismatches(self, node: str, settings: Mapping[str, Any], frame: str) -> Iterator[str]:
        if (theirs := list(settings.get("joints", ()))) != list(self._params.joints):
            yield f"joints are {theirs}; give the bridge the same joints, in that order"
        # Hardware names its gains as it likes, but a gain taken for a position would be a leap.
        interface = settings.get("interface_name", "")
        moves = interface in ("position", "velocity", "effort")
        if interface not in ("", "position") if node == self._params.position_controller else moves:
            yield f"interface_name is {interface}; check which controller is named for what"


class Kuka(Forward):
    """The joint impedance of kuka_drivers: k1, d1, k2, …, where d is a damping ratio."""

    DEFAULT_NAME = "joint_group_impedance_controller"

    @property
    def _owners(self) -> dict[str, str]:
        return {"position": self._params.position_controller, "gains": self.name}

    def send_gains(self, now: float, stamp: int, stiffness: Array, damping: Array) -> None:
        pairs = np.column_stack([stiffness, self._ratios(stiffness, damping)])
        self._publish(self._to["gains"], pairs.ravel())


CONTROLLERS: dict[str, type[Controller]] = {
    "topics": Controller,
    "crisp": Crisp,
    "mayr": Mayr,
    "fzi": Fzi,
    "admittance": Admittance,
    "forward": Forward,
    "kuka": Kuka,
}
