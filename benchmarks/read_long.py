"""Peak memory of reading and playing 16 channels at 2 kHz, for a short and a long recording.

Usage: python benchmarks/read_long.py [--minutes SHORT LONG] [--forms NAME ...]

Each figure is the peak resident size of a fresh process. "blocks" takes every sample through
`read(on_disk=True)` and `Aligned.blocks`; "player" runs the file player in a local graph, with
a column of labels as its target and cue; "whole" is what a plain `read` adds from short to long,
over what the samples add as float64.
"""

import argparse
import resource
import tempfile
from pathlib import Path

import numpy as np
from read_files import NAMES, RATE, SECOND, apart, write

from emg_driver import read

CHANNELS = 16
CUES = {"emg": "emg*", "target": "label", "map": "0=0,1=0.8", "cocontraction": "label=1"}
SIGNAL = np.column_stack([SECOND[:, :CHANNELS], np.arange(RATE) < RATE / 2])


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_blocks(path):
    total = sum(np.abs(b.values).sum() for b in read(path, on_disk=True).aligned("*").blocks())
    return peak(), total


def whole(path):
    channels = read(path).channels
    return peak(), sum(np.abs(channel.values).sum() for channel in channels)


def played(path):
    from emg_driver.nodes.emg_driver import Player
    from impedance_core.local import LocalGraph

    graph = LocalGraph(keep=False)
    graph.add(Player, {"file": str(path), "speed": "max", "step": 0.1} | CUES)
    graph.start()
    assert graph.finished
    return peak()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs=2, default=[2, 20])
    parser.add_argument("--forms", nargs="+", default=["csv", "bag", "edf", "mat-v7.3"])
    args = parser.parse_args()
    added = np.diff(args.minutes)[0] * 60 * SIGNAL.nbytes / 2**20
    print(f"{'form':<9} {'blocks (MB)':>12} growth {'player (MB)':>12} growth  whole/samples")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording")
        for form in args.forms:
            peaks = []
            for minutes in args.minutes:
                apart(write, form, path, 60 * minutes, SIGNAL, [*NAMES[:CHANNELS], "label"])
                (blocks, one), (plain, other) = apart(in_blocks, path), apart(whole, path)
                assert np.isclose(one, other, rtol=1e-9)
                peaks.append((blocks, apart(played, path), plain))
            *pairs, plain = zip(*peaks, strict=True)
            cells = (f"{short:4.0f} to {long:4.0f} {long / short:6.2f}" for short, long in pairs)
            print(f"{form:<9}", *cells, f"{(plain[1] - plain[0]) / added:14.2f}", flush=True)


if __name__ == "__main__":
    main()
