"""How the nodes of one run start and end together, with no master.

Each node announces its phase and its topics. The run starts when every node has matched all
the readers and writers it should have, so no first message is lost. It ends when, on every
topic, each reader has received as many messages as were published, so no last one is either.
"""

from collections import Counter
from dataclasses import dataclass, field

from impedance_core.messages import JsonValue
from impedance_core.topics import Topic

#: A node that has not announced itself for this long (s) is reported as silent.
SILENT_S = 3.0
#: A longer wait (s) between two ticks means that this process was held up, and heard nobody.
_LONGEST_TICK_S = 0.2


@dataclass(frozen=True)
class Announcement(JsonValue):
    """One node's state.

    Attributes:
        phase: waiting, declared (its topics are final), connected, running or stopping.
        outcome: why it is stopping: finished, interrupted, refused (bad input) or failed.
        published, received: messages so far, by full topic name.
        busy: whether it is at slow work, such as a fit, that the others may wait for.
        types, latched: how to subscribe to what it publishes.
    """

    node: str = ""
    run: str = ""
    phase: str = "waiting"
    outcome: str = ""
    error: str = ""
    published: dict[str, int] = field(default_factory=dict)
    received: dict[str, int] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)
    latched: list[str] = field(default_factory=list)
    busy: bool = False


NODES = Topic("graph/nodes", Announcement, "each node's phase, topics and counts", latched=True)
_PHASES = ("waiting", "declared", "connected", "running", "stopping")


class Peers:
    """The latest announcement of each node named in `expected`, this one included."""

    def __init__(self, expected: set[str]) -> None:
        self.expected = expected
        self.latest: dict[str, Announcement] = {}
        self._heard_at: dict[str, float] = {}
        self._listened_s = 0.0

    def hear(self, announcement: Announcement) -> None:
        """Take in an announcement."""
        if announcement.node in self.expected:
            self.latest[announcement.node] = announcement
            self._heard_at[announcement.node] = self._listened_s

    def listened(self, seconds: float) -> float:
        """Let time pass, and return how much of it counts as silence."""
        seconds = min(seconds, _LONGEST_TICK_S)
        self._listened_s += seconds
        return seconds

    def behind(self, phase: str) -> list[str]:
        """Return the nodes that have not reached `phase`."""
        reached = _PHASES[_PHASES.index(phase) :]
        ahead = {name for name, peer in self.latest.items() if peer.phase in reached}
        return sorted(self.expected - ahead)

    def silent(self, seconds: float = SILENT_S) -> list[str]:
        """Return the nodes that were heard once, and not for so long since."""
        return sorted(n for n, at in self._heard_at.items() if self._listened_s - at > seconds)

    def lost(self, seconds: float = SILENT_S) -> list[str]:
        """Return the nodes that fell silent without saying that they stop."""
        return [name for name in self.silent(seconds) if self.latest[name].phase != "stopping"]

    def writers(self, topic: str) -> int:
        """Return how many nodes publish `topic`."""
        return sum(topic in peer.published for peer in self.latest.values())

    def readers(self, topic: str) -> int:
        """Return how many nodes subscribe to `topic`."""
        return sum(topic in peer.received for peer in self.latest.values())

    def drained(self) -> bool:
        """Whether every node still heard is stopping, with no message left under way."""
        silent = self.silent()
        alive = [peer for name, peer in self.latest.items() if name not in silent]
        sent: Counter[str] = Counter()
        for peer in alive:
            sent.update(peer.published)
        return all(
            peer.phase == "stopping" and all(n >= sent[t] for t, n in peer.received.items())
            for peer in alive
        )
