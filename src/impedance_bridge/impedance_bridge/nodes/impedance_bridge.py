"""Send a real robot's controller bounded, passive commands from a stiffness estimate."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from impedance_bridge.robot_params import RobotParams
from impedance_bridge.ros.controllers import CONTROLLERS
from impedance_bridge.ros.heartbeat import SILENT_TIMEOUTS, Heartbeat, newest_only
from impedance_bridge.ros.inspection import Inspection
from impedance_bridge.stage import BridgeStage
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Task, ros_class, to_stamp
from impedance_core.plant_commands import ExoCommand
from impedance_core.stage import Io
from impedance_core.topics import Topic

_LINGER_S = 0.2  # for which the safe command is repeated, once the ramp has reached it


class RobotBridge(BridgeStage):
    """Run by the wall clock. Nothing is sent until `bridge/enable` is called.

    After a stop or a fault it sends no target, and falls silent once the safe impedance is
    reached, so that a controller restarted elsewhere is not pulled back to an old target.
    """

    PARAMS = RobotParams

    def __init__(self, params: RobotParams, io: Io) -> None:
        super().__init__(params, io)
        node, clearance = io.require_node("a real robot's bridge"), self.bridge.clearance
        self._controller = CONTROLLERS[params.controller](node, params)
        tool = clearance.arm.tool if clearance else ""
        self._inspection = Inspection(node, self._controller, params.controller_manager, tool)
        self._measured: Topic[Any] = topics.TOOL_POSE if self.cartesian else topics.JOINT_STATES
        self._newest: tuple[float, Any] | None = None
        self._newest_joints: tuple[float, Any] | None = None
        self._data_clock: tuple[float, int] | None = None
        self._parked: tuple[float, ...] | None = None
        self._stamp = 0
        self._unsafe_at, self._ticked_at, self._ended, self._aimed = 0.0, math.inf, False, False
        if self.cartesian or params.follow:
            ours = self._measured.name
            if node.resolve_topic_name(params.position_topic) == node.resolve_topic_name(ours):
                raise InputError(
                    f"position_topic: the bridge writes {ours}; give the robot's topic from "
                    "the root, such as /joint_states, and run with a namespace:="
                )
            self._publish_measured: Callable[[Any], None] = io.publisher(self._measured)
        if params.follow:
            io.subscribe(topics.JOINT_REFERENCE, self._on_reference)
            # An estimator may wait for the joints that this node publishes, so it keeps no time.
            io.subscribe(topics.ENVELOPE, self._keep_time)
        if params.controller == "admittance" and not params.moved_elsewhere:
            self.bridge.goal_refusal = "the admittance controller takes no goals"
        # CRISP reads every pose in the frame of the URDF's root, whatever the message says.
        self.poses_name_their_frame = params.controller != "crisp"
        kind = ros_class(self._measured.kind.ROS_TYPE)
        node.create_subscription(kind, params.position_topic, self._on_position, newest_only())
        if clearance and self.cartesian:
            kind = ros_class(Joints.ROS_TYPE)
            node.create_subscription(kind, params.joints_topic, self._on_joints, newest_only())
        io.subscribe(self.estimate_topic, self._on_estimate)
        io.subscribe(topics.QUALITY, self.take_quality)
        io.subscribe(topics.TASK, self.take_task)
        io.every(1 / params.rate, self._tick)
        guarded = params.watchdog != "none"
        self._heartbeat = Heartbeat(node, params.watchdog == "own") if guarded else None

    def now(self) -> float:
        return time.monotonic()

    def start(self) -> None:
        self.io.log("disabled until `myoimp enable`, or the service bridge/enable")

    def enable(self) -> tuple[bool, str]:
        now = self.now()
        problem = "shutting down" if self._ended else self._inspection.problem(now, self.frame)
        if problem := problem or self.bridge.refusal(now) or self._unguarded(now):
            return False, problem
        enabled, words = super().enable()
        manager, name = self._inspection.manager, self.params.controller
        if manager and not manager.present:
            words += f"; with no {manager.name}, it is unchecked that the controller is active"
        if name == "crisp" and not self._controller.name:
            words += "; with no controller_name, the watchdog may not reach CRISP"
        if name == "crisp" and not self.bridge.clearance:
            words += (
                "; with no robot:=URDF, it is unchecked that the pose is of CRISP's tool and frame"
            )
        return enabled, words

    def stop(self) -> None:
        """Leave the robot at the safe impedance: its controller keeps the last command."""
        self._ended = True
        if self.bridge.state == "active":
            self.bridge.stop()
        while self.bridge.command is not None:
            time.sleep(1 / self.params.rate)
            self._tick()

    def close(self) -> None:
        if self._heartbeat:
            self._heartbeat.close()

    def _on_position(self, message: Any) -> None:
        # Several nodes may share joint_states, each with its own joints.
        if self.cartesian or not set(message.name).isdisjoint(self.params.joints):
            self._newest = (self.now(), message)

    def _on_joints(self, message: Any) -> None:
        if self.bridge.clearance and not set(message.name).isdisjoint(self.bridge.clearance.joints):
            self._newest_joints = (self.now(), message)

    def take_task(self, task: Task) -> None:
        super().take_task(task)
        if self.params.follow and task.cursor and self.bridge.state != "active":
            self.io.warn(f"the robot did not follow part of the task: {self.bridge.reason}")
        asked = ExoCommand.of(task)
        self._parked = asked.pose if asked and len(self.params.follow) == 2 else None

    def _keep_time(self, frame: Joints) -> None:
        self._data_clock = (self.now(), frame.stamp)

    def _on_estimate(self, estimate: Joints) -> None:
        if not (self.params.follow and self.io.is_published(topics.ENVELOPE)):
            self._keep_time(estimate)
        self.take_estimate(estimate)

    def _on_reference(self, reference: Joints) -> None:
        """Move the joints that follow it, and keep the others' targets.

        An empty one holds them all, unless the task asks an exoskeleton for a pose.
        """
        command, followers = self.bridge.command, self.params.followers
        if self.bridge.state != "active" or command is None:
            return
        goal = command.target.copy()
        if reference.names and not followers.keys() <= set(reference.names):
            self.bridge.fault(f"the reference has {', '.join(reference.names)}; correct `follow`")
        elif reference.names and not len(reference.position):
            self.bridge.fault("the reference has no angles, and the bridge passes on no torque")
        elif reference.names or self._parked:
            places = [self.params.joints.index(name) for name in followers.values()]
            angles = reference.pick(tuple(followers)) if reference.names else self._parked
            goal[places] = np.add(np.array(angles), self.params.neutral)
        self.bridge.aim(goal)

    def _tick(self) -> None:
        now, stamp, bridge = self.now(), self._data_stamp(), self.bridge
        held_up, self._ticked_at = now - self._ticked_at, now
        if self._heartbeat and held_up > SILENT_TIMEOUTS * self.params.timeout:
            bridge.fault(f"the bridge was held up for {held_up:.1f} s")
            bridge.assume_safe()
        measured = self._take_measurements(stamp)
        for problem in (self._inspection.problem(now, self.frame), self._unguarded(now)):
            if problem:
                bridge.fault(problem)
        command = self.step(stamp)
        if self._heartbeat:
            self._heartbeat.beat(stamp or 0, self.params, self._controller, bridge)
        if command is not None:
            self._controller.send_gains(now, stamp or 0, command.stiffness, command.damping)
        if command is not None and bridge.state == "active":
            self._controller.send_target(command.target, self.frame)
            self._aimed = True
        elif self._aimed and measured and self._inspection.replays_targets:
            # Overwrite our last target with one that will not pull.
            self._controller.send_target(bridge.position, self.frame)
        if bridge.state == "active" or not bridge.is_safe:
            self._unsafe_at = now
        elif now - self._unsafe_at > _LINGER_S:
            bridge.release()

    def _take_measurements(self, stamp: int | None) -> bool:
        """Pass on what has come since the last tick, and publish it on the EMG's clock.

        Return whether a position has come.
        """
        if self._newest_joints:
            (arrived, message), self._newest_joints = self._newest_joints, None
            self.take_joints(Joints.read(message), arrived)
        if not self._newest:
            return False
        (arrived, message), self._newest = self._newest, None
        position = self._measured.kind.read(message)
        self.take_position(position, arrived)
        if stamp is not None and self.cartesian:
            self._publish_measured(replace(position, stamp=stamp))
        elif stamp is not None and (followers := self.params.followers):
            q, *rest = (
                position.pick(tuple(followers.values()), of)
                if len(getattr(position, of))
                else np.empty(0)
                for of in ("position", "velocity", "effort")
            )
            if len(q):
                self._publish_measured(
                    Joints(stamp, tuple(followers), q - self.params.neutral, *rest)
                )
        return True

    def _unguarded(self, now: float) -> str:
        return self._heartbeat.problem(now) if self._heartbeat else ""

    def _data_stamp(self) -> int | None:
        """Return the EMG's time now, so that a bag has one clock; None before any estimate."""
        if self._data_clock is None:
            return None
        arrived, stamp = self._data_clock
        stamp += to_stamp(self.now() - arrived)
        # Jitter must not turn time back, though a restarted source may.
        self._stamp = self._stamp + 1 if 0 <= self._stamp - stamp < to_stamp(1.0) else stamp
        return self._stamp


main = RobotBridge.main
