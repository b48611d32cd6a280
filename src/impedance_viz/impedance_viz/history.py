"""Recent values of the topics that the views draw, thinned to what an eye can follow."""

import math
from bisect import bisect_right
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from impedance_core import topics
from impedance_core.bags import read_bag
from impedance_core.messages import NS_PER_S, Block, Joints, StreamInfo
from impedance_core.session.folder import Session
from impedance_core.topics import Topic, ValueT

WATCHED: tuple[Topic[Any], ...] = (
    topics.EMG_INFO, topics.EMG_RAW, topics.ENVELOPE, topics.QUALITY, topics.TASK,
    topics.PERSON_JOINTS, topics.PERSON_WRENCH, topics.ESTIMATED_WRENCH, topics.VIRTUAL_STIFFNESS,
    topics.STIFFNESS_MATRIX, topics.JOINT_REFERENCE, topics.JOINT_GAINS, topics.JOINT_TORQUE,
    topics.JOINT_STIFFNESS, topics.JOINT_STATES, topics.EXTERNAL_TORQUE, topics.CONTACT_WRENCH,
    topics.BRIDGE_TARGET, topics.BRIDGE_GAINS, topics.BRIDGE_STATE, topics.TOOL_POSE,
    topics.GUARD_STATE,
)  # fmt: skip
#: One value per topic is kept in each step of this many ns.
STEP = 40_000_000
WINDOW_S = 10
_STEPS = WINDOW_S * NS_PER_S // STEP
_MAX_AGE = 600_000_000


class History:
    """Values by topic and stamp. Raw EMG is kept as `Joints`: each step's least and greatest.

    Attributes:
        info: the last description of the raw EMG.
        oldest, newest: the range of stamps so far.
    """

    def __init__(self, keep_all: bool = False) -> None:
        self.info = StreamInfo()
        self.oldest = self.newest = 0
        self._most = math.inf if keep_all else 2 * _STEPS
        self._values: dict[str, list[Any]] = defaultdict(list)

    def add(self, topic: Topic[Any], value: Any) -> None:
        """Take in a value. A stamp from long before the topic's last begins a new history."""
        if isinstance(value, StreamInfo):
            self.info = value
            return
        if isinstance(value, Block):
            if not value.values.size:
                return
            value = Joints(value.stamp, (), value.values.min(axis=0), value.values.max(axis=0))
        values = self._values.get(topic.name)
        if values and value.stamp < values[-1].stamp:
            if value.stamp > values[-1].stamp - NS_PER_S:
                return
            self._values.clear()
        if not self._values:
            self.oldest = self.newest = value.stamp
        self.newest = max(self.newest, value.stamp)
        values = self._values[topic.name]
        if values and values[-1].stamp // STEP == value.stamp // STEP:
            last = values.pop()
            if topic is topics.EMG_RAW and len(last.position) == len(value.position):
                low = np.minimum(last.position, value.position)
                value = Joints(last.stamp, (), low, np.maximum(last.velocity, value.velocity))
        values.append(value)
        if len(values) > self._most:
            del values[: _STEPS // 2]

    def at(self, topic: Topic[ValueT], stamp: int) -> ValueT | None:
        """Return the last value at or before `stamp`, unless it is stale."""
        values = self._values.get(topic.name, [])
        index = bisect_right(values, stamp, key=lambda value: value.stamp)
        return values[index - 1] if index and stamp - values[index - 1].stamp < _MAX_AGE else None

    def holds(self, topic: Topic[Any]) -> bool:
        """Whether any value has come on a topic."""
        return topic.name in self._values


class Moment(NamedTuple):
    """A history, seen at one stamp."""

    history: History
    stamp: int

    def get(self, topic: Topic[ValueT]) -> ValueT | None:
        """Return a topic's present value."""
        return self.history.at(topic, self.stamp)

    def named(self, topic: Topic[Joints], of: str = "position") -> dict[str, float]:
        """Return the present finite positions, velocities or efforts, by name."""
        joints = self.get(topic)
        pairs = zip(joints.names, getattr(joints, of), strict=False) if joints else ()
        return {name: float(number) for name, number in pairs if math.isfinite(number)}

    def window(self, topic: Topic[ValueT]) -> list[ValueT | None]:
        """Return the values at the end of each step of the last `WINDOW_S` seconds."""
        if not self.history.holds(topic):
            return [None] * _STEPS
        end = (self.stamp // STEP + 1) * STEP - 1
        stamps = range(end - (_STEPS - 1) * STEP, end + 1, STEP)
        return [self.history.at(topic, min(stamp, self.stamp)) for stamp in stamps]


def history_of(session: Session) -> History:
    """Read all that the views draw from a session's bag."""
    watched = {session.full_name(topic.name): topic for topic in WATCHED}
    history = History(keep_all=True)
    kinds = {name: topic.kind for name, topic in watched.items()}
    for name, value in read_bag(session.bag, kinds):
        history.add(watched[name], value)
    return history
