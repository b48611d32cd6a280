"""Model files: versioned, validated YAML, written atomically."""

import os
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from impedance_core.errors import InputError, describe_invalid
from impedance_core.files import atomic_text, check_version, read_yaml

FORMAT_VERSION = 1
_NOT_MODELS = ("parameters.yaml", "metadata.yaml")  # of a session and of a bag
SettingsT = TypeVar("SettingsT", bound="Settings")
ModelT = TypeVar("ModelT", bound="Model")


class Settings(BaseModel):
    """Base of every validated record: immutable, finite, with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parsed(cls: type[SettingsT], content: Any, source: str | Path, remedy: str) -> SettingsT:
        """Validate stored content; an error names `source`, the key and the `remedy`."""
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{source}: {describe_invalid(error)}; {remedy}") from None


class Model(Settings):
    """Base of a fitted model. A subclass sets `kind: Literal["name"] = "name"`.

    A model that takes EMG adds `channels: tuple[str, ...]` and
    `preprocessing: emg_processing.Preprocessing`, which the processing node reads.
    """

    format_version: int = FORMAT_VERSION
    kind: str

    def save(self, path: str | Path) -> None:
        """Write the model. `format_version` goes last, so that a cut-off copy is refused."""
        content = self.model_dump(mode="json")
        content["format_version"] = content.pop("format_version")
        with atomic_text(path) as stream:
            yaml.safe_dump(
                content, stream, sort_keys=False, allow_unicode=True, default_flow_style=None
            )

    @classmethod
    def load(cls: type[ModelT], path: str | Path) -> ModelT:
        """Read and validate a model of this class's kind."""
        return cls.from_content(read_model(path), path)

    @classmethod
    def from_content(cls: type[ModelT], content: dict[str, Any], source: str | Path) -> ModelT:
        """Validate the content of a model file; `source` names it in errors."""
        kind = cls.model_fields["kind"].default
        if content.get("kind") != kind:
            raise InputError(
                f"{source}: a model of kind {content.get('kind')!r}, where {kind!r} is needed; "
                "give a model calibrated for this method"
            )
        return cls.parsed(content, source, "calibrate again")


def read_model(path: str | Path) -> dict[str, Any]:
    """Return the content of a model file of any kind, after checking its version."""
    if os.path.isdir(path):
        names = sorted(file.name for file in Path(path).glob("*.yaml"))
        models = " or ".join(name for name in names if name not in _NOT_MODELS)
        remedy = f"add {models} to the path" if models else "give a model's YAML file"
        raise InputError(f"{path}: a folder, not a model; {remedy}")
    content = read_yaml(path)
    check_version(content, FORMAT_VERSION, path)
    return content


def option(default: Any, description: str, metavar: str = "", **rules: Any) -> Any:
    """Return a field of `Settings` that is also an option of a command: `a_b` becomes `--a-b`.

    `default` is `...` if it is required. `rules` are pydantic's bounds, and for the command line
    `flags` (other spellings), `nargs` and `positional`. Without `nargs`, a tuple's flag repeats.
    """
    shown: dict[str, Any] = {
        key: rules.pop(key) for key in ("flags", "nargs", "positional") if key in rules
    }
    shown |= {"metavar": metavar} if metavar else {}
    return Field(default=default, description=description, json_schema_extra=shown, **rules)
