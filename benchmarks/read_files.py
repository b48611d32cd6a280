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


def write_text(path, seconds, change=str):
    rows = [",".join(f"{value:.5f}" for value in row) for row in SECOND]
    with path.open("w") as file:
        file.write(change(",".join(["time", *NAMES]) + "\n"))
        for second in range(seconds):
            file.write(
                change("".join(f"{second + n / RATE:.4f},{r}\n" for n, r in enumerate(rows)))
            )


def write_edf(path, seconds):
    import edfio

    columns = zip(NAMES, SECOND.T, strict=True)
    edfio.Edf([edfio.EdfSignal(np.tile(x, seconds), RATE, label=n) for n, x in columns]).write(path)


def write_mat(path, seconds):
    from scipy.io import savemat

    savemat(path, {"emg": np.tile(SECOND, (seconds, 1)), "fs": RATE}, appendmat=False)


def write_v73(path, seconds):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["fs"] = np.full((1, 1), float(RATE))
        emg = file.create_dataset("emg", (CHANNELS, seconds * RATE), float, chunks=(CHANNELS, 500))
        for second in range(seconds):
            emg[:, second * RATE : (second + 1) * RATE] = SECOND.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_c3d(path, seconds):
    import ezc3d

    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], analog["RATE"]["value"] = [10], [RATE]
    point["LABELS"]["value"], analog["LABELS"]["value"] = ["marker"], NAMES
    file["data"]["points"] = np.ones((4, 1, 10 * seconds))
    file["data"]["analogs"] = np.tile(SECOND.T, seconds)[None]
    file.write(f"{path}.c3d")
    path.with_suffix(".c3d").rename(path)


def write_bag(path, seconds):
    from impedance_core.bags import BagWriter, typestore
    from impedance_core.messages import NS_PER_S, Block, StreamInfo

    store, writer = typestore(), BagWriter(path)
    types = store.types

    def put(topic, message):
        writer.write(topic, bytes(store.serialize_cdr(message, message.__msgtype__)))

    writer.add_topic("/emg/raw", Block.ROS_TYPE, latched=False)
    writer.add_topic("/emg/raw/info", StreamInfo.ROS_TYPE, latched=True)
    StreamInfo(0, NAMES, (), RATE).fill(info := types[StreamInfo.ROS_TYPE](""))
    put("/emg/raw/info", info)
    data = SECOND[:20].astype("<f4").view(np.uint8).ravel()
    for stamp in range(0, seconds * NS_PER_S, 20 * NS_PER_S // RATE):
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp, NS_PER_S))
        header = types["std_msgs/msg/Header"](time, "")
        put("/emg/raw", types[Block.ROS_TYPE](header, 20, CHANNELS, "32FC1", 0, 4 * CHANNELS, data))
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


def write(form, path, seconds, channels=CHANNELS):
    """Write a recording. This narrows the module's signal, so it runs in a process of its own."""
    global CHANNELS, NAMES, SECOND
    CHANNELS, NAMES, SECOND = channels, NAMES[:channels], SECOND[:, :channels]
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    FORMS[form](path, seconds)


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
