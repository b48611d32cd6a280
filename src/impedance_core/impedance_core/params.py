"""The base classes of nodes' parameters."""

import math
from collections.abc import Mapping
from typing import Any, Literal, get_origin

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from impedance_core.errors import InputError, SettingError, describe_invalid
from impedance_core.models import Settings


def tunable(
    default: Any, description: str, only: Literal["", "lower", "higher"] = "", **bounds: Any
) -> Any:
    """Return a field of `Params` that is safe to change while its stage runs.

    `bounds` are pydantic's. With `only`, a limit can be made lower, or higher, than the value that
    the run began with, and brought back to it, but never taken beyond it.
    """
    return Field(default, description=description, json_schema_extra={"tunable": only}, **bounds)


def bounds_of(field: FieldInfo) -> dict[str, float]:
    """Return a field's `low` and `high`, as far as it has them."""
    return {
        side: getattr(rule, key)
        for rule in field.metadata
        for side, keys in (("low", ("ge", "gt")), ("high", ("le", "lt")))
        for key in keys
        if hasattr(rule, key)
    }


class Params(Settings):
    """Base of a node's parameters: flat fields of bool, int, float, str or lists of one of them.

    Each field has a default and a description; its bounds become the ROS parameter's range.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _split_lists(cls, value: Any, info: ValidationInfo) -> Any:
        """Take a list typed on a command line: `1,2,3` or `[1, 2, 3]`."""
        listed = get_origin(cls.model_fields[info.field_name or ""].annotation) in (list, tuple)
        if listed and isinstance(value, str):
            return [item.strip() for item in value.strip("[] ").split(",") if item.strip()]
        return value

    @classmethod
    def tunables(cls) -> dict[str, str]:
        """Return the `only` of each field that `tunable` made."""
        extras = {name: field.json_schema_extra for name, field in cls.model_fields.items()}
        return {
            name: str(extra["tunable"])
            for name, extra in extras.items()
            if isinstance(extra, dict) and "tunable" in extra
        }

    @classmethod
    def as_stored(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values to replay a session with, from those that it stored.

        A parameter that is newer than the session gets the value here that gives what it did then.
        """
        return dict(parameters)

    @classmethod
    def checked(cls, values: Mapping[str, Any], node: str) -> Any:
        """Validate `values`; an error names the node and the parameter."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            if isinstance(cause := error.errors()[0].get("ctx", {}).get("error"), SettingError):
                raise cause from None
            unknown = error.errors()[0]["type"] == "extra_forbidden"
            remedy = f"; it has {', '.join(cls.model_fields)}" if unknown else ""
            raise InputError(f"{node}: parameter {describe_invalid(error)}{remedy}") from None


class PacedParams(Params):
    """Parameters of a node whose behaviour depends on how fast the run goes."""

    speed: str = Field(
        default="1", description="multiple of real time, or max to run in lockstep without waiting"
    )

    @field_validator("speed")
    @classmethod
    def _positive_or_max(cls, speed: str) -> str:
        number = speed.replace(".", "", 1).isdecimal()
        if speed != "max" and not (number and 0.01 <= float(speed) <= 1000):
            raise ValueError("must be max or a number from 0.01 to 1000")
        return speed

    @property
    def pace(self) -> float:
        """Data seconds per wall second; infinite in lockstep."""
        return math.inf if self.speed == "max" else float(self.speed)
