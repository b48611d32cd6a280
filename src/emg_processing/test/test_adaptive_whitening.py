"""EMG amplitude: adaptive whitening, pooling and noise subtraction, on Gaussian EMG."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from emg_processing import PRESETS, EnvelopeStream, Preprocessing, calibrate_amplitude, envelope
from emg_processing.whitening import Whitener
from impedance_core.errors import InputError
from impedance_core.recording import Table

NAMES = ("a", "b", "c", "d")
GAINS = np.array([1.0, 0.6, 2.0, 1.3]) * 1e-3
QUARTER_SECOND = PRESETS["dai"].changed(smoothing="none", step_s=1e-6)


def emg(effort, seconds, seed, rate=4096.0):
    """Four channels, correlated by 0.5, with white noise at 3% of the 50% amplitude."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate)
    f = np.fft.rfftfreq(count, 1 / rate)[:, None]
    shape = np.sqrt(f**2 / ((f**2 + 60**2) * (f**2 + 120**2) ** 2))
    white = rng.normal(size=(count, 4)) + rng.normal(size=(count, 1))
    unit = np.fft.irfft(np.fft.rfft(white, axis=0) * shape, count, axis=0)
    values = np.reshape(effort, (-1, 1)) * unit / unit.std() + rng.normal(0, 0.015, (count, 4))
    return Table(NAMES, ("V",) * 4, rate, values * GAINS)


def calibrated(base=PRESETS["dai"], rate=4096.0, **options):
    return calibrate_amplitude(base, emg(0, 5, 1, rate), [emg(0.5, 5, 2, rate)], **options)


def window_means(table, chain):
    values = envelope(table, chain).values[4096:, 0]
    return values[: len(values) // 1024 * 1024].reshape(-1, 1024).mean(axis=1)


@pytest.fixture(scope="module")
def whitened():
    return calibrated(muscles=[NAMES])


def test_four_whitened_channels_double_the_snr_of_one_raw(whitened):
    table = emg(0.25, 40, 3)
    raw = window_means(table, QUARTER_SECOND)
    white = window_means(table, whitened.changed(smoothing="none", step_s=1e-6))
    assert white.mean() / white.std() > 2 * raw.mean() / raw.std()


@pytest.mark.parametrize("effort", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("whiten", [True, False])
def test_amplitude_is_the_effort(effort, whiten):
    chain = calibrated(PRESETS["dai"].changed(smoothing_hz=1.0), muscles=[NAMES], whiten=whiten)
    assert envelope(emg(effort, 10, 4), chain).values[150:].mean() == pytest.approx(effort, 0.05)


def test_without_noise_subtraction_a_small_effort_reads_high():
    chain = calibrated(whiten=False).changed(noise=None)
    assert envelope(emg(0.02, 5, 4), chain).values[100:].mean() > 0.023


def test_the_spectrum_comes_out_flat(whitened):
    band = envelope(emg(0.5, 10, 5), whitened.band_only()).values
    f, before = signal.welch(band[:, 0], 4096, nperseg=128)
    after = signal.welch(Whitener(whitened.whitening, 4096).process(band)[:, 0], 4096, nperseg=128)
    inside = (f > 80) & (f < 480)
    assert before[inside].max() / before[inside].min() > 30
    assert after[1][inside].max() / after[1][inside].min() < 1.6


@pytest.mark.parametrize("rate", [200.0, 1259.259])
def test_other_rates_and_presets(rate):
    chain = calibrated(PRESETS["ferrante"], rate, muscles=[NAMES])
    assert envelope(emg(0.2, 20, 6, rate), chain).values[25:].mean() == pytest.approx(0.2, 0.07)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 6000), max_size=12))
def test_any_split_into_blocks_gives_the_same_frames(whitened, cuts):
    values = emg(np.linspace(0, 0.4, 6144), 1.5, 7).values.copy()
    values[2000:2500, 1] = np.nan
    whole = EnvelopeStream(whitened, 4096, 4).process(values)[1]
    stream = EnvelopeStream(whitened, 4096, 4)
    parts = [stream.process(block)[1] for block in np.split(values, sorted(cuts))]
    np.testing.assert_array_equal(np.vstack(parts), whole)
    assert stream.missing == 500


