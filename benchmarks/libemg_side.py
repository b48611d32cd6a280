"""LibEMG's side of `libemg_path.py`, which runs this in LibEMG's own environment.

Usage: python libemg_side.py DATA.npz plain|filtered direct|online SECONDS
"""

import json
import os
import socket
import sys
import time
from multiprocessing import Lock
from pathlib import Path

import numpy as np
from libemg.data_handler import OnlineDataHandler
from libemg.emg_predictor import EMGRegressor, OnlineEMGRegressor
from libemg.feature_extractor import FeatureExtractor
from libemg.filtering import Filter
from libemg.shared_memory_manager import SharedMemoryManager
from libemg.utils import get_windows

RATE_HZ, WINDOW, STEP = 200, 32, 8
EXTRACTOR = FeatureExtractor()


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def features_of(samples, names):
    return EXTRACTOR.extract_features(names, get_windows(samples, WINDOW, STEP), array=True)


def direct(write, handler, regressor, names, blocks):
    """Do one pass of the online loop for each block, without its polling and its socket."""
    delays, outputs = [], []
    for block in blocks:
        start = time.perf_counter()
        write(block)
        window = handler.get_data(N=WINDOW)[0]["emg"][::-1]
        outputs.append(regressor.run(features_of(window, names)).item())
        delays.append(time.perf_counter() - start)
    return {"delays": delays, "outputs": outputs}


def online(write, handler, regressor, names, blocks):
    """Feed `OnlineEMGRegressor` in real time, and take its answers from a socket on loopback."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as answers:
        answers.bind(("127.0.0.1", 0))
        answers.settimeout(20)
        ip, port = answers.getsockname()
        loop = OnlineEMGRegressor(regressor, WINDOW, STEP, handler, names, ip=ip, port=port)
        loop.run(block=False)
        try:
            time.sleep(1)  # it empties the buffer as it starts
            write(np.vstack(blocks)[: WINDOW + 1])  # and answers once it has more than a window
            answers.recv(1024)
            delays, began, used = [], time.perf_counter(), cpu_s(loop.process.pid)
            for index, block in enumerate(blocks):
                time.sleep(max(began + (index + 1) * STEP / RATE_HZ - time.perf_counter(), 0))
                start = time.perf_counter()
                write(block)
                answers.recv(1024)
                delays.append(time.perf_counter() - start)
            share = (cpu_s(loop.process.pid) - used) / (time.perf_counter() - began)
        finally:
            loop.stop_running()
    return {"delays": delays, "cpu": share}


def main(file, kind, way, seconds):
    data, filters, names = np.load(file), None, ["MAV"]
    emg = data["fitted"]
    if kind == "filtered":
        filters, names = Filter(RATE_HZ), EXTRACTOR.get_feature_groups()["HTD"]
        filters.install_filters({"name": "highpass", "cutoff": 20, "order": 4})
        emg = filters.filter(emg)
    regressor = EMGRegressor("LR")
    windows = get_windows(emg, WINDOW, STEP)
    regressor.fit(
        {
            "training_features": EXTRACTOR.extract_features(names, windows),
            "training_labels": data["target"][WINDOW - 1 :: STEP, None][: len(windows)],
        }
    )

    # The buffer and the writing are those of LibEMG's Myo streamer. Its filter needs this name.
    if Path("/dev/shm/emg").exists():
        raise SystemExit("another LibEMG program is running")
    items = [["emg", (1000, 8), np.double, Lock()], ["emg_count", (1, 1), np.int32, Lock()]]
    memory = SharedMemoryManager()
    for item in items:
        memory.create_variable(*item)

    def write(block):
        memory.modify_variable("emg", lambda old: np.vstack((block[::-1], old))[: len(old)])
        memory.modify_variable("emg_count", lambda count: count + len(block))

    try:
        handler = OnlineDataHandler(items)
        handler.install_filter(filters)
        blocks = data["played"][: round(float(seconds) * RATE_HZ / STEP)]
        result = {"direct": direct, "online": online}[way](write, handler, regressor, names, blocks)
    finally:
        memory.cleanup()
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
