"""The envelope chain against SciPy's `sosfilt` with state, and each preset's lag.

Usage: python benchmarks/filters.py
"""

import numpy as np
from common import BLOCK, RATE_HZ, best_times
from scipy import signal

from emg_processing import PRESETS, EnvelopeStream
from emg_processing.design import design

CHANNELS = 16
SETTINGS = PRESETS["buongiorno"]  # band-pass, notch, rectifier and low-pass


def ours(blocks: list[np.ndarray]) -> list[np.ndarray]:
    stream = EnvelopeStream(SETTINGS, RATE_HZ, CHANNELS)
    return [stream.process(block)[1] for block in blocks]


def scipys(blocks: list[np.ndarray]) -> list[np.ndarray]:
    filters = design(SETTINGS, RATE_HZ)
    band, smooth = (np.zeros((len(sos), 2, CHANNELS)) for sos in (filters.band, filters.smoothing))
    frames = []
    for block in blocks:
        passed, band = signal.sosfilt(filters.band, block, axis=0, zi=band)
        level, smooth = signal.sosfilt(filters.smoothing, np.abs(passed), axis=0, zi=smooth)
        frames.append(np.maximum(level[BLOCK - 1 :: BLOCK], 0))
    return frames


def compare(work: str, blocks: list[np.ndarray]) -> None:
    difference = np.abs(np.vstack(ours(blocks)) - np.vstack(scipys(blocks))).max()
    mine, peer = best_times(lambda: ours(blocks), lambda: scipys(blocks))
    print(
        f"{work}: {1e3 * mine:.1f} ms against SciPy's {1e3 * peer:.1f} ms, "
        f"ratio {peer / mine:.1f}; outputs differ by {difference:.0e}"
    )


def lag_ms(preset: str) -> float:
    """Time from a step in the EMG's amplitude until the mean envelope has risen half-way."""
    noise = np.random.default_rng(0).standard_normal((round(4 * RATE_HZ), 400))
    noise[: round(RATE_HZ)] = 0
    stream = EnvelopeStream(PRESETS[preset].changed(step_s=1e-9), RATE_HZ, noise.shape[1])
    mean = stream.process(noise)[1].mean(axis=1)
    return float(1e3 * (np.argmax(mean > mean[-round(RATE_HZ) :].mean() / 2) / RATE_HZ - 1))


def main() -> None:
    emg = np.random.default_rng(0).standard_normal((round(300 * RATE_HZ), CHANNELS))
    emg[0] = 0  # both chains then start from the same state
    compare("30 s in 10 ms blocks", np.split(emg[: 3000 * BLOCK], 3000))
    compare("a 5-minute file", [emg])
    for preset in ("ferrante", "borzelli", "buongiorno", "dai"):
        frame_ms = 1e3 * PRESETS[preset].step_s
        print(f"{preset}: half-rise lag {lag_ms(preset):.0f} ms, frames every {frame_ms:.0f} ms")


if __name__ == "__main__":
    main()
