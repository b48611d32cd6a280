"""A protocol's part in guarding the plant: it watches its sensors, and marks spoilt trials."""

import math
import re
from collections.abc import Sequence
from typing import Any

from impedance_core import topics
from impedance_core.alarms import Alarm, SensorWatch, is_held, too_hard
from impedance_core.errors import RunError
from impedance_core.join import Side
from impedance_core.messages import NS_PER_S, Document, Joints
from impedance_core.stage import Io
from impedance_core.topics import Topic

#: With nobody to resume it, a run ends after holding for this long (s), in which the plant stops.
_UNATTENDED_S = 1.5
_NOBODY = Joints(0)


class Guarding:
    """Watch the person's angle and the tool's force, if they are among a protocol's `sides`.

    Attributes:
        holds: how many holds have begun.
    """

    def __init__(self, params: Any, io: Io, sides: Sequence[Topic[Any] | Side]) -> None:
        self._io, self._params, self.holds = io, params, 0
        watched = [side.topic if isinstance(side, Side) else side for side in sides]
        places = {topic.name: index for index, topic in enumerate(watched)}
        self._person = places.get(topics.PERSON_JOINTS.name)
        self._contact = places.get(topics.CONTACT_WRENCH.name)
        # A recording ends by itself, and its angles drive nothing unless the estimator takes them.
        self._passive = getattr(params, "passive", False)
        played = self._passive or params.source in ("file", "bag")
        self._unattended = not played and (math.isinf(params.pace) or not io.timed)
        self._angles, self._warned = SensorWatch(), False
        self._alarm = Alarm(io)
        self._states: list[Document] = []
        self._held_since: int | None = None
        io.subscribe(topics.GUARD_STATE, self._states.append)

    def pauses(self, frame: Joints, seen: Sequence[Any]) -> bool:
        """Take a frame and the values of the sides; return whether to stand still."""
        if self._params.guard != "off":
            self._watch(frame.stamp, seen)
        if not is_held(frame):
            self._held_since = None
            return False
        if self._held_since is None:
            self._held_since, self.holds = frame.stamp, self.holds + 1
        if self._unattended and frame.stamp - self._held_since > _UNATTENDED_S * NS_PER_S:
            cause = self._states[-1].content.get("cause") if self._states else "see its log"
            raise RunError(f"the guard holds, and a run at full speed cannot be resumed: {cause}")
        return True

    def forget(self, stamp: int) -> None:
        """Begin a trial at `stamp`: of the states so far, only the last one touches it."""
        del self._states[: max(sum(state.stamp <= stamp for state in self._states) - 1, 0)]

    def mark(self, stamp: int) -> dict[str, str]:
        """Return what to add to a trial that ends at `stamp`.

        `guard` has the causes that stopped the plant, and `guard_warning` those that did not.
        """
        found: dict[str, dict[str, None]] = {}
        for state in self._states:
            if state.stamp <= stamp and (cause := state.content.get("cause")):
                key = "guard_warning" if state.content.get("state") == "warning" else "guard"
                found.setdefault(key, {})[re.sub(r" \(.*?\)", "", str(cause))] = None
        self.forget(stamp)
        return {key: "; ".join(causes) for key, causes in found.items()}

    def _watch(self, stamp: int, seen: Sequence[Any]) -> None:
        contact = None if self._contact is None else seen[self._contact]
        if contact and (cause := too_hard(contact.force, self._params.max_force)):
            self._alarm(stamp, cause)
        person = (self._person is not None and seen[self._person]) or _NOBODY
        cause = self._angles.fault(stamp, person.names, person.position.tolist())
        if cause and not self._passive:
            self._alarm(stamp, cause)
        elif cause and not self._warned:
            self._warned = True
            self._io.log(cause, "warning")
