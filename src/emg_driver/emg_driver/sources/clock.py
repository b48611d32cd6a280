"""Stamps from a count of samples, kept in step with the host's clock."""

import math
import time
from collections import deque

import numpy as np

from impedance_core.messages import to_stamp

RATE_TOLERANCE = 0.02  # the furthest that stamps stray from the nominal rate
_WINDOW_S = 1.0
_PULL_IN_S = 10.0  # the time constant with which an offset is removed
_LOSS_S = 0.1  # a lag beyond this that does not shrink is lost data, not drift
# Taken once, so that setting the computer's clock during a run does not make stamps jump.
_UNIX_AT_BOOT = time.time_ns() - time.monotonic_ns()


def unix_stamp(monotonic_s: float) -> int:
    """Return the stamp, in Unix time, of an instant on `time.monotonic`."""
    return _UNIX_AT_BOOT + to_stamp(monotonic_s)


class SampleClock:
    """Gives sample k + 1 the time of sample k plus one period, and slowly trims that period.

    Arrival times are true times plus a delay that is never negative, so only the least delayed
    chunk of each second is believed. Over the last minute those give the device's true period;
    the latest gives the offset, which is removed with a time constant of 10 s.

    Data that come late catch up. If the lag stays for two seconds, samples were lost without the
    device saying so: the stamps then jump forward, and `advance` reports the loss.
    """

    def __init__(self, rate_hz: float, start_s: float) -> None:
        self.next_s = start_s  # the stamp of the next sample
        self._nominal_s = self._true_s = self.period_s = 1 / rate_hz
        self._count = 0
        self._window_end_s = start_s + _WINDOW_S
        self._least = (math.inf, 0, 0.0)  # this window's lag, with its count and arrival
        self._previous_lag_s = 0.0
        self._points: deque[tuple[int, float]] = deque(maxlen=60)

    def advance(self, samples: int, seen_s: float, lost: int = 0) -> tuple[float, int]:
        """Count a chunk that ended by `seen_s`, after `lost` samples known to be missing.

        Returns the stamp of its first sample, and all the samples found lost before it.
        """
        if seen_s >= self._window_end_s:
            lost += self._correct()
            self._window_end_s = seen_s + _WINDOW_S
        first_s = self.next_s + lost * self.period_s
        self.next_s = first_s + samples * self.period_s
        self._count += lost + samples
        lag_s = seen_s - (self.next_s - self.period_s)
        self._least = min(self._least, (lag_s, self._count, seen_s))
        return first_s, lost

    def _correct(self) -> int:
        """Close a window: trim the period, or return the number of samples to jump over."""
        (lag_s, count, seen_s), self._least = self._least, (math.inf, 0, 0.0)
        if math.isinf(lag_s):
            return 0
        previous_s, self._previous_lag_s = self._previous_lag_s, lag_s
        if lag_s > _LOSS_S + self._nominal_s:
            if previous_s <= _LOSS_S or lag_s < previous_s - _LOSS_S / 2:
                return 0
            self._points.clear()
            self._previous_lag_s = 0.0
            return round(lag_s / self.period_s)
        self._points.append((count, seen_s))
        if len(self._points) >= 5:
            # The median slope over half the span ignores a second in which everything was late.
            points = np.array(self._points)
            half = len(points) // 2
            steps = points[half:] - points[:-half]
            self._true_s = self._bounded(float(np.median(steps[:, 1] / steps[:, 0])))
        self.period_s = self._bounded(self._true_s * (1 + lag_s / _PULL_IN_S))
        return 0

    def _bounded(self, period_s: float) -> float:
        margin_s = RATE_TOLERANCE * self._nominal_s
        return min(max(period_s, self._nominal_s - margin_s), self._nominal_s + margin_s)


class RateMeter:
    """Samples received per second of the host's time, over the last ten seconds."""

    def __init__(self) -> None:
        self._count = 0
        self._marks: deque[tuple[float, int]] = deque(maxlen=101)

    def add(self, samples: int, seen_s: float) -> None:
        """Count a chunk that ended by `seen_s`."""
        self._count += samples
        if not self._marks or seen_s >= self._marks[-1][0] + 0.1:
            self._marks.append((seen_s, self._count))

    @property
    def span_s(self) -> float:
        """The time that `rate_hz` is measured over."""
        return self._marks[-1][0] - self._marks[0][0] if self._marks else 0.0

    @property
    def rate_hz(self) -> float:
        """The rate, or NaN for the first half second."""
        if self.span_s < 0.5:
            return math.nan
        return (self._marks[-1][1] - self._marks[0][1]) / self.span_s
