"""How the time and memory of `emg_driver.read` grow with a file of 64 channels at 2 kHz.

Usage: python benchmarks/read_files.py [--seconds SHORT LONG] [--forms NAME ...]

Each read runs in a fresh process that has already read a tiny file of the same form. Time is CPU
time, also as a ratio to `numpy.loadtxt` on the plain CSV of the same samples. Memory is the growth
of the peak resident size, or that of a child process if larger, over the samples' size as float64.
Growth is the ratio of long to short, divided by that of their durations: 1 is linear.
Each figure is the least of three runs.
"""

import argparse
import resource
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from emg_driver import read

CHANNELS, RATE = 64, 2000
NAMES = [f"emg{n}" for n in range(CHANNELS)]
SECOND = np.random.default_rng(0).normal(0, 0.05, (RATE, CHANNELS))


def repeated(signal, seconds):
    """Return `seconds` of a signal (samples, channels) that lasts a whole number of seconds."""
    return np.resize(signal, (seconds * RATE, signal.shape[1]))


def write_text(path, seconds, signal, names, change=str):
    rows = [",".join(f"{value:.5f}" for value in row) for row in signal]
    with path.open("w") as file:
        file.write(change(",".join(["time", *names]) + "\n"))
        for first in range(0, seconds * RATE, RATE):
            numbers = range(first, first + RATE)
            file.write(change("".join(f"{n / RATE:.4f},{rows[n % len(rows)]}\n" for n in numbers)))


def write_edf(path, seconds, signal, names):
    import edfio

    columns = zip(names, repeated(signal, seconds).T, strict=True)
    edfio.Edf([edfio.EdfSignal(x, RATE, label=name) for name, x in columns]).write(path)


def write_mat(path, seconds, signal, names):
    from scipy.io import savemat

    savemat(path, {"emg": repeated(signal, seconds), "fs": RATE}, appendmat=False)


def write_v73(path, seconds, signal, names):
    """The EMG is one matrix, and each other channel a vector of its own."""
    import h5py

    values, count = repeated(signal, seconds).T, sum(name.startswith("emg") for name in names)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["fs"] = np.full((1, 1), float(RATE))
        file.create_dataset("emg", data=values[:count], chunks=(count, 500))
        for name, row in zip(names[count:], values[count:], strict=True):
            file[name] = row[None]
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_c3d(path, seconds, signal, names):
    import ezc3d

    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], analog["RATE"]["value"] = [10], [RATE]
    point["LABELS"]["value"], analog["LABELS"]["value"] = ["marker"], names
    file["data"]["points"] = np.ones((4, 1, 10 * seconds))
    file["data"]["analogs"] = repeated(signal, seconds).T[None].copy()
    file.write(f"{path}.c3d")
    path.with_suffix(".c3d").rename(path)


def write_bag(path, seconds, signal, names):
    from impedance_core.bags import BagWriter, typestore
    from impedance_core.messages import NS_PER_S, Block, StreamInfo

    store, writer = typestore(), BagWriter(path)
    types, width = store.types, len(names)

    def put(topic, message):
        writer.write(topic, bytes(store.serialize_cdr(message, message.__msgtype__)))

    writer.add_topic("/emg/raw", Block.ROS_TYPE, latched=False)
    writer.add_topic("/emg/raw/info", StreamInfo.ROS_TYPE, latched=True)
    StreamInfo(0, names, (), RATE).fill(info := types[StreamInfo.ROS_TYPE](""))
    put("/emg/raw/info", info)
    blocks = signal.astype("<f4", order="C").view(np.uint8).reshape(-1, 20 * 4 * width)
    for index, stamp in enumerate(range(0, seconds * NS_PER_S, 20 * NS_PER_S // RATE)):
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp, NS_PER_S))
        header, data = types["std_msgs/msg/Header"](time, ""), blocks[index % len(blocks)]
        put("/emg/raw", types[Block.ROS_TYPE](header, 20, width, "32FC1", 0, 4 * width, data))
    writer.close()


FORMS = {
    "csv": write_text,
    "decimal-commas": partial(write_text, change=lambda t: t.replace(",", ";").replace(".", ",")),
    "empty-cells": partial(write_text, change=lambda text: text.replace(",0.00000", ",")),
    "edf": write_edf,
    "mat": write_mat,
    "mat-v7.3": write_v73,
    "c3d": write_c3d,
    "bag": write_bag,
}


def write(form, path, seconds, signal=SECOND, names=NAMES):
    """Write a recording that repeats `signal`, in place of any other at that path."""
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    FORMS[form](path, seconds, signal, names[: signal.shape[1]])


def measure(load, tiny, path):
    """Return the CPU seconds and the bytes that `path` takes beyond `tiny`."""

    def usage():
        both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
        return np.array([[part.ru_utime + part.ru_stime, 1024 * part.ru_maxrss] for part in both])

    load(tiny)
    before = usage()
    load(path)
    used = usage() - before
    return used[:, 0].sum() - before[1, 0], used[:, 1].max()


def apart(function, *args):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def least(*args):
    return np.min([apart(measure, *args) for _ in range(3)], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, nargs=2, default=[15, 60])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    args = parser.parse_args()
    short, long = args.seconds
    print(f"{'form':<15}   CPU s  /loadtxt  memory/data  time growth  memory growth")
    with tempfile.TemporaryDirectory() as folder:
        tiny, path = Path(folder, "tiny"), Path(folder, "recording")
        for form in dict.fromkeys(["csv", *args.forms]):
            apart(write, form, tiny, 1)
            costs = []
            for seconds in (short, long):
                apart(write, form, path, seconds)
                costs.append(least(read, tiny, path) / seconds)
            if form == "csv":
                peer, _ = least(partial(np.loadtxt, delimiter=",", skiprows=1), tiny, path)
            (cpu, memory), growth = costs[1], costs[1] / costs[0]
            print(
                f"{form:<15} {cpu * long:7.2f} {cpu * long / peer:9.2f} "
                f"{memory / SECOND.nbytes:12.2f} {growth[0]:12.2f} {growth[1]:14.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
