"""Model files: versioned, validated YAML, written atomically."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from impedance_core import __version__
from impedance_core.errors import InputError, describe_invalid
from impedance_core.files import atomic_text, check_version, read_yaml

FORMAT_VERSION = 2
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


class Pattern(Settings):
    """How the channels' log amplitudes, less their mean over channels, vary together.

    The covariance is AᵀA + diag(spread²), where A is `axes` (a few, channels).
    """

    mean: tuple[float, ...]
    axes: tuple[tuple[float, ...], ...]
    spread: tuple[Annotated[float, Field(gt=0)], ...]


class Signal(Settings):
    """The EMG that a model was made for. Each tuple has an entry per channel.

    Attributes:
        units: empty where none was stated.
        kinds: raw, rectified or envelope; empty where that could not be told.
        rest, peak: the usual amplitude at rest and in effort, in `units`; 0 if it is not known.
    """

    rate_hz: float = Field(ge=0)
    units: tuple[str, ...]
    kinds: tuple[Literal["raw", "rectified", "envelope", ""], ...]
    rest: tuple[float, ...]
    peak: tuple[float, ...]
    pattern: Pattern | None = None

    @model_validator(mode="after")
    def _same_channels(self) -> "Signal":
        shape = self.pattern
        rows = (shape.mean, shape.spread, *shape.axes) if shape else ()
        if len({len(row) for row in (self.units, self.kinds, self.rest, self.peak, *rows)}) > 1:
            raise ValueError("each list needs one entry per channel")
        return self


class Model(Settings):
    """Base of a fitted model. A subclass sets `kind: Literal["name"] = "name"`.

    A model that takes EMG adds `channels: tuple[str, ...]` and
    `preprocessing: emg_processing.Preprocessing`, which the processing node reads.

    Attributes:
        software: the version that fitted it, and `signal` the EMG that it was fitted to. Both are
            added after the fit, and a model of format 1 has neither.
    """

    format_version: int = FORMAT_VERSION
    kind: str
    software: str = ""
    signal: Signal | None = None

    def stamped(self: ModelT, signal: Signal | None) -> ModelT:
        """Return a copy that says which software made it, and from what signal."""
        own = {"format_version": FORMAT_VERSION, "software": __version__, "signal": signal}
        return self.model_copy(update=own)

    def save(self, path: str | Path) -> None:
        """Write the model. `format_version` goes last, so that a cut-off copy is refused."""
        _check_replaceable(path)
        content = self.model_dump(mode="json")
        content["signal"] = content.pop("signal")
        del content["format_version"]
        content["format_version"] = FORMAT_VERSION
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


def _check_replaceable(path: str | Path) -> None:
    """Refuse to write a model over a file that is not one, such as a recording."""
    path = Path(path)
    if path.is_file() and path.stat().st_size and path.suffix not in (".yaml", ".yml"):
        with path.open("rb") as stream:
            if stream.read(6) != b"kind: ":
                raise InputError(f"{path}: exists and is no model; choose another --out")


def types_in(annotation: Any) -> Iterator[Any]:
    """Yield a type and, at any depth, all that it is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from types_in(part)
