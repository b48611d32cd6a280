"""Tuning the real stages: by ROS parameters in a recorded run, and within the bridge's rules."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

from impedance_bridge import Bridge, Limits
from impedance_bringup.replaying import replay
from impedance_core import topics
from impedance_core.messages import Document
from impedance_core.plant_commands import JointPush
from impedance_core.session.folder import Session
from impedance_protocols.study import participant, wired


def test_a_run_that_ros_parameters_tuned_reports_the_changes_and_replays(needs_ros, tmp_path):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.parameter_client import AsyncParameterClient
    from std_msgs.msg import String
    from std_srvs.srv import Trigger

    context = rclpy.Context()
    rclpy.init(context=context)
    node = rclpy.create_node("operator", namespace="tuned", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    states = []
    node.create_subscription(String, "bridge/state", lambda m: states.append(json.loads(m.data)), 1)
    asking = node.create_publisher(String, "tuning/set", 1)
    bridge, stop = AsyncParameterClient(node, "bridge"), node.create_client(Trigger, "task/stop")
    words = ["tele_impedance", "task:=free", "speed:=4", "namespace:=tuned", f"out:={tmp_path}"]
    words += ["protocol.measure_range:=false"]
    run = subprocess.Popen([sys.executable, "-m", "impedance_bringup", "run", *words])

    def until(condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert run.poll() is None and time.monotonic() < deadline
            executor.spin_once(0.05)

    def answer(future):
        until(future.done)
        return future.result()

    def set_to(name, value):
        return answer(bridge.set_parameters([rclpy.Parameter(name, value=value)])).results[0]

    try:
        until(lambda: states and states[-1]["content"]["state"] == "active")
        until(lambda: bridge.services_are_ready() and asking.get_subscription_count() == 2)
        assert "no higher than" in set_to("stiffness_max", [30000.0, 100.0]).reason
        assert not set_to("damping_ratio", 9.0).successful and not set_to("timeout", 1.0).successful
        assert set_to("stiffness_max", [500, 30]).successful
        request = {"node": "bridge", "values": {"stiffness_min": "500, 30"}}
        asking.publish(String(data=json.dumps({"content": request})))
        lowest = lambda: answer(bridge.get_parameters(["stiffness_min"])).values[0]  # noqa: E731
        until(lambda: list(lowest().double_array_value) == [500, 30])
        states.clear()
        until(lambda: states and states[-1]["stamp"] - states[0]["stamp"] > 4e9)
        stop.call_async(Trigger.Request())
        assert run.wait(200) == 0
    finally:
        run.terminate()
        run.wait()
        node.destroy_node()
        context.try_shutdown()
    session = Session(tmp_path)
    changes = json.loads((tmp_path / "summary.json").read_text())["changes"]
    assert sorted(c["parameter"] for c in changes) == ["stiffness_max", "stiffness_min"]
    assert "bridge.stiffness_max" in (tmp_path / "report.html").read_text()
    assert session.read(topics.BRIDGE_GAINS)[-1].position.tolist() == [500] * 3 + [30] * 3
    assert replay(session)["largest_difference"] == 0


def test_a_task_setting_changes_between_trials_and_never_within_one():
    graph = wired(participant("aic_up_tracking", 0, {}), keep=True)
    request = Document(content={"node": "protocol", "values": {"push": 8}})
    graph.watch("task", lambda task: task.phase == "push" and graph.feed("tuning/set", request))
    graph.start()
    pushing = (task for task in graph.values["task"] if task.phase == "push")
    assert {(task.trial, JointPush.of(task).push) for task in pushing} == {(0, 5.0), (1, 8.0)}
    (change,) = graph.values["tuning/changes"]
    assert change.stamp == graph.values["task/trials"][-2].stamp


def test_a_raised_floor_of_stiffness_is_paid_for_by_the_tank():
    limits = Limits(tank_capacity=0.01, stiffness_safe=(800.0, 15.0))
    bridge, pose = Bridge(limits), np.array([0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 1.0])
    for step in range(200):
        now = step * 0.02
        bridge.estimate(now, now, 0.0)
        bridge.measure(now, now, pose + 0.05 * np.eye(7)[0] * (step >= 50))
        if step == 0:
            bridge.enable(now)
        if step == 100:
            bridge.retune(limits.model_copy(update={"stiffness_min": (800.0, 10.0)}))
        stiffness = bridge.step(now).stiffness
    # 0.01 J = ΔK · (0.05 m)² / 2
    assert stiffness[0] == pytest.approx(100 + 8) and bridge.state == "active"
