"""What a stage and its host ask of each other."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

from impedance_core.errors import InputError, RunError
from impedance_core.messages import OK, Status
from impedance_core.params import Params
from impedance_core.topics import Topic, ValueT

Level = Literal["info", "warning", "error"]
#: How the keys of a node's warnings begin, among its counters on /diagnostics.
WARNING = "warning "
# Windows has no SIGHUP, and the others no SIGBREAK.
_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
#: Takes a service's success and message.
Answer = Callable[[bool, str], None]
UNOFFERED = "no node offers this service"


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
    #: Whether the wall clock runs: it does not in a replay or a study.
    timed = True
    #: What the run's relative names are under: empty, or with a leading slash.
    namespace = ""
    #: The stage's `Tuner`; None if it has no tunable parameter.
    tuner: Any = None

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
        """Call `callback` by the wall clock while the run lasts. Only if `timed`."""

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
    def client(self, name: str) -> Callable[[Answer], None]:
        """Return a function that calls such a service without waiting. Make it at the start."""

    @abstractmethod
    def log(self, message: str, level: Level = "info") -> None:
        """Tell the user something."""

    def require_node(self, purpose: str) -> Any:
        """Return the rclpy node, or refuse a `purpose` that cannot do without."""
        if self.node is None:
            raise InputError(f"{purpose} needs ROS 2, and this run is without; see docs/install.md")
        return self.node

    def is_anyone_busy(self) -> bool:
        """Whether a node of the run is at work in the `background`."""
        return False

    def warn(self, message: str) -> None:
        """Tell the user of a doubt, once. The session's report repeats it."""
        told = [text for key, text in self.health.values.items() if key.startswith(WARNING)]
        if message not in told:
            self.health.values[f"{WARNING}{len(told) + 1}"] = message
            self.log(message, "warning")

    @abstractmethod
    def finish(self, outcome: Literal["finished", "interrupted"] = "finished") -> None:
        """End the whole run. Messages under way are still delivered."""


class Hosted(Protocol):
    """What a host needs of a stage; `Stage` has the details."""

    PARAMS: ClassVar[type[Params]]

    def __init__(self, params: Any, io: Io) -> None: ...
    def start(self) -> None: ...
    def stop(self) -> None: ...
    def close(self) -> None: ...


def worded(node: str, message: str, level: Level) -> str:
    """Return a node's message as the terminal shows it."""
    return f"{'' if level == 'info' else f'{level}: '}{node}: {message}"


#: Outcomes of a run, from the least to the most serious.
OUTCOMES = ("", "finished", "interrupted", "refused", "failed")


@dataclass(frozen=True)
class Ending:
    """How a run ended: finished, interrupted, refused (bad input) or failed, and why."""

    outcome: str
    error: str = ""

    @classmethod
    def after(cls, error: Exception, node: str) -> "Ending":
        """Return the ending that an exception in a node brings."""
        if isinstance(error, (InputError, RunError)):
            return cls("refused" if isinstance(error, InputError) else "failed", str(error))
        if isinstance(error, MemoryError):
            return cls("failed", f"node {node} ran out of memory; close other programs")
        return cls("failed", f"node {node} failed: {error!r}")


def is_bug(error: Exception) -> bool:
    """Whether an exception deserves its traceback."""
    return not isinstance(error, (InputError, RunError, MemoryError))


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """Collect Ctrl-C and the like in a list, so that a run can end in order."""
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _frame: caught.append(number))
        for number in (_SIGNALS if threading.current_thread() is threading.main_thread() else ())
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            # A process that is already ending on SIGTERM still has its report to write.
            if not (number == signal.SIGTERM and number in caught):
                signal.signal(number, handler)
