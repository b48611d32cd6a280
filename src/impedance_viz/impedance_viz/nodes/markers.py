"""Publish a run as RViz markers, and as topics that robot_state_publisher and rqt_plot can take."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from impedance_core import topics
from impedance_core.messages import NS_PER_S, Joints, fill_header, ros_class, to_stamp
from impedance_core.session.folder import Session
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_viz.curves import MOST_CHANNELS, Curves, gains_of
from impedance_viz.history import Moment, history_of
from impedance_viz.layout import Layout, located
from impedance_viz.rqt import Rqt, rqt_command
from impedance_viz.scene import COLORS, Scene, guard_of, state_of
from impedance_viz.shapes import OWN_COLORS, Shape, label
from impedance_viz.watcher import Watcher

_TYPES = {"arrow": 0, "box": 1, "sphere": 2, "cylinder": 3, "text": 9, "mesh": 10}
_DELETE = 2
_SILENT_S = 1.0


@dataclass(frozen=True)
class Markers:
    """Shapes to draw, and shapes of the last picture to delete."""

    ROS_TYPE: ClassVar[str] = "visualization_msgs/msg/MarkerArray"
    frame: str
    shapes: Sequence[Shape]
    gone: Sequence[Shape] = ()

    def fill(self, message: Any) -> None:
        message.markers = [self._marker(shape) for shape in (*self.gone, *self.shapes)]
        for marker in message.markers[: len(self.gone)]:
            marker.action = _DELETE

    @classmethod
    def read(cls, message: Any) -> "Markers":
        raise TypeError("markers are only written")

    def _marker(self, shape: Shape) -> Any:
        marker = ros_class("visualization_msgs/msg/Marker")()
        fill_header(marker, 0, self.frame)  # to RViz, stamp 0 is "now"
        marker.ns, marker.id, marker.type = shape.group, shape.number, _TYPES[shape.kind]
        marker.text, marker.lifetime.sec = shape.text, 2
        if shape.file:
            marker.mesh_resource = Path(shape.file).as_uri()
            marker.mesh_use_embedded_materials = shape.color == OWN_COLORS
        for target, fields, values in (
            (marker.pose.position, "xyz", shape.position),
            (marker.pose.orientation, "wxyz", shape.wxyz),
            (marker.scale, "xyz", shape.size),
            (marker.color, "rgba", shape.color),
        ):
            for name, value in zip(fields, values, strict=True):
                setattr(target, name, float(value))
        return marker


MARKERS = Topic("view/markers", Markers, "robot, target, forces, muscles, stiffness and state")
VIEW_JOINTS = Topic("view/joint_states", Joints, "every joint of the URDF, at the node's own time")
VIEW_ENVELOPE = Topic("view/envelope", Joints, "position: the first 8 envelopes; NaN for none")
VIEW_GAINS = Topic("view/gains", Joints, "position: K, velocity: D, of the first joint or axis")


class MarkerParams(Layout):
    frame: str = Field(default="world", min_length=1, description="the frame of the robot's base")
    rate: float = Field(default=20.0, ge=1, le=100, description="pictures per second")
    rqt: str = Field(default="", description="an rqt layout to open once the channels are known")
    session: str = Field(default="", description="a session to play in a loop, in place of a run")
    speed: float = Field(default=1.0, ge=0.01, le=1000, description="at which that session plays")

    @field_validator("rqt")
    @classmethod
    def _installed(cls, layout: str) -> str:
        if layout:
            rqt_command()
        return layout


class MarkerView(Watcher):
    """rqt_plot gives up on a topic at its first empty message, so its topics have a fixed size.

    When the run falls silent, all but the robot's last pose is taken away, and the label says so.
    """

    PARAMS = MarkerParams

    def __init__(self, params: MarkerParams, io: Io) -> None:
        super().__init__(params, io, live=not params.session)
        if params.session:
            self.history = history_of(Session(params.session))
        self._scene, self._curves = Scene(params), Curves(io)
        self._drawn: dict[tuple[str, int], Shape] = {}
        self._rqt: Rqt | None = None
        self._began_at = time.monotonic()
        self._markers, self._joints = io.publisher(MARKERS), io.publisher(VIEW_JOINTS)
        self._envelope, self._gains = io.publisher(VIEW_ENVELOPE), io.publisher(VIEW_GAINS)
        io.every(1 / params.rate, self.draw)

    def draw(self) -> None:
        """Publish the present moment."""
        moment, words = self._present()
        stamp = self.io.node.get_clock().now().nanoseconds if self.io.node else time.time_ns()
        state = label("state", 0, np.array([0.0, 0.0, 1.5]), words, 0.06)
        if words.startswith("STALE"):
            state = replace(state, color=COLORS["push"])
        drawn = {(s.group, s.number): s for s in (*self._scene.shapes(moment), state)}
        gone = [shape for name, shape in self._drawn.items() if name not in drawn]
        self._drawn = drawn
        self._markers(Markers(self.params.frame, list(drawn.values()), gone))
        if (angles := self._scene.angles(moment)) and self._scene.robot and not self._stale:
            angles = self._scene.robot.in_urdf(angles)
            self._joints(Joints(stamp, tuple(angles), np.array(list(angles.values()))))
        frame = moment.get(topics.ENVELOPE) or Joints(0)
        names = (*frame.names, *[""] * MOST_CHANNELS)[:MOST_CHANNELS]
        self._envelope(Joints(stamp, names, frame.pick(names)))
        name, stiffness, damping = gains_of(moment)
        self._gains(Joints(stamp, (name,), np.array([stiffness]), np.array([damping])))
        self._curves.publish(moment)
        if self.params.rqt:
            self._tend_rqt()

    def close(self) -> None:
        if self._rqt:
            self._rqt.close()

    @property
    def _stale(self) -> bool:
        return self.silent_s > _SILENT_S

    def _present(self) -> tuple[Moment, str]:
        history, moment, when = self.history, self.now, ""
        if self._stale:
            later = Moment(history, history.newest + to_stamp(self.silent_s))
            return later, f"STALE: no data for {self.silent_s:.0f} s"
        if self.params.session:
            played = to_stamp((time.monotonic() - self._began_at) * self.params.speed)
            played %= history.newest - history.oldest + 1
            moment = Moment(history, history.oldest + played)
            when = f"recording at {played / NS_PER_S:.1f} s: "
        task = moment.get(topics.TASK)
        words = f"{when}{state_of(task).replace(' ·', ',')}\n{task.instruction if task else ''}"
        guard, cause = guard_of(moment)
        words += f"\n{guard.upper()}: {cause.partition(' (')[0]}" * bool(guard)
        return moment, words.strip()

    def _tend_rqt(self) -> None:
        if self._rqt is None and (channels := list(self._curves.channels.values())):
            self._rqt = Rqt(located(self.params.rqt), self.io.namespace, channels)
        elif self._rqt and self._rqt.closed and self.params.session:
            self.io.finish()


main = MarkerView.main
