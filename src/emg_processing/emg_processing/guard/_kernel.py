"""The compiled loop of the per-frame check. Samples are summed into ticks of about 10 ms."""

import math

import numpy as np

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit

#: Findings. Where two apply, the later one says more about the cause.
FINE, SUSPECT, MISSING, SPIKE, SILENT, GAIN, CLIPPED, FLAT, MAINS = range(9)
# Sums over a tick: of the filtered signal's square; before the notch, of its products with itself
# 1 ms ago and now, and with the 50 and 60 Hz waves; of the unfiltered signal less its baseline,
# and that squared; and of the samples at the highest or lowest value so far.
POWER, LAGGED, TOTAL, COS50, SIN50, COS60, SIN60, SWING, SWING2, RAILED, SUMS = range(11)
# Rows of `memory`. MVC and REST are RMS levels, and 0 where the model gives none.
MVC, REST, LAST, RUN, LEAP, AGE, OFFSET, BASE, TOP, BOTTOM = range(10)
INTACT, FLOOR, RESTED, QUIETEST, PEAK, LOUD, HUMMING, WORST, ROWS = range(10, 19)
# Entries of `plan`.
RATE, TICK, FLAT_RUN, RAW, NOTCHED, SAMPLES, ENTRIES = range(7)
#: Windows, in ticks. The ring holds LONG of them, a power of two, which spares a division.
SHORT, QUICK, _SIDE, LONG = 2, 4, 6, 16
#: No contraction gives this many times the RMS of the calibration's strongest, over SHORT and LONG.
SHORT_OVERLOAD, LONG_OVERLOAD = 8.0, 5.0
_MVC_PER_FLOOR = 50.0  # assumed until a model or a contraction says more
_TONAL = 0.7  # share of the power in one line; a square wave has 0.81
_STEP = 3.0
_LARGEST = 1e30


@cached_njit(inline="always")
def _sum(ring: Array, row: int, channel: int, newest: int, ticks: int) -> float:
    total = 0.0
    for back in range(ticks):
        total += ring[(newest - back) & (LONG - 1), row, channel]
    return total


