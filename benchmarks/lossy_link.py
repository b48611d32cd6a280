"""EMG over a network that loses packets, and after a long cut: reliable against best effort.

It uses the fault tests' two network namespaces, so it needs Linux and the `test` extra.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "faults"))
from fault_rig import Cable, Rig, start_fork_server

LOSS, LOSSY_S = 0.05, 20.0
CUT_S = 25.0  # longer than Fast DDS's lease, so that the two sides forget each other
BLOCK_S, STALE_S = 0.01, 0.25
READERS = ("reliable", "best effort")


def measure(rig: Rig, cable: Cable) -> None:
    def fresh(reader: str, since: float) -> list[dict]:
        return [row for row in rig.seen(reader, since) if row["age"] < STALE_S]

    def until_fresh(since: float) -> None:
        rig.until(lambda: all(fresh(reader, since) for reader in READERS))

    until_fresh(0.0)
    cable.loss, start = LOSS, time.monotonic()
    time.sleep(LOSSY_S)
    cable.loss = 0.0
    until_fresh(time.monotonic())
    cable.loss = 1.0
    time.sleep(CUT_S)
    cable.loss, mended = 0.0, time.monotonic()
    until_fresh(mended)
    for reader in READERS:
        rows = rig.seen(reader)
        ages = np.array([row["age"] for row in rows if 0 <= row["taken"] - start < LOSSY_S])
        median, worst = 1000 * np.percentile(ages, [50, 99])
        print(
            f"{reader}: with {LOSS:.0%} loss, {len(ages) * BLOCK_S / LOSSY_S:.0%} of the blocks "
            f"came, {np.mean(ages > STALE_S):.0%} of them over {STALE_S} s old; median age "
            f"{median:.0f} ms, 99th percentile {worst:.0f} ms. After a cut of {CUT_S:.0f} s, fresh "
            f"blocks came in {fresh(reader, mended)[0]['at'] - mended:.1f} s."
        )


def main() -> None:
    start_fork_server()
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        (offset := rig.folder / "offset").write_text("0")
        source = ("alone", "/lab", "Amplifier", {"offset_file": str(offset)})
        listener = ("alone", "/lab", "Listener", rig.probe)
        cable = Cable(
            rig.start_isolated("source", "on_machine", "192.0.2.1", *source),
            rig.start_isolated("listener", "on_machine", "192.0.2.2", *listener),
        )
        try:
            measure(rig, cable)
        finally:
            cable.unplug()


if __name__ == "__main__":
    main()
