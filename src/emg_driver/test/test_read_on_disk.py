"""Reading in bounded memory gives what a whole read gives."""

import subprocess
import sys
import tempfile

import numpy as np
import pytest
import test_read_bags as bags
import test_read_binary as binary

from emg_driver import read
from emg_driver.nodes import emg_driver
from emg_driver.readers import edf, matfile, stamps, storage
from impedance_core import labels, mapped, topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph

VALUES = np.random.default_rng(0).normal(size=(700, 2)).round(3)


def write_text(path, rows=range(700)):
    slow = [VALUES[n, 1] if n % 5 == 0 else "" for n in range(700)]
    lines = (f"{n / 1926:.4f},{VALUES[n, 0]},{slow[n]},{['rest', 'go'][n // 350]}\n" for n in rows)
    path.write_text("time,a,b,label\n" + "".join(lines))


KEPT = np.delete(np.arange(700), [64, 65, 127, *range(300, 450)]).tolist()


def write_jittery(path):
    lines = (
        f"{n + 0.15 * np.sin(n**2):.2f},{VALUES[n, 0]},{'go' * (n % 150 == 9)}\n" for n in KEPT
    )
    path.write_text("time (ms),a,label\n" + "".join(lines))


def write_counted(path):
    lines = (f"{n % 256},{VALUES[n, 0]},{VALUES[n, 1] if n % 5 == 0 else ''}\n" for n in KEPT)
    path.write_text("Sample rate: 500 Hz\ncounter,a,b\n" + "".join(lines))


WRITERS = {
    "text": write_text,
    "text with a gap": lambda path: write_text(path, [*range(200), *range(260, 700)]),
    "text with gaps and jitter": write_jittery,
    "text with a counter": write_counted,
    "bag with lost blocks": lambda path: bags.write(path, bags.blocks(lost=(3, 11, 12))),
    "edf": binary.write_edf,
    "hdf5": lambda path: binary.save_v73(path, {"x": VALUES, "y": VALUES.T, "fs": 500.0}),
    "bag": lambda path: bags.write(path, bags.blocks()),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_blocks_from_disk_are_the_whole_table(tmp_path, monkeypatch, kind):
    WRITERS[kind](path := tmp_path / "trial")
    whole = read(path)
    table = whole.table("*")
    for module, name in (
        (mapped, "WINDOW"),
        (stamps, "WINDOW"),
        (storage, "_BATCH_VALUES"),
        (matfile, "_SLAB_VALUES"),
        (edf, "_BATCH_BYTES"),
    ):
        monkeypatch.setattr(module, name, 64)  # so that a short file takes many windows
    spooled = read(path, on_disk=True)
    aligned = spooled.aligned("*")
    blocks = list(aligned.blocks(37))
    assert spooled.notes == whole.notes
    assert (aligned.names, aligned.rate_hz) == (table.names, table.rate_hz)
    np.testing.assert_array_equal(np.vstack([block.values for block in blocks]), table.values)
    for ours, theirs in zip(spooled.labels, whole.labels, strict=True):
        np.testing.assert_array_equal(ours.words.codes, theirs.words.codes)
    np.testing.assert_allclose(np.hstack([block.time for block in blocks]), table.time, rtol=1e-12)


@pytest.mark.parametrize("write", [write_jittery, write_counted])
def test_samples_keep_their_places_across_gaps_and_windows(tmp_path, monkeypatch, write):
    write(path := tmp_path / "trial")
    monkeypatch.setattr(mapped, "WINDOW", 64)
    values = read(path, on_disk=True).channel("a").values
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(values)), KEPT)
    np.testing.assert_array_equal(values[KEPT], VALUES[KEPT, 0])


def test_a_folder_that_cant_be_written_is_named(tmp_path, monkeypatch):
    write_text(path := tmp_path / "trial")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="set TMPDIR"):
        read(path, on_disk=True)


def test_plain_text_needs_no_heavy_library(tmp_path):
    write_text(path := tmp_path / "trial")
    code = "import sys, emg_driver; emg_driver.read_trials(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert not {"scipy", "pandas", "h5py", "numba"} & set(loaded)


def test_the_player_plays_every_sample_across_its_windows(tmp_path, monkeypatch):
    write_text(path := tmp_path / "trial")
    monkeypatch.setattr(emg_driver, "_WINDOW", 50)
    graph = LocalGraph()
    columns = {"emg": "a", "target": "label", "map": "rest=0,go=0.5"}
    graph.add(emg_driver.Player, {"file": str(path), "speed": "max", "true_rate": "700"} | columns)
    graph.start()
    blocks, joints = (graph.values[topic.name] for topic in (topics.EMG_RAW, topics.PERSON_JOINTS))
    np.testing.assert_allclose(np.vstack([b.values for b in blocks]), VALUES[:, :1], rtol=1e-6)
    assert [state.position[0] for state in joints] == [0] * 50 + [0.5] * 50


def test_labels_and_units_of_a_long_file_are_converted_on_disk(tmp_path, monkeypatch):
    rows = (f"{n / 100},{n},{['rest', 'go', ''][n // 300]},{n // 700}\n" for n in range(800))
    (path := tmp_path / "trial").write_text("time,q (deg),label,cue (0 to 1)\n" + "".join(rows))
    monkeypatch.setattr(mapped, "WINDOW", 64)
    recording, n = read(path, on_disk=True), np.arange(800)
    angle = labels.in_radians(recording.channel("q"), "")[0]
    target = labels.target_angle(recording, "label", "rest=0,go=0.5")[0]
    assert isinstance(angle.values.base.obj, mapped.Mapped)
    np.testing.assert_allclose(labels.held(angle, n[::7] / 100), np.radians(n[::7]))
    np.testing.assert_array_equal(target.values, np.array([0, 0.5, np.nan])[n // 300])
    np.testing.assert_array_equal(labels.marks(recording, "label=go").values, n // 300 == 1)
    cue = labels.marks(recording, "cue (0 to 1)")
    assert (cue.name, cue.unit, cue.values.sum()) == ("cue", "0 to 1", 100)
