"""From a block of EMG to the output, against LibEMG's online regression on the same Myo signal.

Usage: python benchmarks/libemg_path.py

Both sides are fitted to three minutes from MYOIMP_DATA, and answer every 40 ms of the next session
from commands import COLUMNS
from a 160 ms window. Ours is the default AIC-UP chain behind the guard. LibEMG's is linear
regression: "plain" on the mean absolute value with no filter, which is its cheapest, and "filtered"
on its Hudgins features after a 20 Hz high-pass like ours.

"Computing" is the work for one block, with no transport. "Delay" runs from handing a block to the
estimator's process until its answer is back: over DDS for ours, and through shared memory and a
UDP socket on loopback for LibEMG. The sides take turns.

LibEMG needs NumPy 1, so it is installed in build/libemg, unless MYOIMP_LIBEMG names an environment.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import common  # noqa: F401  (keeps discovery on this computer)
import numpy as np
from commands import COLUMNS
from released import ROOT, environment, myoimp

from aic_up_controller.nodes.aic_up_controller import AicUpController
from emg_processing.nodes.emg_processing import EmgProcessing
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, Joints, StreamInfo, to_stamp
from impedance_core.ros.process import NodeSpec, run_nodes
from impedance_core.scores import r_squared
from impedance_core.stage import Io, Stage

LIBEMG = "libemg==2.0.3"
RATE_HZ, STEP, ONLINE_S, ROUNDS, WARM_UP = 200, 8, 8, 3, 25
STEP_NS = to_stamp(STEP / RATE_HZ)
INFO = StreamInfo(0, tuple(f"ch{n + 1}" for n in range(8)), ("",) * 8, RATE_HZ)
NODES = {"processing": EmgProcessing, "estimator": AicUpController}
PEERS = {"peers": ["probe", *NODES]}
ANGLES = np.array([0, 0.8, -0.8, 0, 0, 0, 0, 0])  # rad, by label


def libemg_python() -> Path:
    folder = Path(os.environ.get("MYOIMP_LIBEMG", ROOT / "build" / "libemg"))
    python = folder / "bin" / "python"
    if "MYOIMP_LIBEMG" not in os.environ and not (folder / "installed").exists():
        print(f"installing {LIBEMG} in {folder}", flush=True)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", LIBEMG], env=environment(), check=True
        )
        (folder / "installed").touch()
    return python


def last_line(*command: object) -> dict[str, Any]:
    output = subprocess.check_output(list(map(str, command)), env=environment(), text=True)
    return json.loads(output.splitlines()[-1])


def ours_direct(folder: Path) -> dict[str, Any]:
    graph, delays, outputs = LocalGraph(keep=False), [], []
    graph.expect(topics.EMG_INFO, topics.EMG_RAW)
    for stage in NODES.values():
        graph.add(stage, {"model": str(folder / "model.yaml")})
    graph.watch(topics.JOINT_REFERENCE.name, lambda joints: outputs.append(joints.position[0]))
    graph.start()
    graph.feed(topics.EMG_INFO, INFO)
    for index, values in enumerate(np.load(folder / "data.npz")["played"]):
        start = time.perf_counter()
        graph.feed(topics.EMG_RAW, Block(index * STEP_NS, values))
        delays.append(time.perf_counter() - start)
    return {"delays": delays, "outputs": outputs}


def probe(folder: str, pid: str) -> None:
    """Play the blocks in real time; print each one's delay, and the CPU share of process `pid`."""
    blocks = np.load(Path(folder, "data.npz"))["played"][: ONLINE_S * RATE_HZ // STEP]
    sent, delays, clocks = [], [], []

    class Probe(Stage):
        def __init__(self, params: Any, io: Io) -> None:
            super().__init__(params, io)
            self._info, self._blocks = io.publisher(topics.EMG_INFO), io.publisher(topics.EMG_RAW)
            io.subscribe(topics.JOINT_REFERENCE, self._got)
            io.every(STEP / RATE_HZ, self._send)

        def start(self) -> None:
            self._info(INFO)

        def _send(self) -> None:
            if (index := len(sent)) < len(blocks):
                sent.append(time.perf_counter())
                self._blocks(Block(index * STEP_NS, blocks[index]))

        def _got(self, command: Joints) -> None:
            delays.append(time.perf_counter() - sent[command.stamp // STEP_NS])
            if len(delays) in (WARM_UP, len(blocks)):
                ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15]))
                clocks.append((ticks / os.sysconf("SC_CLK_TCK"), time.perf_counter()))
            if len(delays) == len(blocks):
                self.io.finish()

    run_nodes([NodeSpec("probe", Probe, PEERS)])
    cpu_s, wall_s = np.subtract(clocks[1], clocks[0])
    print(json.dumps({"delays": delays, "cpu": cpu_s / wall_s}))


