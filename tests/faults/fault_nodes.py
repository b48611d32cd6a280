"""What runs in the fault tests' child processes.

They are forked from a server that has imported this module, so that a node costs a fraction of a
second to start. The server itself never starts ROS.
"""

import ctypes
import fcntl
import json
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import rclpy.node  # noqa: F401

import impedance_core.ros.host  # noqa: F401
from impedance_bringup import cli
from impedance_core import topics
from impedance_core.bags import typestore
from impedance_core.local import LocalGraph
from impedance_core.messages import Block, StreamInfo, read_stamp, ros_class, to_json, to_stamp
from impedance_core.ros.process import NodeSpec, run_nodes
from impedance_core.session.config import load_config
from impedance_core.session.graph import resolve
from impedance_core.stage import Params, Stage
from sim_plant.wrist import CHANNELS, Wrist

RATE = 1000.0
_NEW_USER, _NEW_MOUNT, _NEW_NET = 0x10000000, 0x20000, 0x40000000
_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


def warm():
    """Import every node and load its compiled code, for all children."""
    typestore()
    graph, local = resolve(load_config("aic_up_tracking"), {}), LocalGraph()
    for name in ("participant", "emg_processing", "aic_up_controller", "plant"):
        local.add(graph.nodes[name].stage, graph.nodes[name].parameters)
    local.stages["WristParticipant"].produce(0, 10)


def child(log, job, *arguments):
    """Run a job as the leader of a process group, with its output in a file."""
    os.setsid()
    signal.alarm(600)  # in case pytest itself is killed
    with open(log, "ab") as stream:
        for descriptor in (1, 2):
            os.dup2(stream.fileno(), descriptor)
    sys.exit(globals()[job](*arguments))


def myoimp(*words):
    return cli.main([str(word) for word in words])


def myoimp_with(variables, *words):
    os.environ.update(variables)
    return myoimp(*words)


def executable(graph, name, parameters_file):
    """Start a node as `ros2 launch` does: by its entry point, with ROS arguments."""
    sys.argv = [name, "--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={graph.namespace}"]
    sys.argv += ["--params-file", str(parameters_file)]
    return graph.nodes[name].stage.main()


def together(graph, *helpers):
    """Run a graph in this process, with stages of this module: (name, class name, parameters)."""
    specs = [(n, node.stage, graph.ros_parameters(n)) for n, node in graph.nodes.items()]
    specs += [(name, globals()[kind], values) for name, kind, values in helpers]
    shared = {"peers": [name for name, _, _ in specs], "run": graph.started}
    ending = run_nodes([NodeSpec(n, s, p | shared, {}, graph.namespace) for n, s, p in specs])
    print(ending.error, file=sys.stderr)
    return int(bool(ending.error))


def alone(namespace, kind, parameters):
    """Run a stage of this module that belongs to no run."""
    name = kind.lower()
    run_nodes([NodeSpec(name, globals()[kind], parameters, {}, namespace)])


def _unshare(flags):
    user, group = os.getuid(), os.getgid()
    if ctypes.CDLL(None, use_errno=True).unshare(_NEW_USER | flags):
        raise OSError(os.strerror(ctypes.get_errno()))
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {user} 1")
    Path("/proc/self/gid_map").write_text(f"0 {group} 1")


def _command(line):
    path = {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}
    subprocess.run(line, check=True, capture_output=True, env=path)


def _isolated(link, prepare, job, arguments):
    """Hand the test a descriptor, or the reason why there is none, and then run a job."""
    try:
        descriptor = prepare()
    except (OSError, subprocess.CalledProcessError) as error:
        link.send(str(error).encode())
        return 1
    socket.send_fds(link, [b"ok"], [descriptor])
    return globals()[job](*arguments)


