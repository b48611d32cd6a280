import numpy as np
import pytest
from planted_faults import KINDS, made_up_emg, plant
from scipy.io import loadmat

from emg_processing.quality import QualityMonitor, assess, assess_recording
from emg_processing.quality.features import WindowAnalyser
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording

NAMES = list("abcd")
SEVERE = {"flat", "duplicate", "detached"}


def faults(found):
    return {(name, finding.fault) for name in found for finding in found[name]}


def test_powers_and_median_frequency_match_closed_forms():
    time = np.arange(2000) / 2000
    tones = {5: 3.0, 60: 2.0, 80: 1.0, 130: 1.0, 220: 1.0}
    wave = 7 + sum(size * np.sin(2 * np.pi * hz * time) for hz, size in tones.items())
    seen = WindowAnalyser(1, 2000, 2000)(wave[None])
    assert (seen.slow[0], seen.hum[0], seen.emg[0]) == pytest.approx((4.5, 2.0, 1.5), rel=1e-3)
    assert (seen.mains_hz[0], seen.median_hz[0]) == (60, 130)


@pytest.mark.parametrize("rate", [200.0, 1000.0, 1925.926])
@pytest.mark.parametrize("steady", [False, True])
def test_clean_emg_raises_no_alarm(rate, steady):
    assert assess(made_up_emg(30, rate, steady=steady), rate, NAMES) == dict.fromkeys(NAMES, ())


@pytest.mark.parametrize("kind", KINDS)
def test_each_planted_fault_is_found_on_its_channel_only(kind):
    emg = made_up_emg(60 if kind == "fatigue" else 12)
    found = assess(plant(kind, emg, 1000.0, 2), 1000.0, NAMES, start_s=100.0)
    fault = kind.split(":")[0]
    also = {("c", "mains")} if kind == "detached: hum" else set()
    assert faults(found) == {("c", fault)} | also
    finding = found["c"][0]
    assert finding.severe == (fault in SEVERE)
    if fault not in ("clipped", "low_snr", "fatigue"):
        assert finding.start == pytest.approx(106.0, abs=1.5)


def test_fatigue_is_found_in_a_hold_that_began_before_the_recording():
    emg = plant("fatigue", made_up_emg(40, steady=True), 1000.0, 0)
    assert faults(assess(emg, 1000.0, NAMES)) == {("a", "fatigue")}


def test_a_channel_that_is_open_from_the_start_is_detached():
    emg = made_up_emg(8)
    emg[:, 1] = 0.02 * np.sin(2 * np.pi * 50.03 * np.arange(8000) / 1000) + emg[:, 1] / 100
    assert ("b", "detached") in faults(assess(emg, 1000.0, NAMES))


def test_relaxing_after_a_first_contraction_is_not_a_detached_electrode():
    emg = made_up_emg(12, steady=True)
    emg[6000:, 0] /= 100
    assert not any(f.severe for found in assess(emg, 1000.0, NAMES).values() for f in found)


def test_silence_is_a_detached_electrode_even_before_any_rest():
    emg = plant("detached: silence", made_up_emg(6, steady=True), 1000.0, 0)
    assert faults(assess(emg, 1000.0, NAMES)) == {("a", "detached")}


def test_unused_inputs_do_not_hide_a_noisy_channel():
    emg = np.pad(plant("low_snr", made_up_emg(12), 1000.0, 0), ((0, 0), (0, 8)))
    assert ("a", "low_snr") in faults(assess(emg, 1000.0, list("abcdefghijkl")))


def test_a_fault_clears_when_the_signal_returns():
    emg = made_up_emg(12)
    emg[4000:6000, 0] = 0.0
    emg[4000:6000, 1] = np.inf
    verdicts = QualityMonitor(NAMES, 1000.0).push(emg)
    bad = [verdict.time_s for verdict in verdicts if any(verdict.faults)]
    assert (bad[0], bad[-1]) == (4.25, 6.75)


