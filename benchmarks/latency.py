"""Delay from publishing an EMG block to receiving its robot command, against a bare relay.

Both graphs have three hops: block, envelope and command. A block holds 10 ms of 16 or 256 channels
at 2 kHz, and each one is answered. The bare relay's callbacks publish a message made beforehand.
Version 0.1 runs this same file, with a model of its own.

Usage: python benchmarks/latency.py [ROUNDS]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy.executors
import released
from common import BLOCK, RATE_HZ, save_model, save_released_model
from sensor_msgs.msg import Image, JointState

from aic_up_controller.nodes.aic_up_controller import AicUpController
from emg_processing.nodes.emg_processing import EmgProcessing
from impedance_core import topics
from impedance_core.errors import RunError
from impedance_core.messages import Block, Joints, StreamInfo, read_stamp, to_stamp
from impedance_core.ros import process
from impedance_core.ros.node_io import qos
from impedance_core.stage import Io, Stage

# The host's load drifts, so the cases take turns in many short rounds.
BLOCKS, WARM_UP, ROUNDS = 200, 50, 5
BLOCK_NS = to_stamp(BLOCK / RATE_HZ)
#: Graph, channels, executor, whether each node has a process, and whether it is version 0.1.
CASES = {
    "ours": ("ours", 16, "events", False, False),
    "version 0.1": ("ours", 16, "events", False, True),
    "relay": ("relay", 16, "events", False, False),
    "relay, default executor": ("relay", 16, "default", False, False),
    "ours, 256 channels": ("ours", 256, "events", False, False),
    "relay, 256 channels": ("relay", 256, "events", False, False),
    "ours, three processes": ("ours", 16, "events", True, False),
    "relay, three processes": ("relay", 16, "events", True, False),
}


class Probe(Stage):
    """Publish blocks, and print the delay of each command and this process's CPU share."""

    emg = np.empty((0, 0))
    names: tuple[str, ...] = ()

    def __init__(self, params: Any, io: Io) -> None:
        super().__init__(params, io)
        self._message, self._sent, self._delays = Image(), [], []
        self._info = io.publisher(topics.EMG_INFO)
        self._blocks = io.node.create_publisher(Image, topics.EMG_RAW.name, qos(False))
        io.node.create_subscription(JointState, topics.JOINT_REFERENCE.name, self._got, qos(False))
        io.every(BLOCK / RATE_HZ, self._send)

    def start(self) -> None:
        self._info(StreamInfo(0, self.names, ("V",) * len(self.names), RATE_HZ))

    def _send(self) -> None:
        values = self.emg[len(self._sent) * BLOCK :][:BLOCK]
        Block(len(self._sent) * BLOCK_NS, values).fill(self._message)
        self._sent.append(time.perf_counter())
        self._blocks.publish(self._message)

    def _got(self, command: JointState) -> None:
        self._delays.append(time.perf_counter() - self._sent[read_stamp(command) // BLOCK_NS])
        if len(self._delays) > WARM_UP and not command.name:
            raise RunError("a command was empty, so the estimator was idle")
        if len(self._delays) == WARM_UP:
            self._clocks = np.array([time.process_time(), time.perf_counter()])
        if len(self._delays) == WARM_UP + BLOCKS:
            cpu, wall = [time.process_time(), time.perf_counter()] - self._clocks
            print(json.dumps({"delays": self._delays[WARM_UP:], "cpu": cpu / wall}))
            self.io.finish()


class FirstRelay(Stage):
    SOURCE, TARGET, SENDS = topics.EMG_RAW, topics.ENVELOPE, ()

    def __init__(self, params: Any, io: Io) -> None:
        super().__init__(params, io)
        self._message = JointState()
        names = self.SENDS or Probe.names
        Joints(0, names, np.ones(len(names))).fill(self._message)
        self._out = io.node.create_publisher(JointState, self.TARGET.name, qos(False))
        kind = Image if self.SOURCE is topics.EMG_RAW else JointState
        io.node.create_subscription(kind, self.SOURCE.name, self._relay, qos(False))

    def _relay(self, message: Any) -> None:
        self._message.header = message.header
        self._out.publish(self._message)


class SecondRelay(FirstRelay):
    SOURCE, TARGET, SENDS = topics.ENVELOPE, topics.JOINT_REFERENCE, ("joint2",)


GRAPHS = {
    "ours": {"probe": Probe, "first": EmgProcessing, "second": AicUpController},
    "relay": {"probe": Probe, "first": FirstRelay, "second": SecondRelay},
}


def host(graph: str, executor: str, model: str, emg: str, names: list[str]) -> None:
    """Run some of a graph's nodes in this process."""
    Probe.emg = np.load(emg)
    Probe.names = tuple(f"emg{number + 1}" for number in range(Probe.emg.shape[1]))
    if executor == "default":
        process.make_executor = lambda context: rclpy.executors.SingleThreadedExecutor(
            context=context
        )
    specs = []
    for name in names:
        stage, parameters = GRAPHS[graph][name], {"peers": list(GRAPHS[graph])}
        parameters |= {"model": model} if "model" in stage.PARAMS.model_fields else {}
        specs.append(process.NodeSpec(name, stage, parameters))
    sys.exit(process.run_nodes(specs).error or 0)


def measure(
    folder: Path, graph: str, channels: int, executor: str, several: bool, old: bool
) -> dict[str, Any]:
    names = list(GRAPHS[graph])
    files = folder / f"{'old' if old else channels}.yaml", folder / f"{channels}.npy"
    children = [
        subprocess.Popen(
            [released.python(old), __file__, graph, executor, *files, *group],
            env=released.environment(),
            stdout=subprocess.PIPE,
        )
        for group in ([[name] for name in names] if several else [names])
    ]
    outputs = [child.communicate()[0] for child in children]
    return json.loads(outputs[0])


def main(rounds: int = ROUNDS) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_released_model(folder / "old.yaml", 16)
        for count in (16, 256):
            np.save(folder / f"{count}.npy", save_model(folder / f"{count}.yaml", count).values)
        turns = [[measure(folder, *case) for case in CASES.values()] for _ in range(rounds)]
    runs = dict(zip(CASES, zip(*turns, strict=True), strict=True))
    delays = {name: 1e3 * np.array([run["delays"] for run in own]) for name, own in runs.items()}
    print("| graph | median, ms | 99th percentile, ms | share of a core | × its relay |")
    for name, (_, channels, _, several, _) in CASES.items():
        relay = next(n for n in CASES if CASES[n] == ("relay", channels, "events", several, False))
        median, tail = np.percentile(delays[name], [50, 99])
        cpu = "" if several else f"{np.mean([run['cpu'] for run in runs[name]]):.0%}"
        ratio = median / np.median(delays[relay])
        print(f"| {name} | {median:.2f} | {tail:.2f} | {cpu} | {ratio:.2f} |")


if __name__ == "__main__":
    host(*sys.argv[1:5], sys.argv[5:]) if sys.argv[2:] else main(*map(int, sys.argv[1:]))
