"""A person's effort as their screen shows it, from the envelopes alone."""

import math
from typing import Any

import numpy as np

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit
from impedance_core.messages import NS_PER_S, Joints
from impedance_core.model_slot import ModelSlot
from impedance_core.stage import Io

_SHOWN_S, _REFERENCE_S = 0.2, 0.5  # time constants
_SETTLED_S = 0.5  # filters start from zero
_LEAST_RISE = 3.0  # times the rest level, so that noise never passes for effort
_LEAST_NORMALISED = 0.3


def _scale(content: dict[str, Any], _source: str) -> Any:
    chain = content.get("preprocessing")
    return (chain.get("mvc"), chain.get("rest")) if isinstance(chain, dict) else (None, None)


@cached_njit()
def _follow(frame: Array, levels: Array, seconds: float, settled: bool) -> None:
    """Advance the shown, the slow and the resting level (3, channels) where `frame` is known."""
    for row, lag_s in enumerate((_SHOWN_S, _REFERENCE_S)):
        share = -math.expm1(-seconds / lag_s) if settled else 1.0
        for c in range(len(frame)):
            if math.isfinite(frame[c]):
                levels[row, c] += share * (frame[c] - levels[row, c])
                if settled and not row:
                    levels[2, c] = min(levels[2, c], levels[0, c])


class EffortMeter:
    """Each channel runs from its rest, 0, to its level in the strongest such effort so far, 1.

    This is feedback, and enters no result. Stiffening uses nearly all muscles, so it is the lower
    quartile over the channels. A maximal push uses a few, so it is the upper quartile.
    """

    def __init__(self, io: Io, model: str) -> None:
        self._slot = ModelSlot(io, model, _scale)
        self._scale = self._slot.current or (None, None)
        self._restart(Joints(0))
        self.take(Joints(0))  # compiles

    def _restart(self, frame: Joints) -> None:
        self._began = self._stamp = frame.stamp
        self._names, count = frame.names, len(frame.position)
        self._shown, self._slow, self._rest = self._levels = np.zeros((3, count))
        self._rest[:] = np.inf
        self._strongest = {True: np.zeros(count), False: np.zeros(count)}

    def take(self, frame: Joints) -> None:
        """Take every envelope frame."""
        self._slot.advance(frame.stamp)
        scale = self._slot.current or self._scale
        other = frame.names != self._names or len(frame.position) != len(self._shown)
        if other or scale != self._scale or frame.stamp < self._stamp:
            self._scale = scale
            self._restart(frame)
        seconds, self._stamp = (frame.stamp - self._stamp) / NS_PER_S, frame.stamp
        self._frame = frame.position
        settled = frame.stamp - self._began > _SETTLED_S * NS_PER_S
        _follow(np.array(frame.position, float), self._levels, seconds, settled)

    def against(self, goal: float, maximal: bool) -> list[float]:
        """Return the present effort and `goal`, or nothing while the scale is unknown."""
        strongest, normalised = self._strongest[maximal], self._scale[0] is not None
        if goal >= 0.9:
            np.maximum(strongest, self._slow, out=strongest)
        known = np.isfinite(self._frame) & np.isfinite(self._rest)
        if not known.any() or not (strongest.any() or normalised):
            return []
        rest = self._rest[known]
        least = _LEAST_NORMALISED if normalised else _LEAST_RISE * np.abs(rest) + 1e-30
        top = strongest[known] if strongest.any() else 1.0
        shares = np.sort((self._shown[known] - rest) / np.maximum(top - rest, least))
        quartile = (len(shares) - 1) // 4
        return [round(float(shares[-1 - quartile if maximal else quartile].clip(0, 1.25)), 3), goal]
