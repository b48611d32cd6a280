"""Whether the indices rise with tone that is planted in real EMG: docs/cocontraction.md.

Tone is a share of the person's own fist, added to their raw flexion and extension recordings.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from impedance_core.recording import Channel, Recording
from impedance_protocols.cocontraction.measures import MEASURES, measure
from impedance_protocols.cocontraction.settings import CocontractionSettings

TONES = (0.0, 0.3, 0.6)
PHASES = {"0": "rest", "1": "flexion", "2": "extension"}
FLEXION, EXTENSION, FIST = 1, 2, 7


def recording(rows: np.ndarray) -> Recording:
    names = [*(f"emg{n}" for n in range(8)), "label"]
    channels = (Channel(n, "", 200.0, v.astype(float)) for n, v in zip(names, rows.T, strict=True))
    return Recording("made", "myo", tuple(channels))


def indices(files: dict[str, np.ndarray], sessions: tuple[int, ...], mvc: bool) -> pd.DataFrame:
    """Measure three visits: each of `sessions` with the next of `TONES`."""
    flexion, extension = (files[f"1-{n}"] for n in (FLEXION, EXTENSION))
    levels = [np.abs(rows[rows[:, 8] > 0, :8]).mean(axis=0) for rows in (flexion, extension)]
    preference = levels[0] - levels[1]
    inputs = {}
    for visit, (session, tone) in enumerate(zip(sessions, TONES, strict=True)):
        own = {n: files[f"{session}-{n}"] for n in (FLEXION, EXTENSION, FIST)}
        rows = np.vstack([own[FLEXION], own[EXTENSION]])
        fist = own[FIST][own[FIST][:, 8] == FIST, :8]
        rows[:, :8] += tone * np.resize(fist, (len(rows), 8))
        inputs[f"visit{visit}"] = recording(rows)
        inputs[f"mvc{visit}"] = recording(np.vstack(list(own.values())))
    settings = CocontractionSettings(
        agonist=f"emg{preference.argmax()}",
        antagonist=f"emg{preference.argmin()}",
        phase="label",
        skip=1.0,
        visits="1,2,3",
        mvc=tuple(f"mvc{visit}" for visit in range(3) if mvc),
    )
    paths = [f"visit{visit}" for visit in range(3)]
    table = measure(paths, settings, lambda names: [inputs[n] for n in names]).tables
    return table["cocontraction"]


def main() -> None:
    archives = sorted(Path(os.environ["MYOIMP_DATA"], "myo_cohort").glob("*.npz"))
    designs = {
        "one session, no MVC": ((1, 1, 1), False),
        "three sessions, no MVC": ((1, 2, 3), False),
        "three sessions, an MVC each": ((1, 2, 3), True),
    }
    people = [{key: rows.astype(float) for key, rows in np.load(a).items()} for a in archives]
    for design, choice in designs.items():
        tables = [indices(files, *choice) for files in people]
        print(f"{design}: medians at tones {TONES}, and in how many people it rises at both steps")
        for label, phase in PHASES.items():
            for name in MEASURES:
                values = np.array([table.loc[table["phase"] == label, name] for table in tables])
                rising = (np.diff(values, axis=1) > 0).all(axis=1).sum()
                medians = ", ".join(f"{value:.3g}" for value in np.median(values, axis=0))
                print(f"  {phase}, {name}: {medians}; {rising} of {len(people)}")


if __name__ == "__main__":
    main()
