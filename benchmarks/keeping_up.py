"""Real-time factor, start-up time and memory of whole graphs, with recording on.

Usage: python benchmarks/keeping_up.py [SPEED]; with 1, protocols run by the wall clock.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import RATE_HZ, save_model, watched_run
from scipy.io import savemat

from impedance_core import topics
from impedance_core.session.config import protocols
from impedance_core.session.folder import Session


def played(folder: Path, channels: int, seconds: int) -> None:
    """Play a file through `aic_up_tracking`, with a frame every 10 ms."""
    model, file = folder / f"{channels}.yaml", folder / "emg.mat"
    emg = save_model(model, channels)
    columns = np.tile(emg.values.T, seconds // 20)
    savemat(file, dict(zip(emg.names, columns, strict=True)))
    words = f"source:=file file:={file} rate:={RATE_HZ} model:={model} speed:=max".split()
    run = watched_run("aic_up_tracking", folder / f"{channels}-{seconds}", *words)
    print(
        f"{channels} channels at 2 kHz, {seconds} s: {seconds / run.running_s:.1f}× real time, "
        "{:.0f} MB after a tenth and {:.0f} MB at the end".format(*run.memory_mb)
    )


def main(speed: str = "max") -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for protocol in protocols():
            run = watched_run(protocol, folder / protocol, f"speed:={speed}")
            session = Session(folder / protocol)
            seconds = session.times(session.read(topics.ENVELOPE))[-1]
            print(
                f"{protocol}: starts in {run.start_up_s:.1f} s, then {seconds:.0f} s of data at "
                f"{seconds / run.running_s:.2f}× real time, on {run.cpu_share:.0%} of a core"
            )
        for channels, seconds in ((8, 20), (64, 20), (256, 20), (8, 600)) if speed == "max" else ():
            played(folder, channels, seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
