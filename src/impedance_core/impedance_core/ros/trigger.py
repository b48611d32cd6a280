"""Calling a service such as `bridge/stop` from outside a run."""

import os
import time
from contextlib import ExitStack

from impedance_core.errors import InputError, RunError
from impedance_core.messages import ros_class
from impedance_core.ros.process import require_ros

# A first answer can be lost while the two ends are still finding each other.
_ASK_AGAIN_S = 1.0


def call(service: str, namespace: str, wait_s: float) -> tuple[bool, str]:
    """Call a `std_srvs/Trigger` service, and return its success and message."""
    rclpy = require_ros()
    from rclpy.executors import SingleThreadedExecutor

    name = "/".join(["", *filter(None, namespace.split("/")), service])
    kind, deadline = ros_class("std_srvs/srv/Trigger"), time.monotonic() + wait_s
    with ExitStack() as stack:
        context = rclpy.Context()
        try:
            context.init(args=[])
            stack.callback(context.try_shutdown)
            node = rclpy.create_node(f"myoimp_{os.getpid()}", context=context)
        except RuntimeError as error:
            cause = " ".join(str(error).partition(", at ")[0].split())
            raise InputError(f"ROS cannot start: {cause}; check the ROS_* variables") from None
        stack.callback(node.destroy_node)
        client, executor = node.create_client(kind, name), SingleThreadedExecutor(context=context)
        executor.add_node(node)
        calls = []
        while (left := deadline - time.monotonic()) > 0:
            if client.service_is_ready():
                calls.append(client.call_async(kind.Request()))
                executor.spin_until_future_complete(calls[-1], min(left, _ASK_AGAIN_S))
            else:
                time.sleep(0.02)
            for answer in (made.result() for made in calls if made.done()):
                return answer.success, answer.message
        if calls:
            raise RunError(f"{name} does not answer; use the robot's own stop if it must stop")
        services = (found for found, _ in node.get_service_names_and_types())
        spaces = [
            found.removesuffix(f"/{service}") or "/"
            for found in services
            if found.endswith(f"/{service}") and found != name
        ]
    remedy = (
        f"give namespace:={' or '.join(spaces)}"
        if spaces
        else "check that the run is under way, with this ROS_DOMAIN_ID and discovery range"
    )
    raise InputError(f"nothing offers {name}; {remedy}")
