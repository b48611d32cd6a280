"""Keeps a device streaming, on a thread of its own, and stamps what it sends."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from emg_driver.sources.clock import RATE_TOLERANCE, RateMeter, SampleClock
from emg_driver.sources.device import Chunk, Device, Layout, LinkError
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import ERROR, OK, WARN
from impedance_core.stage import Io

SILENCE_S = 4.0  # then the link is taken for dead; a Trigno needs about 2 s to begin
RETRY_S = 0.5
_LATE_S = 0.5
_GATHER_S = 0.004  # senders that push sample by sample would cost a message each
_LOSS_SHOWN_S = 5.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Consecutive `values` (samples, channels), after `lost` missing ones.

    The first was taken at `first_s` on `time.monotonic`, and the others follow every `period_s`.
    """

    values: Array
    first_s: float
    period_s: float
    lost: int = 0


class Acquisition:
    """Opens a device, reads it, and opens it again whenever it fails or falls silent.

    `on_layout` is called once, before the first `on_samples`; both run on the stage's thread.
    If nothing has come `wait_s` after the start, the run ends with what to check. A `rate_hz`
    other than 0 replaces the one that the device states.
    """

    def __init__(
        self,
        device: Device,
        io: Io,
        on_layout: Callable[[Layout], None],
        on_samples: Callable[[Samples], None],
        wait_s: float,
        rate_hz: float = 0.0,
    ) -> None:
        self._device, self._io = device, io
        self._on_layout, self._on_samples = on_layout, on_samples
        self._wait_s, self._given_hz = wait_s, rate_hz
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=device.label, daemon=True)
        self._layout: Layout | None = None
        self._clock: SampleClock | None = None
        self._meter = RateMeter()
        self._problem = "connecting"
        self._received = self._lost = self._reconnections = 0
        self._heard_s = self._lost_at_s = -math.inf

    def start(self) -> None:
        """Begin to connect."""
        self._thread.start()

    def stop(self) -> None:
        """Stop reading, without waiting."""
        self._stopping.set()

    def close(self) -> None:
        """Stop, and give the device a moment to be released."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join(3.0)

    def figures(self) -> dict[str, float]:
        """Return the rates (Hz) and counters, for /diagnostics."""
        return {
            "nominal rate": round(self._layout.rate_hz, 3) if self._layout else math.nan,
            "measured rate": 0.0 if self._is_late() else round(self._meter.rate_hz, 1),
            "samples": self._received,
            "lost samples": self._lost,
            "reconnections": self._reconnections,
        }

    def state(self) -> tuple[int, str]:
        """Return a diagnostic level and its message."""
        label = self._device.label
        if self._problem or self._layout is None or self._is_late():
            return ERROR, f"{label}: {self._problem or 'no samples are arriving'}"
        nominal_hz, measured_hz = self._layout.rate_hz, self._meter.rate_hz
        if (
            self._meter.span_s >= 5
            and abs(measured_hz - nominal_hz) > RATE_TOLERANCE * nominal_hz > 0
        ):
            return WARN, (
                f"{label}: {measured_hz:.0f} samples arrive per second, not {nominal_hz:g}; "
                "check the link, or give the true rate"
            )
        if time.monotonic() - self._lost_at_s < _LOSS_SHOWN_S:
            return WARN, f"{label}: samples were lost; check the link"
        return OK, "ok"

    def _is_late(self) -> bool:
        return time.monotonic() - self._heard_s > _LATE_S

    def _run(self) -> None:
        try:
            self._keep_connected()
        except Exception as error:
            self._io.soon(partial(_raise, error))

    def _keep_connected(self) -> None:
        give_up_s = time.monotonic() + self._wait_s
        while not self._stopping.is_set():
            try:
                self._stream(self._device.open())
                return
            except LinkError as error:
                line = f"{self._device.label}: {error}"
                if not self._received and time.monotonic() >= give_up_s:
                    raise InputError(line) from None
                if str(error) != self._problem:
                    self._io.soon(partial(self._io.log, f"{line} (trying again)", "warning"))
                self._problem = str(error)
            finally:
                self._device.close()
            self._stopping.wait(RETRY_S)

    def _stream(self, layout: Layout) -> None:
        """Read until stopped or until a recording ends."""
        self._adopt(replace(layout, rate_hz=self._given_hz or layout.rate_hz))
        heard_s, fresh = time.monotonic(), True
        while not self._stopping.is_set():
            asked_s = time.monotonic()
            if chunks := self._device.read(0.1):
                if fresh:
                    self._resume(chunks)
                heard_s = self._heard_s = time.monotonic()
                fresh = False
                for chunk in chunks:
                    self._io.soon(partial(self._on_samples, self._stamped(chunk)))
                self._stopping.wait(asked_s + _GATHER_S - heard_s)
            elif asked_s - heard_s > SILENCE_S:
                if not (self._device.finite and self._received):
                    raise LinkError("it is connected but sends nothing; check that it is streaming")
                self._io.soon(self._io.finish)
                return

    def _adopt(self, layout: Layout) -> None:
        if self._layout is None:
            self._layout = layout
            self._io.soon(partial(self._on_layout, layout))
        elif layout != self._layout:
            # Going on would feed one muscle's signal to another's calibration.
            raise LinkError("it came back with other channels or another rate; restore them")

    def _resume(self, chunks: list[Chunk]) -> None:
        """Set the clock by a connection's first chunks, and count what the break has cost."""
        assert self._layout is not None
        rate_hz, self._problem, self._meter = self._layout.rate_hz, "", RateMeter()
        self._reconnections += bool(self._received)
        news = "streaming again" if self._received else "streaming"
        self._io.soon(partial(self._io.log, f"{self._device.label}: {news}"))
        if not rate_hz:
            return
        count = sum(chunk.lost + len(chunk.values) for chunk in chunks)
        start_s = chunks[-1].seen_s - (count - 1) / rate_hz
        if self._clock is not None:
            missed = max(round((start_s - self._clock.next_s) * rate_hz), 0)
            chunks[0] = replace(chunks[0], lost=chunks[0].lost + missed)
            self._clock = SampleClock(rate_hz, self._clock.next_s)
        else:
            self._clock = SampleClock(rate_hz, start_s)

    def _stamped(self, chunk: Chunk) -> Samples:
        values = chunk.values
        self._received += len(values)
        self._meter.add(len(values), chunk.seen_s)
        if self._clock is None:
            return Samples(values, chunk.seen_s, 0.0)
        first_s, lost = self._clock.advance(len(values), chunk.seen_s, chunk.lost)
        if lost:
            self._lost += lost
            self._lost_at_s = time.monotonic()
        return Samples(values, first_s, self._clock.period_s, lost)


def _raise(error: Exception) -> None:
    raise error
