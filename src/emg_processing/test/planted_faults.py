"""Made-up EMG, and faults to plant in it or in a real recording."""

import numpy as np
from scipy import signal


def made_up_emg(seconds=20.0, rate=1000.0, channels=4, seed=0, steady=False):
    """Return coloured noise in 2 s bursts of 0.2 mV over 5 µV of white noise, in V."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    band = signal.butter(2, [30, min(150, 0.45 * rate)], "bandpass", fs=rate, output="sos")
    carrier = signal.sosfilt(band, rng.standard_normal((len(time), channels)), axis=0)
    effort = np.clip(-3 * np.sin(np.pi * time / 2), 0, 1)[:, None]
    noise = 5e-6 * rng.standard_normal(carrier.shape)
    return 2e-4 * (1.0 if steady else effort) * carrier / carrier.std(axis=0) + noise


def plant(kind, emg, rate, channel, seed=0):
    """Return a copy of `emg` with one fault on `channel`, most of them from half-way on."""
    rng = np.random.default_rng(seed)
    emg = np.array(emg, dtype=float)
    x = emg[:, channel]
    mean, size = x.mean(), x.std()
    time = np.arange(len(x)) / rate
    late = time >= time[-1] / 2
    hum = np.sqrt(2) * np.sin(2 * np.pi * (rng.choice([50, 60]) + rng.uniform(-0.1, 0.1)) * time)
    if kind == "missing":
        x[len(x) // 2 :][: round(0.05 * rate)] = np.nan
    elif kind == "flat":
        x[late] = mean
    elif kind == "clipped":
        x[:] = np.clip(x, *np.quantile(x, [0.02, 0.98]))
    elif kind == "duplicate":
        x[late] = -0.5 * emg[late, channel - 1]
    elif kind == "detached: hum":
        x[late] = mean + size * (30 * hum + 0.1 * rng.standard_normal(len(x)))[late]
    elif kind == "detached: silence":
        x[late] = mean + 1e-4 * size * rng.standard_normal(late.sum())
    elif kind == "mains":
        x[late] += size * hum[late]
    elif kind == "movement":
        since = np.maximum(time - time[-1] / 2, 0)
        x += 15 * size * np.exp(-since / 0.3) * np.sin(2 * np.pi * rng.uniform(2, 8) * since)
    elif kind == "low_snr":
        x += 3 * size * rng.standard_normal(len(x))
    elif kind == "fatigue":
        # Slower conduction stretches every action potential: here by a third at the end.
        slowed = np.cumsum(np.linspace(1, 0.67, len(x))) - 1
        fine = signal.resample_poly(x - mean, 4, 1)
        x[:] = mean + np.interp(4 * slowed, np.arange(len(fine)), fine)
    else:
        raise ValueError(kind)
    return emg


KINDS = (
    "missing",
    "flat",
    "clipped",
    "duplicate",
    "detached: hum",
    "detached: silence",
    "mains",
    "movement",
    "low_snr",
    "fatigue",
)
