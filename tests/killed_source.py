"""Run a prepared tele_impedance session as two processes, of which the EMG source gets killed.

Usage: killed_source.py SESSION source|others
"""

import os
import signal
import sys

from impedance_core import topics
from impedance_core.ros.process import NodeSpec, run_nodes
from impedance_core.session.folder import Session
from impedance_core.stage import Stage
from sim_plant.nodes.tele_participant import TeleParticipant


class Doomed(TeleParticipant):
    """Dies without a word halfway along the path, where the target is fastest."""

    def produce(self, first, count):
        task = self.task
        if task and task.phase == "disturbance" and task.target[1] > -0.075:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().produce(first, count)


class Watcher(Stage):
    """Presses Ctrl-C when the robot's time is 4 s past the last EMG."""

    def __init__(self, params, io):
        super().__init__(params, io)
        self.last = 0
        io.subscribe(topics.ENVELOPE, lambda frame: setattr(self, "last", frame.stamp))
        io.subscribe(topics.TOOL_POSE, self.watch)

    def watch(self, pose):
        if pose.stamp > self.last + 4e9:
            signal.raise_signal(signal.SIGINT)


if __name__ == "__main__":
    graph = Session(sys.argv[1]).graph
    specs = {n: NodeSpec(n, node.stage, graph.ros_parameters(n)) for n, node in graph.nodes.items()}
    source = NodeSpec("participant", Doomed, specs.pop("participant").parameters)
    watcher = NodeSpec("watcher", Watcher)
    run_nodes([source] if sys.argv[2] == "source" else [*specs.values(), watcher])
