"""Choosing the frames that a fit may not see."""

import numpy as np

from impedance_core.arrays import Array

_LONGEST_STRETCH_S, _DRAWS = 5.0, 200


def held_out_frames(cues: Array, step_s: float, of_five: int, stretches: int = 20) -> np.ndarray:
    """Mark `of_five` in every five stretches of up to 5 s, given the `cues` (frames, any).

    There are at least that many `stretches` in all.

    Of many seeded draws, the one is taken whose cues are spread most like the whole's. A fixed
    pattern can fall in step with the movement, and R² means little where the target hardly moves.
    The EMG has no say in it.
    """
    length = max(int(min(_LONGEST_STRETCH_S / step_s, len(cues) / stretches)), 1)
    stretch = np.arange(len(cues)) // length
    size = np.bincount(stretch)
    centred = (cues - np.median(cues, axis=0)) / np.maximum(cues.std(axis=0), 1e-12)
    sides = np.maximum(np.column_stack([centred, -centred]), 0)
    sums = np.array([np.bincount(stretch, moment) for moment in (*sides.T, *sides.T**2)]).T
    lots = np.random.default_rng(0).random((_DRAWS, -(-len(size) // 5), 5))
    draws = (lots.argsort(axis=2) < of_five).reshape(_DRAWS, -1)[:, : len(size)]
    means = draws @ sums / np.maximum(draws @ size, 1)[:, None]
    return draws[((means - sums.sum(axis=0) / len(cues)) ** 2).sum(axis=1).argmin()][stretch]
