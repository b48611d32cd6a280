"""The compiled per-sample loop of the envelope chain. Channels are innermost, so it vectorises."""

import numpy as np

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit, total

# Rows of the per-channel `memory` array.
LAST, GAP, MISSING, REST, SPAN, FLOOR, NOISE = range(7)
# Entries of the `plan` array. SAMPLES and FRAMES count up as the stream runs.
PER_FRAME, BAND_SECTIONS, RECTIFY, LONGEST_GAP, SAMPLES, FRAMES = range(6)
# Squares of anything larger could overflow and poison the filters.
_LARGEST = 1e30


@cached_njit(inline="always")
def _filter(x: Array, sos: Array, state: Array, first: int, last: int) -> None:
    """Pass one sample per channel through sections first..last−1 (transposed form II)."""
    for s in range(first, last):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        for c in range(len(x)):
            value = x[c]
            y = b0 * value + state[0, s, c]
            state[0, s, c] = b1 * value - a1 * y + state[1, s, c]
            state[1, s, c] = b2 * value - a2 * y
            x[c] = y


@cached_njit()
def _settle(value: float, sos: Array, state: Array, plan: Array, channel: int) -> None:
    """Set the state as if `value` had always been the input, so an offset leaves no spike."""
    for s in range(len(sos)):
        if s == plan[BAND_SECTIONS] and plan[RECTIFY]:
            value = abs(value)
        y = value * total(sos[s, :3]) / total(sos[s, 3:])
        state[0, s, channel] = y - sos[s, 0] * value
        state[1, s, channel] = sos[s, 2] * value - sos[s, 5] * y
        value = y


@cached_njit()
def _bridge(x: Array, sos: Array, state: Array, memory: Array, plan: Array) -> None:
    """Repeat the last value for missing samples, and restart a channel after a long gap."""
    for c in range(len(x)):
        if abs(x[c]) < _LARGEST:
            if memory[GAP, c] > plan[LONGEST_GAP]:
                _settle(x[c], sos, state, plan, c)
            memory[GAP, c] = 0.0
        else:
            x[c] = memory[LAST, c]
            memory[GAP, c] += 1.0
            memory[MISSING, c] += 1.0


@cached_njit(nogil=True)
def run_chain(
    block: Array, sos: Array, state: Array, window: Array, memory: Array, plan: Array
) -> tuple[np.ndarray, Array]:
    """Return the rows of `block` that end a frame, and the envelopes there."""
    count, channels = block.shape
    rows = np.empty(int(count / plan[PER_FRAME]) + 2, np.int64)
    frames = np.empty((len(rows), channels))
    x = np.empty(channels)
    band, width, made = int(plan[BAND_SECTIONS]), len(window), 0
    samples = int(plan[SAMPLES])
    frame_end = int((plan[FRAMES] + 1) * plan[PER_FRAME] + 0.5)
    in_gap = total(memory[GAP]) > 0
    for row in range(count):
        missing = 0
        for c in range(channels):
            x[c] = block[row, c]
            missing += not abs(x[c]) < _LARGEST
        if missing or in_gap:
            _bridge(x, sos, state, memory, plan)
            in_gap = missing > 0
        for c in range(channels):
            memory[LAST, c] = x[c]
        _filter(x, sos, state, 0, band)
        if plan[RECTIFY]:
            for c in range(channels):
                x[c] = abs(x[c])
        _filter(x, sos, state, band, len(sos))
        if width:
            slot = samples % width
            for c in range(channels):
                window[slot, c] = x[c] * x[c]
        samples += 1
        if samples < frame_end:
            continue
        if width:
            # Summed afresh: a running sum would carry an artefact's rounding error for ever.
            x[:] = 0.0
            for slot in range(width):
                for c in range(channels):
                    x[c] += window[slot, c]
            for c in range(channels):
                x[c] = np.sqrt(x[c] / min(samples, width))
        for c in range(channels):
            if memory[NOISE, c]:
                x[c] = np.sqrt(max(max(x[c], 0.0) ** 2 - memory[NOISE, c] ** 2, 0.0))
            level = max((x[c] - memory[REST, c]) / memory[SPAN, c], memory[FLOOR, c])
            frames[made, c] = np.nan if memory[GAP, c] > plan[LONGEST_GAP] else level
        rows[made] = row
        made += 1
        frame_end = int((plan[FRAMES] + made + 1) * plan[PER_FRAME] + 0.5)
    plan[SAMPLES] = samples
    plan[FRAMES] += made
    return rows[:made], frames[:made]
