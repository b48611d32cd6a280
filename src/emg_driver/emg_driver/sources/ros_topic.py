"""The numbers in any ROS topic, as a device."""

import time
from array import array
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from emg_driver.sources.device import Chunk, Device, Layout, LinkError
from impedance_core.errors import InputError
from impedance_core.messages import NS_PER_S, read_stamp, ros_class

_DISCOVERY_S = 2.0
_OLDEST_S = 0.25  # a header further back than this, or in the future, is on another clock


class RosTopic(Device):
    """Streams the fields of a topic, named by their paths, such as `wrench.force.x` or `data.0`.

    A `JointState` gives `<joint>.position`, `<joint>.velocity` and `<joint>.effort`. Several
    nodes may publish on one topic: only messages with the `wanted` columns are used.
    """

    def __init__(self, node: Any, topic: str, wanted: str = "") -> None:
        try:
            self.topic = node.resolve_topic_name(topic)
        except Exception:  # rclpy raises several kinds, by version
            raise InputError(f"{topic!r} is not a topic; give /a/topic or lsl:STREAM") from None
        self.label = f"topic {self.topic}"
        self._node, self._wanted = node, wanted
        self._subscription: Any = None
        self._inbox: SimpleQueue[tuple[float, Any]] = SimpleQueue()
        self._names: tuple[str, ...] = ()

    def open(self) -> Layout:
        deadline_s = time.monotonic() + _DISCOVERY_S
        problem = "nothing is published there; start its driver, and check ROS_DOMAIN_ID"
        while time.monotonic() < deadline_s:
            self._subscribe()
            for _, numbers in self._take(0.1):
                names = self._names or tuple(numbers)
                layout = Layout(names, ("",) * len(names), 0.0)
                if not numbers:
                    problem = "its messages hold no numbers; give another topic"
                    continue
                try:
                    layout.pick(self._wanted, "")
                except InputError as error:
                    problem = str(error).removeprefix(": ")
                else:
                    self._names = names
                    return layout
        raise LinkError(problem)

    def read(self, timeout_s: float) -> list[Chunk]:
        return [
            Chunk(np.array([[numbers[name] for name in self._names]]), taken_s)
            for taken_s, numbers in self._take(timeout_s)
            if all(name in numbers for name in self._names)
        ]

    def close(self) -> None:
        """The subscription stays: ROS matches a publisher that returns."""

    def _subscribe(self) -> None:
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        if self._subscription is not None:
            return
        for publisher in self._node.get_publishers_info_by_topic(self.topic)[:1]:
            try:
                message_class = ros_class(publisher.topic_type)
            except (ImportError, AttributeError):
                raise InputError(
                    f"{self.label}: its type {publisher.topic_type} is not installed; "
                    "source the workspace that defines it"
                ) from None
            # Best effort matches every publisher, and never holds up a robot's driver.
            profile = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                message_class, self.topic, self._on_message, profile
            )

    def _on_message(self, message: Any) -> None:
        stamped = hasattr(getattr(message, "header", None), "stamp")
        age_s = (time.time_ns() - read_stamp(message)) / NS_PER_S if stamped else 0.0
        self._inbox.put((time.monotonic() - (age_s if 0 <= age_s < _OLDEST_S else 0.0), message))

    def _take(self, timeout_s: float) -> list[tuple[float, dict[str, float]]]:
        try:
            taken = [self._inbox.get(timeout=timeout_s)]
        except Empty:
            return []
        taken += [self._inbox.get() for _ in range(self._inbox.qsize())]
        return [(taken_s, dict(numbers_in(message))) for taken_s, message in taken]


def numbers_in(value: Any, path: str = "") -> Iterator[tuple[str, float]]:
    """Yield the numbers of an rclpy message by their paths."""
    if isinstance(value, (int, float, np.number)):
        yield path[1:], float(value)
    elif isinstance(value, (list, array, np.ndarray)):
        for index, item in enumerate(value[:256]):
            yield from numbers_in(item, f"{path}.{index}")
    elif type(value).__name__ == "JointState":
        for quantity in ("position", "velocity", "effort"):
            for joint, number in sorted(zip(value.name, getattr(value, quantity), strict=False)):
                yield f"{path}.{joint}.{quantity}"[1:], number
    elif hasattr(value, "get_fields_and_field_types"):
        for field in value.get_fields_and_field_types():
            if field not in ("header", "layout"):
                yield from numbers_in(getattr(value, field), f"{path}.{field}")
