"""How often the quality checks raise an alarm on real EMG, and find faults planted in it.

These are the figures of docs/signal-quality.md.
"""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from emg_driver import read
from emg_processing.quality import assess
from emg_processing.quality.identify import raw_emg_channels
from impedance_core.recording import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "src/emg_processing/test"))
from planted_faults import KINDS, plant

# Files of raw surface EMG, and their rate where they state none.
SETS = {
    "myo_wrist/*/*.txt": 200.0,
    "myo_grip/*.csv": 200.0,
    "uci_knee/[0-9]*.txt": 1000.0,
    "c3d_bts/*.c3d": None,
    "vicon_csv/*.csv": None,
    "opensignals/*.txt": None,
    "delsys_emgworks/*.csv": None,
}


def recordings(folder: Path) -> Iterator[tuple[str, Table]]:
    for pattern, rate_hz in SETS.items():
        for file in sorted(folder.glob(pattern)):
            recording = read(file, rate_hz)
            names = [channel.name for channel in raw_emg_channels(recording.channels)]
            yield pattern.partition("/")[0], recording.table(names)


def confirmed(fault: str, samples: np.ndarray, rate_hz: float) -> bool:
    """Whether a plain check of the whole channel shows the fault too; if not, it is false."""
    if fault == "flat":
        return bool(np.ptp(samples) == 0)
    if fault == "clipped":  # the limits of the Myo's converter
        return np.count_nonzero((samples == 127) | (samples == -128)) >= 3
    if fault == "mains":
        hz, power = signal.welch(samples, rate_hz, nperseg=round(rate_hz))
        lines = [np.abs(hz - line) for line in (50, 60, 100, 120, 150, 180) if line < hz[-1]]
        return any(power[away <= 1.5].max() > 4 * np.median(power[away < 10]) for away in lines)
    return False


def alarms(tables: list[tuple[str, Table]]) -> None:
    channels: Counter[str] = Counter()
    seconds: Counter[str] = Counter()
    flagged: Counter[tuple[str, str, bool]] = Counter()
    flagged_s: Counter[tuple[str, str, bool]] = Counter()
    for name, table in tables:
        channels[name] += len(table.names)
        seconds[name] += table.values.size / table.rate_hz
        found = assess(table.values, table.rate_hz, table.names)
        for samples, findings in zip(table.values.T, found.values(), strict=True):
            for finding in findings:
                label = finding.fault + " (severe)" * finding.severe
                key = (name, label, confirmed(finding.fault, samples, table.rate_hz))
                flagged[key] += 1
                flagged_s[key] += finding.seconds
    for name in channels:
        print(f"{name}: {channels[name]} channels, {seconds[name]:.0f} channel-seconds")
        for key in sorted(key for key in flagged if key[0] == name):
            print(
                f"  {key[1]}{'' if key[2] else ', FALSE'}: {flagged[key]}, {flagged_s[key]:.0f} s"
            )
    false = [key for key in flagged if not key[2]]
    print(
        f"false alarms: {sum(flagged[key] for key in false)} on {channels.total()} channels, for "
        f"{sum(flagged_s[key] for key in false):.0f} of {seconds.total():.0f} channel-seconds"
    )


def planted(tables: list[tuple[str, Table]]) -> None:
    before = [assess(table.values, table.rate_hz, table.names) for _, table in tables]
    for kind in KINDS:
        fault = kind.partition(":")[0]
        found: Counter[str] = Counter()
        tried: Counter[str] = Counter()
        for seed, ((name, table), clean) in enumerate(zip(tables, before, strict=True)):
            seconds = len(table.values) / table.rate_hz
            if seconds < 5 or (fault == "fatigue" and (table.rate_hz < 500 or seconds < 30)):
                continue
            usable = [not any(f.severe or f.fault == fault for f in clean[n]) for n in table.names]
            columns = [c for c in range(len(usable)) if usable[c] and usable[c - 1]]
            for column in columns[:: 1 if table.rate_hz >= 500 else 4]:
                emg = plant(kind, table.values, table.rate_hz, column, seed)
                after = assess(emg, table.rate_hz, table.names)
                # Of two copies, the later column is the one reported.
                judged = table.names[column - (fault == "duplicate" and not column)]
                tried[name] += 1
                found[name] += any(finding.fault == fault for finding in after[judged])
        parts = ", ".join(f"{name} {found[name]}/{tried[name]}" for name in tried)
        print(f"{kind}: {found.total()}/{tried.total()} ({parts})", flush=True)


if __name__ == "__main__":
    real = list(recordings(Path(os.environ["MYOIMP_DATA"])))
    alarms(real)
    planted(real)
