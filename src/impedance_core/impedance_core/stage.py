"""The base of every node: its parameters, its logic, and the services its host gives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, get_origin

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from impedance_core.errors import InputError, describe_invalid
from impedance_core.messages import OK, Status
from impedance_core.models import Settings
from impedance_core.topics import Topic, ValueT

Level = Literal["info", "warning", "error"]


class Params(Settings):
    """Base of a node's parameters: flat fields of bool, int, float, str or lists of one of them.

    Each field has a default and a description; its bounds become the ROS parameter's range.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _split_lists(cls, value: Any, info: ValidationInfo) -> Any:
        """Take a list typed on a command line: `1,2,3` or `[1, 2, 3]`."""
        listed = get_origin(cls.model_fields[info.field_name or ""].annotation) in (list, tuple)
        if listed and isinstance(value, str):
            return [item.strip() for item in value.strip("[] ").split(",") if item.strip()]
        return value

    @classmethod
    def checked(cls, values: Mapping[str, Any], node: str) -> Any:
        """Validate `values`; an error names the node and the parameter."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            unknown = error.errors()[0]["type"] == "extra_forbidden"
            remedy = f"; it has {', '.join(cls.model_fields)}" if unknown else ""
            raise InputError(f"{node}: parameter {describe_invalid(error)}{remedy}") from None


class PacedParams(Params):
    """Parameters of a node whose behaviour depends on how fast the run goes."""

    speed: str = Field(
        default="1", description="multiple of real time, or max to run in lockstep without waiting"
    )

    @field_validator("speed")
    @classmethod
    def _positive_or_max(cls, speed: str) -> str:
        number = speed.replace(".", "", 1).isdecimal()
        if speed != "max" and not (number and 0.01 <= float(speed) <= 1000):
            raise ValueError("must be max or a number from 0.01 to 1000")
        return speed

    @property
    def pace(self) -> float:
        """Data seconds per wall second; infinite in lockstep."""
        return math.inf if self.speed == "max" else float(self.speed)


class Health:
    """What a node reports on /diagnostics: a level, a message and named counters or figures."""

    def __init__(self) -> None:
        self.level = OK
        self.message = "ok"
        self.values: dict[str, Any] = {}

    def set(self, level: int = OK, message: str = "ok") -> None:
        """Replace the level and the message."""
        self.level, self.message = level, message

    def count(self, name: str, amount: int = 1) -> None:
        """Add to a counter."""
        self.values[name] = self.values.get(name, 0) + amount

    def status(self, name: str) -> Status:
        """Return the diagnostics entry."""
        values = {key: str(value) for key, value in self.values.items()}
        return Status(name, self.level, self.message, values=values)


class Io(ABC):
    """A stage's link to the world: an rclpy node, or a plain queue for replay and studies.

    All callbacks run on one thread. An `InputError` raised in one ends the run with that line.
    """

    #: The rclpy node, for what this class does not offer; None without ROS.
    node: Any = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.health = Health()

    @abstractmethod
    def publisher(self, topic: Topic[ValueT]) -> Callable[[ValueT], None]:
        """Return a function that publishes on `topic`. Call this in the stage's constructor."""

    @abstractmethod
    def subscribe(self, topic: Topic[ValueT], callback: Callable[[ValueT], None]) -> None:
        """Call `callback` with each value on `topic`. Call this in the stage's constructor."""

    @abstractmethod
    def is_published(self, topic: Topic[Any]) -> bool:
        """Whether any node publishes `topic`."""

    @abstractmethod
    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """Call `callback` by the wall clock while the run lasts. Without ROS it is never called."""

    @abstractmethod
    def soon(self, callback: Callable[[], None]) -> None:
        """Queue `callback` on the stage's thread. Safe to call from any thread."""

    @abstractmethod
    def background(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run `work` without holding up messages, then `done` with its result."""

    @abstractmethod
    def service(self, name: str, callback: Callable[[], tuple[bool, str]]) -> None:
        """Offer a `std_srvs/Trigger` service; `callback` returns success and a message."""

    @abstractmethod
    def log(self, message: str, level: Level = "info") -> None:
        """Tell the user something."""

    @abstractmethod
    def finish(self, outcome: Literal["finished", "interrupted"] = "finished") -> None:
        """End the whole run. Messages under way are still delivered."""


class Stage:
    """A node's logic, free of ROS. The constructor declares topics and warms compiled code."""

    PARAMS: ClassVar[type[Params]] = Params

    def __init__(self, params: Any, io: Io) -> None:
        self.params = params
        self.io = io

    def start(self) -> None:
        """Called once every node of the graph is connected. Sources begin here."""

    def stop(self) -> None:
        """Called when the run ends. Sources stop here; messages may still arrive."""

    def close(self) -> None:
        """Called last, also after a failure. Release files, sockets and threads here."""

    @classmethod
    def main(cls) -> int:
        """Run this stage as a process of its own: the entry point for `ros2 run`."""
        from impedance_core.ros.process import run_executable

        return run_executable(cls)
