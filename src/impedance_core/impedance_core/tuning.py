"""Changing a running stage's parameters: checked, ramped on data time, and recorded for replay."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.hosting import Io
from impedance_core.messages import NS_PER_S, Document
from impedance_core.params import Params, bounds_of

#: Data time (s) in which a number moves from its old value to its new one.
RAMP_S = 1.0
#: The stamp of a change that was made before any data had come.
BEFORE_DATA = -1
#: A gap in the data advances a ramp by no more than this (s), so that no jump follows it.
_LONGEST_STEP_S = 0.1


class Tuner:
    """Take requests at any time, and apply them at a frame whose stamp is then published.

    `apply` gets the parameters each time that they change. `Join` calls `follow` before each frame.

    Attributes:
        goal: the parameters once every accepted request has taken effect.
        automatic: if false, the stage calls `reach` itself, wherever a change is harmless.
        ramp_s: 0 to make changes at once.
        on_accepted: gets the values of each accepted request.
    """

    def __init__(self, params: Params, io: Io, apply: Callable[[Any], None]) -> None:
        self.goal = self._start = self._aim = self._first = self._now = params
        self.automatic, self.ramp_s = True, RAMP_S
        self.on_accepted: Callable[[Mapping[str, Any]], None] = lambda values: None
        self._io, self._apply = io, apply
        self._rules = params.tunables()
        self._recorded: deque[Document] | None = None
        # A lap ends when the clock goes back, as when a bag loops.
        self._lap, self._stamp = 0, BEFORE_DATA
        self._elapsed_s = self._length_s = 0.0
        self._publish_change = io.publisher(topics.TUNING_CHANGES)
        self._publish_table = io.publisher(topics.TUNING_TABLE)
        io.subscribe(topics.TUNING_SET, self._on_request)
        self._show()

    def request(self, values: Mapping[str, Any]) -> str:
        """Ask for new values, all or none. Return why they are refused, or ""."""
        try:
            goal = self._checked(values)
        except InputError as error:
            self._io.health.count("refused changes")
            self._show(str(error))
            return str(error)
        self.goal = goal
        self.on_accepted(goal.model_dump(mode="json", include=set(values)))
        self._show()
        if self._stamp == BEFORE_DATA:
            self._begin(0.0)
        return ""

    def replay(self, changes: Iterable[Document]) -> None:
        """Make this node's recorded changes at their stamps, and take no others."""
        self._recorded = deque(c for c in changes if c.content.get("node") == self._io.name)
        self._begin_recorded()

    def follow(self, stamp: int) -> None:
        """Do as `reach`, unless the stage chooses its own moments."""
        if self.automatic:
            self.reach(stamp)

    def reach(self, stamp: int) -> None:
        """Bring the parameters to what they are for the frame at `stamp`."""
        passed = (stamp - self._stamp) / NS_PER_S
        if -1 < passed <= 0:
            return
        self._lap, self._stamp = self._lap + (passed < 0), stamp
        self._elapsed_s += min(max(passed, 0.0), _LONGEST_STEP_S)
        self._move()
        if self._recorded is None:
            self._begin(self.ramp_s)
        else:
            self._begin_recorded()

    def _checked(self, values: Mapping[str, Any]) -> Params:
        node = self._io.name
        if fixed := [name for name in values if name not in self._rules]:
            raise InputError(
                f"{node}: {fixed[0]} cannot be changed in a run; {', '.join(self._rules)} can"
            )
        goal: Params = self.goal.checked({**self.goal.model_dump(), **values}, node)
        for name in values:
            new, first, only = getattr(goal, name), getattr(self._first, name), self._rules[name]
            if np.shape(new) != np.shape(first):
                raise InputError(f"{node}: {name} has {np.size(first)} values; give as many")
            if only and np.any((np.greater if only == "lower" else np.less)(new, first)):
                raise InputError(
                    f"{node}: {name} may be no {'higher' if only == 'lower' else 'lower'} than "
                    f"the {np.array(first).tolist()} that the run began with; start again to do so"
                )
        return goal

    def _begin(self, ramp_s: float) -> None:
        if self.goal is self._aim:
            return
        old, new = (p.model_dump(mode="json") for p in (self._aim, self.goal))
        if not (values := {name: new[name] for name in self._rules if new[name] != old[name]}):
            self.goal = self._aim
            return
        change = {"node": self._io.name, "values": values, "lap": self._lap, "ramp_s": ramp_s}
        self._publish_change(Document(self._stamp, change))
        self._io.log("; ".join(f"{name} set to {value}" for name, value in values.items()))
        # One ramp for all, so that each step lies between two valid sets of parameters.
        self._start, self._aim = self._now, self.goal
        self._elapsed_s, self._length_s = 0.0, ramp_s
        self._move()

    def _begin_recorded(self) -> None:
        while self._recorded:
            change = self._recorded[0]
            if (change.content["lap"], change.stamp) > (self._lap, self._stamp):
                return
            values = {**self.goal.model_dump(), **self._recorded.popleft().content["values"]}
            self.goal = self.goal.checked(values, self._io.name)
            self._begin(change.content["ramp_s"])

    def _move(self) -> None:
        if self._now is self._aim:
            return
        if self._elapsed_s >= self._length_s - 1e-9:
            self._now = self._aim
        else:
            share = self._elapsed_s / self._length_s
            ends = {n: (getattr(self._start, n), getattr(self._aim, n)) for n in self._rules}
            self._now = self._aim.model_copy(
                update={name: _between(*pair, share) for name, pair in ends.items()}
            )
        self._apply(self._now)

    def _on_request(self, request: Document) -> None:
        values = request.content.get("values")
        if request.content.get("node") != self._io.name or self._recorded is not None:
            return
        if not isinstance(values, dict):
            self._io.health.count(f"malformed on {topics.TUNING_SET.name}")
        elif refusal := self.request(values):
            self._io.log(refusal, "warning")

    def _show(self, refusal: str = "") -> None:
        values, fields = self.goal.model_dump(mode="json"), type(self.goal).model_fields
        table = {
            name: {"value": values[name], "description": fields[name].description}
            | self.bounds(name)
            for name in self._rules
        }
        content = {"node": self._io.name, "parameters": table, "refusal": refusal}
        self._publish_table(Document(BEFORE_DATA, content))

    def bounds(self, name: str) -> dict[str, Any]:
        """Return a tunable parameter's `low` and `high` in this run, as far as it has them."""
        bounds: dict[str, Any] = bounds_of(type(self.goal).model_fields[name])
        if only := self._rules[name]:
            first = np.array(getattr(self._first, name)).tolist()
            bounds["high" if only == "lower" else "low"] = first
        return bounds


def _between(start: Any, end: Any, share: float) -> Any:
    """Interpolate real numbers and lists of them. Anything else changes at once."""
    if isinstance(end, (list, tuple)):
        return type(end)(_between(a, b, share) for a, b in zip(start, end, strict=True))
    return start + share * (end - start) if isinstance(end, float) else end
