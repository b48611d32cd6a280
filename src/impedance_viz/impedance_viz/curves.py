"""A run's signals as named curves for rqt_plot, which labels a curve with nothing but its topic."""

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from impedance_core import topics
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_viz.history import Moment

#: More would be hidden by their own legend.
MOST_CHANNELS = 8
_GAINS = topics.BRIDGE_GAINS, topics.JOINT_GAINS, topics.JOINT_STIFFNESS, topics.VIRTUAL_STIFFNESS


@dataclass(frozen=True)
class Number:
    """One number. Having no stamp, it is plotted against its arrival, whatever the data's clock."""

    ROS_TYPE: ClassVar[str] = "std_msgs/msg/Float64"
    value: float

    def fill(self, message: Any) -> None:
        message.data = self.value

    @classmethod
    def read(cls, message: Any) -> "Number":
        return cls(message.data)


STIFFNESS = Topic("view/stiffness", Number, "K of the first joint or axis; NaN for none")
DAMPING = Topic("view/damping", Number, "D of the first joint or axis; NaN for none")


def gains_of(moment: Moment) -> tuple[str, float, float]:
    """Return the name, K and D of the first joint or axis: the robot's, or else the person's."""
    for topic in _GAINS:
        for name, stiffness in moment.named(topic).items():
            return name, stiffness, moment.named(topic, "velocity").get(name, math.nan)
    return "", math.nan, math.nan


class Curves:
    """Publish K, D and each envelope, with NaN, which is a gap in a plot, where there is none.

    Attributes:
        channels: the topic of each EMG channel so far.
    """

    def __init__(self, io: Io) -> None:
        self.channels: dict[str, str] = {}
        self._io, self._estimated = io, False
        self._stiffness, self._damping = io.publisher(STIFFNESS), io.publisher(DAMPING)
        self._envelopes: dict[str, Callable[[Number], None]] = {}

    def publish(self, moment: Moment) -> None:
        """Publish a point of each curve."""
        _, stiffness, damping = gains_of(moment)
        # rqt_plot cannot scale to a curve with a gap in view, so none comes before the first value.
        self._estimated |= math.isfinite(stiffness)
        if self._estimated:
            self._stiffness(Number(stiffness))
            self._damping(Number(damping))
        levels = moment.named(topics.ENVELOPE)
        for name in levels:
            if name not in self.channels and len(self.channels) < MOST_CHANNELS:
                self._add(name)
        for name, publish in self._envelopes.items():
            publish(Number(levels.get(name, math.nan)))

    def _add(self, channel: str) -> None:
        name = "_".join(re.findall("[A-Za-z0-9]+", channel))[:40].rstrip("_")
        name = f"view/emg/{name if name[:1].isalpha() else f'ch{name}'}"
        while name in self.channels.values():
            name += f"_{len(self.channels) + 1}"
        self.channels[channel] = name
        self._envelopes[channel] = self._io.publisher(Topic(name, Number, "a channel's envelope"))


def perspective(layout: str, namespace: str, channels: Sequence[str]) -> str:
    """Return an rqt layout for a namespace, with these topics in place of numbered envelopes."""
    content = json.loads(layout)
    prefix = namespace.rstrip("/")
    for plugin in content["groups"]["pluginmanager"]["groups"].values():
        keys = plugin["groups"].get("plugin", {}).get("keys", {})
        if "topics" in keys:
            curves = re.findall(r"'(/[^']+)'", keys["topics"]["repr"])
            if curves[0].startswith("/view/envelope"):
                curves = [f"/{topic}/data" for topic in channels]
            keys["topics"]["repr"] = repr([prefix + curve for curve in curves])
    return json.dumps(content)
