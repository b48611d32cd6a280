"""The tele-impedance task: a shaken carry, then a descent onto a surface that nobody expects."""

from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array

# The share of the robot's stiffness range that each condition fixes; None follows the EMG.
CONDITIONS: dict[str, float | None] = {"emg": None, "low": 0.0, "high": 1.0}

# Name, duration (s) and where the target ends, from the starting point (m).
PHASES = (
    ("ready", 1.0, (0.0, 0.0, 0.0)),
    ("disturbance", 4.0, (0.0, 0.15, 0.0)),
    ("pause", 1.5, (0.0, 0.15, 0.0)),
    ("contact", 2.0, (0.0, 0.15, -0.10)),
    ("press", 0.5, (0.0, 0.15, -0.10)),
    ("return", 2.0, (0.0, 0.0, 0.0)),
)
TRIAL_SECONDS = sum(seconds for _, seconds, _ in PHASES)

_FREQUENCIES = np.array([0.35, 0.6, 0.95])  # Hz, of the disturbance
_FADE = 0.3  # s, at each end of the disturbance
_SURFACE_DEPTHS = (0.04, 0.06)  # m below the starting point


@dataclass(frozen=True)
class Scene:
    """One instant of the task. Positions are relative to the tool's starting point, in m."""

    phase: str
    target: Array
    force: Array
    surface: float | None


class TeleRound:
    """Three trials, one for each condition, in a random order.

    They share their disturbance and their surface, so only stiffness differs. The disturbance is
    a sum of sines across the path, with an RMS size of `force` N.
    """

    def __init__(self, rng: np.random.Generator, force: float):
        self.conditions = [str(condition) for condition in rng.permutation(list(CONDITIONS))]
        self._phases = rng.uniform(0, 2 * np.pi, (2, len(_FREQUENCIES)))
        self._depth = float(rng.uniform(*_SURFACE_DEPTHS))
        self._amplitude = force / np.sqrt(len(_FREQUENCIES))

    def at(self, time: float) -> Scene:
        """Return the scene `time` seconds into a trial; past its end, the last one."""
        phase, elapsed, seconds, start, end = _locate(time)
        s = elapsed / seconds
        target = start + (end - start) * s**3 * (10 - 15 * s + 6 * s**2)  # minimum jerk
        force = np.zeros(3)
        if phase == "disturbance":
            fade = min(1.0, elapsed / _FADE, (seconds - elapsed) / _FADE)
            sines = np.sin(2 * np.pi * _FREQUENCIES * elapsed + self._phases)
            force[[0, 2]] = fade * self._amplitude * sines.sum(axis=1)
        # The surface is out of the way while the tool is being shaken.
        placed = phase in ("contact", "press", "return")
        return Scene(phase, target, force, -self._depth if placed else None)


def _locate(elapsed: float) -> tuple[str, float, float, Array, Array]:
    """Return a trial's phase, the time into it, its duration, and the target at its two ends."""
    start = np.zeros(3)
    for name, seconds, end in PHASES:
        if elapsed < seconds:
            return name, elapsed, seconds, start, np.array(end)
        elapsed, start = elapsed - seconds, np.array(end)
    return name, seconds, seconds, start, start
