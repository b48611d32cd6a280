"""The values that nodes exchange, and their standard ROS messages.

Values are plain Python and NumPy, so they exist without ROS. `fill` writes a value into an rclpy
message; `read` takes one from rclpy or from a bag. Stamps are integer nanoseconds of data time.
"""

import importlib
import json
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache, lru_cache
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from impedance_core.arrays import Array

NS_PER_S = 1_000_000_000
NOTHING = np.empty(0)
JsonT = TypeVar("JsonT", bound="JsonValue")
#: What JSON may hold in a field, by the type of the field's default.
_JSON_KINDS: dict[type, Any] = {str: str, dict: dict, tuple: list, list: list}
_JSON_KINDS |= dict.fromkeys((bool, int, float), (int, float))


class Value(Protocol):
    """What a topic carries."""

    ROS_TYPE: ClassVar[str]

    def fill(self, message: Any) -> None:
        """Write this value into a ROS message of type `ROS_TYPE`."""

    @classmethod
    def read(cls, message: Any) -> Any:
        """Return the value that a ROS message holds."""


def to_stamp(seconds: float) -> int:
    """Convert seconds to a stamp."""
    return round(seconds * NS_PER_S)


@cache
def ros_class(ros_type: str) -> Any:
    """Import the class of a type such as `sensor_msgs/msg/Image`."""
    module, _, name = ros_type.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), name)


def fill_header(message: Any, stamp: int, frame: str = "") -> None:
    """Set a message's stamp and frame."""
    header = message.header
    header.stamp.sec, header.stamp.nanosec = divmod(int(stamp), NS_PER_S)
    header.frame_id = frame


def read_stamp(message: Any) -> int:
    """Return the stamp in a message's header."""
    return int(message.header.stamp.sec) * NS_PER_S + int(message.header.stamp.nanosec)


def _doubles(values: Array) -> "array[float]":
    return array("d", np.asarray(values, dtype=np.float64).tobytes())


def _nothing() -> Array:
    return NOTHING


