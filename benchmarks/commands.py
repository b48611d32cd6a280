"""Whole `myoimp` processes against those of version 0.1, on real Myo EMG from MYOIMP_DATA.

Usage: python benchmarks/commands.py [--repeats N]

`calibrate` takes three minutes, and `estimate` a minute of the same person's next session. Each
figure is the least wall time. The sides take turns, after a round in which their kernels compile.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

from released import myoimp

COLUMNS = "--rate 200 --emg ch[1-8] --target ch9 --map 0=0,1=0.8,2=-0.8,7=0 --cocontraction ch9=7"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    if "MYOIMP_DATA" not in os.environ:
        print("skipped: set MYOIMP_DATA to the folder that holds myo_wrist")
        return
    wrists = Path(os.environ["MYOIMP_DATA"], "myo_wrist")
    trials = [wrists / "12345-1" / f"{number}.txt" for number in (1, 2, 7)]
    with tempfile.TemporaryDirectory() as folder:
        models = [Path(folder, f"{name}.yaml") for name in ("today", "released")]

        def calibrate(old: bool):
            words = *trials, *COLUMNS.split(), "--out", models[old]
            return myoimp("calibrate", "aic-up", *words, old=old)

        def estimate(old: bool, stored: bool = False):
            words = wrists / "12345-2" / "1.txt", "--rate", 200, "--out", Path(folder, "q.csv")
            return myoimp("estimate", models[old or stored], *words, old=old)

        works = {
            "calibrate aic-up": calibrate,
            "estimate, each its own model": estimate,
            "estimate, both a model of 0.1": partial(estimate, stored=True),
            "--help": lambda old: myoimp("--help", old=old),
            "a usage error": lambda old: myoimp("estimate", old=old, status=2),
        }
        print(f"{'':<30} today (s)  0.1 (s)  as fast  by CPU time")
        for name, work in works.items():
            sides = list(
                zip(*[(work(False), work(True)) for _ in range(repeats + 1)][1:], strict=True)
            )
            today, released = (min(run.wall_s for run in side) for side in sides)
            ours, theirs = (min(run.cpu_s for run in side) for side in sides)
            print(
                f"{name:<30} {today:9.2f} {released:8.2f} {released / today:7.1f}× "
                f"{theirs / ours:11.1f}×",
                flush=True,
            )


if __name__ == "__main__":
    main()
