"""The questionnaire on perceived controllability (Ferrante et al., section III-D.2).

The protocol leaves a blank form in the session whenever one is due. Only a person fills it in.
"""

from pathlib import Path
from typing import Literal

import yaml
from pydantic import ConfigDict, Field

from impedance_core.files import atomic_text, check_version, read_yaml
from impedance_core.models import Settings

FORMAT_VERSION = 1
FOLDER = "questionnaire"
RATINGS = ("good", "fair", "poor")
RATED = {
    "match": "How well did the cursor's motion match what you intended?",
    "timing": "How promptly did the cursor carry out your commands?",
    "precision": "How precisely could you control the cursor?",
}
QUESTIONS = RATED | {
    "force": "Did a force act on the cursor? If so, where and how?",
    "strategy": "How did you go about reaching and holding the targets?",
    "stiffening": "Did stiffening your muscles change how well you did?",
}
Rating = Literal["good", "fair", "poor", "declined"]


class Form(Settings):
    """The answers after some trials of a block. None is a question that is still open."""

    model_config = ConfigDict(coerce_numbers_to_str=True)
    block: str = Field(pattern=r"^\w+$")
    after_trials: int
    match: Rating | None = None
    timing: Rating | None = None
    precision: Rating | None = None
    force: str | None = None
    strategy: str | None = None
    stiffening: str | None = None
    format_version: int = FORMAT_VERSION

    @property
    def open_questions(self) -> list[str]:
        """The keys of `QUESTIONS` without an answer."""
        return [key for key in QUESTIONS if getattr(self, key) is None]

    def path(self, session: Path) -> Path:
        """Return where a session keeps this form."""
        return session / FOLDER / f"{self.block}-{self.after_trials:03}.yaml"

    def save(self, session: Path) -> None:
        """Write the form into a session."""
        with atomic_text(self.path(session)) as stream:
            yaml.safe_dump(self.model_dump(), stream, sort_keys=False, allow_unicode=True)

    @classmethod
    def load(cls, path: Path) -> "Form":
        """Read a form's file."""
        content = read_yaml(path)
        check_version(content, FORMAT_VERSION, path)
        return cls.parsed(content, path, "correct the file")


def read_forms(session: Path) -> list[Form]:
    """Return a session's forms, in the order in which they fell due."""
    return [Form.load(path) for path in sorted((session / FOLDER).glob("[!.]*.yaml"))]
