"""The levels, lengths and names of the trials. Efforts are fractions of MVC, flexion positive."""

from dataclasses import dataclass
from typing import Any

import numpy as np

LEVELS = (-0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4)
DIRECTIONS = {"extension": -1.0, "flexion": 1.0}
#: A ramp's record starts and ends with this long at 40%, so that both ends can be read.
RAMP_HOLD_S = 1.0


@dataclass(frozen=True)
class Size:
    """Counts, and lengths in s."""

    repeats: int
    ramps: int
    contraction_s: float
    passive_s: float
    steady_s: float
    fixed_s: float
    ramp_s: float


SIZES = {
    "short": Size(1, 2, 3.0, 6.0, 0.0, 5.0, 20.0),
    "paper": Size(2, 3, 5.0, 20.0, 5.0, 20.0, 50.0),
}


def ramp_effort(time: Any, seconds: float) -> Any:
    """Return the effort at a `time` of the record of a ramp that takes `seconds`."""
    knots = RAMP_HOLD_S + seconds * np.array([0.0, 0.4, 0.6, 1.0])
    return np.interp(time, knots, [LEVELS[0], 0.0, 0.0, LEVELS[-1]])


def ramp_time(effort: float, seconds: float) -> float:
    """Return the time in a ramp's record at which it reaches an effort other than 0."""
    return RAMP_HOLD_S + seconds * (effort + (0.6 if effort > 0 else 0.4))


def trial_name(effort: float, repeat: int) -> str:
    """Return the name of a fixed trial; `repeat` counts from 1."""
    return f"fixed_{'flexion' if effort > 0 else 'extension'}_{abs(effort) * 100:.0f}_{repeat}"
