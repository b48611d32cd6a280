"""Seeded fuzzing of the readers. MYOIMP_FUZZ=100 runs a hundred times as many cases."""

import os
import random
from itertools import accumulate

import numpy as np
import pytest
import test_read_bags as bags
import test_read_binary as binary
from test_read_text import CLEAN
from test_read_vendors import FILES

from emg_driver import read
from impedance_core.errors import InputError

EFFORT = int(os.environ.get("MYOIMP_FUZZ", "1"))
TEXTS = [CLEAN[:200], *(text for text, _, _ in FILES.values())]
PIECES = [*'\n\r\t ,;."#%:-()[]0e\0µ', "", "nan", "inf", "1e999", "1e-320", "9" * 30, "time"]
PIECES += ["12:00:00", "name", "sec,nanosec"]
WRITERS = {
    "edf": binary.write_edf,
    "c3d": binary.write_c3d,
    "xdf": lambda path: binary.write_xdf(path, [("emg", 500, 0, binary.TIME[:20], range(20))]),
    "v5": lambda path: binary.savemat(
        path, {"s": {"x": binary.EMG[:40], "labels": binary.cell("a", "b"), "fs": 9.0}}, False
    ),
    "v7.3": lambda path: binary.save_v73(path, binary.MATLAB["struct"][0]),
    "mcap": lambda path: next(bags.write(path.parent / "bag", bags.blocks()).glob("*.mcap")).rename(
        path
    ),
}

pytestmark = pytest.mark.timeout(400 * EFFORT)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case"


def cases(count):
    return map(random.Random, range(count * EFFORT))


def check_outcome(path, content, rate):
    """Any file gives a sound recording, or one printable line that names the file."""
    path.write_bytes(content)
    try:
        recording = read(path, rate)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()
        return
    assert len({channel.name for channel in recording.channels}) == len(recording.channels) > 0
    for channel in recording.channels:
        assert (channel.name + channel.unit).isprintable()
        assert 0 < channel.rate_hz < np.inf
        assert np.isfinite(channel.start_s)
        assert len(channel.values) > 0
        assert not np.isinf(channel.values).any()
        assert not np.isnan(channel.values).any() or "missing" in " ".join(recording.notes)


def test_damaged_text(path):
    for rng in cases(1000):
        text = rng.choice(TEXTS)
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(PIECES) + text[at + rng.randint(0, 12) :]
        check_outcome(path, text.encode(), rng.choice([None, 100.0]))


def test_noise(path):
    for rng in cases(300):
        text = "".join(rng.choices([*PIECES, *"123\n\n,,"], k=rng.randint(0, 60)))
        check_outcome(path, text.encode(), 100.0)
        check_outcome(path, f"time,a\n{text}".encode(), None)


def test_arbitrary_time_stamps(path):
    for rng in cases(300):
        steps = rng.sample([0, 0, 0, 1e-3, 1e-3, 2e-3, -1e-3, 1e-12, 0.5, 1e6, 1e308], 3)
        time = accumulate(rng.choices(steps, [100, 10, 1], k=rng.randint(1, 200)))
        text = "time (s),a\n" + "".join(f"{stamp},{rng.random():.2}\n" for stamp in time)
        check_outcome(path, text.encode(), None)


def test_any_dialect_gives_the_values_that_were_saved(path):
    for rng in cases(400):
        width, length = rng.randint(3, 6), rng.randint(5, 40)
        digits, scale = rng.choice([0, 2, 5]), rng.choice([1, 100, 1e4])
        values = [[round(rng.gauss(0, scale), digits) for _ in range(width)] for _ in range(length)]
        separator = rng.choice([",", ", ", ";", "\t", " ", "|"])
        decimal = "." if "," in separator else rng.choice(".,")
        quote = rng.choice(["", "", '"'])
        rows = [[f"{value:.{digits}f}".replace(".", decimal) for value in row] for row in values]
        if separator != " " and rng.random() < 0.3:
            row, column = rng.randrange(length), rng.randrange(width)
            values[row][column], rows[row][column] = np.nan, rng.choice(["", "NaN", "NA"])
        names = [f"ch{column + 1}" for column in range(width)]
        if rng.random() < 0.7:
            names = [f"émg{column}" for column in range(width)]
            rows.insert(0, names)
        end = rng.choice(["", separator]) + rng.choice(["\n", "\r\n", "\r", "\n\n"])
        text = rng.choice(
            ["", "The first trial of the second day\n\n", "# gain: 1000\n"]
        ) + "".join(separator.join(quote + cell + quote for cell in row) + end for row in rows)
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        table = read(path, 100).table("*")
        np.testing.assert_array_equal(table.values, values, err_msg=text)
        assert list(table.names) == names, text


@pytest.mark.parametrize("kind", WRITERS)
def test_damaged_binary_files(path, kind):
    WRITERS[kind](path)
    intact = path.read_bytes()
    for rng in cases(2 if kind in ("c3d", "v5") else 40):  # these take a process each
        content = bytearray(intact)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(min(len(content), rng.choice([1500, len(content)])))
            content[at] = rng.choice([0, 1, 127, 255, ord("9"), rng.randrange(256)])
        check_outcome(path, content[: rng.choice([None, None, None, at])], 100.0)
