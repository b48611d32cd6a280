import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import signal

from emg_processing import PRESETS, EnvelopeStream, Preprocessing, envelope
from emg_processing.design import butterworth, notch
from impedance_core.errors import InputError
from impedance_core.recording import Table


def noise(samples, channels=3):
    return np.random.default_rng(0).normal(size=(samples, channels))


def table(values, rate):
    names = tuple(f"ch{i}" for i in range(values.shape[1]))
    return Table(names, ("V",) * len(names), rate, values)


def test_the_chain_equals_scipy():
    x = noise(4000)
    x[0] = 0
    rows, frames = EnvelopeStream(PRESETS["buongiorno"], 2000, 3).process(x)
    y = signal.lfilter(*signal.butter(2, 20, "high", fs=2000), x, axis=0)
    y = signal.lfilter(*signal.butter(4, 500, fs=2000), y, axis=0)
    y = signal.lfilter(*signal.iirnotch(50, 25, fs=2000), y, axis=0)
    y = signal.lfilter(*signal.butter(2, 5, fs=2000), np.abs(y), axis=0)
    np.testing.assert_array_equal(rows, np.arange(19, 4000, 20))
    np.testing.assert_allclose(frames, y[rows], atol=1e-10)


def test_rms_of_a_sine_is_its_amplitude_over_root_two():
    x = 3 * np.sin(2 * np.pi * 100 * np.arange(4000) / 2000)[:, None]
    _, frames = EnvelopeStream(PRESETS["ferrante"], 2000, 1).process(x)
    np.testing.assert_allclose(frames[15:], 3 / np.sqrt(2), rtol=1e-4)


@given(
    preset=st.sampled_from(sorted(PRESETS)),
    rate=st.sampled_from([200.0, 1259.259, 4096.0]),
    cuts=st.lists(st.integers(0, 1500), max_size=12),
)
def test_any_block_size_gives_the_same_output(preset, rate, cuts):
    x = noise(1500)
    x[400:700, 1] = np.nan
    whole = EnvelopeStream(PRESETS[preset], rate, 3).process(x)[1]
    stream = EnvelopeStream(PRESETS[preset], rate, 3)
    parts = [stream.process(block)[1] for block in np.split(x, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_a_cutoff_above_nyquist_is_left_out_and_reported():
    result = envelope(table(noise(1000), 200), PRESETS["ferrante"])
    assert np.isfinite(result.values).all()
    assert "500 Hz low-pass is left out" in result.notes[0]


def test_a_rate_too_low_for_raw_emg_is_refused():
    with pytest.raises(InputError, match="too low"):
        EnvelopeStream(PRESETS["ferrante"], 30, 1)


def test_an_offset_leaves_no_spike():
    plain = envelope(table(noise(2000), 1000), PRESETS["ferrante"]).values
    shifted = envelope(table(noise(2000) + 32768, 1000), PRESETS["ferrante"]).values
    np.testing.assert_allclose(shifted, plain, atol=0.01)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_gap_shows_and_poisons_nothing(bad):
    x = noise(8000)
    clean = envelope(table(x, 1000), PRESETS["buongiorno"])
    x[1000:1500, 0] = bad
    x[3000, 1] = bad
    result = envelope(table(x, 1000), PRESETS["buongiorno"])
    in_gap = (result.time >= 1.05) & (result.time < 1.5)
    np.testing.assert_array_equal(np.isnan(result.values[:, 0]), in_gap)
    assert np.isfinite(result.values[:, 1:]).all()
    np.testing.assert_allclose(result.values[-100:], clean.values[-100:], atol=1e-6)
    assert "501 EMG samples are missing" in result.notes[-1]


def test_normalisation_maps_rest_to_zero_and_mvc_to_one():
    settings = PRESETS["envelope"].normalised(np.array([1.0]), np.array([5.0]))
    result = envelope(table(np.array([[0.0], [1.0], [3.0], [5.0], [9.0]]), 100), settings)
    np.testing.assert_allclose(result.values[:, 0], [0, 0, 0.5, 1, 2])


@pytest.mark.parametrize("preset", ["ferrante", "borzelli"])
def test_zero_phase_has_no_lag_and_causal_has(preset):
    time = np.arange(10000) / 1000
    x = (np.exp(-((time - 5) ** 2)) * np.sin(2 * np.pi * 110 * time))[:, None]

    def centre(zero_phase):
        result = envelope(table(x, 1000), PRESETS[preset], zero_phase)
        return np.average(result.time, weights=result.values[:, 0])

    assert centre(True) == pytest.approx(5, abs=0.003)
    assert centre(False) > 5.07


def test_inconsistent_settings_are_refused():
    with pytest.raises(ValidationError, match="above its channel's rest"):
        Preprocessing(rest=(1.0,), mvc=(1.0,))
    with pytest.raises(InputError, match="for 1 channels"):
        EnvelopeStream(Preprocessing(mvc=(1.0,)), 1000, 2)


@pytest.mark.parametrize("order", range(1, 9))
def test_filter_designs_equal_scipys(order):
    x = noise(3000, 1)[:, 0] + 1
    for rate, hertz in [(200, 20), (200, 97), (1259.259, 450), (2000, 1), (10000, 0.5)]:
        for kind in ("lowpass", "highpass"):
            ours = butterworth(order, hertz, rate, high=kind == "highpass")
            theirs = signal.butter(order, hertz, kind, fs=rate, output="sos")
            np.testing.assert_allclose(ours[:, 3:], theirs[:, 3:], atol=1e-15)
            np.testing.assert_allclose(*(signal.sosfilt(s, x) for s in (ours, theirs)), atol=1e-10)
        theirs = np.concatenate(signal.iirnotch(hertz, hertz / order, fs=rate))
        np.testing.assert_allclose(notch(hertz, order, rate), [theirs], atol=1e-15)


@given(
    rate=st.sampled_from([20.0, 200.0, 1259.259, 2050.0]),
    step_s=st.sampled_from([0.001, 0.01, 0.04]),
    samples=st.integers(0, 900),
)
def test_frames_end_where_the_stream_foretells(rate, step_s, samples):
    stream = EnvelopeStream(PRESETS["envelope"].changed(step_s=step_s), rate, 3)
    np.testing.assert_array_equal(stream.frame_ends(samples), stream.process(noise(samples))[0])
