"""The wrist made of recorded holds, and the synthetic one's variability against real people's."""

import numpy as np
import pytest

from emg_processing import PRESETS, EnvelopeStream
from impedance_core.errors import InputError
from sim_plant.recorded_wrist import RecordedWrist, holds_in
from sim_plant.wrist import REAL_FLICKER, Wrist

RATE = 500
CUES = np.array([[0, 0, 0], [0.8, 0, 0], [-0.6, 0, 0], [0, 0, 1], [0, 0.3, 0], [0, -0.3, 0]])
REST = 0.2
#: The RMS of each cue's EMG on three channels, resting EMG included.
LEVELS = np.hypot(REST, [[0, 0, 0], [4, 1, 0], [0, 1, 3], [2, 2, 2], [0, 3, 0], [1, 0, 1]])


def trial(cues=CUES, scale=1.0, sag=0.0, seed=0):
    fading = np.tile(np.linspace(1 + sag, 1 - sag, 10 * RATE), len(cues))[:, None]
    levels = np.repeat(LEVELS[: len(cues)], 10 * RATE, axis=0)
    emg = scale * fading * levels * np.random.default_rng(seed).standard_normal(levels.shape)
    return emg + 100, np.repeat(cues, 10 * RATE, axis=0)


def rms(wrist, flexion, deviation, fist):
    wrist.step(flexion, fist, RATE, deviation)
    return np.sqrt(np.mean(wrist.step(flexion, fist, 15 * RATE, deviation) ** 2, axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_the_powers_of_the_holds_add_over_one_rest(seed):
    wrist = RecordedWrist(holds_in([trial()], RATE), seed, RATE)
    flexion, deviation, fist = np.random.default_rng(seed).uniform(-0.55, 0.55, 3)
    efforts = np.maximum([0, flexion, -flexion, abs(fist), deviation, -deviation], 0)
    wanted = np.sqrt(REST**2 + efforts**2 @ (LEVELS**2 - REST**2))
    intended = flexion * (0.8 if flexion > 0 else 0.6), 0.3 * deviation, abs(fist)
    assert rms(wrist, *intended) == pytest.approx(wanted, rel=0.06)


def test_holds_are_brought_to_one_level_without_their_sag_or_offset():
    trials = [trial(scale=scale, sag=0.5, seed=n) for n, scale in enumerate((0.5, 1.0, 3.0))]
    flexion = next(hold.emg for hold in holds_in(trials, RATE) if hold.cue[0] > 0)
    levels = [part[:, 0].std() for part in np.array_split(flexion, 9)]
    assert max(levels) < 1.12 * min(levels) and abs(flexion.mean()) < 0.05
    assert np.mean(levels) == pytest.approx(0.925 * LEVELS[1, 0], rel=0.05)  # from 2 to 9.5 s


def test_the_seed_and_not_the_block_size_chooses_the_emg_at_rest():
    holds = holds_in([trial()], RATE)
    whole, parts, other = (RecordedWrist(holds, seed, RATE) for seed in (1, 1, 2))
    emg = whole.step(0, 0, 9000)
    assert np.array_equal(emg, np.vstack([parts.step(0, 0, 450) for _ in range(20)]))
    assert not np.allclose(emg, other.step(0, 0, 9000))


def test_a_missing_hold_is_named():
    with pytest.raises(InputError, match="no cue of a fist stays"):
        holds_in([trial(CUES[:3])], RATE)
    emg, cues = trial()
    emg[cues[:, 0] < 0] = np.nan
    with pytest.raises(InputError, match="no cue of extension stays"):
        holds_in([(emg, cues)], RATE)
    with pytest.raises(InputError, match="rest or of flexion"):  # a measured angle
        holds_in([(emg, cues + np.linspace(0, 0.1, len(cues))[:, None])], RATE)


def variation(holds, rate):
    """The median coefficient of variation of the busiest channel's envelope, 2 to 4.5 s in."""
    found = []
    for emg in holds:
        frames = EnvelopeStream(PRESETS["ferrante"], rate, 8).process(emg)[1][50:112]
        busiest = frames[:, frames.mean(axis=0).argmax()]
        found.append(busiest.std() / busiest.mean())
    return np.median(found)


def test_the_synthetic_emg_can_vary_as_real_peoples_does(data_dir):
    people = []
    for path in sorted((data_dir / "myo_cohort").glob("*.npz")):
        rows = np.vstack([np.load(path)[key] for key in ("2-1", "2-2")]).astype(float)
        starts = np.flatnonzero(np.diff(rows[:-900, 8]) > 0) + 1
        people.append(variation([rows[at : at + 900, :8] for at in starts], 200))
    synthetic = {}
    for flicker in (0, REAL_FLICKER):
        wrists = [Wrist(seed, 1000, flicker) for seed in range(8)]
        holds = [
            np.vstack([wrist.step(angle, 0, 40) for _ in range(113)])
            for wrist in wrists
            for angle in (0.8, -0.8)
        ]
        synthetic[flicker] = variation(holds, 1000)
    assert synthetic[0] < 0.75 * np.median(people)
    assert synthetic[REAL_FLICKER] == pytest.approx(np.median(people), rel=0.12)