def test_a_gap_and_an_artefact_leave_no_trace(whitened):
    clean = emg(0.1, 5, 8)
    spoiled = Table(NAMES, clean.units, 4096, clean.values.copy())
    spoiled.values[3000:4000, 2] = np.nan
    spoiled.values[5000, 0] = 100.0
    expected, result = (envelope(table, whitened) for table in (clean, spoiled))
    assert np.isnan(result.values[85]).all()
    np.testing.assert_allclose(result.values[-50:], expected.values[-50:], rtol=1e-2)


@pytest.mark.parametrize("whiten", [True, False])
def test_zero_phase_has_the_live_level_and_no_lag(whiten):
    chain = calibrated(PRESETS["dai"].changed(smoothing_hz=2.0), muscles=[NAMES], whiten=whiten)
    time = np.arange(20 * 4096) / 4096
    table = emg(0.3 + 0.2 * np.sin(np.pi * time), 20, 9)
    live, offline = (envelope(table, chain, mode) for mode in (False, "smoothing"))
    assert offline.values[100:].mean() == pytest.approx(live.values[100:].mean(), rel=0.02)
    wave = np.exp(-1j * np.pi * offline.time)
    assert abs(np.angle(1j * wave @ offline.values[:, 0])) < 0.04
    assert np.angle(1j * wave @ live.values[:, 0]) < -0.3


def test_each_muscle_is_calibrated_on_its_own_contraction():
    def two_muscles(first, second, seed):
        values = np.hstack(
            [emg(first, 4, seed).values[:, :2], emg(second, 4, seed + 1).values[:, 2:]]
        )
        return Table(NAMES, ("V",) * 4, 4096.0, values)

    contractions = [two_muscles(0.05, 0.5, 20), two_muscles(0.5, 0.05, 30)]
    chain = calibrate_amplitude(
        PRESETS["dai"], emg(0, 4, 1), contractions, muscles=[("a", "b"), ("c", "d")]
    )
    means = envelope(two_muscles(0.1, 0.3, 40), chain).values[50:].mean(axis=0)
    np.testing.assert_allclose(means, [0.1, 0.1, 0.3, 0.3], rtol=0.05)


def test_a_replaced_stream_keeps_its_frame_grid(whitened):
    values = emg(0.1, 1, 3).values
    old, new = EnvelopeStream(PRESETS["dai"], 4096, 4), EnvelopeStream(whitened, 4096, 4)
    old.process(values[:1000])
    new.keep_frames_of(old)
    np.testing.assert_array_equal(new.process(values[1000:])[0], old.process(values[1000:])[0])


def test_settings_survive_a_model_file(whitened):
    assert Preprocessing.model_validate(whitened.model_dump(mode="json")) == whitened


@pytest.mark.parametrize(
    ("contractions", "options", "message"),
    [
        ([emg(0, 2, 2)], {}, "'a' is hardly more active"),
        ([emg(0.5, 0.5, 2)], {}, "too short"),
        ([emg(0.5, 2, 2, 2000.0)], {}, "differ in channels or rate"),
        ([], {}, "needs a steady contraction"),
        ([emg(0.5, 2, 2)], {"effort": 50}, "out of range"),
        ([emg(0.5, 2, 2)], {"muscles": [("a", "x")]}, "'x' must be one of"),
        ([emg(0.5, 2, 2)], {"muscles": [("a",), ("a",)]}, "in one muscle only"),
    ],
)
def test_a_bad_calibration_is_named(contractions, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_amplitude(PRESETS["dai"], emg(0, 2, 1), contractions, **options)


def test_a_calibration_for_other_channels_is_refused(whitened):
    with pytest.raises(InputError, match="for 4 channels"):
        EnvelopeStream(whitened, 4096, 3)


def test_offline_whitening_does_not_depend_on_its_windows(whitened, monkeypatch):
    table = emg(0.2, 1, 5)
    whole = envelope(table, whitened, "smoothing").values
    monkeypatch.setattr("emg_processing.offline.WINDOW", 1000)
    np.testing.assert_array_equal(envelope(table, whitened, "smoothing").values, whole)
