"""Where a ring of electrodes sits today, and how strong its EMG is, beside a model's."""

import math
from typing import NamedTuple

import numpy as np

from aic_up_controller.examples import turned
from impedance_core.arrays import Array


class Placement(NamedTuple):
    """How today's EMG differs from the model's.

    What channel i saw, channel i + `rotation` sees now; if `mirrored`, channel `rotation` − i.
    `gain` is today's amplitude over the model's.
    """

    rotation: float = 0.0
    mirrored: bool = False
    gain: float = 1.0

    def moved(self, levels: Array) -> Array:
        """Return the model's `levels` (frames, channels), in the signal's unit, as seen today."""
        order = -np.arange(levels.shape[1]) if self.mirrored else np.arange(levels.shape[1])
        return self.gain * turned(levels[:, order], self.rotation)


def best_placement(before: Array, now: Array, used: np.ndarray, ring: bool) -> Placement:
    """Return what best turns the patterns `before` into those `now`, both (cues, channels)."""
    count, now = before.shape[1], now[:, used]

    def tried(placement: Placement) -> tuple[float, Placement]:
        was = placement.moved(before)[:, used]
        ratio = np.log((now + 0.1 * now.mean()) / (was + 0.1 * was.mean()))
        # Of placements that explain it about as well, the nearer is the likelier.
        cost = ratio.var(axis=1).mean() * (
            1 + 0.03 * abs(placement.rotation) + 0.3 * placement.mirrored
        )
        return cost, placement._replace(gain=math.exp(ratio.mean()))

    turns = np.arange(-count / 2, count / 2, 1 / 8).tolist() if ring else [0.0]
    return min(tried(Placement(turn, flip)) for turn in turns for flip in {False, ring})[1]


def in_words(placement: Placement, ring: bool, count: int) -> str:
    """Return what changed, for the user; `count` is the number of electrodes."""
    gain = f"gain: the EMG is {placement.gain:.2f} times as strong as the model knew it"
    if not ring:
        return f"{gain}; no rotation was sought, as the electrodes are not taken for a ring"
    turn = f"{placement.rotation:+.2f} electrodes ({360 * placement.rotation / count:+.0f}°)"
    return f"rotation: {turn}{', and worn the other way round' * placement.mirrored}; {gain}"
