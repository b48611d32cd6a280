"""Delay from publishing an EMG block to receiving its robot command, against a bare relay.

Both graphs have three hops: block, envelope and command. A block holds 10 ms of 16 channels at
2 kHz, and each one is answered. The bare relay's callbacks publish a message made beforehand.

Usage: python benchmarks/latency.py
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
from common import BLOCK, RATE_HZ, save_model
from sensor_msgs.msg import Image, JointState

from aic_up_controller.nodes.aic_up_controller import AicUpController
from emg_processing.nodes.emg_processing import EmgProcessing
from impedance_core import topics
from impedance_core.messages import Block, Joints, StreamInfo, read_stamp, to_stamp
from impedance_core.ros import process
from impedance_core.ros.node_io import qos
from impedance_core.stage import Io, Stage

NAMES = tuple(f"emg{number + 1}" for number in range(16))
# The host's load drifts, so the cases take turns in many short rounds.
BLOCKS, WARM_UP, ROUNDS = 100, 50, 10
BLOCK_NS = to_stamp(BLOCK / RATE_HZ)


class Probe(Stage):
    """Publish blocks, and print the delay of each command and this process's CPU share."""

    def __init__(self, params: Any, io: Io) -> None:
        super().__init__(params, io)
        self._message, self._sent, self._delays = Image(), [], []
        self._rng = np.random.default_rng(0)
        self._info = io.publisher(topics.EMG_INFO)
        self._blocks = io.node.create_publisher(Image, topics.EMG_RAW.name, qos(False))
        io.node.create_subscription(JointState, topics.JOINT_REFERENCE.name, self._got, qos(False))
        io.every(BLOCK / RATE_HZ, self._send)

    def start(self) -> None:
        self._info(StreamInfo(0, NAMES, ("V",) * len(NAMES), RATE_HZ))

    def _send(self) -> None:
        values = self._rng.normal(0, 1e-4, (BLOCK, len(NAMES)))
        Block(len(self._sent) * BLOCK_NS, values).fill(self._message)
        self._sent.append(time.perf_counter())
        self._blocks.publish(self._message)

    def _got(self, command: JointState) -> None:
        self._delays.append(time.perf_counter() - self._sent[read_stamp(command) // BLOCK_NS])
        if len(self._delays) == WARM_UP:
            self._clocks = np.array([time.process_time(), time.perf_counter()])
        if len(self._delays) == WARM_UP + BLOCKS:
            cpu, wall = [time.process_time(), time.perf_counter()] - self._clocks
            print(json.dumps({"delays": self._delays[WARM_UP:], "cpu": cpu / wall}))
            self.io.finish()


class FirstRelay(Stage):
    SOURCE, TARGET, SENDS = topics.EMG_RAW, topics.ENVELOPE, NAMES

    def __init__(self, params: Any, io: Io) -> None:
        super().__init__(params, io)
        self._message = JointState()
        Joints(0, self.SENDS, np.ones(len(self.SENDS))).fill(self._message)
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


def host(graph: str, executor: str, model: str, names: list[str]) -> None:
    """Run some of a graph's nodes in this process."""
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


def measure(graph: str, executor: str, several: bool, model: Path) -> dict[str, Any]:
    names = list(GRAPHS[graph])
    children = [
        subprocess.Popen(
            [sys.executable, __file__, graph, executor, str(model), *group], stdout=subprocess.PIPE
        )
        for group in ([[name] for name in names] if several else [names])
    ]
    outputs = [child.communicate()[0] for child in children]
    return json.loads(outputs[0])


def main() -> None:
    cases = {
        "ours, one process": ("ours", "events", False),
        "relay, one process": ("relay", "events", False),
        "relay, one process, default executor": ("relay", "default", False),
        "ours, three processes": ("ours", "events", True),
        "relay, three processes": ("relay", "events", True),
    }
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.yaml")
        save_model(model, len(NAMES))
        rounds = [[measure(*case, model) for case in cases.values()] for _ in range(ROUNDS)]
    medians = []
    for (name, (*_, several)), runs in zip(cases.items(), zip(*rounds, strict=True), strict=True):
        median, tail = 1e3 * np.percentile([run["delays"] for run in runs], [50, 99])
        cpu = "" if several else f", {np.mean([run['cpu'] for run in runs]):.0%} of a core"
        print(f"{name}: median {median:.2f} ms, 99th percentile {tail:.2f} ms{cpu}")
        medians.append(median)
    print(
        f"ratio to the relay: {medians[0] / medians[1]:.2f} in one process, "
        f"{medians[3] / medians[4]:.2f} in three, "
        f"{medians[0] / medians[2]:.2f} to the default executor"
    )


if __name__ == "__main__":
    host(*sys.argv[1:4], sys.argv[4:]) if sys.argv[1:] else main()
