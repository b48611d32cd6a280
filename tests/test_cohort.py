"""A folder of people in one command: past a bad file, resumed, and the same wherever it runs."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from impedance_bringup.cli import main
from impedance_core.errors import InputError
from impedance_protocols.cohort.manifest import Manifest
from impedance_protocols.parallel import Workers, each

PEOPLE = ["=ann", "bo [2]", "cy", "di", "ed"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory, samples):
    """The manifest of five people, of whom cy has a broken file, and their serial table."""
    folder = tmp_path_factory.mktemp("cohort")
    time = np.arange(6000) / 500
    for seed, person in enumerate(PEOPLE):
        (folder / person).mkdir()
        for phase, name in enumerate(["fit1.csv", "later.csv"]):
            effort = np.sin(1.5 * time + phase)
            noise = np.random.default_rng([seed, phase]).normal(size=(len(time), 2))
            data = np.c_[time, (np.c_[effort, -effort].clip(0) + 0.03) * noise, 40 * effort]
            np.savetxt(
                folder / person / name, data, "%.5g", ",", header="time,a,b,force (N)", comments=""
            )
    (folder / "cy" / "later.csv").write_bytes(bytes(range(256)))
    manifest = Path(shutil.copy(samples / "cohort_v1.yaml", folder))
    out = tmp_path_factory.mktemp("serial")
    assert main(["cohort", str(manifest), "--out", str(out), "--jobs", "1"]) == 0
    return manifest, out


def test_everyone_but_the_bad_file_is_scored_as_their_estimates_say(cohort):
    _, out = cohort
    table = pd.read_csv(out / "cohort.csv", encoding="utf-8-sig")
    assert list(table.person) == ["'=ann", *PEOPLE[1:]]
    assert list(table.error.notna()) == [person == "cy" for person in PEOPLE]
    assert "later.csv" in table.error[2] and (table.r2.dropna() > 0.7).all()
    rows = pd.read_csv(out / "people" / "ed" / "estimate_1.csv")
    true = 40 * np.sin(1.5 * rows.time + 1)
    assert table.r2[4] == pytest.approx(
        1 - np.mean((true - rows.force) ** 2) / np.var(true), abs=1e-4
    )
    assert "Not scored" in (out / "report.html").read_text()


def test_a_second_run_does_only_what_failed_or_changed(cohort, tmp_path, capsys):
    manifest = shutil.copytree(cohort[0].parent, tmp_path / "data") / cohort[0].name
    manifest.write_text(manifest.read_text() + "people: [cy, di, ed]\n")
    words = ["cohort", str(manifest), "--out", str(tmp_path / "out"), "--jobs", "1"]
    assert main(words) == 0 and "warning: cy failed" in capsys.readouterr().err
    models = {name: tmp_path / "out" / "people" / name / "model.yaml" for name in ("di", "ed")}
    written = {name: path.stat().st_mtime_ns for name, path in models.items()}
    for person in ("cy", "di"):
        shutil.copy(manifest.parent / "ed" / "later.csv", manifest.parent / person)
    assert main(words) == 0 and "1 of 3 people are done already" in capsys.readouterr().err
    assert [models[name].stat().st_mtime_ns == written[name] for name in models] == [False, True]
    assert pd.read_csv(tmp_path / "out" / "cohort.csv").r2.notna().all()
    assert main([*words[:3], str(manifest.parent)]) == 2  # never into a folder of other things


def test_a_cluster_that_loses_a_worker_gives_the_same_table(cohort, tmp_path):
    from distributed import LocalCluster

    manifest, serial = cohort
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    killed = []
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:

        def kill_a_busy_worker():
            deadline = time.monotonic() + 200
            while not killed and time.monotonic() < deadline:
                busy = [w for w in list(cluster.scheduler.workers.values()) if w.processing]
                if busy and any((tmp_path / "people").glob("*/model.yaml")):
                    os.kill(busy[0].pid, signal.SIGKILL)
                    killed.append(busy[0].pid)
                time.sleep(0.005)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        words = ["cohort", str(manifest), "--out", str(tmp_path)]
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
    assert killed
    for name in ("cohort.csv", "people/ed/model.yaml", "people/=ann/estimate_1.csv"):
        assert (tmp_path / name).read_bytes() == (serial / name).read_bytes()


def test_an_item_that_kills_its_process_costs_only_itself():
    items = ["1", "__import__('os')._exit(1)", "3", "4"]
    with Workers(jobs=2).in_use():
        assert each("", eval, items, if_killed=lambda item: None) == [1, None, 3, 4]


@pytest.mark.parametrize(
    ("pattern", "people"),
    [("{person}_day1_*.csv", ("s1", "s_2")), ("s{person}_day[12]_a.csv#1", ("1", "_2"))],
)
def test_people_are_found_by_the_pattern(pattern, people, samples, tmp_path):
    for name in ("s1_day1_a.csv", "s1_day1_b.csv", "s_2_day1_a.csv", "notes.csv"):
        (tmp_path / name).touch()
    text = (samples / "cohort_v1.yaml").read_text().replace("{person}/fit*.csv", pattern)
    (tmp_path / "m.yaml").write_text(text)
    assert Manifest.load(tmp_path / "m.yaml").people == people


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("preset", "prest", "prest: not a known setting"),
        ("method: force", "method: fors", "no method"),
        ("{person}/later", "later", "the same for everyone"),
        ("fit*", "fit*", "nothing in"),
    ],
)
def test_a_mistake_in_the_manifest_is_named_before_any_work(old, new, words, samples, tmp_path):
    (tmp_path / "m.yaml").write_text((samples / "cohort_v1.yaml").read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        Manifest.load(tmp_path / "m.yaml")


def test_forked_workers_give_the_same_table_and_outlive_a_death(cohort, myoimp, tmp_path):
    """Only a process without other threads forks, so each has a fresh one."""
    manifest, serial = cohort
    myoimp("cohort", manifest, "--out", tmp_path, "--jobs", "2")
    for name in ("cohort.csv", "people/ed/model.yaml", "people/=ann/estimate_1.csv"):
        assert (tmp_path / name).read_bytes() == (serial / name).read_bytes()
    code = (
        "from impedance_protocols.parallel import Workers, each\n"
        "with Workers(jobs=2).in_use():\n"
        "    print(each('', eval, ['1', '__import__(\"os\")._exit(1)', '3'], lambda item: None))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[1, None, 3]\n"
