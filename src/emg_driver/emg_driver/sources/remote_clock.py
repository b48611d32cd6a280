"""Another computer's stamps on this computer's clock, and how long they were under way."""

from emg_driver.sources.clock import RATE_TOLERANCE
from impedance_core.messages import NS_PER_S, to_stamp

#: Stamps that move this far (s) against their arrival come from a clock that was set.
JUMP_S = 1.0
_SETTLING = to_stamp(0.25)


class RemoteClock:
    """Follows arrival time minus stamp, so the two clocks need not agree.

    Its least value belongs to a message that met no delay; what others have on top is their
    delay. That floor may rise, and the offset given to stamps may change, by `RATE_TOLERANCE` of
    the time that passes, which follows a drifting clock and keeps blocks adjacent.

    Attributes:
        jumps: how often the sender's clock was set, or its recording began again.
        settled: false until blocks come at their natural pace; the first may have waited long.
    """

    def __init__(self) -> None:
        self.jumps = 0
        self.settled = False
        self._last: tuple[int, int] | None = None
        self._floor = self._offset = self._steady_since = 0

    def place(self, stamp: int, arrival: int, length_s: float) -> tuple[int, float]:
        """Return the local stamp of a block that covers `length_s`, and its delay in s."""
        length = to_stamp(length_s)
        lag = arrival - stamp - length
        last, self._last = self._last, (stamp, arrival)
        if last is None or (not self.settled and lag < self._floor - length / 2):
            self._floor, self._offset, self._steady_since = lag, lag, arrival
        elif max(last[0] - stamp, self._floor - lag) > to_stamp(JUMP_S):
            self.jumps += 1
            self._floor, self._offset = lag, max(lag, last[0] + self._offset + length - stamp)
        else:
            slack = round(RATE_TOLERANCE * min(length, arrival - last[1]))
            self._floor = min(lag, self._floor + slack)
            self._offset += min(max(self._floor - self._offset, -slack), slack)
            self.settled |= arrival - self._steady_since >= _SETTLING and lag - self._floor < length
        return stamp + self._offset, (lag - self._floor) / NS_PER_S
