"""The indices against worked values, and `myoimp cocontraction` on files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from emg_processing import PRESETS
from emg_processing.cocontraction import falconer_winter, rudolph
from impedance_bringup.cli import main
from impedance_protocols.cocontraction.measures import ratio
from virtual_stiffness import ForceModel

PAIR = ["--agonist", "flexor", "--antagonist", "extensor"]
#: Seconds, the flexor's and the extensor's level, and the phase.
HOLDS = [
    (2, 1, 0.02, "mvc"),
    (2, 0.02, 1, "mvc"),
    *[(3, 0.02, 0.02, "rest"), (3, 0.6, 0.2, "flex")] * 3,
]


def write(path, tone=0.0, gains=(1, 1), raw=True, unit="", holds=HOLDS):
    """A visit at 500 Hz. Raw EMG is white noise whose RMS is the level."""
    counts = [500 * hold[0] for hold in holds]
    phase = np.repeat([hold[3] for hold in holds], counts)
    levels = (
        np.repeat([hold[1:3] for hold in holds], counts, axis=0) + tone * (phase != "mvc")[:, None]
    )
    if raw:
        levels = levels * np.random.default_rng(0).normal(size=levels.shape)
    table = pd.DataFrame(levels * gains, columns=[f"flexor{unit}", f"extensor{unit}"])
    table.assign(phase=phase).set_index(pd.Index(table.index / 500, name="time")).to_csv(path)
    return str(path)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words, pair=PAIR, out="out"):
        assert main(["cocontraction", *words, *pair, "--out", out]) == 0
        return pd.read_csv(f"{out}/cocontraction.csv", dtype={"phase": str}).set_index("phase")

    return command


def test_the_indices_match_worked_values():
    agonist, antagonist = [0.6, 0.2, 0.5, 0.0, np.nan], [0.2, 0.4, 0.5, 0.0, 1.0]
    assert falconer_winter(agonist, antagonist) == pytest.approx(100 * 2 * 0.9 / 2.4)
    assert rudolph(agonist, antagonist) == pytest.approx((0.8 / 3 + 0.3 + 1.0 + 0.0) / 4)
    # sin² and cos² share 1/2 − 1/π of their sum, on average.
    turn = np.linspace(0, np.pi, 10000, endpoint=False)
    assert falconer_winter(np.sin(turn) ** 2, np.cos(turn) ** 2) == pytest.approx(100 - 200 / np.pi)
    assert np.isnan(falconer_winter([0, 0], [0, 0])) and rudolph([1, 0], [0, 1]) == 0


@given(st.lists(st.tuples(*[st.floats(0.001, 1)] * 2), min_size=1), st.floats(0.01, 1))
def test_common_tone_raises_both_and_only_rudolph_has_a_size(pairs, amount):
    a, b = np.array(pairs).T
    assert falconer_winter(amount * b, amount * a) == pytest.approx(falconer_winter(a, b))
    assert rudolph(amount * b, amount * a) == pytest.approx(amount * rudolph(a, b))
    assert falconer_winter(a + amount, b + amount) >= falconer_winter(a, b) - 1e-9
    assert rudolph(a + amount, b + amount) > rudolph(a, b)


def test_the_interval_of_equal_clusters_is_students():
    values = np.array([1.0, 1.4, 0.9, 1.3])
    expected = stats.t.interval(0.95, 3, values.mean(), stats.sem(values))
    assert ratio(5 * values, np.full(4, 5.0)) == pytest.approx((values.mean(), *expected))


def test_envelopes_give_the_worked_values_and_a_model_its_own_null_space(run, capsys):
    flex = run(write("a.csv", raw=False)).loc["flex"]
    expected = 50, 0.8 / 3, 0.8 / np.sqrt(2)
    assert (flex.falconer_winter, flex.rudolph, flex.null_space) == pytest.approx(expected)
    assert (flex.bouts, flex.seconds) == pytest.approx((3, 9))
    assert "warning" not in capsys.readouterr().err
    # H = (3, −4) has the null vector (4, 3) / 5.
    ForceModel(
        channels=("flexor", "extensor"),
        targets=("f",),
        preprocessing=PRESETS["envelope"],
        matrix=((3, -4),),
    ).save("h.yaml")
    flex = run("a.csv", "--model", "h.yaml", out="fitted").loc["flex"]
    assert flex.null_space == pytest.approx(0.6 * 0.8 + 0.2 * 0.6)


def test_an_mvc_for_each_visit_cancels_gains_and_leaves_the_trend(run, capsys):
    visits = {14: (0.2, (1, 1)), 0: (0.0, (5, 2)), 7: (0.1, (0.3, 4)), 28: (0.4, (2, 2))}
    files = [write(f"{day}.csv", tone, gains) for day, (tone, gains) in visits.items()]
    table = run(*files, "--visits", "14,0,7,28", "--skip", "0.3")
    assert table.loc["rest"].when.tolist() == [0, 7, 14, 28]
    assert table.loc["flex"].falconer_winter.iloc[0] == pytest.approx(50, abs=3)
    trend = pd.read_csv("out/trend.csv").set_index(["phase", "measure"]).loc["rest"]
    assert trend.slope["null_space"] == pytest.approx(np.sqrt(2) * 0.1 / 7, rel=0.1)
    assert trend.slope_low["rudolph"] > 0
    said = capsys.readouterr().out
    assert "visit's own MVC" in said and "4 visits; a rise" in said
    run(*files, "--normalise", "shared", out="shared")
    assert "the electrodes or the gain changed" in capsys.readouterr().err


def test_without_an_mvc_visits_share_one_scale_whatever_their_units(run, capsys):
    first = write("a.csv", unit=" (mV)", holds=HOLDS[2:])
    second = write("b.csv", gains=(1000, 1000), unit=" (uV)", holds=HOLDS[2:])
    rudolphs = run(first, second).loc["flex"].rudolph
    assert rudolphs.iloc[0] == pytest.approx(rudolphs.iloc[1], rel=1e-3)
    assert "only if the electrodes and gains were the same" in capsys.readouterr().out


def test_a_muscle_that_never_works_is_not_scaled_up_to_full_activity(run, capsys):
    table = run(write("a.csv", holds=[(4, 0.02, 0.02, "rest"), (4, 1, 0.02, "flex")]))
    assert table.falconer_winter["flex"] < 6
    assert "warning: extensor never rises" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--antagonist", "flexor"], "different EMG columns"),
        (["--phase", "extensor"], "names no phases"),
        (["--mvc-phase", "fist"], "has no phase 'fist'"),
        (["--visits", "1,2"], "a name for each"),
        (["--skip", "60"], "leaves nothing"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, capsys, words, message):
    file, out = write(tmp_path / "a.csv", holds=HOLDS[:3]), tmp_path / "out"
    assert main(["cocontraction", file, *PAIR, *words, "--out", str(out)]) == 2
    assert message in capsys.readouterr().err and not out.exists()


def test_the_indices_rise_with_tone_planted_in_real_emg(run, data_dir):
    folder = data_dir / "myo_wrist" / "12345-1"
    rows = np.vstack([np.loadtxt(folder / f"{n}.txt", delimiter=",") for n in (1, 2)])
    fist = np.loadtxt(folder / "7.txt", delimiter=",")
    tone = np.resize(fist[fist[:, 8] == 7], rows.shape)[:, [4, 0]]
    for share in (0, 0.3, 0.6):
        visit = np.c_[rows[:, [4, 0]] + share * tone, rows[:, 8]]
        np.savetxt(f"{share}.csv", visit, "%g", ",", header="flexor,extensor,label", comments="")
    table = run("0.csv", "0.3.csv", "0.6.csv", "--rate", "200")
    for phase in "012":
        # A ratio has room to rise only where one muscle led clearly, here in extension.
        rising = ["rudolph", "null_space", *["falconer_winter"] * (phase == "2")]
        assert (np.diff(table.loc[phase, rising], axis=0) > 0).all(), phase
