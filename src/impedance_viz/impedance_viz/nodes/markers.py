"""Publish a run as RViz markers, and as topics that robot_state_publisher and rqt_plot can take."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.messages import Joints, fill_header, ros_class
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_viz.history import Moment
from impedance_viz.layout import Layout
from impedance_viz.scene import Scene, guard_of, state_of
from impedance_viz.shapes import OWN_COLORS, Shape, label
from impedance_viz.watcher import Watcher

_TYPES = {"arrow": 0, "box": 1, "sphere": 2, "cylinder": 3, "text": 9, "mesh": 10}
_DELETE = 2
_PLOTTED_CHANNELS = 8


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
VIEW_JOINTS = Topic("view/joint_states", Joints, "every joint of the URDF, at wall-clock time")
VIEW_ENVELOPE = Topic("view/envelope", Joints, "position: the first 8 envelopes; NaN for none")
VIEW_GAINS = Topic("view/gains", Joints, "position: K, velocity: D, of the first joint or axis")


class MarkerParams(Layout):
    frame: str = Field(default="base_link", min_length=1, description="the URDF's root link")
    rate: float = Field(default=20.0, ge=1, le=100, description="pictures per second")


class MarkerView(Watcher):
    """rqt_plot gives up on a topic at its first empty message, so its topics have a fixed size."""

    PARAMS = MarkerParams

    def __init__(self, params: MarkerParams, io: Io) -> None:
        super().__init__(params, io)
        self._scene = Scene(params)
        self._drawn: dict[tuple[str, int], Shape] = {}
        self._markers, self._joints = io.publisher(MARKERS), io.publisher(VIEW_JOINTS)
        self._envelope, self._gains = io.publisher(VIEW_ENVELOPE), io.publisher(VIEW_GAINS)
        io.every(1 / params.rate, self.draw)

    def draw(self) -> None:
        """Publish the newest moment."""
        moment, stamp = self.now, time.time_ns()
        task = moment.get(topics.TASK)
        words = f"{state_of(task).replace(' ·', ',')}\n{task.instruction if task else ''}"
        guard, cause = guard_of(moment)
        words += f"\n{guard.upper()}: {cause.partition(' (')[0]}" * bool(guard)
        state = label("state", 0, np.array([0.0, 0.0, 1.5]), words.strip(), 0.06)
        drawn = {(s.group, s.number): s for s in (*self._scene.shapes(moment), state)}
        gone = [shape for name, shape in self._drawn.items() if name not in drawn]
        self._drawn = drawn
        self._markers(Markers(self.params.frame, list(drawn.values()), gone))
        if (angles := self._scene.angles(moment)) and self._scene.robot:
            angles = self._scene.robot.in_urdf(angles)
            self._joints(Joints(stamp, tuple(angles), np.array(list(angles.values()))))
        frame = moment.get(topics.ENVELOPE) or Joints(0)
        names = (*frame.names, *[""] * _PLOTTED_CHANNELS)[:_PLOTTED_CHANNELS]
        self._envelope(Joints(stamp, names, frame.pick(names)))
        self._gains(_first_gains(moment, stamp))


def _first_gains(moment: Moment, stamp: int) -> Joints:
    sources = topics.BRIDGE_GAINS, topics.JOINT_GAINS, topics.JOINT_STIFFNESS
    found = (moment.get(topic) for topic in (*sources, topics.VIRTUAL_STIFFNESS))
    gains = next((value for value in found if value and value.names), Joints(0))
    name = (*gains.names, "")[:1]
    return Joints(stamp, name, gains.pick(name), gains.pick(name, "velocity"))


main = MarkerView.main
