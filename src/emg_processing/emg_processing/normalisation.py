"""Rest and MVC levels from guided holds, proof against artefacts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from emg_processing.settings import Preprocessing
from impedance_core.arrays import Array
from impedance_core.models import Model

SHORTEST_CLEAN_S = 0.75
LEAST_CONTRAST = 2.0  # MVC over rest; below it, normalising would only magnify noise


class Normalisation(Model):
    """Filters with each channel's rest and MVC envelope, in the signal's own unit."""

    kind: Literal["normalisation"] = "normalisation"
    channels: tuple[str, ...]
    preprocessing: Preprocessing


def held_level(envelopes: Array, step_s: float) -> Array:
    """Return the level (channels,) of a hold (frames, channels) whose spoilt frames are NaN.

    It is the median, which a spike that nobody noticed cannot carry away as it would a peak.
    A channel with less than `SHORTEST_CLEAN_S` of clean frames gets NaN.
    """
    clean = [column[np.isfinite(column)] for column in envelopes.T]
    return np.array(
        [np.median(c) if len(c) * step_s >= SHORTEST_CLEAN_S else np.nan for c in clean]
    )


def normalisation_from(
    names: Sequence[str], settings: Preprocessing, rests: Array, efforts: Array
) -> Normalisation | None:
    """Take each channel's lowest of `rests` and highest of `efforts`, both (holds, channels).

    Channels without a clean hold of each kind, or without contrast, are left out. Returns None if
    that leaves none.
    """
    rest, mvc = np.fmin.reduce(rests), np.fmax.reduce(efforts)
    usable = mvc > LEAST_CONTRAST * np.abs(rest)
    if not usable.any():
        return None
    return Normalisation(
        channels=tuple(name for name, kept in zip(names, usable, strict=True) if kept),
        preprocessing=settings.normalised(rest[usable], mvc[usable]),
    )
