import json
from pathlib import Path

import numpy as np
import pytest

from emg_driver.nodes.emg_driver import Player
from emg_processing.nodes.emg_processing import EmgProcessing
from emg_processing.nodes.signal_quality import SignalQuality
from emg_processing.normalisation import Normalisation
from impedance_bringup.cli import main
from impedance_core.local import LocalGraph
from impedance_core.messages import StreamInfo
from impedance_core.session.folder import Session
from impedance_core.source import Source
from impedance_protocols.cocontraction.measures import measure
from impedance_protocols.cocontraction.settings import CocontractionSettings
from impedance_protocols.record.record import Record

REST, MVC = 1.0, (40.0, 20.0, 30.0)


def recorded(folder, fault=None, **parameters):
    """Run the protocol on white noise whose RMS is `REST`, or `MVC` in the channel's own hold."""
    rng = np.random.default_rng(0)

    class Person(Source):
        def __init__(self, params, io):
            super().__init__(params, io, StreamInfo(0, list("abc"), ["uV"] * 3, 1000.0))

        def produce(self, first, count):
            asked = self.task.instruction if self.task else ""
            levels = [mvc if asked == name else REST for name, mvc in zip("abc", MVC, strict=True)]
            emg = rng.standard_normal((count, 3)) * levels
            if fault:
                fault(emg, np.arange(first, first + count) / 1000)
            return emg

    graph = LocalGraph()
    graph.add(Person, {"step": 0.04})
    graph.add(EmgProcessing, {"guard": "off"})  # as in record.yaml
    graph.add(SignalQuality)
    graph.add(Record, {"movements": "a; b;c;", "out": str(folder), "duration": 4, **parameters})
    graph.start()
    assert graph.finished
    return graph


def levels(folder):
    settings = Normalisation.load(folder / "model.yaml").preprocessing
    return np.array([settings.rest, settings.mvc])


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    recorded(folder)
    return levels(folder)


def test_rest_and_mvc_are_the_levels_that_the_person_held(clean):
    # The 20 Hz high-pass takes 4% of white noise's power.
    assert clean == pytest.approx(0.98 * np.array([[REST] * 3, MVC]), rel=0.04)


def knock(start, seconds, hz, size):
    def fault(emg, time):
        emg[:, 0] += (
            size * ((time > start) & (time < start + seconds)) * np.sin(2 * np.pi * hz * time)
        )

    return fault


# The rest lasts from 0 to 5 s, and the hold of channel a from 6 to 10 s.
@pytest.mark.parametrize(
    ("fault", "holds"),
    [
        (knock(8.0, 0.1, 130, 5000), 4),
        (knock(2.0, 0.3, 130, 5000), 4),
        (knock(6.5, 3.5, 11, 3000), 5),
        (knock(0.5, 4.5, 11, 3000), 5),
        (knock(7.0, 3.0, 50, 50000), 5),
    ],
    ids=["spike in MVC", "spike at rest", "shaking in MVC", "shaking at rest", "lifted in MVC"],
)
def test_an_artefact_in_the_calibration_does_not_set_the_levels(tmp_path, clean, fault, holds):
    graph = recorded(tmp_path, fault)
    assert levels(tmp_path) == pytest.approx(clean, rel=0.08)
    assert len(graph.values["task/trials"]) == holds


def test_an_artefact_after_it_leaves_the_gain_as_it_was(tmp_path):
    runs = [recorded(tmp_path / "clean"), recorded(tmp_path / "hit", knock(28.5, 0.5, 130, 1e5))]
    quiet, hit = (np.array([f.position for f in run.values["emg/envelope"]]) for run in runs)
    assert hit[-100:].max() > 1000
    np.testing.assert_allclose(hit[-25:], quiet[-25:], atol=1e-5)


def test_a_dead_channel_is_left_out_and_costs_two_repeats(tmp_path):
    graph = recorded(tmp_path, lambda emg, _: emg[:, 1].fill(0))
    assert Normalisation.load(tmp_path / "model.yaml").channels == ("a", "c")
    assert [trial.content["phase"] for trial in graph.values["task/trials"]] == 3 * ["rest"] + 3 * [
        "mvc"
    ]
    assert graph.values["emg/raw"][-1].values.shape[1] == 3


def test_it_still_records_when_nobody_contracts(tmp_path):
    graph = recorded(tmp_path, movements="Wave.")
    assert not (tmp_path / "model.yaml").exists()
    assert graph.values["task"][-1].phase == "record"


@pytest.mark.parametrize(("emg", "columns"), [("", [0]), ("grip,biceps", [1, 0])])
def test_of_a_file_only_the_emg_is_played_unless_columns_are_named(tmp_path, emg, columns):
    values = np.random.default_rng(0).normal(size=(2000, 2)).round(3)
    np.savetxt(tmp_path / "trial.csv", values, delimiter=",", header="biceps (mV),grip (N)")
    graph = LocalGraph()
    graph.add(Player, {"file": str(tmp_path / "trial.csv"), "rate": 1000, "emg": emg})
    graph.add(EmgProcessing, {"guard": "off"})  # as in record.yaml
    graph.add(Record, {"calibrate": False, "duration": 0, "out": str(tmp_path)})
    graph.start()
    played = np.vstack([block.values for block in graph.values["emg/raw"]])
    np.testing.assert_allclose(played, values[:, columns], rtol=1e-6)


def test_a_stored_calibration_still_opens():
    model = Normalisation.load(Path(__file__).parent / "samples/normalisation_v1.yaml")
    assert model.channels[0] == "emg1"
    assert model.preprocessing.mvc[0] == pytest.approx(1.888e-4, rel=1e-3)


def test_the_simulated_participant_is_calibrated_and_the_model_serves_another_run(
    needs_ros, tmp_path, exported
):
    first, second = tmp_path / "first", tmp_path / "second"
    assert main(["run", "record", "speed:=max", "duration:=1", f"out:={first}"]) == 0
    summary = json.loads((first / "summary.json").read_text())
    assert summary["simulated"]
    assert [c["snr_db"] > 20 for c in summary["results"]["normalisation"].values()] == [True] * 8
    signals, trials = exported(Session(first))
    assert signals.time.max() == pytest.approx(summary["results"]["seconds"])
    mvc = summary["results"]["normalisation"]["emg1"]["mvc"]
    assert trials.levels_emg1.max() == pytest.approx(mvc)
    pair = CocontractionSettings(agonist="emg1", antagonist="emg5")
    measured = measure([str(first)], pair)
    bouts = measured.tables["bouts"].query("phase == 'mvc'")
    assert measured.people[0].scales.kind == "mvc" and len(bouts) == 3
    assert bouts.rudolph.argmax() == 2  # the fist, after flexion and extension
    again = ["source:=bag", f"file:={first / 'bag'}", f"model:={first / 'model.yaml'}"]
    assert main(["run", "record", "speed:=max", *again, f"out:={second}"]) == 0
    results = json.loads((second / "summary.json").read_text())["results"]
    assert results["seconds"] == pytest.approx(summary["results"]["seconds"], abs=0.1)
    assert "<img" in (second / "report.html").read_text()
