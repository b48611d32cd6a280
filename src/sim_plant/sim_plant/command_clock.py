"""A simulated robot's clock: it follows the stamps of commands, and the wall when they stop."""

import math
import time
from collections.abc import Callable

from impedance_core.messages import NS_PER_S, to_stamp
from impedance_core.stage import Io

#: A step longer than this (s), or as long backwards, is a jump of the sender's clock.
JUMP_S = 1.0
_TICK_S = 0.02


class CommandClock:
    """Call `advance(stamp, seconds)` to simulate up to each command.

    Outside lockstep, time runs on by the wall clock once commands have stopped for `timeout_s`,
    so that the robot's watchdog acts, and it keeps publishing, as a real one would.

    Attributes:
        stamp: the data time simulated so far; None before the first command.
        step_s: the time between the last two commands.
    """

    def __init__(
        self, io: Io, pace: float, timeout_s: float, advance: Callable[[int, float], None]
    ) -> None:
        self.stamp: int | None = None
        self.step_s = 0.0
        self._io, self._pace, self._timeout_s, self._advance = io, pace, timeout_s, advance
        self._commanded = 0
        self._heard_at = 0.0
        self._coasted_s = 0.0
        if math.isfinite(pace):
            io.every(_TICK_S, self._coast)

    def reach(self, stamp: int) -> bool:
        """Simulate up to a command's stamp. Returns False if the command is repeated or late."""
        step = (stamp - self._commanded) / NS_PER_S if self.stamp is not None else 0.0
        if self.stamp is not None and -JUMP_S < step <= 0:
            self._io.health.count("late commands")
            return False
        if abs(step) >= JUMP_S:
            self._io.health.count("clock jumps")
            step = self.step_s
        # Time already run by the wall clock is not run again.
        seconds = max(step - self._coasted_s, 0.0)
        self.stamp = self._commanded = stamp
        self.step_s = step if not self._coasted_s else self.step_s
        self._heard_at, self._coasted_s = time.monotonic(), 0.0
        self._advance(stamp, seconds)
        return True

    def _coast(self) -> None:
        waited = time.monotonic() - self._heard_at
        silent_s = waited * self._pace
        if self.stamp is None or min(waited, silent_s - self.step_s) < self._timeout_s:
            return
        seconds = min(silent_s - self._coasted_s, JUMP_S)
        self._coasted_s = silent_s
        self.stamp = self._commanded + to_stamp(silent_s)
        self._advance(self.stamp, seconds)
