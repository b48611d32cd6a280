"""Questions to a participant: a design's own, or those of Ferrante et al. (section III-D.2).

The protocol leaves a blank form in the session whenever one is due. Only a person fills it in.
"""

from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import ConfigDict, Field, model_validator

from impedance_core.files import atomic_text, check_version, read_yaml
from impedance_core.models import Settings

FORMAT_VERSION = 2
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


class Question(Settings):
    """Without `choices`, the answer is free text. A sentence alone stands for its `text`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)
    text: str = Field(min_length=1)
    choices: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _plain(cls, value: Any) -> Any:
        return {"text": value} if isinstance(value, str) else value


class Form(Settings):
    """The answers after some trials of a block. None is a question that is still open.

    A design's form has its own questions in `asked`, and `answers` in place of the paper's six.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)
    block: str = Field(pattern=r"^\w+$")
    after_trials: int
    match: Rating | None = None
    timing: Rating | None = None
    precision: Rating | None = None
    force: str | None = None
    strategy: str | None = None
    stiffening: str | None = None
    asked: dict[str, Question] = Field(default_factory=dict)
    answers: dict[str, str | None] = Field(default_factory=dict)
    format_version: int = FORMAT_VERSION

    @property
    def questions(self) -> dict[str, Question]:
        """What is asked, by key."""
        return self.asked or {
            key: Question(text=text, choices=RATINGS if key in RATED else ())
            for key, text in QUESTIONS.items()
        }

    @property
    def open_questions(self) -> list[str]:
        """The keys of `questions` without an answer."""
        given = self.answers if self.asked else vars(self)
        return [key for key in self.questions if given.get(key) is None]

    def answered(self, key: str, answer: str) -> "Form":
        """Return the form with one more answer."""
        update = {"answers": self.answers | {key: answer}} if self.asked else {key: answer}
        return self.model_copy(update=update)

    def path(self, session: Path) -> Path:
        """Return where a session keeps this form."""
        return session / FOLDER / f"{self.block}-{self.after_trials:03}.yaml"

    def save(self, session: Path) -> None:
        """Write the form into a session."""
        unused = set(QUESTIONS) if self.asked else {"asked", "answers"}
        content = self.model_dump(mode="json", exclude=unused)
        with atomic_text(self.path(session)) as stream:
            yaml.safe_dump(content, stream, sort_keys=False, allow_unicode=True)

    @classmethod
    def load(cls, path: Path) -> "Form":
        """Read a form's file."""
        content = read_yaml(path)
        check_version(content, FORMAT_VERSION, path)
        return cls.parsed(content, path, "correct the file")


def read_forms(session: Path) -> list[Form]:
    """Return a session's forms, in the order in which they fell due."""
    return [Form.load(path) for path in sorted((session / FOLDER).glob("[!.]*.yaml"))]
