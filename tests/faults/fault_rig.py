"""Starts graphs in child processes, watches them, and leaves none behind."""

import json
import multiprocessing
import multiprocessing.forkserver
import os
import random
import re
import select
import signal
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml

from impedance_bringup.running import prepare
from impedance_core.session.config import load_config
from sim_plant.puma_joint import JOINT_LIMIT, MAX_TORQUE

LONGEST_WAIT_S = 150
FORKS = multiprocessing.get_context("forkserver")


def start_fork_server():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        patch.setenv("MYOIMP_FORK_SERVER", "1")
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        FORKS.set_forkserver_preload(["pytest", "fault_nodes"])
        multiprocessing.forkserver.ensure_running()


class Rig:
    """One test's processes, in a ROS namespace of their own."""

    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"t{uuid.uuid4().hex[:8]}"
        self.processes = {}
        self.probe = {"log": str(folder / "probe.jsonl")}
        self._seen, self._read = [], 0
        self._descriptors = []

    def arguments(self, **more):
        return {"out": self.folder / "session", "namespace": self.namespace} | more

    def graph(self, without=(), **arguments):
        """Make a session's folder, and return its graph."""
        config = load_config("aic_up_tracking")
        nodes = {name: node for name, node in config.nodes.items() if name not in without}
        given = {name: str(value) for name, value in self.arguments(**arguments).items()}
        return prepare(config.model_copy(update={"nodes": nodes}), given)

    def command(self, **arguments):
        """Return the words of `myoimp run`."""
        words = (f"{name}:={value}" for name, value in self.arguments(**arguments).items())
        return "run", "aic_up_tracking", *words

    def start(self, name, job, *arguments):
        from fault_nodes import child

        log = self.folder / f"{name}.log"
        self.processes[name] = FORKS.Process(target=child, args=(log, job, *arguments))
        self.processes[name].start()

    def start_isolated(self, name, job, *arguments):
        """Start a job in Linux namespaces of its own, and return the descriptor that it sends."""
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self.start(name, job, theirs, *arguments)
            ours.settimeout(LONGEST_WAIT_S)
            reason, descriptors, _, _ = socket.recv_fds(ours, 1000, 1)
        if not descriptors:
            pytest.skip(f"not permitted to make Linux namespaces: {reason.decode()}")
        self._descriptors += descriptors
        return descriptors[0]

    def start_node(self, graph, name, **more):
        file = self.folder / f"{name}.yaml"
        values = graph.ros_parameters(name) | more
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        self.start(name, "executable", graph, name, file)

    def start_probe(self):
        self.start("probe", "alone", f"/{self.namespace}", "Probe", self.probe)

    def signal(self, name, number):
        process = self.processes[name]
        if process.is_alive():
            left = _shared_memory_of(process.pid) if number == signal.SIGKILL else []
            with suppress(ProcessLookupError):
                os.kill(process.pid, number)
            for path in left:
                path.unlink(missing_ok=True)

    def status(self, name):
        """Wait for a process to end, and return its exit status."""
        self.until(lambda: not self.processes[name].is_alive(), f"the end of {name}")
        assert "Traceback" not in self.output(name), self.output(name)
        return self.processes[name].exitcode

    def run(self, name, job, *arguments):
        self.start(name, job, *arguments)
        return self.status(name)

    def output(self, name):
        log = self.folder / f"{name}.log"
        return log.read_text() if log.exists() else ""

    def until(self, condition, what="a condition"):
        deadline = time.monotonic() + LONGEST_WAIT_S
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "".join(f"\n-- {name}\n{self.output(name)}" for name in self.processes)
                pytest.fail(f"waited in vain for {what}{logs}")
            time.sleep(0.05)
        return result

    def seen(self, topic, since=0.0):
        """Return what the probe heard on a topic, or from a node on /diagnostics."""
        with suppress(FileNotFoundError), open(self.probe["log"], "rb") as stream:
            stream.seek(self._read)
            whole, end, _ = stream.read().rpartition(b"\n")
            self._read += len(whole + end)
            self._seen += map(json.loads, whole.splitlines())
        return [row for row in self._seen if row["topic"] == topic and row["at"] > since]

    def until_said(self, node, words, since=0.0):
        def said():
            return any(words in status["message"] for status in self.seen(node, since))

        self.until(said, f"{node} to say {words!r}")

    def until_moving(self, since=0.0):
        def moving():
            commanded = len(self.seen("joint_reference", since)) > 10
            return commanded and any(
                abs(s["qd"]) > 0.3 for s in self.seen("joint_states", since)[-3:]
            )

        self.until(moving, "the robot to follow the EMG")

    def until_held(self, since):
        def held():
            states = self.seen("joint_states", since)[-10:]
            return len(states) == 10 and all(abs(state["qd"]) < 1e-3 for state in states)

        self.until(held, "the robot to stand still")
        self.until_said("plant", "holding", since)

    def assert_within_limits(self):
        q, qd, torque = np.abs(
            [[s["q"], s["qd"], s["torque"]] for s in self.seen("joint_states")]
        ).T
        assert q.max() < JOINT_LIMIT and torque.max() < MAX_TORQUE and qd.max() < 10

    def close(self):
        for name, process in self.processes.items():
            self.signal(name, signal.SIGKILL)
            process.join()
        for descriptor in self._descriptors:
            os.close(descriptor)


class Cable(threading.Thread):
    """Carries IP packets between two TUN devices. It drops a share, and keeps all while jammed."""

    def __init__(self, first, second):
        super().__init__(daemon=True)
        self.loss, self.jammed, self.plugged = 0.0, False, True
        self._other = {first: second, second: first}
        self.start()

    def run(self):
        rng, queue = random.Random(0), []
        while self.plugged:
            for end in select.select(list(self._other), [], [], 0.02)[0]:
                packet = os.read(end, 65536)
                if rng.random() >= self.loss:
                    queue.append((self._other[end], packet))
            while queue and not self.jammed:
                with suppress(OSError):
                    os.write(*queue.pop(0))

    def unplug(self):
        self.plugged = False
        self.join()


def _shared_memory_of(pid):
    """Return the segments that Fast DDS made for a process, and would leave after SIGKILL."""
    paths = []
    with suppress(OSError):
        for link in Path(f"/proc/{pid}/fd").iterdir():
            if re.fullmatch(r"/dev/shm/fast\w+_[0-9a-f]{16}_el", lock := os.readlink(link)):
                paths += [Path(lock), Path(lock.removesuffix("_el"))]
    return paths
