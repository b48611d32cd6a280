"""Rewording or translating the participant's screen, by a config's section `words`."""

import json
import re

from impedance_core.errors import InputError

#: What the screen itself says, beside a protocol's instructions.
LABELS = (
    "Waiting for the experiment.", "Relax.", "Get ready.", "Part {} of {}", "stiffen", "effort",
    "flex", "extend", "right", "forward", "up", "axes", "Stopped for safety. Relax.",
)  # fmt: skip
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")


class Words:
    """Call it with one of our sentences to get the user's. In both, `{}` stands for a number.

    Attributes:
        unused: the keys that no call has matched so far, without the screen's own labels.
    """

    def __init__(self, text: str = "") -> None:
        """`text` is the section as JSON, or empty."""
        try:
            self._own = {key: str(value) for key, value in json.loads(text or "{}").items()}
        except (ValueError, AttributeError):
            raise InputError("words: no mapping; write them as a section of the config") from None
        self.unused = set(self._own) - set(LABELS)

    def __call__(self, sentence: str) -> str:
        if not self._own:
            return sentence
        key = sentence if sentence in self._own else _NUMBER.sub("{}", sentence)
        self.unused.discard(key)
        own = self._own.get(key, sentence)
        for number in _NUMBER.findall(sentence) if key in self._own else ():
            own = own.replace("{}", number, 1)
        return own
