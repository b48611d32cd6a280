"""Take a real robot to the safe impedance if its bridge dies or hangs."""

import math
import os
import time
from typing import Any

import numpy as np
from pydantic import Field

from impedance_bridge.gains import GainMap
from impedance_bridge.robot_params import RobotParams
from impedance_bridge.ros.calls import ParameterReader
from impedance_bridge.ros.controllers import CONTROLLERS, Controller
from impedance_bridge.ros.heartbeat import HEARTBEAT, SILENT_TIMEOUTS, WATCHDOG, newest_only
from impedance_core.messages import ERROR, WARN, Document, ros_class, to_stamp
from impedance_core.stage import Io, Params, Stage

_TICK_S = 0.02
# The safe gains are repeated for this long, in case the controller finds new publishers late.
_LINGER_S = 2.0
_SETTLE_S = 0.2
# Its topics may be matched a little after its services.
_MATCHING_S = 0.5
_WIRING = ("controller", "controller_name", "joints", "mass", "stiffness_safe", "fixed_damping")


class WatchdogParams(Params):
    parent: int = Field(
        default=0, ge=0, description="the bridge's process, if that started this; it ends with it"
    )


class Watchdog(Stage):
    """It learns everything from `bridge/heartbeat`, and never sends a target.

    It connects to the controller beforehand, because discovery can take seconds.
    """

    PARAMS = WatchdogParams

    def __init__(self, params: WatchdogParams, io: Io) -> None:
        super().__init__(params, io)
        kind = ros_class(Document.ROS_TYPE)
        io.require_node("the watchdog").create_subscription(
            kind, HEARTBEAT.name, self._on_heartbeat, newest_only()
        )
        self._say = io.publisher(WATCHDOG)
        self._described: Any = None
        self._bridge: RobotParams | None = None
        self._wiring: Any = None
        self._echoes: dict[str, ParameterReader] = {}
        self._rescuing, self._apart_at = False, math.inf
        self._gains: np.ndarray | None = None
        self._controller: Controller | None = None
        self._stamp, self._heard_at, self._began_at, self._said_at = 0, *[-math.inf] * 3
        io.health.set(WARN, "no bridge has been heard")
        io.every(_TICK_S, self._tick)

    def stop(self) -> None:
        """Finish a rescue, or begin one if the same signal has killed the bridge."""
        self._tick()
        while self._rescuing:
            time.sleep(_TICK_S)
            self._tick()

    def _on_heartbeat(self, message: Any) -> None:
        if self._rescuing:
            return
        try:
            beat = Document.read(message)
            bridge, described, gains = self._bridge, beat.content["params"], beat.content["gains"]
            if bridge is None or described != self._described:
                bridge = RobotParams.model_validate(described)
            names = {str(key): str(name) for key, name in beat.content["names"].items()}
            if gains is not None:
                gains = np.array(gains, dtype=float).reshape(2, len(bridge.axes))
                if not np.all((gains > 0) & (gains < np.inf)):
                    raise ValueError
        except (ValueError, TypeError, KeyError, AttributeError):
            self.io.health.count(f"malformed on {HEARTBEAT.name}")
            return
        self._bridge, self._described, self._gains = bridge, described, gains
        wiring = (names, *(getattr(bridge, name) for name in _WIRING))
        if wiring != self._wiring:
            self._disconnect()
            self._controller = CONTROLLERS[bridge.controller](self.io.node, bridge, names)
            self._wiring, self._apart_at = wiring, time.monotonic()
        self._stamp, self._heard_at = beat.stamp, time.monotonic()
        self.io.health.set()

    def _tick(self) -> None:
        now, bridge = time.monotonic(), self._bridge
        orphaned = self.params.parent not in (0, os.getppid())
        silent = bridge is None or now - self._heard_at > SILENT_TIMEOUTS * bridge.timeout
        if self._rescuing or ((orphaned or silent) and not self._is_safe()):
            self._rescue(now)
        elif orphaned:
            self.io.finish()
        if now - self._said_at >= 0.1 and (self._rescuing or not silent):
            self._said_at = now
            if not self._reaches_controller(now):
                self._apart_at = now
            ready = now - self._apart_at > _MATCHING_S
            self._say(Document(self._stamp, {"rescuing": self._rescuing, "ready": ready}))

    def _reaches_controller(self, now: float) -> bool:
        """Only an answer shows that the controller has found this node too."""
        if not (self._controller and self._controller.connected):
            return False
        for name in self._controller.nodes[-1:]:
            if name not in self._echoes:
                self._echoes[name] = ParameterReader(self.io.node, name, ["use_sim_time"])
            return self._echoes[name].poll(now) or not self._echoes[name].present
        return True

    def _is_safe(self) -> bool:
        bridge, gains = self._bridge, self._gains
        return bridge is None or gains is None or np.allclose(gains, GainMap(bridge).safe)

    def _rescue(self, now: float) -> None:
        bridge, last = self._bridge, self._gains
        assert bridge and self._controller and last is not None
        if not self._rescuing:
            self._rescuing, self._began_at = True, now
        elapsed, stamp = now - self._began_at, self._stamp + to_stamp(now - self._heard_at)
        safe = np.array(GainMap(bridge).safe)
        stiffness, damping = last + min(elapsed / bridge.ramp_time, 1.0) * (safe - last)
        self._controller.send_gains(now, stamp, stiffness, damping)
        # Not before: a first line of log can take as long as the ramp.
        if elapsed > bridge.ramp_time + _SETTLE_S and self.io.health.level != ERROR:
            self.io.health.set(ERROR, "the bridge has died or hangs")
            self.io.log("the bridge has died or hangs: the safe impedance has been sent", "error")
        if elapsed > bridge.ramp_time + _LINGER_S:
            self._disconnect()
            self._rescuing, self._gains = False, None

    def _disconnect(self) -> None:
        if self._controller:
            self._controller.close()
        self._controller = self._wiring = None


main = Watchdog.main
