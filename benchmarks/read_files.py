"""Speed and memory of `emg_driver.read` on 64 channels at 2 kHz, against `numpy.loadtxt`.

Usage: python benchmarks/read_files.py [SECONDS ...]

Each read runs in a fresh process. Time is CPU time; memory is the growth of the peak resident
size over the size of the samples as float64.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from emg_driver import read

CHANNELS, RATE = 64, 2000
FORMS = {
    "plain": lambda text: text,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "empty cells": lambda text: text.replace(",0.00000", ",").replace(",-0.00000", ","),
    "NA cells": lambda text: text.replace(",0.00000", ",NA").replace(",-0.00000", ",NA"),
}


def write(path: Path, seconds: int, form: str) -> None:
    """Write a table with a time column; every second holds the same noise."""
    noise = np.random.default_rng(0).normal(0, 0.05, (RATE, CHANNELS))
    rows = [",".join(f"{value:.5f}" for value in row) for row in noise]
    with path.open("w") as file:
        file.write(FORMS[form](",".join(["time", *(f"emg{n}" for n in range(CHANNELS))]) + "\n"))
        for second in range(seconds):
            text = "".join(f"{second + n / RATE:.4f},{row}\n" for n, row in enumerate(rows))
            file.write(FORMS[form](text))


def measure(path: Path, peer: bool) -> tuple[float, float]:
    """Return the CPU seconds and the bytes that one read takes."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if peer:
        np.loadtxt(path, delimiter=",", skiprows=1)
    else:
        read(path)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - start, 1024.0 * grown


def measure_apart(path: Path, peer: bool = False) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, path, peer).result()


def main() -> None:
    print(f"{'seconds':>7} {'form':<15} {'MB':>6} {'CPU s':>6} {'/loadtxt':>9} {'memory/data':>12}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "emg.csv")
        for seconds in [int(argument) for argument in sys.argv[1:]] or [30, 120]:
            for form in FORMS:
                write(path, seconds, form)
                if form == "plain":
                    peer, _ = measure_apart(path, peer=True)
                cpu, memory = measure_apart(path)
                print(
                    f"{seconds:>7} {form:<15} {path.stat().st_size / 1e6:>6.0f} {cpu:>6.2f} "
                    f"{cpu / peer:>9.2f} {memory / (8 * CHANNELS * RATE * seconds):>12.2f}"
                )


if __name__ == "__main__":
    main()
