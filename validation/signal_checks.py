"""How often a model's checks of its signal warn on real EMG, clean and with planted faults.

The profile comes from each person's first session in myo_cohort: flexion, extension and a fist.
"""

import os
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from emg_processing import PRESETS
from emg_processing.signal_check import Expected
from emg_processing.signal_profile import Meter
from impedance_core.recording import Table

NAMES = tuple(f"ch{number}" for number in range(1, 9))


def meter(values):
    return Meter.of(Table(NAMES, ("",) * 8, 200.0, values.astype(float)))


def cases(person):
    first, second, third = (
        np.vstack([person[f"{session}-{motion}"][:, :8] for motion in (1, 2, 7)]).astype(float)
        for session in (1, 2, 3)
    )
    yield "", first
    for motion in (0, 1, 2, 7):
        yield "clean, one file of the same session", person[f"1-{motion}"][:, :8]
    yield from (("clean, a later session", later) for later in (second, third))
    yield from ((f"gain × {gain:g}", gain * second) for gain in (0.1, 10))
    yield "one channel × 20", second * [1, 1, 20, 1, 1, 1, 1, 1]
    yield "one channel flat", second * [1, 1, 0, 1, 1, 1, 1, 1]
    yield "rectified", np.abs(second)
    yield "opposite channels swapped", first[:, [4, 1, 2, 3, 0, 5, 6, 7]]
    yield "neighbours swapped", first[:, [1, 0, 2, 3, 4, 5, 6, 7]]
    yield "turned by two electrodes", np.roll(first, 2, axis=1)


def main():
    counts = defaultdict(Counter)
    for path in sorted(Path(os.environ["MYOIMP_DATA"], "myo_cohort").glob("*.npz")):
        (_, first), *others = cases(np.load(path))
        expected = Expected("", NAMES, PRESETS["ferrante"], meter(first).signal(raw=True))
        for name, values in others:
            found = expected.findings(meter(values))
            counts[name].update(["all", *["warned"] * bool(found), *(f.about for f in found)])
    for name, count in counts.items():
        print(f"{name}: {count.pop('warned', 0)} of {count.pop('all')} warned {dict(count)}")


if __name__ == "__main__":
    main()
