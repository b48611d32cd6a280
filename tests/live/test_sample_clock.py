import inspect
import runpy
import time

import numpy as np
import pytest

from emg_driver.sources.clock import RATE_TOLERANCE, RateMeter, SampleClock
from emg_driver.sources.lsl import GapFinder

RATE, SIZE = 2000.0, 27


def play(seconds, ppm=0.0, stall_s=0.0, lose_s=0.0, seed=0):
    """Return true times, stamps and losses of chunks delayed by 2 ms plus a mean of 5 ms."""
    rng = np.random.default_rng(seed)
    true = 1000 + np.arange(0, seconds * RATE, SIZE) / (RATE * (1 + ppm * 1e-6))
    true = true[(true < 1020) | (true >= 1020 + lose_s)]
    seen = true + SIZE / RATE + 0.002 + rng.exponential(0.005, len(true))
    seen = np.maximum.accumulate(np.where(seen > 1020, np.maximum(seen, 1020 + stall_s), seen))
    clock = SampleClock(RATE, seen[0] - SIZE / RATE)
    stamps, lost = np.array([clock.advance(SIZE, at) for at in seen]).T
    return true, stamps, lost


@pytest.mark.parametrize("ppm", [-5000, -100, 0, 100, 5000])
def test_stamps_follow_a_drifting_device_without_its_jitter(ppm):
    true, stamps, lost = play(600, ppm)
    assert np.abs(stamps - true)[true > 1060].max() < 0.004
    assert np.abs(np.diff(stamps) * RATE / SIZE - 1).max() <= RATE_TOLERANCE + 1e-6
    assert not lost.any()


@pytest.mark.parametrize("stall_s", [0.3, 1.5, 3.5])
def test_late_data_are_not_lost_data(stall_s):
    true, stamps, lost = play(40, stall_s=stall_s)
    assert not lost.any()
    assert np.abs(stamps - true)[true > 1015].max() < 0.01


@pytest.mark.parametrize("lose_s", [0.2, 1.5])
def test_a_loss_that_the_device_hides_is_found_from_the_lag(lose_s):
    true, stamps, lost = play(40, lose_s=lose_s)
    assert np.count_nonzero(lost) == 1
    assert lost.sum() / RATE == pytest.approx(lose_s, abs=0.02)
    assert np.abs(stamps - true)[true > 1025].max() < 0.01


def test_the_measured_rate_is_that_of_arrival():
    meter = RateMeter()
    assert np.isnan(meter.rate_hz)
    for chunk in range(3000):
        meter.add(11, chunk * 0.02)
    assert meter.rate_hz == pytest.approx(550)


def test_stamps_are_unix_time():
    # Loaded afresh, as the computer's clock may have been set since the import.
    unix_stamp = runpy.run_path(inspect.getfile(SampleClock))["unix_stamp"]
    assert unix_stamp(time.monotonic()) / 1e9 == pytest.approx(time.time(), abs=1)


def test_exact_lsl_stamps_show_a_gap_and_jittery_ones_do_not():
    stamps = np.delete(np.arange(3000) / 1000, range(1500, 1507))
    finder = GapFinder(1000.0)
    lost = np.concatenate([finder.lost_before(part) for part in np.array_split(stamps, 77)])
    assert (np.flatnonzero(lost).tolist(), lost.sum()) == ([1500], 7)
    jitter = np.repeat(np.random.default_rng(0).uniform(0, 0.008, 3000), 10)
    assert not GapFinder(1000.0).lost_before(np.arange(30000) / 1000 + jitter).any()
