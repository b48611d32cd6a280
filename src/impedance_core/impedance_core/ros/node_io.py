"""`Io` on an rclpy node: topics, timers and services, with every message counted."""

import os
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from impedance_core.cdr import can_serialise, serialised
from impedance_core.hosting import UNOFFERED, Answer, Io, Level, worded
from impedance_core.messages import ros_class
from impedance_core.topics import Topic, ValueT

#: Messages kept per topic: seconds of slack for a reader that is briefly held up.
DEPTH = 1000
_BURST_S = 0.01  # of direct deliveries, before timers and services get their turn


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


class Shortcut:
    """Carries values between the nodes of one process, in the order of publishing.

    A value also goes over DDS if its topic is latched or another program listens. The nodes here
    then hear it twice, and skip that echo.

    Attributes:
        readers: for each full name, who takes its values.
    """

    def __init__(self, executor: Any) -> None:
        self.readers: dict[str, list[_Reader]] = defaultdict(list)
        self._executor = executor
        self._queue: deque[tuple[Callable[[Any], None], Any]] = deque()
        self._due = False

    def send(self, name: str, value: Any, echoed: bool) -> None:
        """Queue a value for each reader."""
        for reader in self.readers[name]:
            self._queue.append((reader.take, serialised(value) if reader.raw else value))
            reader.echoes += echoed
        if not self._due:
            self._due = True
            self._executor.create_task(self._deliver)

    def _deliver(self) -> None:
        queue, until = self._queue, time.monotonic() + _BURST_S
        while queue and time.monotonic() < until:
            take, value = queue.popleft()
            take(value)
        self._due = bool(queue)
        if queue:
            self._executor.create_task(self._deliver)


@dataclass
class _Reader:
    take: Callable[[Any], None]
    raw: bool
    echoes: int = 0


class NodeIo(Io):
    """What a stage sees of its node. `on_error` gets whatever a callback raises."""

    def __init__(self, node: Node, executor: Any, shortcut: Shortcut | None = None) -> None:
        super().__init__(node.get_name())
        self.namespace = node.get_namespace().rstrip("/")
        self._shortcut = shortcut
        self._unheard: set[str] = set()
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
        shortcut = self._shortcut if can_serialise(topic.kind.ROS_TYPE) else None

        def publish(value: ValueT) -> None:
            heard = shortcut is None or name not in self._unheard
            if heard:
                send(value)
            if shortcut:
                shortcut.send(name, value, heard)
            self.published[name] += 1

        return publish

    def look_for_outsiders(self) -> None:
        """Note the topics that only this process's nodes read, which need no DDS."""
        if shortcut := self._shortcut:
            self._unheard = {
                name
                for name, publisher in self.publishers.items()
                if publisher.get_subscription_count() <= len(shortcut.readers[name])
                and not self.offered[name].latched
            }

    def subscribe(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        name = self.node.resolve_topic_name(topic.name)
        if name not in self._callbacks:
            self._callbacks[name] = []
            profile = qos(topic.latched, lossy=topic.lossy)
            self._listen(topic.name, topic.kind.ROS_TYPE, profile, self._callbacks[name], topic)
        self._callbacks[name].append(callback)

    def listen(
        self, topic: str, ros_type: str, latched: bool, callback: Callable[[bytes], None]
    ) -> None:
        """Call `callback` with the serialised bytes of each message."""
        self._listen(topic, ros_type, qos(latched), [callback], None)

    def _listen(
        self,
        name: str,
        ros_type: str,
        profile: QoSProfile,
        callbacks: list[Callable[[Any], None]],
        topic: Topic[Any] | None,
    ) -> None:
        full = self.node.resolve_topic_name(name)
        self.received[full] = 0

        def take(value: Any) -> None:
            self.received[full] += 1
            try:
                for callback in callbacks:
                    callback(value)
            except Exception as error:
                self.on_error(error)

        def receive(message: Any) -> None:
            if reader.echoes:
                reader.echoes -= 1
                return
            try:
                value = topic.kind.read(message) if topic else message
            except (ValueError, TypeError, RecursionError):
                self.received[full] += 1
                self.health.count(f"malformed on {name}")
                return
            take(value)

        reader = _Reader(take, raw=topic is None)
        if self._shortcut:
            self._shortcut.readers[full].append(reader)
        self.subscriptions[full] = self.node.create_subscription(
            ros_class(ros_type), name, receive, profile, raw=reader.raw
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