def host(folder: str) -> None:
    parameters = PEERS | {"model": str(Path(folder, "model.yaml"))}
    run_nodes([NodeSpec(name, stage, parameters) for name, stage in NODES.items()])


def ours_online(folder: Path) -> dict[str, Any]:
    with subprocess.Popen([sys.executable, __file__, "host", folder]) as nodes:
        try:
            return last_line(sys.executable, __file__, "probe", folder, nodes.pid)
        finally:
            nodes.terminate()


def prepare(wrists: Path, folder: Path) -> np.ndarray:
    """Write our model and both sides' data, and return the cued angle at each block's end."""
    files = [wrists / "12345-1" / f"{number}.txt" for number in (1, 2, 7)]
    myoimp("calibrate", "aic-up", *files, *COLUMNS.split(), "--out", folder / "model.yaml")
    fitted = np.vstack([np.loadtxt(file, delimiter=",") for file in files])
    later = np.vstack([np.loadtxt(wrists / "12345-2" / f"{n}.txt", delimiter=",") for n in (1, 2)])
    later = later[: len(later) // STEP * STEP].reshape(-1, STEP, 9)
    target = ANGLES[fitted[:, 8].astype(int)]
    np.savez(folder / "data.npz", fitted=fitted[:, :8], target=target, played=later[..., :8])
    return ANGLES[later[:, -1, 8].astype(int)]


def main() -> None:
    if "MYOIMP_DATA" not in os.environ:
        print("skipped: set MYOIMP_DATA to the folder that holds myo_wrist")
        return
    peer = libemg_python(), Path(__file__).with_name("libemg_side.py")
    with tempfile.TemporaryDirectory() as name:
        cue = prepare(Path(os.environ["MYOIMP_DATA"], "myo_wrist"), folder := Path(name))

        def run(side: str) -> tuple[dict[str, Any], dict[str, Any]]:
            if side == "ours":
                return ours_direct(folder), ours_online(folder)
            command = *peer, folder / "data.npz", side.split()[-1]
            return last_line(*command, "direct", 200), last_line(*command, "online", ONLINE_S)

        sides = ("ours", "LibEMG, plain", "LibEMG, filtered")
        rounds = [[run(side) for side in sides] for _ in range(ROUNDS)]
    print(f"{'':<17} computing (ms)  /ours  delay (ms)  /ours  99th percentile  of a core    R²")
    ours = None
    for side, runs in zip(sides, zip(*rounds, strict=True), strict=True):
        direct, online = zip(*runs, strict=True)
        work = 1e3 * np.median([each["delays"][WARM_UP:] for each in direct])
        delay, tail = 1e3 * np.percentile([each["delays"][WARM_UP:] for each in online], [50, 99])
        ours = ours or (work, delay)
        print(
            f"{side:<17} {work:14.3f} {work / ours[0]:6.1f} {delay:11.2f} {delay / ours[1]:6.1f} "
            f"{tail:16.2f} {np.mean([each['cpu'] for each in online]):10.0%} "
            f"{r_squared(cue, np.array(direct[0]['outputs'])):5.2f}"
        )


if __name__ == "__main__":
    {"host": host, "probe": probe}[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else main()
