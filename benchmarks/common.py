"""What several benchmarks share: paired timing, a simulated wrist, and a watched run."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import released

from aic_up_controller import Trial, calibrate
from emg_processing import PRESETS, Preprocessing, envelope
from impedance_core.recording import Table
from sim_plant.wrist import Wrist

RATE_HZ = 2000.0
BLOCK = 20  # samples, 10 ms
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("ROS_DOMAIN_ID", "29")


def best_times(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each function's least wall time (s). They take turns, so all meet the same load."""
    times = np.zeros((repeats, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def wrist_emg(seconds: float, channels: int) -> tuple[Table, np.ndarray, np.ndarray]:
    """Return simulated EMG, the wrist's angle and its cue to stiffen, each per sample."""
    wrist, rng, blocks, cues = Wrist(0, RATE_HZ), np.random.default_rng(0), [], []
    for t in np.arange(0, seconds, 0.04) % 10:
        stiff = float(t > 8)
        blocks.append(wrist.step(0.7 * np.sin(np.pi * t / 3) * (t < 6), stiff, 4 * BLOCK))
        cues.append((wrist.angle, stiff))
    values = np.tile(np.vstack(blocks).astype(np.float32), channels // 8)
    values += 5e-6 * rng.standard_normal(values.shape, np.float32)
    names = tuple(f"emg{number + 1}" for number in range(channels))
    angle, cue = np.repeat(cues, 4 * BLOCK, axis=0).T
    return Table(names=names, units=("V",) * channels, values=values, rate_hz=RATE_HZ), angle, cue


def wrist_trial(seconds: float, channels: int, settings: Preprocessing) -> tuple[Trial, Table]:
    """Return calibration data, and the EMG behind it."""
    emg, angle, cue = wrist_emg(seconds, channels)
    frames = envelope(emg, settings)
    rows = np.round(frames.time * RATE_HZ).astype(int)
    return Trial(frames.values, angle[rows], cue[rows]), emg


def save_model(path: Path, channels: int) -> Table:
    """Write an AIC-UP model that answers every 10 ms block, and return its 20 s of EMG."""
    settings = PRESETS["ferrante"].changed(step_s=BLOCK / RATE_HZ)
    trial, emg = wrist_trial(20, channels, settings)
    calibrate([trial], emg.names, settings).save(path)
    return emg


def save_released_model(path: Path, channels: int) -> None:
    """Have version 0.1 do as `save_model`, which gives the model that it runs by default."""
    code = "import sys, common; common.save_model(common.Path(sys.argv[1]), int(sys.argv[2]))"
    command = [released.python(old=True), "-c", code, path, str(channels)]
    subprocess.run(command, cwd=Path(__file__).parent, env=released.environment(), check=True)


@dataclass
class Watched:
    """A finished `myoimp run`. Each sample is wall time (s), CPU time (s) and memory (MB)."""

    start_up_s: float = 0.0
    running_s: float = 0.0
    report_s: float = 0.0
    samples: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def cpu_share(self) -> float:
        """Cores in use between the first block and the end of the graph."""
        wall, cpu, _ = np.subtract(self.samples[-1], self.samples[0])
        return float(cpu / wall)

    @property
    def memory_mb(self) -> tuple[float, float]:
        """Resident memory after a tenth of the run, and at its end."""
        return self.samples[len(self.samples) // 10][2], self.samples[-2][2]


def watched_run(
    protocol: str, out: Path, *arguments: str, stop_after_s: float = np.inf, old: bool = False
) -> Watched:
    """Run a protocol, with version 0.1 if `old`.

    It is timed from the command to its first block, on to the bag's end, and on to the process's.
    """
    command = [released.python(old), "-m", "impedance_bringup", "run", protocol, f"out:={out}"]
    watched, launched, lines = Watched(), time.time(), []
    process = subprocess.Popen(
        [*command, *arguments],
        env=released.environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )

    def sample() -> None:
        while process.poll() is None and not (out / "ending.json").exists():
            fields = Path(f"/proc/{process.pid}/stat").read_text().split()
            cpu_s = (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
            watched.samples.append((time.time(), cpu_s, int(fields[23]) * 4096 / 1e6))
            if time.time() - watched.samples[0][0] > stop_after_s:
                process.send_signal(signal.SIGINT)
                return
            time.sleep(0.05)

    for line in process.stdout or ():
        lines.append(line)
        if "block: " in line and not watched.start_up_s:
            watched.start_up_s = time.time() - launched
            threading.Thread(target=sample, daemon=True).start()
    if process.wait():
        raise SystemExit("".join(lines))
    ended = (out / "ending.json").stat().st_mtime
    watched.running_s, watched.report_s = ended - launched - watched.start_up_s, time.time() - ended
    return watched
