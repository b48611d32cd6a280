"""`Io` on an rclpy node: topics, timers and services, with every message counted."""

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from impedance_core.hosting import UNOFFERED, Answer, Io, Level, worded
from impedance_core.messages import ros_class
from impedance_core.topics import Topic, ValueT

#: Messages kept per topic: seconds of slack for a reader that is briefly held up.
DEPTH = 1000


def qos(latched: bool, depth: int = DEPTH, lossy: bool = False) -> QoSProfile:
    """Return our profile. Data is volatile, so a restarted robot gets no old command."""
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    reliability = ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE
    return QoSProfile(depth=depth, durability=durability, reliability=reliability)


def steady_timer(node: Node, period_s: float, callback: Callable[[], None]) -> None:
    """Call `callback` regularly. On the node's own clock, setting the time back would stop it."""
    node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def make_publisher(node: Node, topic: Topic[ValueT]) -> tuple[Any, Callable[[ValueT], None]]:
    """Return an rclpy publisher and a function that sends a value through it."""
    message_class = ros_class(topic.kind.ROS_TYPE)
    profile = qos(topic.latched, 1 if topic.latched else DEPTH)
    publisher = node.create_publisher(message_class, topic.name, profile)
    message = message_class()

    def send(value: ValueT) -> None:
        value.fill(message)
        publisher.publish(message)

    return publisher, send


class NodeIo(Io):
    """What a stage sees of its node. `on_error` gets whatever a callback raises."""

    def __init__(self, node: Node, executor: Any) -> None:
        super().__init__(node.get_name())
        self.node = node
        self.running = False
        self.jobs = 0
        self.publishers: dict[str, Any] = {}
        self.subscriptions: dict[str, Any] = {}
        self.published: dict[str, int] = {}
        self.received: dict[str, int] = {}
        self.offered: dict[str, Topic[Any]] = {}
        self._executor = executor
        self._senders: dict[str, Callable[[Any], None]] = {}
        self._callbacks: dict[str, list[Callable[[Any], None]]] = {}

    def on_error(self, error: Exception) -> None:
        """Handle an exception from the stage."""
        raise error

    def guarded(self, callback: Callable[..., Any], *arguments: Any) -> Any:
        """Call into the stage; a failure ends the run in order instead of killing the process."""
        try:
            return callback(*arguments)
        except Exception as error:
            self.on_error(error)
            return None

    def publisher(self, topic: Topic[ValueT]) -> Callable[[ValueT], None]:
        name = self.node.resolve_topic_name(topic.name)
        if name not in self.publishers:
            self.publishers[name], self._senders[name] = make_publisher(self.node, topic)
            self.published[name], self.offered[name] = 0, topic
        send = self._senders[name]

        def publish(value: ValueT) -> None:
            send(value)
            self.published[name] += 1

        return publish

    def subscribe(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        name = self.node.resolve_topic_name(topic.name)
        if name not in self._callbacks:
            self._callbacks[name] = []
            deliver = partial(self._deliver, topic, self._callbacks[name])
            self.listen(topic.name, topic.kind.ROS_TYPE, topic.latched, deliver, lossy=topic.lossy)
        self._callbacks[name].append(callback)

    def listen(
        self,
        topic: str,
        ros_type: str,
        latched: bool,
        callback: Callable[[Any], None],
        raw: bool = False,
        lossy: bool = False,
    ) -> None:
        """Call `callback` with each ROS message, or with its serialised bytes if `raw`."""
        name = self.node.resolve_topic_name(topic)
        self.received[name] = 0

        def receive(message: Any) -> None:
            self.received[name] += 1
            self.guarded(callback, message)

        self.subscriptions[name] = self.node.create_subscription(
            ros_class(ros_type), topic, receive, qos(latched, lossy=lossy), raw=raw
        )

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        steady_timer(self.node, period_s, partial(self._while_running, callback))

    def soon(self, callback: Callable[[], None]) -> None:
        self._executor.create_task(self._while_running, callback)

    def background(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def run() -> None:
            try:
                self.soon(partial(done, work()))
            except Exception as error:
                self.soon(partial(self.on_error, error))
            finally:
                self.jobs -= 1

        self.jobs += 1
        # A daemon, so that Ctrl-C need not wait for a fit.
        threading.Thread(target=run, daemon=True).start()

    def service(self, name: str, callback: Callable[[], tuple[bool, str]]) -> None:
        def respond(_request: Any, response: Any) -> Any:
            response.success, response.message = self.guarded(callback) or (False, "failed")
            return response

        self.node.create_service(Trigger, name, respond)

    def client(self, name: str) -> Callable[[Answer], None]:
        client = self.node.create_client(Trigger, name)

        def call(done: Answer) -> None:
            if not client.service_is_ready():
                done(False, UNOFFERED)
                return
            client.call_async(Trigger.Request()).add_done_callback(
                lambda answer: self.guarded(done, answer.result().success, answer.result().message)
            )

        return call

    def log(self, message: str, level: Level = "info") -> None:
        # rclpy ties a severity to each calling line.
        logger = self.node.get_logger()
        if os.environ.get("RCUTILS_CONSOLE_OUTPUT_FORMAT") == "{message}":
            message = worded(logger.name, message, level)
        if level == "info":
            logger.info(message)
        elif level == "warning":
            logger.warning(message)
        else:
            logger.error(message)

    def _while_running(self, callback: Callable[[], None]) -> None:
        if self.running:
            self.guarded(callback)

    def _deliver(
        self, topic: Topic[Any], callbacks: list[Callable[[Any], None]], message: Any
    ) -> None:
        try:
            value = topic.kind.read(message)
        except (ValueError, TypeError, RecursionError):
            self.health.count(f"malformed on {topic.name}")
            return
        for callback in callbacks:
            callback(value)