@cached_njit()
def _gather(ring: Array, now: int, recent: Array) -> None:
    """Sum the newest SHORT, QUICK, _SIDE and LONG ticks into `recent`, for all channels at once."""
    ticks, totals = ring.reshape(LONG, -1), recent.reshape(len(recent), -1)
    for back in range(LONG):
        tick, total = ticks[(now - back) & (LONG - 1)], totals[min(back // 2, 3)]
        if not back:
            total.fill(0.0)
        so_far = totals[min(max(back - 1, 0) // 2, 3)]
        for index in range(len(total)):
            total[index] = so_far[index] + tick[index]


@cached_njit(inline="always")
def _last(recent: Array, row: int, channel: int, ticks: int) -> float:
    return recent[min(ticks // 2 - 1, 3), row, channel]


@cached_njit(error_model="numpy", inline="always")
def _hum(recent: Array, c: int, ticks: int, plan: Array, excused: float) -> float:
    """Return the RMS of a mains line that holds most of the power, or 0.

    It must exceed `excused` times the share of the power that is not in the line. So a weak hum
    counts only if there is hardly any EMG beside it.
    """
    count, line = ticks * plan[TICK], 0.0
    for row in (COS50, COS60):
        if plan[RATE] > 2.2 * (50 if row == COS50 else 60):
            cos, sin = _last(recent, row, c, ticks), _last(recent, row + 1, c, ticks)
            line = max(line, 2 * (cos * cos + sin * sin) / count)
    hum, share = math.sqrt(line / count), line / _last(recent, TOTAL, c, ticks)
    return hum if share > _TONAL and hum > excused * (1 - share) else 0.0


@cached_njit(error_model="numpy")
def _mark_steps(ring: Array, recent: Array, memory: Array, now: int, plan: Array) -> None:
    """Find a level that went from one steady value to another within a tick.

    A muscle can start that fast, but it does not give white noise, and muscles never change
    every channel by one factor while the spectrum stays as it was. The notch would ring, so the
    signal is taken before it.
    """
    channels, fast, then = memory.shape[1], plan[RATE] >= 900, now - _SIDE - 1
    logs, mean = np.empty(6), np.zeros(6)  # of the power: three windows after, and three before
    samples = _SIDE * plan[TICK]
    count = ratios = squares = change = beyond = below = 0.0
    for c in range(channels):
        if memory[INTACT, c] < LONG or _last(recent, RAILED, c, _SIDE) > samples / 4:
            continue
        for part in range(6):
            logs[part] = math.log(_sum(ring, TOTAL, c, now - SHORT * part - part // 3, SHORT))
            mean[part] += logs[part]
        after, before = _last(recent, TOTAL, c, _SIDE), _sum(ring, TOTAL, c, then, _SIDE)
        ratio, likeness = math.log(after / before), _last(recent, LAGGED, c, _SIDE) / after
        count, ratios, squares = count + 1, ratios + ratio, squares + ratio**2
        change += likeness - _sum(ring, LAGGED, c, then, _SIDE) / before
        beyond += math.log(after / samples / (memory[MVC, c] or memory[PEAK, c]) ** 2)
        below += math.log(after / samples / memory[QUIETEST, c] ** 2)
        if fast and abs(likeness) < 0.25 and ratio > 0 and _is_step(logs, 1.0, _STEP, 1.5):
            memory[WORST, c] = max(memory[WORST, c], GAIN)
    if count < max(channels - 1, 3) or (fast and abs(change) > 0.15 * count):
        return
    # A fall that ends at the resting level is a person who lets go.
    if ratios < 0 and below > -0.5 * count:
        return
    spread = squares / count - (ratios / count) ** 2
    steady = spread < (0.4 if fast else 0.2) and _is_step(mean, count, _STEP, 1.3 / count**0.5)
    if steady or (fast and spread < 0.8 and beyond > -count and _is_step(mean, count, 4.0, 2.0)):
        for c in range(channels):
            memory[WORST, c] = max(memory[WORST, c], GAIN)


@cached_njit()
def _is_step(logs: Array, count: float, factor: float, slack: float) -> bool:
    """Whether sums of `count` logarithms are steady on each side, and `factor` in RMS apart."""
    after = min(logs[0], logs[1], logs[2]), max(logs[0], logs[1], logs[2])
    before = min(logs[3], logs[4], logs[5]), max(logs[3], logs[4], logs[5])
    apart = max(after[0] - before[1], before[0] - after[1])
    drift = max(abs(logs[0] - logs[2]), abs(logs[3] - logs[5]))
    return bool(apart > count * 2 * math.log(factor) and drift < count * slack)


@cached_njit(error_model="numpy")
def _finding(ring: Array, recent: Array, memory: Array, c: int, now: int, plan: Array) -> int:
    """Judge one channel at the end of a tick, and learn its levels if nothing is wrong."""
    own, tick = memory[:, c], plan[TICK]
    whole = own[INTACT] >= LONG
    mvc = own[MVC] or max(own[PEAK], _MVC_PER_FLOOR * own[FLOOR])
    short = math.sqrt(_last(recent, POWER, c, SHORT) / (SHORT * tick))
    level = math.sqrt(_last(recent, POWER, c, LONG) / (LONG * tick))
    overloaded = short > SHORT_OVERLOAD * mvc or level > LONG_OVERLOAD * mvc
    own[LOUD] = own[LOUD] + 1 if short > LONG_OVERLOAD * mvc / 2 else 0.0
    found = FINE if not overloaded else GAIN if own[LOUD] > LONG else SPIKE
    if not plan[RAW]:
        return found
    # Hum that was there from the start may have been there in the calibration too.
    hum = _hum(recent, c, LONG, plan, 5 * mvc)
    new = hum > max(3 * own[QUIETEST], 0.05 * mvc)
    if new or (not plan[NOTCHED] and hum > max(0.5 * mvc, 3 * own[REST])):
        return MAINS
    if level > 0.3 * mvc and _last(recent, RAILED, c, LONG) > 0.9 * LONG * tick:
        return CLIPPED
    # EMG swings both ways within 20 ms; a knock on the cable keeps to one side.
    swing, square = _last(recent, SWING, c, SHORT), _last(recent, SWING2, c, SHORT)
    one_sided = swing**2 > 0.8 * square * SHORT * tick and abs(swing) > 3 * mvc * SHORT * tick
    if found or (one_sided and short > 0.2 * mvc):
        return max(found, SPIKE)
    if not whole:
        return FINE
    earlier = math.sqrt(_sum(ring, TOTAL, c, now - QUICK - 1, 2 * QUICK) / (2 * QUICK * tick))
    # A burst of hum stays suspect until the long window can tell.
    least = 0.3 * mvc if own[HUMMING] else max(6 * earlier, 0.3 * mvc)
    own[HUMMING] = _hum(recent, c, QUICK, plan, 8 * mvc) > least
    if own[HUMMING]:
        return SUSPECT
    floor = min(own[FLOOR], own[REST]) if own[REST] else own[FLOOR]
    rested = own[RESTED] * tick > plan[RATE] and floor < 0.1 * (own[MVC] or own[PEAK])
    silence = min(floor, (0.03 if rested or own[REST] else 0.005) * mvc) / 6
    if (own[MVC] or rested) and level < silence:
        return SILENT
    # A fall into silence must not drag the floor down with it.
    if level < own[FLOOR] and (short > silence * 2 or not own[FLOOR] < math.inf):
        own[RESTED] *= level > own[FLOOR] / 2
        own[FLOOR] = level
    own[RESTED] += level < 2 * own[FLOOR]
    own[PEAK] = max(own[PEAK], level)
    total = math.sqrt(_last(recent, TOTAL, c, LONG) / (LONG * tick))
    own[QUIETEST] = min(own[QUIETEST], total)
    return FINE


@cached_njit(error_model="numpy", inline="always")
def _add(
    samples: Array, first: int, end: int, sos: Array, state: Array, past: Array, sums: Array,
    memory: Array, plan: Array, work: Array,
) -> None:  # fmt: skip
    """Add one sample of each channel from `first` up to `end` to the sums of its tick.

    Short loops over unsigned indices are the ones that the compiler does four channels at a time.
    """
    channels, longest = range(np.uint64(first), np.uint64(end)), 0.2 * plan[RATE]
    for c in channels:
        x = samples[c]
        memory[BASE, c] += (x - memory[BASE, c]) / min(memory[AGE, c], longest)
        memory[TOP, c], memory[BOTTOM, c] = max(memory[TOP, c], x), min(memory[BOTTOM, c], x)
    for c in channels:
        x = samples[c]
        sums[RAILED, c] += 1.0 if (x == memory[TOP, c]) | (x == memory[BOTTOM, c]) else 0.0
        sums[SWING, c] += x - memory[BASE, c]
        sums[SWING2, c] += (x - memory[BASE, c]) ** 2
    for c in channels:
        work[1, c] = samples[c] - memory[OFFSET, c]
    for s in range(len(sos)):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        for c in channels:
            # In the end, row 0 has the signal before the last section, which is the notch.
            x = work[0, c] = work[1, c]
            y = work[1, c] = b0 * x + state[0, s, c]
            state[0, s, c] = b1 * x - a1 * y + state[1, s, c]
            state[1, s, c] = b2 * x - a2 * y
    for c in channels:
        x, y = work[0, c], work[1, c]
        sums[POWER, c] += y * y
        sums[LAGGED, c] += x * past[c]
        sums[TOTAL, c] += x * x
        past[c] = x
    for wave in range(4):
        turn = (50 if wave < 2 else 60) * (2 * math.pi * plan[SAMPLES] / plan[RATE])
        height = math.sin(turn) if wave % 2 else math.cos(turn)
        for c in channels:
            sums[COS50 + wave, c] += work[0, c] * height


@cached_njit(nogil=True, error_model="numpy")
def run_check(
    block: Array,
    rows: np.ndarray,
    sos: Array,
    state: Array,
    past: Array,
    ring: Array,
    memory: Array,
    plan: Array,
) -> np.ndarray:
    """Return each channel's worst finding since the frame before, at each of `rows`."""
    count, channels = block.shape
    findings = np.zeros((len(rows), channels), np.int8)
    tick, made, last = int(plan[TICK]), 0, len(sos) - 1
    work, recent = np.empty((2, channels)), np.empty((4, SUMS, channels))
    for row in range(count):
        sample = int(plan[SAMPLES])
        now, lag = sample // tick, sample % len(past)
        sums = ring[now % len(ring)]
        if sample % tick == 0:
            sums.fill(0.0)
        first = 0  # of the channels whose sample is sound, and not yet added
        for c in range(channels + 1):
            x = block[row, c] if c < channels else math.nan
            if not abs(x) < _LARGEST:
                if first < c:
                    _add(block[row], first, c, sos, state, past[lag], sums, memory, plan, work)
                if c < channels:
                    memory[AGE, c] = memory[INTACT, c] = 0.0
                first = c + 1
                continue
            if x == memory[LAST, c]:
                memory[RUN, c] += 1
                if memory[RUN, c] >= max(tick, 16):
                    memory[INTACT, c] = 0.0
                # An envelope rests at one value too, but does not leap to it.
                leapt = plan[RAW] or 0 < 0.2 * memory[MVC, c] < memory[LEAP, c]
                if memory[RUN, c] >= plan[FLAT_RUN] and leapt:
                    memory[WORST, c], memory[AGE, c] = FLAT, 0.0
            else:
                memory[RUN, c], memory[LEAP, c] = 1.0, abs(x - memory[LAST, c])
                memory[LAST, c] = x
            if not memory[AGE, c] and plan[RAW]:
                memory[OFFSET, c] = x
                for s in range(last + 1):
                    state[0, s, c] = state[1, s, c] = 0.0
            memory[AGE, c] += 1
        plan[SAMPLES] += 1
        if sample % tick == tick - 1:
            _gather(ring, now, recent)
            for c in range(channels):
                memory[INTACT, c] += 1
                found = _finding(ring, recent, memory, c, now, plan)
                memory[WORST, c] = max(memory[WORST, c], found)
            if plan[RAW]:
                _mark_steps(ring, recent, memory, now, plan)
        if made < len(rows) and rows[made] == row:
            for c in range(channels):
                # A frame may end inside a tick, after a spike has begun.
                if 0 < SHORT * tick * (SHORT_OVERLOAD * memory[MVC, c]) ** 2 < sums[POWER, c]:
                    memory[WORST, c] = max(memory[WORST, c], SPIKE)
                findings[made, c], memory[WORST, c] = memory[WORST, c], FINE
            made += 1
    return findings