@lru_cache(maxsize=256)
def _places(names: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray | None:
    """Return where each wanted name is among `names`; None if one is absent."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[n] for n in wanted], int) if places.keys() >= set(wanted) else None


def _fill_axes(target: Any, axes: str, values: Array) -> None:
    for axis, value in zip(axes, values, strict=True):
        setattr(target, axis, float(value))


def _read_axes(source: Any, axes: str) -> Array:
    return np.array([getattr(source, axis) for axis in axes], dtype=float)


@dataclass(frozen=True, eq=False, init=False)
class Block:
    """Samples (rows, channels) as float32, stamped at the first row. `StreamInfo` names them."""

    ROS_TYPE: ClassVar[str] = "sensor_msgs/msg/Image"
    stamp: int
    values: np.ndarray

    def __init__(self, stamp: int, values: np.ndarray) -> None:
        vars(self).update(stamp=stamp, values=np.ascontiguousarray(values, dtype="<f4"))

    def fill(self, message: Any) -> None:
        fill_header(message, self.stamp)
        message.height, message.width = self.values.shape
        message.encoding = "32FC1"
        message.step = 4 * message.width
        message.data = array("B", self.values.tobytes())

    @classmethod
    def read(cls, message: Any) -> "Block":
        if message.encoding != "32FC1":
            raise ValueError(f"a block must be 32FC1, not {message.encoding!r}")
        values = np.frombuffer(message.data, ">f4" if message.is_bigendian else "<f4")
        return cls(read_stamp(message), values.reshape(message.height, message.width))


@dataclass(frozen=True, eq=False, init=False)
class Joints:
    """Named numbers: joint states, gains, envelopes. Each array is (names,) or empty.

    With no names it says "nothing valid at this stamp", which keeps a loop ticking. An envelope's
    `frame` is the tag of the filters that made it.
    """

    ROS_TYPE: ClassVar[str] = "sensor_msgs/msg/JointState"
    stamp: int
    names: Sequence[str] = ()
    position: Array = field(default_factory=_nothing)
    velocity: Array = field(default_factory=_nothing)
    effort: Array = field(default_factory=_nothing)
    frame: str = field(default="", kw_only=True)

    def __init__(
        self, stamp: int, names: Sequence[str] = (), position: Array = NOTHING,
        velocity: Array = NOTHING, effort: Array = NOTHING, *, frame: str = "",
    ) -> None:  # fmt: skip
        # A run makes several at each frame, and a frozen dataclass's own takes three times as long.
        own = self.__dict__
        own["stamp"], own["names"], own["position"] = stamp, names, position
        own["velocity"], own["effort"], own["frame"] = velocity, effort, frame

    def pick(self, names: Sequence[str], of: str = "position") -> Array:
        """Return the position, velocity or effort of `names`, (names,); NaN for an absent one."""
        values: Array = getattr(self, of)
        if len(values) == len(self.names):
            if self.names == names:
                return values
            if (places := _places(tuple(self.names), tuple(names))) is not None:
                return np.asarray(values)[places]
        known = dict(zip(self.names, values, strict=False))
        return np.array([known.get(name, np.nan) for name in names])

    def ordered(self, names: Sequence[str], of: str = "position") -> Array:
        """Like `pick`, but take as many values under wholly different names in their order."""
        values: Array = getattr(self, of)
        unnamed = len(values) == len(names) and set(names).isdisjoint(self.names)
        return values if unnamed else self.pick(names, of)

    def fill(self, message: Any) -> None:
        fill_header(message, self.stamp, self.frame)
        message.name = list(self.names)
        message.position = _doubles(self.position)
        message.velocity = _doubles(self.velocity)
        message.effort = _doubles(self.effort)

    @classmethod
    def read(cls, message: Any) -> "Joints":
        parts = (message.position, message.velocity, message.effort)
        position, velocity, effort = (np.array(part, float) for part in parts)
        names, frame = tuple(message.name), message.header.frame_id
        return cls(read_stamp(message), names, position, velocity, effort, frame=frame)


@dataclass(frozen=True, eq=False)
class Wrench:
    """Force (3,) in N and torque (3,) in N·m."""

    ROS_TYPE: ClassVar[str] = "geometry_msgs/msg/WrenchStamped"
    stamp: int
    force: Array
    torque: Array = field(default_factory=lambda: np.zeros(3))
    frame: str = "world"

    def fill(self, message: Any) -> None:
        fill_header(message, self.stamp, self.frame)
        _fill_axes(message.wrench.force, "xyz", self.force)
        _fill_axes(message.wrench.torque, "xyz", self.torque)

    @classmethod
    def read(cls, message: Any) -> "Wrench":
        force, torque = (
            _read_axes(v, "xyz") for v in (message.wrench.force, message.wrench.torque)
        )
        return cls(read_stamp(message), force, torque, message.header.frame_id)


@dataclass(frozen=True, eq=False)
class Pose:
    """Position (3,) in m and orientation (4,) as a quaternion x, y, z, w."""

    ROS_TYPE: ClassVar[str] = "geometry_msgs/msg/PoseStamped"
    stamp: int
    position: Array
    orientation: Array = field(default_factory=lambda: np.array([0.0, 0.0, 0.0, 1.0]))
    frame: str = "world"

    def fill(self, message: Any) -> None:
        fill_header(message, self.stamp, self.frame)
        _fill_axes(message.pose.position, "xyz", self.position)
        _fill_axes(message.pose.orientation, "xyzw", self.orientation)

    @classmethod
    def read(cls, message: Any) -> "Pose":
        position = _read_axes(message.pose.position, "xyz")
        orientation = _read_axes(message.pose.orientation, "xyzw")
        return cls(read_stamp(message), position, orientation, message.header.frame_id)


OK, WARN, ERROR = 0, 1, 2


@dataclass(frozen=True)
class Status:
    """One entry of a diagnostics message; `level` is OK, WARN or ERROR."""

    name: str
    level: int
    message: str
    hardware_id: str = ""
    values: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Diagnostics:
    """The health of nodes or channels."""

    ROS_TYPE: ClassVar[str] = "diagnostic_msgs/msg/DiagnosticArray"
    stamp: int
    statuses: Sequence[Status]

    def fill(self, message: Any) -> None:
        fill_header(message, self.stamp)
        status_class = ros_class("diagnostic_msgs/msg/DiagnosticStatus")
        pair_class = ros_class("diagnostic_msgs/msg/KeyValue")
        message.status = [
            status_class(
                name=status.name,
                level=bytes([status.level]),
                message=status.message,
                hardware_id=status.hardware_id,
                values=[pair_class(key=key, value=value) for key, value in status.values.items()],
            )
            for status in self.statuses
        ]

    @classmethod
    def read(cls, message: Any) -> "Diagnostics":
        statuses = [
            Status(
                status.name,
                status.level[0] if isinstance(status.level, bytes) else int(status.level),
                status.message,
                status.hardware_id,
                {pair.key: pair.value for pair in status.values},
            )
            for status in message.status
        ]
        return cls(read_stamp(message), statuses)


@cache
def _encoder(indent: int | None) -> json.JSONEncoder:
    return json.JSONEncoder(
        indent=indent, check_circular=False, default=lambda value: value.tolist()
    )


def to_json(content: Any, indent: int | None = None) -> str:
    """Return JSON text of `content`, which may hold NumPy arrays and numbers."""
    return _encoder(indent).encode(content)


@cache
def _json_kinds(kind: Any) -> dict[str, Any]:
    blank = kind()
    return {f.name: _JSON_KINDS.get(type(getattr(blank, f.name)), ()) for f in fields(kind)}


@dataclass(frozen=True)
class JsonValue:
    """Base of values sent as a JSON object in a String. The stamp is its first key."""

    ROS_TYPE: ClassVar[str] = "std_msgs/msg/String"
    stamp: int = 0

    def fill(self, message: Any) -> None:
        message.data = to_json(vars(self))

    def changed(self: JsonT, **values: Any) -> JsonT:
        """Return a copy with other values, as `dataclasses.replace` does in five times the time."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **values)
        if len(vars(copy)) != len(vars(self)):
            raise TypeError(f"{type(self).__name__} lacks one of {', '.join(values)}")
        return copy

    @classmethod
    def read(cls: type[JsonT], message: Any) -> JsonT:
        return cls.parsed(message.data)

    @classmethod
    def parsed(cls: type[JsonT], text: str) -> JsonT:
        """Return the value that JSON text holds."""
        content, given = json.loads(text), {}
        if not isinstance(content, dict):
            raise TypeError("not a JSON object")
        # Keys that a later release adds are ignored, and null stands for the default.
        for name, kinds in _json_kinds(cls).items():  # type: ignore[arg-type]
            if (value := content.get(name)) is not None:
                if not isinstance(value, kinds):
                    raise TypeError(f"{name} is of the wrong type")
                given[name] = value
        return cls(**given)


@dataclass(frozen=True)
class StreamInfo(JsonValue):
    """What the columns of `Block`s are, from `stamp` on."""

    names: Sequence[str] = ()
    units: Sequence[str] = ()
    rate_hz: float = 0.0
    simulated: bool = False


@dataclass(frozen=True)
class Document(JsonValue):
    """Any JSON content."""

    content: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Task(JsonValue):
    """What a protocol shows and asks at one instant.

    Attributes:
        block, trial, phase: where the experiment is.
        instruction: a sentence for the participant.
        target, cursor, tolerance: what the screen shows, in the task's unit; empty when hidden.
        cocontraction: how hard the person is asked to stiffen, 0 to 1.
        extra: commands for the plant as JSON, written and read through `plant_commands`.
        clock: the time left and the whole time (s) of a rest, a hold or a countdown; or empty.
        coming: during a countdown, the `phase`, `instruction`, `target`, `tolerance` and
            `cocontraction` that follow it.
        effort: the person's effort and its goal, as shares of their strongest so far; or empty.
        progress: the block's number, how many there are (0 if unknown), and its share done.
    """

    block: str = ""
    trial: int = 0
    phase: str = ""
    instruction: str = ""
    target: Sequence[float] = ()
    cursor: Sequence[float] = ()
    tolerance: float = 0.0
    cocontraction: float = 0.0
    extra: dict[str, Any] = field(default_factory=dict)
    clock: Sequence[float] = ()
    coming: dict[str, Any] = field(default_factory=dict)
    effort: Sequence[float] = ()
    progress: Sequence[float] = ()
