"""Time stamps of real loggers, against the true times that made them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emg_driver.readers.stamps import fit_grid
from emg_driver.readers.timebase import counted_grid
from impedance_core.errors import InputError


def placed(stamps, stated=None, values=None):
    grid = fit_grid(stamps, stated)
    return grid, grid.place(np.arange(len(stamps), dtype=float) if values is None else values)


@pytest.mark.parametrize("rate", [50, 200, 512, 800, 990, 1000, 1259.259, 2000, 2048, 4000])
@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_rounded_stamps_keep_every_sample(rate, decimals):
    grid, values = placed((np.arange(8000) / rate).round(decimals))
    np.testing.assert_array_equal(values, np.arange(8000))
    assert grid.rate_hz == pytest.approx(rate, rel=1e-4)
    assert grid.start_s == pytest.approx(0, abs=1e-3)


@given(
    rate=st.sampled_from([100.0, 200.0, 1925.926, 2000.0]),
    start=st.sampled_from([0.0, -3.5, 1.7e9]),
    lost=st.sets(st.integers(1, 298), min_size=1, max_size=60),
)
def test_dropped_rows_become_nan_in_their_place(rate, start, lost):
    kept = np.array(sorted(set(range(300)) - lost), dtype=float)
    grid, values = placed(start + kept / rate, values=kept)
    assert set(np.flatnonzero(np.isnan(values))) == lost
    np.testing.assert_array_equal(values[kept.astype(int)], kept)
    assert (grid.rate_hz, grid.start_s) == (pytest.approx(rate, rel=1e-5), start)
    assert grid.note.startswith(f"{len(lost)} sample(s)")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.45])
def test_jitter_moves_no_sample(seed, jitter):
    noise = np.random.default_rng(seed).uniform(-jitter, jitter, 3000)
    grid, values = placed((np.arange(3000) + noise) / 200)
    np.testing.assert_array_equal(values, np.arange(3000))
    assert grid.rate_hz == 200


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rate", "packet"), [(200, 2), (250, 30), (2000, 27), (2000, 200)])
@pytest.mark.parametrize("lost_packets", [0, 50])
def test_packets_stamped_on_arrival(seed, rate, packet, lost_packets):
    count = 20 * rate // packet
    delay = np.random.default_rng(seed).uniform(0, 0.003, count + lost_packets)
    packets = np.delete(np.arange(count + lost_packets), count // 2 + np.arange(lost_packets))
    grid, values = placed(np.repeat(packets * packet / rate + delay[packets], packet))
    np.testing.assert_array_equal(values[~np.isnan(values)], np.arange(count * packet))
    assert np.isnan(values).sum() == pytest.approx(lost_packets * packet, rel=0.02)
    assert grid.rate_hz == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize("rate", [200, 1000, 1925.926])
@pytest.mark.parametrize("jitter", [0, 0.02])
def test_stamps_in_whole_seconds_keep_every_sample(rate, jitter):
    time = 0.37 + np.arange(int(30 * rate)) / rate
    grid, values = placed(np.floor(time + jitter * np.sin(time)))
    np.testing.assert_array_equal(values, np.arange(len(time)))
    assert grid.rate_hz == pytest.approx(rate, rel=5e-3 if jitter else 1e-4)


def test_a_stall_that_catches_up_loses_nothing():
    stamps = np.arange(4000) / 200
    stamps[2000:2040] = stamps[2040]
    grid, values = placed(stamps)
    np.testing.assert_array_equal(values, np.arange(4000))
    assert grid.rate_hz == pytest.approx(200, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_really_uneven_samples_are_interpolated_in_time(seed):
    steps = np.random.default_rng(seed).uniform(0.002, 0.008, 4000)
    steps[2000] = 1.0
    stamps = np.cumsum(steps)
    grid, values = placed(stamps, values=np.sin(2 * np.pi * stamps))
    time = grid.start_s + np.arange(len(values)) / grid.rate_hz
    assert np.nanmax(np.abs(values - np.sin(2 * np.pi * time))) < 0.02
    assert np.isnan(values).sum() == pytest.approx(grid.rate_hz, abs=2)
    assert "interpolated" in grid.note
    labels = grid.place(7.0 * (np.arange(4000) // 100 % 2))
    assert set(labels[~np.isnan(labels)]) == {0, 7}


def test_a_change_of_rate_keeps_time():
    stamps = np.concatenate([np.arange(1000) / 100, 10 + np.arange(1300) / 130])
    grid, values = placed(stamps, values=stamps)
    np.testing.assert_allclose(values, np.arange(len(values)) / grid.rate_hz, atol=0.005)


def test_a_stray_stamp_is_refused():
    with pytest.raises(InputError, match=r"jumps by .* at sample 101"):
        fit_grid(np.append(np.arange(100) / 1000, 1.7e9))


@pytest.mark.parametrize("step", [1, 2])
def test_a_wrapping_counter_shows_losses(step):
    kept = np.delete(np.arange(1000), [255, 256, 600])
    values = counted_grid(kept * step % 256.0, 250, wraps=True).place(kept.astype(float))
    assert np.flatnonzero(np.isnan(values)).tolist() == [255, 256, 600]
