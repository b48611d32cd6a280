"""A node's current model: from a file at start, or fitted during the run."""

from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from impedance_core import topics
from impedance_core.messages import Document, to_stamp
from impedance_core.models import Model, read_model
from impedance_core.stage import Io

HeldT = TypeVar("HeldT")

#: A new model applies this long (s of data) after it is sent, so that every node has it by
#: then and all switch at the same frame, in a replay too.
NOTICE_S = 0.5


def announcement(model: Model, stamp: int) -> Document:
    """Return the message on `topics.MODEL` that brings `model` into use shortly after `stamp`."""
    content = {"from": stamp + to_stamp(NOTICE_S), "model": model.model_dump(mode="json")}
    return Document(stamp, content)


class ModelSlot(Generic[HeldT]):
    """Hold what `parse(content, source)` makes of the model at `path` and of later ones.

    With `kind`, models of other kinds that come during the run are left to other nodes.
    `current` is None until there is a model.
    """

    def __init__(
        self, io: Io, path: str, parse: Callable[[dict[str, Any], str], HeldT], kind: str = ""
    ) -> None:
        self.current = parse(read_model(path), path) if path else None
        self._io, self._parse, self._kind = io, parse, kind
        self._coming: deque[tuple[int, HeldT]] = deque()
        io.subscribe(topics.MODEL, self._on_model)

    @property
    def next_stamp(self) -> int | None:
        """The stamp from which the next model applies, if one is waiting."""
        return self._coming[0][0] if self._coming else None

    def advance(self, stamp: int) -> bool:
        """Switch to the model that applies at `stamp`; return whether `current` changed."""
        changed = False
        while self._coming and self._coming[0][0] <= stamp:
            self.current, changed = self._coming.popleft()[1], True
        return changed

    def _on_model(self, document: Document) -> None:
        notice = document.content if isinstance(document.content, dict) else {}
        content, source = notice.get("model"), f"topic {topics.MODEL.name}"
        if not (isinstance(content, dict) and isinstance(notice.get("from"), int)):
            self._io.health.count(f"malformed on {topics.MODEL.name}")
        elif self._kind in ("", content.get("kind")):
            self._coming.append((notice["from"], self._parse(content, source)))
