"""`myoimp inspect`, on made-up files."""

import argparse
import io
import json
import sys

import numpy as np
import pytest

from impedance_bringup.commands.inspect import add_parser
from impedance_core.errors import InputError


@pytest.fixture
def inspect(capsys):
    def inspect(*arguments):
        parser = argparse.ArgumentParser()
        add_parser(parser.add_subparsers())
        args = parser.parse_args(["inspect", *map(str, arguments)])
        args.run(args)
        return capsys.readouterr().out

    return inspect


@pytest.fixture
def trial(tmp_path):
    """Three seconds of a sound muscle, a dead one, and a force whose first sample is missing."""
    time = 1.7e9 + np.arange(3000) / 1000
    emg = np.random.default_rng(0).normal(size=3000).round(4)
    table = np.column_stack([time, emg, np.zeros(3000), np.append(np.nan, np.ones(2999))])
    header = "Name: Ada Lovelace\ntime,emg1 (µV),emg2 (µV),[red]grip\x1b[0m (N)"
    path = tmp_path / "trial.csv"
    np.savetxt(path, table, "%.4f", ",", header=header, comments="", encoding="utf-8")
    return path


def test_json(inspect, trial):
    text = inspect(trial, "--json")
    content = json.loads(text, parse_constant=pytest.fail)
    assert content["format"] == "delimited"
    keys = ("name", "unit", "rate_hz", "samples", "first", "start_s", "missing")
    assert [tuple(channel[key] for key in keys) for channel in content["channels"]] == [
        ("emg1", "µV", 1000, 3000, 0.1257, 1.7e9, 0),
        ("emg2", "µV", 1000, 3000, 0, 1.7e9, 0),
        ("[red]grip [0m", "N", 1000, 3000, None, 1.7e9, 1),
    ]
    sound, (dead,), force = (channel["quality"] for channel in content["channels"])
    assert (sound, dead["fault"], dead["severe"], force) == ([], "flat", True, None)
    assert "1 of 3000 samples missing" in content["notes"][0]
    assert "Lovelace" not in text


def test_text(inspect, trial):
    text = inspect(trial)
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[0] == "delimited: 3 channel(s), 3 s"
    assert lines[3:6] == [
        "emg1 µV 1000 3000 0 1700000000 0.1257 ok",
        "emg2 µV 1000 3000 0 1700000000 0 flat",
        "[red]grip [0m N 1000 3000 1 1700000000 missing -",
    ]
    assert "emg2: flat for 3.0 s between 0.0 and 3.0 s after the start" in text
    assert "1 of 3000 samples missing" in text
    assert "\x1b" not in text


def test_a_terminal_without_unicode(inspect, trial, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    inspect(trial)
    assert rb"\xb5V" in sys.stdout.buffer.getvalue()


def test_the_rate_is_never_guessed(inspect, tmp_path):
    path = tmp_path / "bare.txt"
    path.write_text("1,2\n3,4\n")
    with pytest.raises(InputError, match=r"bare\.txt: .*--rate HZ"):
        inspect(path)
    channels = json.loads(inspect(path, "--rate", 200, "--json"))["channels"]
    assert [(channel["name"], channel["rate_hz"]) for channel in channels] == [
        ("ch1", 200),
        ("ch2", 200),
    ]
    assert "not judged" in inspect(path, "--rate", 200)


def test_parts_with_their_own_rates_and_an_offset(inspect, tmp_path):
    emg, force = tmp_path / "emg.csv", tmp_path / "force.csv"
    emg.write_text("biceps,label\n" + "1,rest\n" * 100 + "2,flex\n" * 100)
    force.write_text("time,grip\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(40)))
    timing = ["--rate", 100, "--true-rate", "force.csv=20", "--offset", "f*=-0.1"]
    content = json.loads(inspect(emg, force, *timing, "--json"))
    found = [(c["name"], c["rate_hz"], c["start_s"]) for c in content["channels"]]
    assert found == [("biceps", 100, 0), ("grip", 20, -0.1)]
    assert "label: rest, flex" in inspect(emg, "--rate", "emg.csv=100")
    with pytest.raises(InputError, match="--rate: no file is called 'egm"):
        inspect(emg, force, "--rate", "egm.csv=100")
