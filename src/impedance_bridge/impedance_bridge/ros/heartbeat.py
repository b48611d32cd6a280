"""The bridge's side of its watchdog: starting it, telling it the gains, and hearing from it."""

import math
import os
import subprocess
import sys
from typing import Any

from impedance_bridge.bridge import Bridge
from impedance_bridge.robot_params import RobotParams
from impedance_bridge.ros.controllers import Controller
from impedance_bridge.stage import LONGEST_PAUSE_S
from impedance_core.messages import Document, ros_class
from impedance_core.ros._fastdds import without_shared_memory
from impedance_core.topics import Topic

HEARTBEAT = Topic(
    "bridge/heartbeat", Document, "the gains in force and how to send them, for the watchdog"
)
WATCHDOG = Topic("bridge/watchdog", Document, "whether the watchdog is `ready`, and is `rescuing`")
#: The watchdog takes over after this many of the bridge's `timeout` without a heartbeat.
SILENT_TIMEOUTS = 2
_MAIN = "from impedance_bridge.nodes.watchdog import main; raise SystemExit(main())"


def newest_only() -> Any:
    """Return a QoS profile that matches any publisher, and lets no backlog form."""
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    return QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class Heartbeat:
    """With `own`, the watchdog is a child in a session of its own, which outlives a killed run."""

    def __init__(self, node: Any, own: bool) -> None:
        kind = ros_class(Document.ROS_TYPE)
        self._publisher = node.create_publisher(kind, HEARTBEAT.name, newest_only())
        node.create_subscription(kind, WATCHDOG.name, self._on_word, newest_only())
        self._now = self._heard_at = -math.inf
        self._rescuing = self._ready = False
        self._process = None
        if own:
            domain = str(node.context.get_domain_id())
            # On /diagnostics the bridge speaks for its own watchdog.
            rules = {"__ns": node.get_namespace(), "/diagnostics": "~/diagnostics"}
            rules |= {t.name: node.resolve_topic_name(t.name) for t in (HEARTBEAT, WATCHDOG)}
            words = [word for old, new in rules.items() for word in ("-r", f"{old}:={new}")]
            self._process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, "--ros-args", "-p", f"parent:={os.getpid()}", *words],
                env={**os.environ, **without_shared_memory(), "ROS_DOMAIN_ID": domain},
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )

    def beat(self, stamp: int, params: RobotParams, controller: Controller, bridge: Bridge) -> None:
        """Tell the watchdog all that it needs to take over."""
        command, message = bridge.command, self._publisher.msg_type()
        content = {
            "params": {**params.model_dump(mode="json"), "controller_name": controller.name},
            "names": controller.names,
            "gains": command and [command.stiffness.tolist(), command.damping.tolist()],
        }
        Document(stamp, content).fill(message)
        self._publisher.publish(message)

    def problem(self, now: float) -> str:
        """Return why the robot would be unprotected if the bridge died, or ""."""
        self._now = now
        if self._process and self._process.poll() is not None:
            return "the watchdog has ended; restart the bridge"
        if not now - self._heard_at <= LONGEST_PAUSE_S:
            return "no word from the watchdog"
        if self._rescuing:
            return "the watchdog has taken over"
        return "" if self._ready else "the watchdog has not reached the controller yet"

    def close(self) -> None:
        """End our own watchdog, once any rescue is over."""
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(5)
            except subprocess.TimeoutExpired:
                self._process.kill()

    def _on_word(self, message: Any) -> None:
        try:
            word = Document.read(message).content
            self._rescuing, self._ready = bool(word["rescuing"]), bool(word["ready"])
        except (ValueError, TypeError, KeyError):
            return
        self._heard_at = self._now