@pytest.mark.parametrize("seed", range(3))
def test_verdicts_depend_on_neither_block_size_nor_unit_and_leave_the_samples_alone(seed):
    rng = np.random.default_rng(seed)
    emg = plant("mains", plant("flat", made_up_emg(8, seed=seed), 1000.0, 0), 1000.0, 1)
    emg.flags.writeable = False
    whole = QualityMonitor(NAMES, 1000.0).push(emg)
    monitor = QualityMonitor(NAMES, 1000.0)
    blocks = np.split(emg, np.sort(rng.integers(0, len(emg), 200)))
    pieces = [verdict for block in blocks for verdict in monitor.push(block)]
    assert [(v.time_s, v.faults) for v in pieces] == [(v.time_s, v.faults) for v in whole]
    assert faults(assess(1e6 * emg + 32768, 1000.0, NAMES)) == faults(assess(emg, 1000.0, NAMES))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf, 1e300])
def test_a_useless_recording_is_severe_and_raises_nothing(value):
    found = assess(np.full((3000, 1), value), 1000.0, ["a"])
    assert [finding.severe for finding in found["a"]] == [True]


def test_bad_arguments_get_one_line():
    with pytest.raises(InputError, match="100 Hz or more"):
        QualityMonitor(NAMES, 50.0)
    with pytest.raises(InputError, match="a column for each name"):
        assess(np.zeros((2000, 3)), 1000.0, NAMES)


def recording(**columns):
    channels = [Channel(name, unit, 1000.0, values) for name, (unit, values) in columns.items()]
    return Recording("trial", "text", tuple(channels))


def test_only_raw_emg_is_judged():
    emg = made_up_emg(8)
    time = np.arange(8000) / 1000
    found = assess_recording(
        recording(
            biceps=("mV", emg[:, 0]),
            triceps=("mV", np.zeros(8000)),
            load=("N", emg[:, 1]),
            Fz=("V", emg[:, 2]),
            elbow=("mV", np.sin(time) + emg[:, 3]),
            rectified_emg=("", np.abs(emg[:, 0])),
            steps=("", time // 2),
            ramp=("", np.arange(8000.0) % 256),
        )
    )
    assert list(found) == ["biceps", "triceps"]
    assert faults(found) == {("triceps", "flat")}


def test_a_noisy_force_is_not_emg_but_a_drifting_electrode_is():
    noise = np.random.default_rng(0).normal(size=8000)
    stepped = noise + 5 * (np.arange(8000) // 1000)
    assert list(assess_recording(recording(a=("V", stepped), b=("µV", stepped)))) == ["b"]


def test_the_torque_of_a_shaken_ankle_is_not_emg(data_dir):
    angle, torque = loadmat(data_dir / "ankle_perturbation/z.mat", variable_names="z")["z"].T
    assert assess_recording(recording(ch1=("", angle), ch2=("", torque))) == {}


def test_an_untitled_file_has_its_dead_channel_found_and_its_label_left_alone():
    emg, zeros = made_up_emg(8), np.zeros(8000)
    columns = [emg[:, 0], zeros, emg[:, 1], zeros]
    found = assess_recording(recording(**{f"ch{i + 1}": ("", x) for i, x in enumerate(columns)}))
    assert list(found) == ["ch1", "ch2", "ch3"]
    assert faults(found) == {("ch2", "flat")}


@pytest.mark.parametrize("file", ["12345-1/1.txt", "21547-2/7.txt", "78945-1/0.txt"])
def test_real_myo_recordings_show_only_their_own_saturation(data_dir, file):
    emg = np.loadtxt(data_dir / "myo_wrist" / file, delimiter=",")[:, :8]
    saturated = np.sum((emg == 127) | (emg == -128), axis=0)
    found = assess(emg, 200.0, list("01234567"))
    assert {fault for _, fault in faults(found)} <= {"clipped"}
    clipped = np.array([bool(findings) for findings in found.values()])
    assert clipped[saturated > 100].all()
    assert not clipped[saturated == 0].any()
    assert not any(finding.severe for findings in found.values() for finding in findings)
