"""Simulated protocols without ROS, whose EMG and sensors are struck by mishaps in turn."""

from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

from impedance_core import local, topics
from impedance_core.messages import Block
from impedance_core.plant_commands import HandleCommand
from impedance_protocols import guarding, study

#: The words that must name each mishap, and whether it adds signal or removes it.
MISHAPS = {
    "lead off": ("mains", True),
    "mains": ("mains", True),
    "cable spike": ("spike", True),
    "gain ×10": ("gain", True),
    "gain ×100": ("gain", True),
    "flat channel": ("flat", False),
    "lost link": ("missing", False),
    "frozen angle": ("frozen angle", False),
    "source pauses": ("no EMG", False),
}
#: Each protocol's arguments, and the block and phase in which its plant is busiest.
PROTOCOLS = {
    "aic_up_tracking": ({"protocol.size": "paper"}, "tracking", "track"),
    "aic_up_reaching": ({"protocol.max_torque": "20", "protocol.size": "paper"}, "", "reach"),
    "nms_isometric": ({"protocol.size": "paper"}, "check", "push"),
    "nms_admittance": ({"protocol.conditions": "emg", "protocol.cycles": "50"}, "", "track"),
    "ramp_impedance": ({}, "", "perturb"),
    "tele_impedance": ({"protocol.size": "paper"}, "", "disturbance"),
    "virtual_stiffness": ({}, "", ""),
}
LASTS_S, WATCHED_S = 0.8, 1.0


#: Version-1 models, which have no spare channel. The other protocols are struck as they calibrate.
MODELS = {"aic": "aic_up_model_v1.yaml", "tel": "aic_up_model_v1.yaml", "nms": "nms_v1.yaml"}


def model_for(protocol):
    name = MODELS.get(protocol[:3])
    return Path(__file__).parent / "samples" / name if name else ""


def possible(protocol):
    """Two protocols measure no angle."""
    angles = protocol not in ("tele_impedance", "virtual_stiffness")
    return [mishap for mishap in MISHAPS if angles or mishap != "frozen angle"]


def spoil(mishap, values, time, channel, size):
    """Return EMG (samples, channels) at `time` since a mishap. `size` is a firm effort's RMS."""
    values, wave = values.copy(), np.sin(2 * np.pi * 50.1 * time)
    if mishap == "lead off":
        values[:, channel] = np.clip(30 * size * wave, -4 * size, 4 * size)
    elif mishap == "mains":
        values[:, channel] += 3 * size * wave
    elif mishap == "cable spike":
        values[:, channel] += 20 * size * np.exp(-time / 0.03)
    elif mishap.startswith("gain"):
        values *= float(mishap.partition("×")[2])
    elif mishap == "flat channel":
        values[:, channel] = 0.0
    elif mishap == "lost link":
        values[:] = np.nan
    return values


@dataclass
class Outcome:
    """`moved` is in degrees. `stopped_s` is when the plant's commands ceased, and `cause` why."""

    moved: float = 0.0
    stopped_s: float = np.inf
    still_s: float = 0.0
    cause: str = ""
    refused: bool = False
    held_after_cure: bool = False
    resumed: bool = False


