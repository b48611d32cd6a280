"""A cohort's manifest: the method, and where each person's files are."""

import glob
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from emg_processing.method import method_of
from impedance_core.errors import InputError
from impedance_core.files import check_version, read_yaml
from impedance_core.models import Settings, types_in
from impedance_core.recording import Recording

FORMAT_VERSION = 1
PERSON = "{person}"


def listed(value: Any) -> Any:
    """Take one text for a list of it."""
    return [value] if isinstance(value, str) else value


Patterns = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)]


class Manifest(Settings):
    """Patterns are globs below `folder`, in which `{person}` stands for a person's code.

    Attributes:
        settings: the options of `myoimp calibrate METHOD`; those that name files are patterns.
        target: the columns to score against, by commas; by default the settings' own.
        people: by default, everyone whom the first pattern of `calibrate` finds.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)
    format_version: int
    method: str
    folder: Path = Path()
    calibrate: Patterns
    score: Patterns
    rate: float | None = Field(default=None, gt=0)
    settings: dict[str, Any]
    target: str = ""
    people: tuple[Annotated[str, Field(pattern=r"^[^./\\][^/\\]*$")], ...] = ()

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        """Read and check a manifest, and complete its folder, its target and its people."""
        content = read_yaml(path)
        check_version(content, FORMAT_VERSION, path)
        own = cls.parsed(content, path, "correct the manifest")
        settings = {str(key).replace("-", "_"): value for key, value in own.settings.items()}
        folder = (path.parent / own.folder.expanduser()).resolve()
        target = own.target or settings.get("target") or settings.get("torque")
        own = own.model_copy(update={"settings": settings, "folder": folder, "target": target})
        plain = {key: v for key, v in settings.items() if key not in own.file_settings()}
        method_of(own.method, path).settings.parsed(plain, f"{path}: settings", "correct them")
        if not target:
            raise InputError(f"{path}: name the column to score against, as `target`")
        if lacking := [text for text in (*own.calibrate, *own.score) if PERSON not in text]:
            raise InputError(f"{path}: {lacking[0]!r} is the same for everyone; put {PERSON} in it")
        if not (people := tuple(dict.fromkeys(own.people)) or own._found()):
            raise InputError(f"{path}: nothing in {folder} fits {own.calibrate[0]!r}; correct it")
        return own.model_copy(update={"people": people})

    def file_settings(self) -> list[str]:
        """Return the given settings that name recordings."""
        fields = method_of(self.method).settings.model_fields
        given = (name for name in self.settings if name in fields)
        return [name for name in given if Recording in types_in(fields[name].annotation)]

    def files(self, patterns: Patterns, person: str) -> list[str]:
        """Return a person's files, each with any `#piece` that its pattern ends in."""
        found = []
        for pattern in patterns:
            file, mark, piece = pattern.partition("#")
            paths = self._matching(file.replace(PERSON, glob.escape(person)))
            if not paths:
                raise InputError(f"no file fits {file.replace(PERSON, person)}; check the manifest")
            found += [f"{self.folder / p}{mark}{piece.replace(PERSON, person)}" for p in paths]
        return list(dict.fromkeys(found))

    def _matching(self, pattern: str) -> list[str]:
        return sorted(glob.glob(pattern, root_dir=self.folder))

    def _found(self) -> tuple[str, ...]:
        pattern = Path(self.calibrate[0].partition("#")[0])
        if not (places := [i for i, part in enumerate(pattern.parts) if PERSON in part]):
            return ()
        before, _, after = pattern.parts[places[0]].partition(PERSON)
        code = re.compile(f"{_regex(before)}(.+?){_regex(after.replace(PERSON, '*'))}")
        # Up to the person's own part, so that someone who lacks files is reported, not overlooked.
        stem = str(Path(*pattern.parts[: places[0] + 1])).replace(PERSON, "*")
        paths = [Path(path) for path in self._matching(stem)]
        if places[0] + 1 < len(pattern.parts):
            paths = [path for path in paths if (self.folder / path).is_dir()]
        return tuple(sorted({match[1] for p in paths if (match := code.fullmatch(p.name))}))


def _regex(pattern: str) -> str:
    """Translate one name's glob, with stars that take as little as they can."""
    parts = re.findall(r"\[!?[^]]+\]|.", pattern)
    wild = {"*": ".*?", "?": "."}
    return "".join(
        wild.get(p, p.replace("[!", "[^") if len(p) > 1 else re.escape(p)) for p in parts
    )
