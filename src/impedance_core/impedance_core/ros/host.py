"""The life of one node: build its stage, wait for the graph, run, drain and close."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from impedance_core import topics
from impedance_core.hosting import OUTCOMES, Ending, Hosted, is_bug
from impedance_core.messages import ERROR, WARN, Diagnostics, ros_class
from impedance_core.ros.node_io import NodeIo, Shortcut, make_publisher, qos
from impedance_core.ros.parameters import connect, declare
from impedance_core.ros.peers import NODES, SILENT_S, Announcement, Peers
from impedance_core.topics import Topic

#: Longest wait (s) for messages under way at the end. `ros2 launch` escalates after 5 s.
DRAIN_S = 4.0
_STRANGER_TICKS = 50


class Host(NodeIo):
    """A stage on a node. Call `tick` every few tens of milliseconds until `done`.

    Attributes:
        outcome: why the run is ending, as far as this node knows; one of `OUTCOMES`.
        error: the line that explains a refusal or a failure.
        before_connecting: called once all peers are heard, to subscribe to their topics.
    """

    def __init__(
        self, stage: type[Hosted], node: Node, executor: Any, shortcut: Shortcut | None = None
    ) -> None:
        super().__init__(node, executor, shortcut)
        params, graph = declare(node, stage.PARAMS)
        self.peers = Peers({*graph.peers, self.name})
        self.outcome = self.error = ""
        self.done = False
        self.before_connecting: Callable[[], None] = lambda: None
        self.run, self._phase = graph.run, "waiting"
        self._patience_s = graph.patience
        self._said = Announcement()
        self._born_at = self._beat_at = self._ticked_at = time.monotonic()
        self._draining_s = 0.0
        self._lost: list[str] = []
        self._heard: set[tuple[str, str]] = set()
        self._is_published: dict[str, bool] = {}  # until the next tick
        self._waited = 0
        self._complained = False
        self._announcer, self._send_announcement = make_publisher(node, NODES)
        _, self._send_health = make_publisher(node, topics.DIAGNOSTICS)
        self.stage = stage(params, self)
        if self.tuner:
            connect(node, self.tuner)
        if graph.peers:
            node.create_subscription(
                ros_class(NODES.kind.ROS_TYPE), NODES.name, self._on_announcement, qos(True)
            )
        self._announce()

    def is_published(self, topic: Topic[Any]) -> bool:
        # Joins ask at every frame, and ROS takes longer to answer than a frame to compute.
        if (known := self._is_published.get(topic.name)) is None:
            name = self.node.resolve_topic_name(topic.name)
            known = self.peers.writers(name) > 0 or self.node.count_publishers(name) > 0
            if self.running:
                self._is_published[topic.name] = known
        return known

    def is_anyone_busy(self) -> bool:
        return self.jobs > 0 or any(peer.busy for peer in self.peers.latest.values())

    def finish(self, outcome: str = "finished") -> None:
        self.end(outcome)

    def on_error(self, error: Exception) -> None:
        if is_bug(error) and self.outcome != "failed":
            self.log("".join(traceback.format_exception(error)), "error")
        self.end(*vars(Ending.after(error, self.name)).values())

    def end(self, outcome: str, error: str = "") -> None:
        """Begin to stop; the peers follow."""
        if OUTCOMES.index(outcome) > OUTCOMES.index(self.outcome):
            self.outcome, self.error = outcome, error
        if self._phase != "stopping":
            self._phase, self.running = "stopping", False
            self.guarded(self.stage.stop)
            self._report_health()

    def tick(self) -> None:
        """Move to the next phase if the peers allow it, and report once a second."""
        now = time.monotonic()
        passed, self._ticked_at = self.peers.listened(now - self._ticked_at), now
        self._is_published.clear()
        self._watch_peers()
        self.look_for_outsiders()
        if self._phase == "stopping":
            self._announce()
            self._draining_s += passed
            self.done |= self.peers.drained() or self._draining_s > DRAIN_S
        elif self._phase != "running":
            self._connect(now)
        if now - self._beat_at >= 1.0:
            self._beat_at = now
            self._announce(always=True)
            self._report_health()

    def close(self) -> None:
        """Close the stage, and let the peers hear this node's last word."""
        self.guarded(self.stage.close)
        self._announce()
        self._announcer.wait_for_all_acked(Duration(seconds=0.2))

    def _watch_peers(self) -> None:
        """Name a node that falls silent. It may come back, unless the run is ending anyway."""
        lost = [name for name in self.peers.lost() if name != self.name]
        if lost != self._lost and lost:
            self.log(f"no word from {', '.join(lost)}", "error")
        self._lost = lost
        if lost and self.peers.lost(SILENT_S if self._phase == "stopping" else self._patience_s):
            self.end("failed", f"node {', '.join(lost)} died, hangs or is cut off")

    def _connect(self, now: float) -> None:
        if self._phase == "waiting" and not self.peers.behind("waiting"):
            self._phase = "declared"
            self.guarded(self.before_connecting)
        elif (
            self._phase == "declared"
            and not self.peers.behind("declared")
            and self._matched()
            and self._knows_everyone()
        ):
            self._phase = "connected"
        elif self._phase == "connected" and not self.peers.behind("connected"):
            self._phase, self.running = "running", True
            self.look_for_outsiders()
            self.guarded(self.stage.start)
        elif now - self._born_at > 60 and not self._complained:
            self._complained = True
            self.log(f"still waiting for {', '.join(self.peers.behind(self._phase))}", "warning")
        self._announce()

    def _knows_everyone(self) -> bool:
        """Wait a moment for any other node's word: a second run must give way before it sends."""
        self._waited += 1
        strangers = self.node.count_publishers(NODES.name) > len(self._heard)
        return not (self._heard and strangers) or self._waited > _STRANGER_TICKS

    def _matched(self) -> bool:
        return all(
            publisher.get_subscription_count() >= self.peers.readers(name)
            for name, publisher in self.publishers.items()
        ) and all(
            self._writers(name, subscription) >= self.peers.writers(name)
            for name, subscription in self.subscriptions.items()
        )

    def _writers(self, name: str, subscription: Any) -> int:
        if hasattr(subscription, "get_publisher_count"):
            return int(subscription.get_publisher_count())
        return int(self.node.count_publishers(name))  # Humble can count only those discovered

    def _announce(self, always: bool = False) -> None:
        announcement = Announcement(
            node=self.name,
            run=self.run,
            phase=self._phase,
            outcome=self.outcome,
            error=self.error,
            published=dict(self.published),
            received=dict(self.received),
            types={name: topic.kind.ROS_TYPE for name, topic in self.offered.items()},
            latched=[name for name, topic in self.offered.items() if topic.latched],
            busy=self.jobs > 0,
        )
        self.peers.hear(announcement)
        if always or announcement != self._said:
            self._said = announcement
            self._send_announcement(announcement)

    def _on_announcement(self, message: Any) -> None:
        try:
            peer = Announcement.read(message)
        except (ValueError, TypeError):
            self.health.count(f"malformed on {NODES.name}")
            return
        self._heard.add((peer.run, peer.node))
        if peer.run != self.run:
            # Runs are named by their starting time: the later one gives way.
            if peer.phase != "stopping" and "" < peer.run < self.run:
                self.end("refused", "another run uses these topics; give this one a namespace:=")
        elif peer.node != self.name:
            self.peers.hear(peer)
            if peer.phase == "stopping" and peer.node in self.peers.expected:
                self.end(peer.outcome, peer.error)

    def _report_health(self) -> None:
        status = self.health.status(self.node.get_fully_qualified_name())
        if self._lost:
            status = replace(status, level=ERROR, message=f"no word from {', '.join(self._lost)}")
        elif self._phase == "waiting" and (absent := self.peers.behind("waiting")):
            status = replace(status, level=WARN, message=f"waiting for {', '.join(absent)}")
        self._send_health(Diagnostics(time.time_ns(), [status]))