class Rig:
    """Strike a run with each mishap in turn, cure it, and resume."""

    def __init__(self, protocol, model="", mishaps=None, seed=0, channel=0, delay_s=0.4, given=()):
        arguments, self._block, self._phase = PROTOCOLS[protocol]
        arguments = {**arguments, "model": str(model), **dict(given)}
        self.graph = study.participant(protocol, seed, arguments)
        self.outcomes, self._coming = {}, list(mishaps or possible(protocol))
        self._size = 2e-4 if protocol.startswith("aic_up") else 4e-4
        self._channel, self._delay_s = channel, delay_s
        self._mishap, self._struck, self._busy_since, self._frozen = "", 0, None, {}
        self.local, self._timers = local.LocalGraph(), []
        with mock.patch.object(
            local.LocalIo, "every", lambda io, _, call: self._timers.append((io.name, call))
        ):
            for name, node in self.graph.nodes.items():
                parameters = node.parameters | ({"speed": "1"} if name == "emg_processing" else {})
                sensors = (
                    (topics.EMG_RAW, topics.PERSON_JOINTS)
                    if name in ("participant", "plant")
                    else ()
                )
                remap = {topic.name: f"true/{topic.name}" for topic in sensors}
                if name == "nms_torque":
                    remap = {topics.JOINT_STATES.name: "sensed/joint_states"}
                if name not in ("recorder", "signal_quality"):
                    self.local.add(node.stage, parameters, name, remap)
        self.local.watch("true/emg/raw", self._on_block)
        for true, sensed in (
            ("true/person/joint_states", "person/joint_states"),
            ("joint_states", "sensed/joint_states"),
        ):
            if true in self.local.published:
                self.local.expect(sensed)
                self.local.watch(true, lambda state, name=sensed: self._on_angles(name, state))
        self.local.watch(topics.TASK.name, self._on_task)

    def run(self):
        with mock.patch.object(guarding, "_UNATTENDED_S", 10.0):
            self.local.start()
        self.local.close()
        return self.outcomes

    def _age(self, stamp):
        return (stamp - self._struck) / 1e9

    def _on_block(self, block):
        if self._mishap and self._age(block.stamp) < LASTS_S:
            rate_hz = self.local.values[topics.EMG_INFO.name][0].rate_hz
            time = self._age(block.stamp) + np.arange(len(block.values)) / rate_hz
            block = Block(
                block.stamp, spoil(self._mishap, block.values, time, self._channel, self._size)
            )
        self.local._send(topics.EMG_RAW.name, block)

    def _on_angles(self, name, state):
        if self._mishap == "frozen angle" and self._age(state.stamp) < LASTS_S:
            state = replace(state, position=self._frozen[name])
        self._frozen[name] = state.position
        self.local._send(name, state)

    def _on_task(self, task):
        if self._mishap:
            self._follow(task.stamp)
        elif not self._coming:
            self.local._finish()
        elif self._block in task.block and self._phase in task.phase and self._is_driven():
            self._busy_since = self._busy_since or task.stamp
            if task.stamp - self._busy_since >= self._delay_s * 1e9:
                self._strike(task.stamp)

    def _strike(self, stamp):
        self._mishap, self._struck, self._busy_since = self._coming.pop(0), stamp, None
        self.outcomes[self._mishap], self._start = Outcome(), self._angles()
        self._last = stamp, self._start
        if self._mishap == "source pauses":
            # The next block is already on its way, so the silence follows that one.
            self.local._queue.put(self._fall_silent)

    def _fall_silent(self):
        graph, outcome = self.local, self.outcomes[self._mishap]
        source = graph.stages["participant"]
        source._running = False
        graph._drain()
        for tick in range(1, 70):
            for name, call in self._timers:
                if name == "emg_processing":
                    call()
            graph._drain()
            if not self._is_driven():
                outcome.stopped_s = min(outcome.stopped_s, 0.05 * tick)
        outcome.refused = not graph.services["guard/resume"]()[0]
        source._running = True
        source._pump()

    def _follow(self, stamp):
        outcome, age, angles = self.outcomes[self._mishap], self._age(stamp), self._angles()
        state = (self.local.values[topics.GUARD_STATE.name] or [None])[-1]
        holding = bool(state and state.content["state"] == "hold")
        if age <= WATCHED_S:
            outcome.moved = max(
                outcome.moved, float(np.degrees(np.abs(angles - self._start)).max())
            )
            if stamp - self._last[0] > 1e6:
                if np.abs(angles - self._last[1]).max() > 0.1 * (stamp - self._last[0]) / 1e9:
                    outcome.still_s = age
                self._last = stamp, angles
            if not self._is_driven() and self._mishap != "source pauses":
                outcome.stopped_s = min(outcome.stopped_s, age)
            if holding and 0.6 < age < LASTS_S and self._mishap != "source pauses":
                outcome.refused |= not self.local.services["guard/resume"]()[0]
            outcome.cause = state.content["cause"] if state else ""
            outcome.held_after_cure = holding and not self._is_driven()
        elif self.local.services["guard/resume"]()[0]:
            outcome.resumed, self._mishap = holding, ""

    def _latest(self, topic):
        return (self.local.values[topic.name] or [None])[-1]

    def _angles(self):
        """Of the robot or the handle, in rad. A cursor has none."""
        state = self._latest(topics.JOINT_STATES) or (self.local.values["sim/handle"] or [None])[-1]
        return state.position if state else np.zeros(1)

    def _is_driven(self):
        """Whether the plant is being told to do anything but stand still."""
        published, task = self.local.published, self._latest(topics.TASK)
        if topics.BRIDGE_STATE.name in published:
            return self._latest(topics.BRIDGE_STATE).content["state"] == "active"
        if topics.MECHANICS.name in published:
            return HandleCommand.of(task) != HandleCommand()
        for topic in (topics.JOINT_REFERENCE, topics.CURSOR):
            if topic.name in published:
                return bool(self._latest(topic) and self._latest(topic).names)
        return bool(task.extra)
