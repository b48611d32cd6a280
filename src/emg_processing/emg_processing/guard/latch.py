"""What follows from a finding: a warning, a brief gap, or a hold that only a person ends."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Literal

import numpy as np

from emg_processing.guard import _kernel as kernel
from impedance_core.arrays import Array
from impedance_core.messages import NS_PER_S

State = Literal["ok", "warning", "dropout", "hold"]
#: A dropout up to this long (s) clears by itself.
BRIEF_S = 0.5
#: For each finding: its name, what is seen, and the remedy.
FINDINGS = {
    kernel.SUSPECT: ("hum", "a burst like mains hum", "watch the electrode"),
    kernel.MISSING: ("missing", "samples are missing", "check the link"),
    kernel.SPIKE: ("spike", "a spike that no muscle gives", "fix the cable and the electrode"),
    kernel.SILENT: ("silent", "far less than its noise at rest", "check the lead and the gain"),
    kernel.GAIN: ("gain", "a jump in gain or in noise", "check the gain, the unit and the lead"),
    kernel.CLIPPED: ("clipped", "the amplifier is saturated", "reattach the lead that is off"),
    kernel.FLAT: ("flat", "one constant value", "check the lead, and that the sensor is on"),
    kernel.MAINS: ("mains", "mains hum in place of EMG", "reattach the lead that is off"),
}
_PASSING = (kernel.SUSPECT, kernel.MISSING, kernel.FLAT)
_MOST_NAMED = 8
_UNNOTICED_S = 0.15


class Guard:
    """Decide, frame by frame and by the frames' stamps alone, what may reach an estimator.

    `on_change(stamp, state, cause)` is called whenever either changes. A channel counts as failed
    until it has been fine for `calm_s`, by when the envelope's filters have forgotten the fault.

    Attributes:
        state: "warning" while it goes on without a channel, "dropout" while it withholds frames
            for what may pass, and "hold" until `resume`.
        cause: why it is not "ok".
    """

    def __init__(self, on_change: Callable[[int, State, str], None]) -> None:
        self.state: State = "ok"
        self.cause = ""
        self._on_change = on_change
        self._stamp = 0
        self._passed: int | None = None
        self._outside = ""
        self.watch(())

    def watch(
        self,
        names: Sequence[str],
        spare: Collection[str] = (),
        at_once: int = 0,
        calm_s: float = 1.0,
        in_use: Callable[[], np.ndarray] | None = None,
    ) -> None:
        """Take the channels, of which the model can do without `at_once` of the `spare` ones.

        While no model says which matter, `in_use` tells them from inputs that never had a signal.
        """
        self._in_use = in_use
        self._names, self._at_once, self._calm_s = tuple(names), at_once, calm_s
        self._spare = np.array([name in spare for name in names], bool)
        self._failed = np.zeros(len(names), np.int8)
        self._named = np.zeros(len(names), np.int8)
        self._calm_at = np.zeros(len(names), np.int64)
        self._passed = None

    @property
    def halts(self) -> bool:
        """Whether the protocol must stand still too: in a hold, or a dropout that drags on."""
        return self.state == "hold" or (self.state == "dropout" and self._overdue(_UNNOTICED_S))

    def judge(self, stamp: int, frame: Array, findings: np.ndarray) -> Array:
        """Return the `frame` (channels,) that may go on, with NaN for what is withheld."""
        if stamp < self._stamp:
            self._calm_at += stamp - self._stamp
        self._stamp = stamp
        # Python's own loops are quicker than NumPy's on a few numbers.
        if self.state == "ok" and not any(findings.tolist()) and math.isfinite(sum(frame.tolist())):
            self._passed = stamp
            return frame
        findings = np.where(
            np.isfinite(frame) | (findings > kernel.MISSING), findings, kernel.MISSING
        )
        lasting = ~np.isin(findings, (kernel.FINE, *_PASSING))
        self._calm_at[lasting] = stamp + round(self._calm_s * NS_PER_S)
        remembered = np.where(stamp < self._calm_at, self._failed, kernel.FINE)
        self._failed = np.maximum(findings, remembered).astype(np.int8)
        failed = self._counted()
        if self.state == "hold":
            self._refine()
        elif self._too_many(failed):
            self._withhold(failed)
        elif self._overdue() and self.state == "dropout":
            self._change("hold", self.cause)
        else:
            self._passed = stamp
            words = self._describe(np.where(self._failed > kernel.SUSPECT, self._failed, 0))
            self._change("warning" if words else "ok", words)
            return np.where(failed, np.nan, frame)
        return np.full(len(frame), np.nan)

    def drop(self, cause: str) -> None:
        """Note that no frames come, which may yet prove brief."""
        if self.state != "hold":
            self._passed = None
            self._change("dropout", cause)

    def hold(self, cause: str) -> None:
        """Hold for a cause outside the EMG. The first cause is kept."""
        if self.state != "hold":
            self._outside, self._named[:] = cause, kernel.FINE
            self._change("hold", cause)

    def obstacle(self) -> str:
        """Return what is still wrong with the EMG, or "" if it may drive the plant again."""
        failed = self._counted()
        return self._describe(self._failed * failed) if self._too_many(failed) else ""

    def resume(self) -> None:
        """End a hold."""
        self._outside, self._passed = "", None
        self._change("ok", "")

    def _counted(self) -> np.ndarray:
        failed: np.ndarray = self._failed > kernel.FINE
        if self._in_use is None or failed.all():
            return failed
        return failed & self._in_use()

    def _too_many(self, failed: np.ndarray) -> bool:
        return bool((failed & ~self._spare).any() or failed.sum() > self._at_once)

    def _overdue(self, seconds: float = BRIEF_S) -> bool:
        return self._passed is not None and self._stamp - self._passed > seconds * NS_PER_S

    def _withhold(self, failed: np.ndarray) -> None:
        self._passed = self._stamp if self._passed is None else self._passed
        self._named = self._failed * failed
        # A spare channel that failed earlier is no reason to latch on another's brief dropout.
        lasting = failed & ~np.isin(self._failed, _PASSING)
        serious = self._too_many(lasting)
        self._change(
            "hold" if serious or self._overdue() else "dropout", self._describe(self._named)
        )

    def _refine(self) -> None:
        """A lead that comes off begins as a spike, and shows what it is a moment later."""
        if self._passed is not None and self._stamp - self._passed < NS_PER_S and not self._outside:
            self._named = np.maximum(self._named, self._failed)
            self._change("hold", self._describe(self._named) or self.cause)

    def _describe(self, findings: np.ndarray) -> str:
        parts = []
        for finding in sorted(set(findings.tolist()) - {kernel.FINE}, reverse=True):
            names = [self._names[index] for index in np.flatnonzero(findings == finding)]
            where = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} channels"
            name, sign, remedy = FINDINGS[finding]
            parts.append(f"{name} on {where} ({sign}; {remedy})")
        return "; ".join(parts)

    def _change(self, state: State, cause: str) -> None:
        if (state, cause) != (self.state, self.cause):
            self.state, self.cause = state, cause
            self._on_change(self._stamp, state, cause)
