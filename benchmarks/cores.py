"""`myoimp cohort` and a study on two cores against one, as whole processes. It needs them idle.

Usage: python benchmarks/cores.py [--repeats N]

The cohort is the 18 people of myo_cohort in MYOIMP_DATA: three minutes each to calibrate on, and
six from two other sessions to score. The sides take turns, and each figure is the least wall time.
"The machine" is what two cores give at best: two runs with one job each, side by side.
"""

import argparse
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import yaml
from released import myoimp


def write_manifest(path: Path) -> None:
    columns = {"emg": "ch[1-8]", "target": "ch9", "cocontraction": "ch9=7"}
    content = {
        "format_version": 1,
        "method": "aic-up",
        "folder": str(Path(os.environ["MYOIMP_DATA"], "myo_cohort").resolve()),
        "calibrate": "{person}.npz#1-[127]",
        "score": "{person}.npz#[23]-[127]",
        "rate": 200,
        "settings": columns | {"map": "0=0,1=0.8,2=-0.8,7=0"},
    }
    path.write_text(yaml.safe_dump(content))


def run(words: list[object], table: str, jobs: int) -> tuple[float, bytes]:
    """Return the wall time, and the results."""
    with tempfile.TemporaryDirectory() as out:
        used = myoimp(*words, "--jobs", jobs, "--out", out)
        return used.wall_s, Path(out, table).read_bytes().rpartition(b'"results"')[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        study = ["study", "ramp-impedance", "--participants", 4, "--size", "short"]
        works = {"study ramp-impedance, 4 people": partial(run, study, "summary.json")}
        if "MYOIMP_DATA" in os.environ:
            write_manifest(manifest := Path(folder, "cohort.yaml"))
            works["cohort, 18 people"] = partial(run, ["cohort", manifest], "cohort.csv")
        print(f"{'':<32} 1 job (s)  2 jobs (s)  as fast  the machine")
        for name, work in works.items():
            runs = [(work(1), work(2)) for _ in range(repeats)]
            if len({results for pair in runs for _, results in pair}) > 1:
                raise SystemExit(f"{name}: the results depend on the number of jobs")
            one, two = (min(wall_s for wall_s, _ in side) for side in zip(*runs, strict=True))
            with ThreadPoolExecutor(2) as pool:
                both = max(wall_s for wall_s, _ in pool.map(work, (1, 1)))
            print(f"{name:<32} {one:9.1f} {two:11.1f} {one / two:7.2f}× {2 * one / both:11.2f}×")


if __name__ == "__main__":
    main()
