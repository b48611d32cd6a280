"""The format of a config's section `design`. Angles are in rad, times in s and torques in N·m."""

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from impedance_core.models import Settings
from impedance_protocols.questionnaire import Question

FARTHEST = 1.3  # rad; the robot's reference ends at 1.4
STRONGEST = 50.0  # N·m
MOST_TRIALS = 2000  # in a block
VARIABLE = re.compile(r"\$([A-Za-z_]\w*)")
MeasureName = Literal[
    "success", "time_s", "near_misses", "r2", "rmse_rad", "stiffness", "damping",
    "deflection_rad", "predicted_rad", "peak_speed", "sparc",
]  # fmt: skip
Value = bool | int | float | str


def _listed(value: Any) -> Any:
    return value if isinstance(value, (list, tuple)) else [value]


def _both_ends(value: Any) -> Any:
    return value if isinstance(value, (list, tuple)) else [value, value]


def _both_sizes(value: Any) -> Any:
    return value if isinstance(value, dict) else {"short": value, "paper": value}


def _cases(value: Any) -> Any:
    """Cross a mapping of lists; a list of mappings names each case itself."""
    if not isinstance(value, dict):
        return value
    lists = [_listed(values) for values in value.values()]
    if not 0 < math.prod(map(len, lists)) <= MOST_TRIALS:
        raise ValueError(f"give each variable a value, and {MOST_TRIALS} combinations at most")
    return [dict(zip(value, case, strict=True)) for case in product(*lists)]


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: {} if item is None else item for key, item in value.items()}
    return value


Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]+$", max_length=40)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Lasting = Annotated[float, Field(ge=0.1, le=3600)]
Torque = Annotated[float, Field(ge=-STRONGEST, le=STRONGEST)]


class Part(Settings):
    """Base of every mapping in a design."""

    model_config = ConfigDict(coerce_numbers_to_str=True)


class Count(Part):
    """One number, or one for each `size:=`."""

    short: int = Field(ge=1, le=MOST_TRIALS)
    paper: int = Field(ge=1, le=MOST_TRIALS)

    def at(self, size: str) -> int:
        """Return the number for a size."""
        return self.paper if size == "paper" else self.short


Counted = Annotated[Count, BeforeValidator(_both_sizes)]


class Wave(Part):
    """size·sin(2π·t/period + φ), where φ is 0 or drawn for each trial."""

    size: float = Field(ge=-FARTHEST, le=FARTHEST)
    period: float = Field(ge=0.5, le=3600)
    start: Literal["zero", "random"] = "zero"


class Phase(Part):
    """A stretch of a trial. With `dwell` it ends on reaching the target, and `time` is the limit.

    Attributes:
        time: its length, drawn evenly between the two ends.
        target, waves: the target's angle is their sum. The waves fade in over a second.
        stiffen: the co-contraction asked for, 0 to 1.
        field: whether the condition's force field acts.
        settle: how much of its start the measures leave out.
    """

    say: str = ""
    time: Annotated[tuple[Lasting, Lasting], BeforeValidator(_both_ends)]
    target: float | None = Field(default=None, ge=-FARTHEST, le=FARTHEST)
    waves: Annotated[tuple[Wave, ...], BeforeValidator(_listed)] = ()
    tolerance: float = Field(default=0.1, ge=0, le=1)
    dwell: Seconds = 0.0
    cursor: bool = True
    stiffen: float = Field(default=0.0, ge=0, le=1)
    push: Torque = 0.0
    field: bool = True
    measure: Annotated[tuple[MeasureName, ...], BeforeValidator(_listed)] = ()
    settle: Seconds = 0.0

    @property
    def aimed(self) -> bool:
        """Whether there is a target."""
        return self.target is not None or bool(self.waves)


class ForceField(Part):
    """τ = push − spring·(q − target) − viscous·q̇ + noise, while |q − target| < within.

    `noise` is the RMS of a sum of sines from 0.2 to 1.5 Hz.
    """

    push: Torque = 0.0
    spring: float = Field(default=0.0, ge=-STRONGEST, le=STRONGEST)
    viscous: float = Field(default=0.0, ge=-5, le=5)
    noise: float = Field(default=0.0, ge=0, le=20)
    within: float = Field(default=math.pi, gt=0, le=math.pi)


class Gains(Part):
    """How an estimate becomes a command: K in N·m/rad and D in N·m·s/rad.

    Attributes:
        angle: the output that moves the robot, where a method has several in rad.
        stiffness, damping: fixed values, in place of the estimator's.
        stiffness_scale, damping_scale: factors; by default D goes with the root of K's.
    """

    angle: str = ""
    stiffness: float | None = Field(default=None, gt=0, le=2000)
    damping: float | None = Field(default=None, gt=0, le=200)
    stiffness_scale: float = Field(default=1.0, ge=0.01, le=100)
    damping_scale: float | None = Field(default=None, ge=0.01, le=100)


class Condition(Gains):
    """`estimator` is fitted to the calibration with `options`, unless `model` names a file."""

    estimator: str = "aic-up"
    options: dict[str, Any] = Field(default_factory=dict)
    model: str = ""
    field: ForceField = ForceField()

    @property
    def gains(self) -> Gains:
        """What the controller needs of it."""
        return Gains(**self.model_dump(include=set(Gains.model_fields)))


class Block(Part):
    """Trials of one kind, in each of `conditions`.

    Attributes:
        say: shown for `reading` before the first trial.
        vary: the cases, whose values stand in the phases as `$name`. Each is done `repeats` times.
        trial: the phases by name, still with their variables.
        pause, rest: the rest after each trial, and after the block.
        ask: the questions after the block, whose answers are awaited for `answer_time`.
    """

    say: str = ""
    reading: Seconds = 4.0
    conditions: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    order: Literal["counterbalanced", "shuffled", "listed", "mixed"] = "counterbalanced"
    vary: Annotated[tuple[dict[Name, Value], ...], BeforeValidator(_cases), Field(min_length=1)] = (
        {},
    )
    repeats: Counted = Count(short=1, paper=1)
    shuffle: bool = True
    trial: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    pause: Seconds = 1.0
    rest: Seconds = 0.0
    ask: dict[Name, Question] = Field(default_factory=dict)
    answer_time: Seconds = 300.0

    @model_validator(mode="after")
    def _does_something(self) -> "Block":
        if not (self.trial or self.say or self.rest or self.ask):
            raise ValueError("this block is empty; give it a trial, or say, rest or ask")
        return self


class Calibration(Part):
    """`rounds` of sweeps and fists, each with `sideways` sweeps. `target` is what is fitted."""

    rounds: Counted = Count(short=1, paper=5)
    sideways: int = Field(default=0, ge=0, le=20)
    target: Literal["measured", "cue"] = "measured"


class Design(Part):
    """The blocks run in their order. Where a block names no condition, AIC-UP drives the robot."""

    calibration: Calibration = Calibration()
    conditions: Annotated[dict[Name, Condition], BeforeValidator(_without_nulls)] = Field(
        default_factory=dict
    )
    blocks: dict[Name, Block] = Field(min_length=1)


def with_values(content: Any, values: Mapping[str, Value]) -> Any:
    """Replace each `$name` that has a value, at any depth."""
    if isinstance(content, dict):
        return {key: with_values(item, values) for key, item in content.items()}
    if isinstance(content, list):
        return [with_values(item, values) for item in content]
    if not isinstance(content, str):
        return content
    if (whole := VARIABLE.fullmatch(content)) and whole[1] in values:
        return values[whole[1]]
    return VARIABLE.sub(lambda match: str(values.get(match[1], match[0])), content)
