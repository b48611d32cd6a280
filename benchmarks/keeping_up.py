"""Real-time factor, start-up and report time of whole graphs with recording on, beside version 0.1.

The two sides take turns, and each figure is the best of its rounds.

Usage: python benchmarks/keeping_up.py [SPEED] [--only PART ...] [--rounds N]
A part is `files` or a protocol. With a SPEED such as 1, protocols run by the wall clock.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import RATE_HZ, save_model, save_released_model, watched_run
from scipy.io import savemat

from impedance_core import topics
from impedance_core.session.folder import Session

#: Those of version 0.1, with the arguments that give both sides the same blocks.
PROTOCOLS = {
    "record": (),
    "ramp_impedance": (),
    "virtual_stiffness": (),
    "aic_up_reaching": (),
    "aic_up_tracking": (),
    "tele_impedance": (),
    "nms_isometric": (),
    "nms_admittance": ("protocol.conditions:=emg,blended,unassisted",),
}


def compare(title: str, protocol: str, words: list[list[str]], rounds: int) -> None:
    """Print a row of the table. `words` are the arguments for today's version, then for 0.1."""
    figures = np.zeros((rounds, 2, 3))
    for turn, old in np.ndindex(rounds, 2):
        with tempfile.TemporaryDirectory() as folder:
            run = watched_run(protocol, out := Path(folder, "run"), *words[old], old=bool(old))
            session = Session(out)
            if any(state.content["state"] == "hold" for state in session.read(topics.GUARD_STATE)):
                raise SystemExit(f"{title}: the guard held, so the estimator was idle")
            seconds = session.times(session.read(topics.ENVELOPE))[-1]
        figures[turn, old] = run.running_s / seconds, run.start_up_s, run.report_s
    (cost, start_s, report_s), (old_cost, old_start_s, old_report_s) = figures.min(axis=0)
    print(
        f"| {title} | {1 / cost:.1f} | {1 / old_cost:.1f} | {old_cost / cost:.1f}× | "
        f"{start_s:.1f} / {old_start_s:.1f} | {report_s:.1f} / {old_report_s:.1f} |",
        flush=True,
    )


def played(channels: int, seconds: int, rounds: int) -> None:
    """Play a file through `aic_up_tracking` with a frame every 10 ms, by each side's own model."""
    with tempfile.TemporaryDirectory() as folder:
        file, *models = (Path(folder, name) for name in ("emg.mat", "new.yaml", "old.yaml"))
        emg = save_model(models[0], channels)
        save_released_model(models[1], channels)
        savemat(file, dict(zip(emg.names, np.tile(emg.values.T, seconds // 20), strict=True)))
        words = ["source:=file", f"file:={file}", f"rate:={RATE_HZ}", "speed:=max"]
        title = f"a file of {channels} channels at 2 kHz, {seconds} s"
        compare(title, "aic_up_tracking", [[*words, f"model:={m}"] for m in models], rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speed", nargs="?", default="max")
    parser.add_argument("--only", nargs="+", choices=[*PROTOCOLS, "files"])
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    print("| run | × real time | 0.1 | ratio | start-up / 0.1, s | report / 0.1, s |")
    for part in options.only or [*PROTOCOLS, *["files"] * (options.speed == "max")]:
        if part == "files":
            for channels, seconds in ((8, 120), (64, 20), (256, 20)):
                played(channels, seconds, options.rounds)
        else:
            words = [f"speed:={options.speed}", *PROTOCOLS[part]]
            compare(f"`{part}`", part, [words, words], options.rounds)


if __name__ == "__main__":
    main()
