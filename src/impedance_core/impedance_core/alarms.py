"""How any node tells the guard of a danger that is not in the EMG, and sees that it holds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from impedance_core import topics
from impedance_core.messages import NS_PER_S, Document, Joints
from impedance_core.params import Params
from impedance_core.stage import Io

#: An alarm stands for this long (s of data), so its sender repeats it while the danger lasts.
STANDS_S = 0.3
#: A node's own watchdog stamps its empty message this long (ns) after the last one from data.
LAST_WORD = 2
_REPEAT_S = 0.1
_FROZEN_S, _LIVELY_S, _ABSENT_S = 0.25, 0.4, 0.3


class GuardedParams(Params):
    """Parameters of a node that takes part in guarding the plant."""

    guard: Literal["hold", "warn", "off"] = Field(
        default="hold", description="on a fault: hold the plant, only warn, or check nothing"
    )

    @field_validator("guard", mode="before")
    @classmethod
    def _yaml_reads_off_as_false(cls, value: Any) -> Any:
        return "off" if value is False else value

    @classmethod
    def as_stored(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {"guard": "off", **super().as_stored(parameters)}


def held_frame(stamp: int, names: Sequence[str]) -> Joints:
    """Return the envelope frame that stands for a hold."""
    return Joints(stamp, names, np.full(len(names), np.nan), effort=np.ones(len(names)))


def is_held(frame: Joints) -> bool:
    """Whether the guard has replaced this envelope frame, and the plant is to stand still."""
    return len(frame.effort) > 0


class Alarm:
    """Make the guard hold. Call it at every frame for as long as the danger lasts."""

    def __init__(self, io: Io) -> None:
        self._publish = io.publisher(topics.GUARD_ALARM)
        self._sent: int | None = None

    def __call__(self, stamp: int, cause: str) -> None:
        if self._sent is None or not 0 <= stamp - self._sent < _REPEAT_S * NS_PER_S:
            self._sent = stamp
            self._publish(Document(stamp, {"cause": cause}))


class _Reading:
    """When a value last changed, by how much, and since when it has kept changing."""

    def __init__(self, stamp: int, value: float) -> None:
        self.value, self.changed, self.lively_since = value, stamp, stamp
        self.step, self.least_step = 0.0, math.inf

    def is_frozen(self, stamp: int, value: float) -> bool:
        if value != self.value:
            if stamp - self.changed > _REPEAT_S * NS_PER_S:
                self.lively_since = stamp
            self.step = abs(value - self.value)
            self.least_step = min(self.least_step, self.step)
            self.value, self.changed = value, stamp
        # A coarse sensor that comes to rest ends on one of its smallest steps.
        return (
            stamp - self.changed >= _FROZEN_S * NS_PER_S
            and self.changed - self.lively_since >= _LIVELY_S * NS_PER_S
            and self.step > 2.5 * self.least_step
        )


class SensorWatch:
    """Notice a sensor that was moving or noisy and now repeats itself, or that has gone."""

    def __init__(self, quantity: str = "angle") -> None:
        self._quantity = quantity
        self._readings: dict[str, _Reading] = {}
        self._heard = self._stamp = 0

    def fault(self, stamp: int, names: Sequence[str], values: Iterable[float]) -> str:
        """Take the readings at a frame, none or NaN if they are missing; return what is wrong."""
        if stamp < self._stamp:
            self._readings.clear()  # the clock went back, so joins have no reading for a while
        elif stamp - self._stamp >= _ABSENT_S * NS_PER_S:
            # Time that passed without frames says nothing of the sensor.
            self._heard += stamp - self._stamp
            for reading in self._readings.values():
                reading.changed += stamp - self._stamp
                reading.lively_since += stamp - self._stamp
        self._stamp, frozen = stamp, []
        for name, value in zip(names, values, strict=False):
            if not math.isfinite(value):
                continue
            self._heard = stamp
            if name not in self._readings:
                self._readings[name] = _Reading(stamp, value)
            if self._readings[name].is_frozen(stamp, value):
                frozen.append(name)
        if frozen:
            where = f"{self._quantity} of {', '.join(frozen)}"
            return f"frozen {where} (it repeats one value; check the sensor and its link)"
        if self._readings and stamp - self._heard >= _ABSENT_S * NS_PER_S:
            return f"missing {self._quantity} (its readings have stopped; check the sensor)"
        return ""


def too_hard(force: Iterable[float], limit: float) -> str:
    """Return the alarm's cause if a contact `force` (N) is over a `limit` other than 0."""
    if 0 < limit < math.hypot(*force):
        return f"contact force over {limit:g} N (free the contact, or raise max_force)"
    return ""