def on_small_disk(link, folder, megabytes, job, *arguments):
    """Run a job with a small file system of its own on `folder`."""

    def prepare():
        _unshare(_NEW_MOUNT)
        _command(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", str(folder)])
        return os.open(folder, os.O_RDONLY)

    return _isolated(link, prepare, job, arguments)


def on_machine(link, address, job, *arguments):
    """Run a job in a network of its own, whose only cable is a TUN device held by the test."""

    def prepare():
        _unshare(_NEW_NET)
        cable = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(cable, _TUNSETIFF, struct.pack("16sH22x", b"lab", _TUN_WITHOUT_HEADER))
        for line in ("link set lo up", f"addr add {address}/24 dev lab", "link set lab up"):
            _command(["ip", *line.split()])
        # Shared memory would go round the cable.
        os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
        return cable

    return _isolated(link, prepare, job, arguments)


def save_and_die(source, target):
    """Be killed with half of a model written."""
    import yaml

    from aic_up_controller import AicUpModel

    def dump_half(content, stream, **options):
        text = yaml.dump(content, **options)
        stream.write(text[: len(text) // 2])
        stream.flush()
        os.kill(os.getpid(), signal.SIGKILL)

    model = AicUpModel.load(source)
    yaml.safe_dump = dump_half
    model.save(target)


class ProbeParams(Params):
    log: str = ""
    freeze_in: str = ""


class Probe(Stage):
    """Write down what the robot does and what the nodes report, a JSON line each.

    With `freeze_in`, stop this process dead once that block has finished a trial.
    """

    PARAMS = ProbeParams

    def __init__(self, params, io):
        super().__init__(params, io)
        self._log = open(params.log, "a", buffering=1)  # noqa: SIM115
        for topic in (topics.JOINT_STATES, topics.JOINT_REFERENCE):
            io.subscribe(topic, partial(self._on_joints, topic.name))
        io.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)
        io.subscribe(topics.TRIALS, self._on_trial)

    def _write(self, topic, **content):
        self._log.write(json.dumps({"topic": topic, "at": time.monotonic(), **content}) + "\n")

    def _on_joints(self, topic, joints):
        if joints.names:
            q, qd, torque = (a[0] for a in (joints.position, joints.velocity, joints.effort))
            self._write(topic, stamp=joints.stamp, q=q, qd=qd, torque=torque)

    def _on_diagnostics(self, diagnostics):
        prefix = self.io.node.get_namespace() + "/"
        for status in diagnostics.statuses:
            if status.name.startswith(prefix):
                self._write(status.name.removeprefix(prefix), **json.loads(to_json(vars(status))))

    def _on_trial(self, trial):
        if trial.content["block"] == self.params.freeze_in:
            self._write("frozen")
            os.kill(os.getpid(), signal.SIGSTOP)

    def close(self):
        self._log.close()


def wrist_emg(seconds, rate=RATE):
    """Return the EMG of the simulated wrist as it sweeps, once in two seconds."""
    wrist, rows = Wrist(0, rate), round(0.04 * rate)
    intents = 0.6 * np.sin(np.pi * np.arange(0, seconds, 0.04))
    return np.vstack([wrist.step(intent, 0.2, rows) for intent in intents]).astype("f4")


class ScriptParams(Params):
    file: str = ""


class Script(Stage):
    """Publish the infos and blocks in a pickle, one at a time, and end the run."""

    PARAMS = ScriptParams

    def __init__(self, params, io):
        super().__init__(params, io)
        self._values = iter(pickle.loads(Path(params.file).read_bytes()))
        self._send = {
            topic.kind: io.publisher(topic) for topic in (topics.EMG_INFO, topics.EMG_RAW)
        }
        io.every(0.002, self._next)

    def _next(self):
        if (value := next(self._values, None)) is None:
            self.io.finish()
        else:
            self._send[type(value)](value)


class AmplifierParams(Params):
    offset_file: str = ""


class Amplifier(Stage):
    """A live source whose clock is ahead of `time.monotonic` by the seconds in a file."""

    PARAMS = AmplifierParams
    ROWS = 10

    def __init__(self, params, io):
        super().__init__(params, io)
        self._emg, self._sent, self._start = wrist_emg(4.0), 0, 0.0
        self._describe, self._publish = io.publisher(topics.EMG_INFO), io.publisher(topics.EMG_RAW)
        io.every(self.ROWS / RATE, self._pump)

    def start(self):
        self._start = time.monotonic()
        self._describe(StreamInfo(0, CHANNELS, ["V"] * len(CHANNELS), RATE, simulated=True))

    def _pump(self):
        origin = self._start + float(Path(self.params.offset_file).read_text())
        while (self._sent + self.ROWS) / RATE <= time.monotonic() - self._start:
            rows = self._emg[self._sent % len(self._emg) :][: self.ROWS]
            self._publish(Block(to_stamp(origin + self._sent / RATE), rows))
            self._sent += self.ROWS


class Listener(Probe):
    """Write down the age of each of an `Amplifier`'s blocks, read reliably and best-effort."""

    def __init__(self, params, io):
        super().__init__(params, io)
        from impedance_core.ros.node_io import qos

        for name, lossy in (("reliable", False), ("best effort", True)):
            callback = partial(self._on_block, name)
            kind, profile = ros_class(Block.ROS_TYPE), qos(False, lossy=lossy)
            io.node.create_subscription(kind, topics.EMG_RAW.name, callback, profile)

    def _on_block(self, name, message):
        taken = read_stamp(message) / 1e9 + Amplifier.ROWS / RATE
        self._write(name, taken=taken, age=time.monotonic() - taken)


if os.environ.pop("MYOIMP_FORK_SERVER", ""):
    warm()
