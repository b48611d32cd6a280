"""A long real-time run from a live LSL outlet on loopback: 16 channels at 2 kHz, recorded.

The outlet never waits for the graph. Afterwards the bag must hold each sample once, in order.

Usage: python benchmarks/soak.py [MINUTES]
"""

import json
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from common import BLOCK, RATE_HZ, save_model, watched_run

from emg_driver.sources.lsl import LOOPBACK, discovery_config
from impedance_core import topics
from impedance_core.bags import read_bag
from impedance_core.recording import Table
from impedance_core.session.folder import Session


def send(emg: Table, ending: threading.Event) -> None:
    """Loop the EMG through an outlet, by the wall clock."""
    import pylsl

    info = pylsl.StreamInfo("soak", "EMG", len(emg.names), RATE_HZ, "float32", "soak")
    info.set_channel_labels(list(emg.names))
    outlet = pylsl.StreamOutlet(info)
    outlet.wait_for_consumers(120)
    start, sent = pylsl.local_clock(), 0
    while not ending.is_set():
        due = start + (sent + BLOCK) / RATE_HZ
        time.sleep(max(due - pylsl.local_clock(), 0))
        first = sent % len(emg.values)
        outlet.push_chunk(emg.values[first : first + BLOCK], due)
        sent += BLOCK


def wrong_samples(bag: Path, looped: np.ndarray) -> tuple[int, int]:
    """Return how many samples the bag holds, and how many differ from what was sent."""
    start, count, wrong = None, 0, 0
    for _, block in read_bag(bag, {f"/{topics.EMG_RAW.name}": topics.EMG_RAW.kind}):
        if start is None:
            start = int(np.flatnonzero((looped == block.values[0]).all(axis=1))[0])
        rows = (start + count + np.arange(len(block.values))) % len(looped)
        wrong += int((block.values != looped[rows]).any(axis=1).sum())
        count += len(rows)
    return count, wrong


def main(minutes: str = "30") -> None:
    with tempfile.TemporaryDirectory() as name:
        model, out, config = (Path(name, file) for file in ("model.yaml", "run", "lsl_api.cfg"))
        config.write_text(discovery_config(LOOPBACK))
        os.environ["LSLAPICFG"] = str(config)
        emg, ending = save_model(model, 16), threading.Event()
        threading.Thread(target=send, args=(emg, ending), daemon=True).start()
        words = f"source:=lsl device:=soak model:={model} protocol.passive:=true".split()
        run = watched_run("aic_up_tracking", out, *words, stop_after_s=60 * float(minutes))
        ending.set()
        count, wrong = wrong_samples(out / "bag", emg.values)
        summary = json.loads((out / "summary.json").read_text())
        commands = len(Session(out).read(topics.JOINT_STATES))
    print(f"{count} samples in {run.running_s:.0f} s; {wrong} lost, repeated or changed")
    print(f"{commands} robot states; messages missing from the bag: {summary['missed_messages']}")
    print(f"diagnostics: {summary['diagnostics']}")
    print(
        "{:.0%} of a core; {:.0f} MB after a tenth, {:.0f} MB at the end".format(
            run.cpu_share, *run.memory_mb
        )
    )
    sys.exit(bool(wrong or summary["missed_messages"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
