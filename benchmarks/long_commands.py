"""Peak memory of `myoimp estimate` and `calibrate` on 16 channels at 2 kHz, for every method.

Usage: python benchmarks/long_commands.py [--minutes SHORT LONG] [--forms NAME ...] [--alone]

Each figure is the peak resident size of a whole process. The files also hold an angle and a torque
at 2 kHz. Models for `estimate` come from the short file. Unless --alone is given, version 0.1 does
the same on the first form.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from read_files import RATE, apart, write
from released import myoimp
from scipy import signal

CHANNELS = 16
NAMES = [*(f"emg_{n + 1}" for n in range(CHANNELS)), "angle", "torque"]
ELBOW = "--angle angle --torque torque --joint elbow_flexion --pose 0,45"
METHODS = {
    "aic-up": "--emg emg* --target angle",
    "force": "--emg emg* --target torque",
    "nms": f"--emg emg* {ELBOW} --drives emg_[1-8]=BB --drives emg_9,emg_1?=TB",
    "impedance": "--emg emg* --angle angle --torque torque",
}
# Version 0.1 takes one electrode for each muscle.
RELEASED = METHODS | {"nms": f"--emg emg_1,emg_9,emg_2,emg_10 {ELBOW}"}


def elbow() -> np.ndarray:
    """Return 30 s of two muscles' EMG, and a perturbed elbow's angle and torque, by `NAMES`."""
    rng, time = np.random.default_rng(0), np.arange(30 * RATE) / RATE
    net, both = np.sin(2 * np.pi * time / 6), 0.2 * np.sin(np.pi * time / 10) ** 2
    efforts = 0.03 + both[:, None] + 0.5 * np.maximum(np.outer(net, [1, -1]), 0)
    band = signal.butter(2, (30, 300), "bandpass", fs=RATE, output="sos")
    noise = signal.sosfilt(band, rng.standard_normal((len(time), CHANNELS)), axis=0)
    hertz = np.arange(1, 150) / 10
    push = 1e-3 * np.sin(2 * np.pi * (np.outer(time, hertz) + rng.random(len(hertz)))).sum(axis=1)
    speed = np.gradient(push) * RATE
    load = 0.06 * np.gradient(speed) * RATE + 0.8 * speed + (10 + 40 * efforts.sum(axis=1)) * push
    emg = noise * np.repeat(efforts, CHANNELS // 2, axis=1)
    return np.column_stack([emg, 0.8 + 0.3 * net + push, 10 * net + load])


def measure(form: str, files: list[Path], samples_mb: float, old: bool) -> None:
    """Print a row for each method."""
    for method, options in (RELEASED if old else METHODS).items():
        model, out = files[0].with_name("model.yaml"), files[0].with_name(f"{method}-{old}.csv")
        fit, _ = (
            myoimp("calibrate", method, file, *options.split(), "--out", model, old=old)
            for file in files[::-1]
        )
        # The first run may have to compile.
        _, short, long = (
            myoimp("estimate", model, file, "--out", out, old=old) for file in (files[0], *files)
        )
        print(
            f"{form + ' (0.1)' * old:<10} {method:<10} {short.peak_mb:4.0f} to {long.peak_mb:4.0f} "
            f"{long.peak_mb / short.peak_mb:6.2f} {long.cpu_s:6.1f} {fit.peak_mb:14.0f} "
            f"{fit.peak_mb - samples_mb:14.0f} {fit.cpu_s:6.1f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs=2, default=[2, 20])
    parser.add_argument("--forms", nargs="+", default=["csv", "bag", "edf", "mat-v7.3"])
    parser.add_argument("--alone", action="store_true")
    args = parser.parse_args()
    samples_mb = args.minutes[1] * 60 * RATE * CHANNELS * 8 / 2**20
    print(f"the long file's EMG takes {samples_mb:.0f} MB as float64")
    print(f"{'':<20} estimate (MB) growth  CPU s calibrate (MB)  over samples  CPU s")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("short", "long")]
        for form in args.forms:
            for file, minutes in zip(files, args.minutes, strict=True):
                apart(write, form, file, 60 * minutes, elbow(), NAMES)
            for old in (False, True)[: 1 + (form == args.forms[0] and not args.alone)]:
                measure(form, files, samples_mb, old)


if __name__ == "__main__":
    main()
