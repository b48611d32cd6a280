"""How well an estimated angle follows the target, and what to tell the user if it does not."""

import math
from collections.abc import Sequence

import numpy as np

from aic_up_controller.training import TrainingSet
from impedance_core.arrays import Array
from impedance_core.scores import r_squared, rmse

ANGLE_SCORES = ("held_out_r2", "held_out_rmse_rad", "training_r2", "training_rmse_rad")
#: A held-out R² under this draws a warning.
POOR = 0.5


def angle_scores(data: TrainingSet, angle: Array) -> dict[str, float]:
    """Score `angle` (frames,), in rad, on the held-out frames and on the fitted ones."""
    parts = (data.usable & ~data.fitted, data.fitted)
    values = [score(data.angle[part], angle[part]) for part in parts for score in (r_squared, rmse)]
    return dict(zip(ANGLE_SCORES, values, strict=True))


def storable(scores: dict[str, float]) -> dict[str, float | None]:
    """Return the scores with None for those that the data could not give."""
    return {name: value if math.isfinite(value) else None for name, value in scores.items()}


def flat_channels(data: TrainingSet, channels: Sequence[str]) -> list[str]:
    """Return a warning for each channel that never changes."""
    spread = np.ptp(data.envelopes[data.fitted], axis=0)
    return [f"channel {c!r} is flat" for c, s in zip(channels, spread, strict=True) if s < 1e-9]


def poor_fit(scores: dict[str, float], target: str = "") -> list[str]:
    """Return a warning with the likely cause, if the held-out score is poor or missing."""
    held_out, training = scores["held_out_r2"], scores["training_r2"]
    of = f" of {target}" if target else ""
    if held_out >= POOR:
        return []
    if math.isnan(held_out):
        return [f"there is no held-out R²{of}, as it moves too seldom; record more movements"]
    fact = f"held-out R²{of} is only {held_out:.2f}" + ", worse than a constant" * (held_out < 0)
    if training >= POOR:
        return [
            f"{fact}, though {training:.2f} where fitted: the recording is too short, or the "
            "EMG changed during it; record more repetitions of each movement"
        ]
    return [
        f"{fact}: the EMG says little about this target; check the columns, the rate, that both "
        "were recorded in step, and that the electrodes lie over the muscles that move the joint"
    ]
