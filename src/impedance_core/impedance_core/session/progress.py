"""What a protocol stores as it goes, so that a crash loses one block at most."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from impedance_core.errors import InputError
from impedance_core.files import atomic_text, check_version
from impedance_core.messages import to_json

FORMAT_VERSION = 1
PROGRESS_FILE, TRIALS_FILE, MODEL_FILE = "progress.json", "trials.jsonl", "model.yaml"
#: The experimenter's notes, repeats and skips, a line each like the trials.
NOTES_FILE = "notes.jsonl"
#: The kind of the note that says what the block `adapt` found.
ADAPTATION = "adaptation"


@dataclass
class Progress:
    """The blocks that are finished, and what later ones need from them.

    Attributes:
        models: the content of the newest model of each kind that those blocks brought into use.
    """

    finished: list[str] = field(default_factory=list)
    memory: dict[str, Any] = field(default_factory=dict)
    models: list[dict[str, Any]] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        """Replace the folder's progress file."""
        with atomic_text(folder / PROGRESS_FILE) as stream:
            stream.write(to_json({**vars(self), "format_version": FORMAT_VERSION}))

    @classmethod
    def load(cls, folder: Path) -> "Progress":
        """Read the folder's progress; a session that finished no block has none."""
        path = folder / PROGRESS_FILE
        if not folder.is_dir():
            raise InputError(f"{folder}: no such session; check the path")
        if not path.exists():
            return cls()
        try:
            content = dict(json.loads(path.read_bytes()))
            check_version(content, FORMAT_VERSION, path)
            models = [{**model, "kind": str(model["kind"])} for model in content["models"]]
            return cls(list(content["finished"]), dict(content["memory"]), models)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OSError):
            raise InputError(f"{path}: damaged; start a new session instead") from None


def append_trial(folder: Path, trial: dict[str, Any], file: str = TRIALS_FILE) -> None:
    """Add a line to the folder's trials, and wait until it is on disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / file).open("a", encoding="utf-8") as stream:
            stream.write(to_json(trial) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(f"{folder / file}: {error.strerror}; free some space") from None


def read_trials(folder: Path) -> list[dict[str, Any]]:
    """Return the folder's finished trials."""
    return [{"block": "", **trial} for trial in read_lines(folder / TRIALS_FILE)]


def read_lines(path: Path) -> list[dict[str, Any]]:
    """Return a file's JSON objects, a line each, without a last line that a crash cut short."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    try:
        return [{**json.loads(line)} for line in lines]
    except (ValueError, TypeError):
        raise InputError(f"{path}: damaged; restore it from a copy") from None
